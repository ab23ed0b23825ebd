"""The temperature of a body of named regions, each with its solid and its heat."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from mpi4py import MPI  # first, or DOLFINx finds no MPI library

# isort: split
import basix
import numpy as np
import ufl
from dolfinx import fem, la

from joulefem.base.errors import SolverError
from joulefem.base.tables import Array
from joulefem.fem.codegen.jit import compile_expression, compile_form
from joulefem.fem.linear import assemble_into
from joulefem.fem.mesh import Domain
from joulefem.fem.newton import Criteria
from joulefem.fem.nonlinear import ChordMethod
from joulefem.fem.stepping.bdf2 import BackwardDifference
from joulefem.solvers.heat.parameters import Cooling, Solid
from joulefem.solvers.heat.physics.equations import convected, heat_residual, radiated
from joulefem.solvers.heat.properties import properties

_CRITERIA = Criteria(tolerance=1e-7, round_off=1e-4)  # K
_LARGEST_UPDATE = 200.0  # K; radiation makes Newton's first steps overshoot
_HEAT_DEGREE = 9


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
        self._standing = np.zeros_like(self.source.x.array)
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
        self._newton = ChordMethod("heat_", T, residual, _CRITERIA, _LARGEST_UPDATE)

        self._weight = fem.Function(self.source.function_space)
        self._weighted = compile_form(self._weight * v * dx)
        self._weights = {region: self._integrate(cells) for region, cells in self._cells.items()}
        self.volumes = {region: self._sum(w.sum()) for region, w in self._weights.items()}

    def heat(self, powers: Mapping[str, float]) -> None:
        """Spread each of these regions' power (W) evenly over it."""
        for region, power in powers.items():
            cells = self._cells[region]
            self.source.x.array[cells] = power / self.volumes[region] + self._standing[cells]

    def add_heat(self, region: str, density: Callable[[Array], Array]) -> float:
        """For good, and beside any other. `density` gives W/m³ at points [..., axis], and each
        cell takes its mean. Returns the power in W."""
        msh, cells = self.domain.mesh, self._cells[region]
        points, weights = map(np.asarray, basix.make_quadrature(msh.basix_cell(), _HEAT_DEGREE))
        places = compile_expression(ufl.SpatialCoordinate(msh), points, self._comm).eval(msh, cells)
        means = density(places.reshape(len(cells), *points.shape)) @ weights / weights.sum()
        self._standing[cells] += means
        self.source.x.array[cells] += means
        return self._sum(self._integrate(cells, means).sum())

    def cool(self, face: str, how: Cooling) -> None:
        surroundings = how.ambient if how.surroundings is None else how.surroundings
        values = how.ambient, how.forced, how.buoyant, how.emissivity, surroundings
        self._cooling[face].value[:] = values

    def settle(self) -> None:
        """Solve for the steady state, starting from the present temperature."""
        self._previous = None
        self._solve(rate=0.0)

    def advance(self, step: float) -> None:
        """Go `step` seconds on, by BDF2; by implicit Euler at first or if the step has jumped."""
        now = self.temperature.x.array.copy()
        before, last_step = self._previous or (now, math.inf)
        # BDF2 is stable only below that ratio.
        scheme = BackwardDifference.after(last_step if step < 2.4 * last_step else None, step)
        self._history.x.array[:] = now + scheme.of_before / scheme.rate * (now - before)
        self._solve(scheme.rate)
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
        """Free the factors."""
        self._newton.close()

    def _integrate(self, cells: Any, values: Array | float = 1.0) -> Array:
        self._weight.x.array[:] = 0
        self._weight.x.array[cells] = values
        vector = la.vector(self.temperature.function_space.dofmap.index_map)
        assemble_into(vector, self._weighted)
        return np.array(vector.array[: self._owned])

    def _sum(self, local: Any) -> float:
        return float(self._comm.allreduce(local))

    def _solve(self, rate: float) -> None:
        self._newton.is_stale |= rate != float(self._rate.value)
        self._rate.value = rate
        if not self._newton.solve():
            raise SolverError(
                "the heat equation has no steady solution that Newton's method can find; "
                "check that some face is cooled, and that the conductivities are within 12 decades"
            )
