"""Incompressible flow on a mesh that may move. It knows no turbulence model and no rotor."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from joulefem.base.triangles import Floats, Ints
from joulefem.fem.codegen.kernels import CellKernel, PointKernel
from joulefem.fem.moving.native import FLOW
from joulefem.fem.moving.rank_mesh import RankMesh
from joulefem.fem.stepping.bdf2 import BackwardDifference
from joulefem.fem.unknowns import Unknown
from joulefem.solvers.vawt import forms
from joulefem.solvers.vawt.preconditioner import CoupledSolver

VELOCITY = Unknown("velocity", unit="m_s", is_differential=True)
PRESSURE = Unknown("pressure", unit="Pa")

_PICARD_SHARE = 0.3
"""Of its nodes' greatest weight, which a cell takes."""


@dataclass(frozen=True)
class Boundaries:
    """The names of the curves with each condition."""

    walls: tuple[str, ...] = ()
    """The fluid moves with the mesh."""
    inlets: tuple[str, ...] = ("inlet",)
    """The velocity is whatever the caller has put there."""
    slip: tuple[str, ...] = ("sides",)
    """Lines along x, with no flow through them and no shear."""
    outlets: tuple[str, ...] = ("outlet",)
    """No traction. Without an outlet, the pressure keeps its value at the grid's first node."""


class Flow:
    """Velocity and kinematic pressure, both P1, advanced together by BDF2.

    A step is `begin_step`, then Newton iterations from a first guess, each of which is
    `project_gradients` and `correct`.
    """

    def __init__(
        self,
        subdomain: RankMesh,
        viscosity: float,
        speed: float,
        step: float,
        boundaries: Boundaries,
        scalars: int = 2,
    ) -> None:
        """`viscosity` is kinematic; `speed` is the scale against which errors are measured.

        `step` is the time step for which the preconditioner is made; others work, more slowly.
        `scalars` is how many it carries.
        """
        self.subdomain, self.viscosity, self.speed = subdomain, viscosity, speed
        self.boundaries = boundaries
        nodes = len(subdomain.nodes)
        self.state = np.zeros((nodes, 3))
        """u, v and p / density."""
        self.previous = np.zeros((nodes, 3))
        self.trend = np.zeros((nodes, 2))
        self.picard_weight = np.zeros(nodes)
        """0 where the flow is smooth in time, 1 where the step cannot follow it."""
        self.eddy_viscosity = np.zeros(nodes)
        self.history = np.zeros((nodes, 2))
        self.residual = np.zeros((nodes, 3))
        lanes = max(2, 1 << (scalars - 1).bit_length())
        self.scalars = subdomain.field(lanes)
        """The flow projects their gradients with its own."""
        self._gradient = subdomain.field(2 * (2 + lanes), np.float32)
        self.gradients = self._gradient.array.reshape(nodes, 2, -1)
        """[node, direction, component], of u, v and the scalars."""
        self.mass = np.zeros(nodes)
        self._walls = subdomain.on(*boundaries.walls)

        is_fixed = np.zeros((nodes, 3), dtype=bool)
        is_fixed[subdomain.on(*boundaries.walls, *boundaries.inlets), :2] = True
        is_fixed[subdomain.on(*boundaries.slip), 1] = True
        anchors = subdomain.grid.nodes(*boundaries.outlets)
        if len(anchors) == 0:
            anchors = np.array([0])
            is_fixed[subdomain.nodes == 0, 2] = True
        self._fixed = np.argwhere(is_fixed).astype(np.int32, order="C")
        self._viscosity = np.zeros(nodes)
        self.solver = CoupledSolver(
            subdomain, self.residual, self.state, self._viscosity, is_fixed, anchors, speed, step
        )
        self._numbers = {
            "pressure_scale": speed,
            "picard_share": _PICARD_SHARE,
            "rate": 0.0,
            "step": step,
            "least_picard_weight": 0.0,
        }
        self._generate_kernels()
        bind = partial(FLOW.bind, mesh=subdomain.view)
        self._fix_rows = bind(
            "fix_rows", count=len(self._fixed), fixed=self._fixed, jacobian=self.solver.matrix
        )
        self._apply = bind(
            "apply_correction", pressure_scale=speed, change=self.solver.solution, state=self.state
        )
        levels = {
            name: getattr(self, name)
            for name in ("state", "previous", "trend", "picard_weight", "history")
        }
        self._extrapolate = bind(
            "extrapolate_flow", turning=subdomain.turning, speed=speed, **levels
        )
        self._weigh_cells = bind(
            "greatest_at_corners", of_nodes=self.picard_weight, of_cells=self._cell_weight
        )
        self._divide_moments = FLOW.bind(
            "divide_rows",
            count=subdomain.owned,
            width=2 * (2 + lanes),
            divisor=self.mass,
            rows=self.gradients,
        )

    def _generate_kernels(self) -> None:
        subdomain, nodes = self.subdomain, len(self.state)
        self._cell_weight = np.zeros(len(subdomain.cells))
        stress = {"viscosity": self._viscosity, "viscous_stress": np.zeros((nodes, 2, 2))}
        nodal = {
            "state": self.state,
            "history": self.history,
            "mesh_velocity": subdomain.mesh_velocity,
        }
        of_flow = partial(
            subdomain.kernel,
            forms.flow_forms,
            nodal | stress,
            of_cells={"picard_weight": self._cell_weight},
        )
        self._set_stress = PointKernel(
            forms.stress_at_nodes,
            {"gradient": self.gradients, "eddy_viscosity": self.eddy_viscosity},
            stress,
        )
        self._assemble = of_flow({"residual": self.residual, "jacobian": self.solver.matrix})
        self._assemble_residual: CellKernel = of_flow({"residual": self.residual})
        self._project = subdomain.kernel(
            forms.projection_forms,
            {"state": self.state, "scalars": self.scalars.array},
            {"moment": self.gradients, "mass": self.mass},
        )
        self.kernels = (self._set_stress, self._assemble, self._assemble_residual, self._project)

    def start_from(self, state: Floats) -> None:
        """Replace the state, except where a boundary fixes it, and forget the earlier ones."""
        self.previous[:] = self.trend[:] = self.picard_weight[:] = 0
        kept = self.state[*self._fixed.T]
        self.state[:] = state
        self.state[*self._fixed.T] = kept
        self.state[self._walls, :2] = self.subdomain.mesh_velocity[self._walls]

    def add_stream(self, speed: float) -> None:
        """Speed all the fluid up along x in the next step, the inlets' too.

        Added to both levels, it is a uniform body force: the walls feel what they would if they
        were towed. Forcing the inlet alone would take a pressure that grows with the channel.
        """
        self.state[:, 0] += speed
        self.previous[:, 0] += speed

    def project_gradients(self) -> None:
        """Bring `gradients` and the lumped `mass` up to date. Collective."""
        self.gradients.fill(0)
        self.mass.fill(0)
        self._project()
        self._divide_moments()
        self._gradient.update_ghosts()

    def begin_step(self, scheme: BackwardDifference, turn: float = 0.0) -> None:
        """Move on by a step, once the mesh has turned by `turn`."""
        self._numbers |= {"rate": scheme.rate, "step": scheme.step}
        self._extrapolate(
            ratio=scheme.ratio, of_last=scheme.of_last, of_before=scheme.of_before, turn=turn
        )
        self._weigh_cells()
        self.state[self._walls, :2] = self.subdomain.mesh_velocity[self._walls]

    def correct(
        self, tolerance: float, picard_weight: float = 0.0, same_matrix: bool = False
    ) -> float:
        """Iterate once, and return the rms size of the correction, relative to the speed.

        The linear solve aims at an rms error below `tolerance`, on the same scale. The least
        `picard_weight` of any cell runs from 0, Newton's method, to 1, a damped Picard iteration
        that converges from farther away.
        `same_matrix` reuses the Jacobian of the last iteration, which must be of this step.
        """
        self._numbers["least_picard_weight"] = picard_weight
        self._set_stress(molecular_viscosity=self.viscosity)
        self.residual.fill(0)
        if same_matrix:
            self._assemble_residual(**self._numbers)
        else:
            self.solver.matrix.fill(0)
            self._assemble(**self._numbers)
            self._fix_rows()
            self.solver.factor(self._numbers["rate"])
        self.residual[self._fixed[:, 0], self._fixed[:, 1]] = 0
        size = self.solver.solve(tolerance * self.speed)
        self._apply()
        return size / self.speed

    def reactions_at(self, nodes: Ints, cells: Ints) -> Callable[[], Floats]:
        """The force per density and height that the fluid puts on wall nodes, given their cells.

        It is the momentum residual there, which is far more accurate than the wall's gradients.
        """
        assemble = replace(self._assemble_residual, cells=self.subdomain.cells[cells])

        def reactions() -> Floats:
            self.residual[nodes] = 0
            assemble(**self._numbers)
            return -self.residual[nodes, :2]

        return reactions
