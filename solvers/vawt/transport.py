"""The scalars that a flow carries, such as k and ω, which set its eddy viscosity.

They are positive by construction. Their matrices are made M-matrices by discrete upwinding, every
loss is implicit, every gain is on the right side, and the iteration splits them regularly.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from joulefem.base.triangles import Floats
from joulefem.fem.codegen.kernels import PointKernel
from joulefem.fem.moving.native import transport_library
from joulefem.fem.stepping.bdf2 import BackwardDifference
from joulefem.fem.unknowns import Unknown
from joulefem.solvers.vawt import forms
from joulefem.solvers.vawt.flow import Flow
from joulefem.solvers.vawt.physics.sst import Closure, Point

_MOST_SWEEPS = 60
# A relative error in k or omega moves the flow far less than the same error in its velocity.
_TOLERANCE_RATIO = 10.0


@dataclass(frozen=True, kw_only=True)
class Scalar(Unknown):
    """Its `scale` is its value at the inlets, and everywhere else at first."""

    is_differential: bool = True
    floor: float = 0.0
    """It only guards against rounding."""
    on_walls: Callable[[Floats], Floats | float] | None = None
    """From the height of the first node off the wall. None lets no flux through."""
    source: float = 0.0
    """The same everywhere."""
    speed_power: float = 0.0
    """In a flow that is alike but faster, it grows as this power of the speed."""


class Transport:
    def __init__(
        self,
        flow: Flow,
        scalars: Sequence[Scalar],
        closure: Callable[[Point], Closure],
        wall_distance: Floats,
    ) -> None:
        self.flow, self.scalars, subdomain = flow, scalars, flow.subdomain
        self._lanes = lanes = flow.scalars.array
        lanes[:] = 1
        self._previous, self._trend = np.ones((2, *lanes.shape))
        self.value, self.previous, self.trend = (
            array[:, : len(scalars)] for array in (lanes, self._previous, self._trend)
        )
        self.value[:] = [scalar.scale for scalar in scalars]
        self.first_height = first_heights(flow, wall_distance)
        self._walls, distance = subdomain.on(*flow.boundaries.walls), wall_distance.copy()
        distance[self._walls] = 1e-3 * self.first_height[self._walls]
        self._inlets = subdomain.on(*flow.boundaries.inlets)
        self._is_fixed = np.ones(lanes.shape, dtype=np.int64)
        self._is_fixed[:, : len(scalars)] = 0
        self._is_fixed[self._inlets] = 1
        self._is_fixed[self._walls, : len(scalars)] |= [bool(each.on_walls) for each in scalars]
        self._source, self._floor = np.zeros((2, lanes.shape[1]))
        self.previous[:] = self.value
        self.impose(scalars)
        self.matrix = np.zeros((len(subdomain.column), lanes.shape[1]))
        self._history, right, pivots, change, diffusivity, source, sink = np.zeros(
            (7, *lanes.shape)
        )
        self._rate, self.sweeps = 0.0, 0

        law = partial(
            forms.closure_terms, closure=closure, names=tuple(each.name for each in scalars)
        )
        local = {"scalars": lanes, "gradient": flow.gradients, "wall_distance": distance}
        carrying = {
            "state": flow.state,
            "mesh_velocity": subdomain.mesh_velocity,
            "diffusivity": diffusivity,
        }
        self.kernels = (
            PointKernel(law, local, {"diffusivity": diffusivity, "source": source, "sink": sink}),
            PointKernel(law, local, {"eddy_viscosity": flow.eddy_viscosity}),
            subdomain.kernel(forms.transport_forms, carrying, {"matrix": self.matrix}),
        )
        self._close, self._set_eddy_viscosity, self._assemble = self.kernels
        bind = partial(transport_library(lanes.shape[1]).bind, mesh=subdomain.view, value=lanes)
        system = {"matrix": self.matrix, "right": right}
        self._upwind = bind("upwind_transport", gradient=flow.gradients, **system)
        system["inverse_pivot"] = pivots
        nodal = {"source": source, "sink": sink, "mass": flow.mass, "fixed": self._is_fixed}
        self._complete = bind("complete_transport", history=self._history, **nodal, **system)
        self._sweep = bind("sweep_transport", floor=self._floor, change=change, **system)
        levels = {"previous": self._previous, "trend": self._trend, "history": self._history}
        self._extrapolate = bind("extrapolate_transport", **levels)

    def impose(self, scalars: Sequence[Scalar]) -> None:
        """The same scalars, with their values on the boundaries, their sources and their floors."""
        self.scalars = scalars
        for lane, scalar in enumerate(scalars):
            self._source[lane], self._floor[lane] = scalar.source, scalar.floor
            for level in (self.value, self.previous):
                level[self._inlets, lane] = scalar.scale
                if scalar.on_walls:
                    level[self._walls, lane] = scalar.on_walls(self.first_height[self._walls])

    def start_from(self, value: Floats) -> None:
        """Replace the scalars, except where a boundary fixes them, and forget the earlier ones."""
        self.value[:], self.previous[:], self.trend[:] = value, value, 1
        self.impose(self.scalars)

    def begin_step(self, scheme: BackwardDifference) -> None:
        self._rate = scheme.rate
        self._extrapolate(
            ratio=scheme.ratio,
            of_last=scheme.of_last,
            of_before=scheme.of_before,
            frequency=1 / scheme.step,
        )
        if self._source.any():
            self._history += self._source

    def update_eddy_viscosity(self) -> None:
        self._set_eddy_viscosity(molecular_viscosity=self.flow.viscosity)

    def correct(self, tolerance: float) -> float:
        """Solve the equations, linearised about their present values, and update the flow.

        Returns the last sweep's change over that allowed: above 1 if the sweeps ran out.
        """
        subdomain = self.flow.subdomain
        self._close(molecular_viscosity=self.flow.viscosity)
        self.matrix.fill(0)
        self._assemble()
        self._upwind()
        self._complete(rate=self._rate)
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


def first_heights(flow: Flow, wall_distance: Floats) -> Floats:
    """For the nodes on walls, the distance of the nearest node off them."""
    subdomain = flow.subdomain
    off_wall = wall_distance.copy()
    off_wall[subdomain.on(*flow.boundaries.walls)] = np.inf
    heights = subdomain.field(1)
    heights.array[:, 0] = np.minimum.reduceat(off_wall[subdomain.column], subdomain.row_start[:-1])
    heights.update_ghosts()
    return heights.array[:, 0].copy()
