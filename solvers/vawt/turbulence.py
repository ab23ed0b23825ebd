"""Menter's SST model, resolved to the wall: it reads a flow's velocity and sets its eddy viscosity.

k and omega are positive by construction. Their matrices are made M-matrices by discrete upwinding,
every loss is implicit, every gain is on the right side, and the iteration splits them regularly.
"""

import math

import numpy as np

from joulefem.geometries.vawt.layers import Floats
from joulefem.solvers.vawt.flow import Flow
from joulefem.solvers.vawt.native import bind, call
from joulefem.solvers.vawt.physics.equations import BETA_1

_MOST_SWEEPS = 60
# A relative error in k or omega moves the flow far less than the same error in its velocity.
_TOLERANCE_RATIO = 10.0


class ShearStressTransport:
    def __init__(self, flow: Flow, k: float, omega: float, wall_distance: Floats) -> None:
        """`k` and `omega` are the values at the inlet, and everywhere else at first."""
        self.flow, subdomain = flow, flow.subdomain
        nodes = len(subdomain.nodes)
        self.value = flow.scalars.array
        """k and omega."""
        self.value[:] = k, omega
        self._floor = np.array([1e-14 * k, 1e-8 * omega])

        walls = subdomain.on(*flow.boundaries.walls)
        self.first_height = _first_heights(flow, wall_distance)
        """For the nodes on walls, the distance of the nearest node off them."""
        self.value[walls, 0] = self._floor[0]
        self.value[walls, 1] = 60 * flow.viscosity / (BETA_1 * self.first_height[walls] ** 2)
        self.previous = self.value.copy()
        self.trend = np.ones((nodes, 2))
        distance = wall_distance.copy()
        distance[walls] = 1e-3 * self.first_height[walls]
        self.inverse_distance = 1 / distance
        self._fixed = np.zeros(nodes, dtype=np.uint8)
        self._fixed[subdomain.on(*flow.boundaries.walls, *flow.boundaries.inlets)] = 1

        self.closure = np.zeros((nodes, 3, 2), dtype=np.float32)
        self.matrix = np.zeros((len(subdomain.column), 2))
        self._history, self._right, self._pivots, self._change = np.zeros((4, nodes, 2))
        self._rate = 0.0
        self.sustained = (0.0, 0.0)
        """Sources of k and omega, the same everywhere."""
        self.sweeps = 0

        mesh, gradient, system = (
            subdomain.view,
            flow.gradient.array,
            (self.matrix, self._right, self._pivots),
        )
        local = (mesh, flow.viscosity, self.inverse_distance, self.value, gradient)
        self._close = bind("close_sst", *local, self.closure)
        self.update_eddy_viscosity = bind("update_eddy_viscosity", *local, flow.eddy_viscosity)
        self._assemble = bind("assemble_transport", mesh, flow.state, self.closure, self.matrix)
        self._upwind = bind(
            "upwind_transport", mesh, self.value, gradient, self.matrix, self._right
        )
        nodal = (self._history, self.value, self.closure, flow.mass, self._fixed)
        self._complete = bind("complete_transport", mesh, *nodal, *system)
        self._sweep = bind("sweep_transport", mesh, *system, self._floor, self.value, self._change)

    def start_from(self, value: Floats) -> None:
        """Replace k and omega before the first step, except where a boundary fixes them."""
        is_free = self._fixed == 0
        self.value[is_free] = self.previous[is_free] = value[is_free]

    def begin_step(self, step: float, order: int) -> None:
        self._rate = (1.5 if order == 2 else 1.0) / step
        mesh = self.flow.subdomain.view
        levels = (self.value, self.previous, self.trend, self._history)
        call("extrapolate_transport", mesh, order, step, *levels)
        if any(self.sustained):
            self._history += self.sustained

    def assemble(self) -> None:
        """The closure, from the flow's projected gradients, and the Galerkin matrix."""
        self._close()
        self._assemble()

    def correct(self, tolerance: float) -> float:
        """Solve both equations, linearised about their present values, and update the flow.

        Returns the last sweep's change over that allowed: above 1 if the sweeps ran out.
        """
        subdomain = self.flow.subdomain
        self.assemble()
        self._upwind()
        self._complete(self._rate)
        for _ in range(_MOST_SWEEPS):
            squares = self._sweep()
            self.flow.scalars.update_ghosts()
            self.sweeps += 1
            mean_square = subdomain.total(np.array([squares]))[0] / len(subdomain.grid.points)
            left = math.sqrt(mean_square) / (_TOLERANCE_RATIO * tolerance)
            if not left > 1:
                break
        self.update_eddy_viscosity()
        return left


def _first_heights(flow: Flow, wall_distance: Floats) -> Floats:
    subdomain = flow.subdomain
    off_wall = wall_distance.copy()
    off_wall[subdomain.on(*flow.boundaries.walls)] = np.inf
    heights = subdomain.field(1)
    heights.array[:, 0] = np.minimum.reduceat(off_wall[subdomain.column], subdomain.row_start[:-1])
    heights.update_ghosts()
    return heights.array[:, 0].copy()
