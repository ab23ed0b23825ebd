"""The turbine in its wind: flow, turbulence and motion put together, and what is measured."""

import math
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from joulefem.base.probes import columns
from joulefem.base.triangles import Floats
from joulefem.fem.moving.probes import Probes
from joulefem.fem.moving.rank_mesh import RankMesh
from joulefem.fem.moving.rotation import Rotation
from joulefem.fem.moving.whole_mesh import WholeMesh
from joulefem.geometries.vawt.layers import rotated
from joulefem.solvers.vawt.case.keys import Case
from joulefem.solvers.vawt.flow import PRESSURE, VELOCITY, Boundaries, Flow
from joulefem.solvers.vawt.history import History
from joulefem.solvers.vawt.integrator import Integrator
from joulefem.solvers.vawt.loads import Walls
from joulefem.solvers.vawt.physics.sst import sst_closure
from joulefem.solvers.vawt.transport import Scalar, Transport
from joulefem.solvers.vawt.turbulence import sst_scalars

# LEV and TEV are the greatest wall vorticities within this share of the chord from either end.
_EDGE_SHARE = 0.1
# The linear solver's error keeps its sign from step to step. Without this margin it shifts the
# torque at the stall by up to 2 %, either way, depending on how the nodes are numbered.
_TOLERANCE_MARGIN = 3


class Speeds(NamedTuple):
    wind: float
    rotor: float
    """In rad/s."""


class Turbine:
    """At time 0 the air has its inlet values everywhere, and the rotor is at full speed."""

    def __init__(
        self, case: Case, grid: WholeMesh, comm: MPI.Intracomm, steps_per_revolution: int
    ) -> None:
        self.case, self.grid, self.steps_per_revolution = case, grid, steps_per_revolution
        self.bodies = tuple(f"blade{n + 1}" for n in range(case.rotor.blades))
        self.bodies += ("shaft",) if "shaft" in grid.curves else ()
        self.subdomain = RankMesh(grid, comm, self.bodies)
        self.rotation = Rotation(self.subdomain, case.angular_speed)

        viscosity = case.air.viscosity / case.air.density
        self.usual_step = step = 2 * math.pi / case.angular_speed / steps_per_revolution
        typical_speed, scalars = case.greatest_relative_wind / 2, self._scalars(case.wind.speed)
        boundaries = Boundaries(walls=self.bodies)
        self.flow = Flow(self.subdomain, viscosity, typical_speed, step, boundaries, len(scalars))
        self.flow.state[:, 0] = case.wind.speed
        self.turbulence = Transport(self.flow, scalars, sst_closure, self._wall_distance())
        self._tolerance = case.numerics.tolerance / _TOLERANCE_MARGIN
        self.integrator = Integrator(
            self.flow, step, self._tolerance, turbulence=self.turbulence, rotation=self.rotation
        )
        self.speeds = self.usual_speeds = Speeds(case.wind.speed, case.angular_speed)

        self._inlet = self.subdomain.on(*boundaries.inlets)
        self._probes = Probes(self.subdomain, [probe.at for probe in case.probes])
        self._walls = Walls(self.flow)
        from_mount = self.subdomain.points[self._walls.nodes] - [0, case.rotor.diameter / 2]
        along_chord = (
            rotated(from_mount, case.blade.pitch)[:, 0] / case.blade.chord
            + case.blade.mount_chord_fraction
        )
        on_first = self._walls.body == 0
        self._leading = on_first & (along_chord < _EDGE_SHARE)
        self._trailing = on_first & (along_chord > 1 - _EDGE_SHARE)

    @property
    def time(self) -> float:
        return self.integrator.clock.time

    def relative_wind(self, speeds: Speeds) -> float:
        """The greatest that the blades meet."""
        return speeds.wind + abs(speeds.rotor) * self.case.rotor.diameter / 2

    def impose(self, speeds: Speeds) -> None:
        """On the boundaries. The air within, and the rotor's nodes, stay as they are."""
        self.speeds, self.rotation.angular_speed = speeds, speeds.rotor
        self.flow.state[self._inlet, 0] = speeds.wind
        self.turbulence.impose(self._scalars(speeds.wind))
        share = self.relative_wind(speeds) / self.relative_wind(self.usual_speeds)
        self.integrator.tolerance = self._tolerance * min(share, 1.0)

    def new_history(self) -> History:
        probes = tuple(columns(self.case.probes))
        return History(self.bodies, self.steps_per_revolution, self.usual_step, probes=probes)

    def measure(self) -> Floats:
        """Collective: a row of `History`, without its last column."""
        loads, air = self._walls.loads(), self.case.air
        forces = self._walls.totals(loads) * air.density * self.case.rotor.height
        vorticity = np.abs(loads.vorticity)
        y_plus = self.turbulence.first_height[self._walls.nodes] * np.sqrt(
            vorticity / self.flow.viscosity
        )
        here = [
            *(
                values.max(initial=0)
                for values in (vorticity[self._leading], vorticity[self._trailing], y_plus)
            ),
            y_plus.sum(),
            len(y_plus),
        ]
        ranks = np.empty((self.subdomain.comm.size, len(here)))
        self.subdomain.comm.Allgather(np.array(here), ranks)
        mean_y_plus = ranks[:, 3].sum() / ranks[:, 4].sum()
        return np.concatenate(
            [forces.ravel(), self._probed(), ranks[:, :3].max(axis=0), [mean_y_plus]]
        )

    def fields(self) -> dict[str, Floats]:
        """Collective: what a snapshot holds at this rank's nodes."""
        self.flow.project_gradients()
        gradient, state = self.flow.gradients, self.flow.state
        return {
            VELOCITY.field: state[:, :2],
            PRESSURE.field: self.case.air.density * state[:, 2],
            "vorticity_1_s": gradient[:, 0, 1] - gradient[:, 1, 0],
            **{s.field: self.turbulence.value[:, n] for n, s in enumerate(self.turbulence.scalars)},
            "eddy_viscosity_ratio": self.flow.eddy_viscosity / self.flow.viscosity,
        }

    def arriving_turbulence(self) -> tuple[float, float]:
        """Collective: the intensity and the viscosity ratio just upwind of the blades' reach."""
        ring = self.grid.points[self.grid.curves["outer_ring"].ravel()]
        node = self.grid.curves["outer_ring"].ravel()[[np.argmin(ring[:, 0])]]
        local = self.subdomain.local(node)
        own = local[(local >= 0) & (local < self.subdomain.owned)]
        k, omega = self.subdomain.total(self.turbulence.value[own, :2].sum(axis=0)).tolist()
        return math.sqrt(2 * k / 3) / self.speeds.wind, k / omega / self.flow.viscosity

    def volume_flow(self, curve: str) -> float:
        """Collective: the flow along x through the inlet or the outlet, for the rotor's height."""
        edges = self.grid.curves[curve]
        halves = np.repeat(np.abs(np.diff(self.grid.points[edges, 1])) / 2, 2)
        nodes = self.subdomain.local(edges.ravel())
        own = (nodes >= 0) & (nodes < self.subdomain.owned)
        through = self.subdomain.comm.allreduce(halves[own] @ self.flow.state[nodes[own], 0])
        return float(through * self.case.rotor.height)

    def _scalars(self, wind_speed: float) -> tuple[Scalar, ...]:
        wind, viscosity = self.case.wind, self.case.air.viscosity / self.case.air.density
        k = 1.5 * (wind.turbulence_intensity * wind_speed) ** 2
        omega = k / (wind.turbulent_viscosity_ratio * viscosity)
        return sst_scalars(viscosity, k, omega, is_sustained=wind.turbulence_at == "rotor")

    def _probed(self) -> list[float]:
        if not self.case.probes:
            return []
        fields = self.fields()
        fields["velocity_x_m_s"], fields["velocity_y_m_s"] = fields[VELOCITY.field].T
        return self._probes.sample([fields[probe.field] for probe in self.case.probes])

    def _wall_distance(self) -> Floats:
        """Exact in the rotor; for fixed nodes, the least distance during a revolution."""
        points, turning = self.subdomain.points, self.subdomain.turning
        walls = np.vstack([self.grid.curves[body] for body in self.bodies])
        distance = (
            np.linalg.norm(points, axis=1) - np.linalg.norm(self.grid.points[walls], axis=2).max()
        )
        distance[turning] = self.grid.wall_distance(walls, points[turning])
        return np.asarray(distance)
