"""The linear solver for velocity and pressure together: GMRES with a two-stage preconditioner.

A projection with the constant Laplacian settles the pressure over long distances, where inertia
rules. Block ILU then settles what is local, where cells are far smaller than the distance that the
air travels in a step. A projection alone converges very slowly there, and lags the loads.
"""

import math
import weakref
from functools import partial

import numpy as np
from numpy.typing import NDArray
from ufl import sqrt

from joulefem.base.triangles import Floats, Ints
from joulefem.fem.callbacks import unwrapped_errors
from joulefem.fem.codegen.kernels import PointKernel
from joulefem.fem.krylov import shell_solver
from joulefem.fem.moving.native import FLOW
from joulefem.fem.moving.rank_mesh import RankMesh
from joulefem.solvers.vawt.physics.navier_stokes import Expr
from joulefem.solvers.vawt.pressure import PressureSolver

type Singles = NDArray[np.float32]

# An impulsive start on a fine mesh needs this many.
_MOST_ITERATIONS = 60
# Cells below this share of the distance travelled in a step count as small in the projection.
_REACH = 0.2
_LEAST_SHIFT, _VISCOUS_SHIFT, _VISCOUS_REYNOLDS = 0.01, 0.5, 10.0


def pressure_shift(
    state: Expr, mesh_velocity: Expr, viscosity: Expr, width: Expr, rate: Expr
) -> dict[str, Expr]:
    """The share by which the incomplete factors raise the pressure's diagonal at a node.

    They see the fluid yield to a pressure only as far as one node can. Where viscosity rules along
    a cell's longest edge, many layers yield together. The factors would then overshoot, and leave
    a ripple in the wall's pressure that triples the iterations.
    """
    speed = sqrt((state[0] - mesh_velocity[0]) ** 2 + (state[1] - mesh_velocity[1]) ** 2)
    reynolds = width * (speed + rate * width) / viscosity
    return {"shift": _LEAST_SHIFT + _VISCOUS_SHIFT / (1 + reynolds / _VISCOUS_REYNOLDS)}


class CoupledSolver:
    """Vectors have four lanes at each node: u, v, p / speed, and one that pads them for SIMD."""

    def __init__(
        self,
        subdomain: RankMesh,
        residual: Floats,
        state: Floats,
        viscosity: Floats,
        is_fixed: NDArray[np.bool_],
        anchors: Ints,
        speed: float,
        step: float,
    ) -> None:
        """`residual`, `state` and `viscosity` are the flow's arrays, which are read anew."""
        self.subdomain, bind = subdomain, partial(FLOW.bind, mesh=subdomain.view)
        entries, owned = len(subdomain.column), subdomain.owned
        self.matrix = np.zeros((entries, 3, 4), dtype=np.float32)
        self._pressure = pressure = PressureSolver(subdomain, anchors, _REACH * speed * step)
        self._vector, self._image = (subdomain.field(4, np.float32) for _ in range(2))
        self.solution = self._vector.array
        """Of the last solve, ghosts included."""
        self._potential = subdomain.field(1, np.float32)
        self.operand, self.image = (
            f.array[:owned].reshape(-1) for f in (self._vector, self._image)
        )
        self._ksp = shell_solver("flow_", weakref.proxy(self), subdomain.comm, _MOST_ITERATIONS)
        self._unknowns, self._right = self._ksp.getOperators()[0].createVecs()
        self._rate = 0.0
        self.iterations = 0
        self.converged = True
        """Whether the last solve met its tolerance."""

        upper = int(subdomain.upper_start[owned])
        # Each has one value more, into which the last entry's fourth lane overlaps.
        sizes = {"lower": 9 * (upper + owned), "upper": 9 * upper, "by_pressure": 3 * entries}
        factors = FLOW.structure("Factors", **{n: _singles(size + 1) for n, size in sizes.items()})
        is_free = np.ascontiguousarray(~is_fixed[:, :2], dtype=np.float32)
        mobility = subdomain.field(2, np.float32)
        mobility.array[:] = is_free * pressure.mobility_per_mass[:, None]
        mobility.update_ghosts()
        divergence, wind, image = _singles(entries, 2), _singles(owned, 2), self._image.array
        place = np.zeros(len(subdomain.nodes), dtype=np.int32)
        row = _singles(int(np.diff(subdomain.row_start).max()) + 1, 3, 4)
        shift = np.zeros(len(subdomain.nodes))
        local = {"state": state, "mesh_velocity": subdomain.mesh_velocity, "viscosity": viscosity}
        self._set_shift = PointKernel(
            pressure_shift, local | {"width": subdomain.longest_edges()}, {"shift": shift}
        )
        work = {"factors": factors, "divergence": divergence, "place": place, "row": row}
        self._factor = bind(
            "factor_incomplete", matrix=self.matrix, is_free=is_free, pressure_shift=shift, **work
        )
        self._narrow = bind(
            "narrow",
            residual=residual,
            state=state,
            weight=pressure.wind_weight,
            right=image,
            wind=wind,
        )
        self._multiply = bind("multiply", matrix=self.matrix, x=self.solution, y=image)
        values, potential = pressure.values, self._potential.array
        projecting = partial(bind, divergence=divergence, unknown=pressure.unknown)
        self._restrict = projecting(
            "restrict_sources", mobility=mobility.array, right=image, values=values
        )
        self._to_pressure = projecting(
            "potentials_to_pressure",
            wind=wind,
            unknowns=len(values),
            potential=values,
            carried=_singles(len(values)),
            pressure=potential,
            pressure_scale=speed,
        )
        self._solve_incomplete = bind(
            "solve_incomplete", factors=factors, pressure=potential, right=image
        )

    def factor(self, rate: float) -> None:
        """Prepare the preconditioner for a new `matrix`, whose ∂/∂t is `rate` times the change."""
        self._rate = rate
        self._set_shift(rate=rate)
        self._factor()

    def solve(self, tolerance: float) -> float:
        """Find the `solution` for the residual, and return its rms size. Collective.

        The preconditioned residual estimates the error, whose rms is brought below `tolerance`.
        """
        root = math.sqrt(len(self.subdomain.grid.points))
        self._narrow()
        self._right.array_w[:] = self.image
        self._ksp.atol = tolerance * root
        with unwrapped_errors():
            self._ksp.solve(self._right, self._unknowns)
        self.iterations += self._ksp.its
        self.converged = self._ksp.reason > 0
        self.operand[:] = self._unknowns.array_r
        self._vector.update_ghosts()
        size = float(self._unknowns.norm()) / root
        return size if math.isfinite(size) else math.inf

    def multiply(self) -> None:
        self._vector.update_ghosts()
        self._multiply()

    def precondition(self, result: Singles) -> None:
        self._image.update_ghosts()
        self._pressure.values[:] = 0
        self._restrict()
        self._pressure.solve()
        self._to_pressure(rate=self._rate)
        self._potential.update_ghosts()
        self._solve_incomplete(x=result)


def _singles(*shape: int) -> Singles:
    return np.zeros(shape, dtype=np.float32)
