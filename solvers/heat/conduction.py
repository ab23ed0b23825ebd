"""The temperature of a body of named regions, each with its solid and its heat."""

import math
from collections.abc import Mapping
from typing import Any

from mpi4py import MPI  # first, or DOLFINx finds no MPI library

# isort: split
import numpy as np
import ufl
from dolfinx import fem, la
from dolfinx.fem import petsc

from joulefem.base.errors import SolverError
from joulefem.base.tables import Array
from joulefem.fem.codegen.jit import compile_form
from joulefem.fem.linear import assemble_into, cholesky
from joulefem.fem.mesh import Domain
from joulefem.solvers.heat.equations import convected, heat_residual, radiated
from joulefem.solvers.heat.parameters import Cooling, Solid
from joulefem.solvers.heat.properties import properties

_TOLERANCE = 1e-7  # K
_ROUND_OFF = 1e-4  # K; an update this small that new factors do not shrink is noise
_LARGEST_UPDATE = 200.0  # K; radiation makes Newton's first steps overshoot
_REUSE_RATE = 0.1  # old factors serve while each update is at most this share of the last
_MAX_ITERATIONS = 100


class Conduction:
    """Lagrange elements on any mesh. All methods are collective.

    Faces that `cooling` does not name are adiabatic; a very large coefficient holds a face at its
    ambient temperature. Heat and cooling may change between solves, and nothing is recompiled.
    """

    def __init__(
        self,
        domain: Domain,
        solids: Mapping[str, Solid],
        cooling: Mapping[str, Cooling],
        temperature: float,
        degree: int = 1,
    ) -> None:
        msh = domain.mesh
        self.domain, self._comm = domain, msh.comm
        space = fem.functionspace(msh, ("Lagrange", degree))
        self.temperature: Any = fem.Function(space, name="temperature_K")
        self.temperature.x.array[:] = temperature
        self.source: Any = fem.Function(fem.functionspace(msh, ("DG", 0)))
        """Heat in W/m³, by cell."""
        self._owned = space.dofmap.index_map.size_local
        self._cells = {region: domain.cells(region) for region in solids}
        conductivity, capacity = properties(domain, solids)

        # ∂T/∂t = rate (T − history), which is BDF2 or implicit Euler, and steady for rate = 0.
        self._rate: Any = fem.Constant(msh, 0.0)
        self._history = fem.Function(space)
        self._previous: tuple[Array, float] | None = None
        self._cooling = {face: fem.Constant(msh, np.zeros(5)) for face in cooling}
        for face, how in cooling.items():
            self.cool(face, how)

        T, v = self.temperature, ufl.TestFunction(space)
        dx, dT_dt = domain.dx(degree=2 * degree), self._rate * (T - self._history)
        residual = heat_residual(T, v, dT_dt, self.source, conductivity, capacity, dx)
        self._outflows: dict[str, list[Any]] = {}
        for face, constants in self._cooling.items():
            ambient, forced, buoyant, emissivity, surroundings = constants
            fluxes = convected(T, ambient, forced, buoyant), radiated(T, surroundings, emissivity)
            ds = domain.ds(face, degree=2 * degree)
            residual += sum(fluxes) * v * ds
            self._outflows[face] = [flux * ds for flux in fluxes]
        self._residual, self._jacobian = compile_form([residual, ufl.derivative(residual, T)])

        self._weight = fem.Function(self.source.function_space)
        self._weighted = compile_form(self._weight * v * dx)
        self._weights = {region: self._integrate(cells) for region, cells in self._cells.items()}
        self.volumes = {region: self._sum(w.sum()) for region, w in self._weights.items()}

        self._matrix: Any = petsc.create_matrix(self._jacobian)
        self._factors = cholesky(self._matrix)
        self._right, self._update = fem.Function(space), fem.Function(space)
        self._factored_rate: float | None = None

    def heat(self, powers: Mapping[str, float]) -> None:
        """Spread each of these regions' power (W) evenly over it."""
        for region, power in powers.items():
            self.source.x.array[self._cells[region]] = power / self.volumes[region]

    def cool(self, face: str, how: Cooling) -> None:
        surroundings = how.ambient if how.surroundings is None else how.surroundings
        values = how.ambient, how.forced, how.buoyant, how.emissivity, surroundings
        self._cooling[face].value[:] = values

    def settle(self) -> None:
        """Solve for the steady state, starting from the present temperature."""
        self._rate.value, self._previous = 0.0, None
        self._solve()

    def advance(self, step: float) -> None:
        """Go `step` seconds on, by BDF2; by implicit Euler at first or if the step has jumped."""
        now = self.temperature.x.array.copy()
        before, last_step = self._previous or (now, math.inf)
        ratio = step / last_step if step < 2.4 * last_step else 0.0  # BDF2's stability limit
        self._rate.value = (1 + 2 * ratio) / (1 + ratio) / step
        self._history.x.array[:] = now + ratio**2 / (1 + 2 * ratio) * (now - before)
        self._solve()
        self._previous = now, step

    def mean(self, *regions: str) -> float:
        values = self.temperature.x.array[: self._owned]
        integral = self._sum(sum(self._weights[region] @ values for region in regions))
        return integral / sum(self.volumes[region] for region in regions)

    def extremes(self, *regions: str) -> tuple[float, float]:
        """The lowest and the highest temperature in the regions, or in the whole body."""
        cells = np.concatenate([self._cells[region] for region in regions or self._cells])
        values = self.temperature.x.array[self.temperature.function_space.dofmap.list[cells]]
        lowest = self._comm.allreduce(values.min(initial=math.inf), MPI.MIN)
        return float(lowest), float(self._comm.allreduce(values.max(initial=-math.inf), MPI.MAX))

    def outflow(self, face: str) -> tuple[float, float]:
        """The heat (W) that leaves a face by convection, and by radiation."""
        forms = self._outflows[face]
        if isinstance(forms[0], ufl.Form):
            forms[:] = compile_form(forms)
        return self._sum(fem.assemble_scalar(forms[0])), self._sum(fem.assemble_scalar(forms[1]))

    def close(self) -> None:
        """Free the factors. Left to the garbage collector, parallel PETSc objects would pile up."""
        self._factors.destroy()
        self._matrix.destroy()

    def _integrate(self, cells: Any) -> Array:
        self._weight.x.array[:] = 0
        self._weight.x.array[cells] = 1
        vector = la.vector(self.temperature.function_space.dofmap.index_map)
        assemble_into(vector, self._weighted)
        return np.array(vector.array[: self._owned])

    def _sum(self, local: Any) -> float:
        return float(self._comm.allreduce(local))

    def _solve(self) -> None:
        """Newton's method, keeping the factors from solve to solve for as long as they serve."""
        last, stale = math.inf, self._factored_rate != float(self._rate.value)
        for _ in range(_MAX_ITERATIONS):
            if stale:
                self._factor()
            size = self._correct()
            if not math.isfinite(size):
                break
            if size < _TOLERANCE or (stale and last / 2 < size < _ROUND_OFF):
                return
            last, stale = size, size > _REUSE_RATE * last
        raise SolverError(
            "the heat equation has no steady solution that Newton's method can find; "
            "check that some face is cooled, and that the conductivities are within 12 decades"
        )

    def _factor(self) -> None:
        self._matrix.zeroEntries()
        petsc.assemble_matrix(self._matrix, self._jacobian)
        self._matrix.assemble()
        self._factors.setUp()
        self._factored_rate = float(self._rate.value)

    def _correct(self) -> float:
        right, update = self._right.x, self._update.x
        assemble_into(right, self._residual)
        self._factors.apply(right.petsc_vec, update.petsc_vec)
        update.scatter_forward()
        local = np.abs(update.array).max(initial=0)
        size = float(self._comm.allreduce(local if np.isfinite(local) else math.inf, MPI.MAX))
        if math.isfinite(size):
            self.temperature.x.array[:] -= update.array / max(size / _LARGEST_UPDATE, 1)
        return size
