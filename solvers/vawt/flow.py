"""Incompressible flow on a mesh that may move. It knows no turbulence model and no rotor."""

from dataclasses import dataclass

import numpy as np

from joulefem.geometries.vawt.layers import Floats, Ints
from joulefem.solvers.vawt.native import FlowView, bind, call
from joulefem.solvers.vawt.preconditioner import CoupledSolver
from joulefem.solvers.vawt.subdomain import Subdomain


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
        subdomain: Subdomain,
        viscosity: float,
        speed: float,
        step: float,
        boundaries: Boundaries,
    ) -> None:
        """`viscosity` is kinematic; `speed` is the scale against which errors are measured.

        `step` is the time step for which the preconditioner is made; others work, more slowly.
        """
        self.subdomain, self.viscosity, self.speed = subdomain, viscosity, speed
        self.boundaries = boundaries
        nodes = len(subdomain.nodes)
        self.state = np.zeros((nodes, 3))
        """u, v and p / density."""
        self.previous = np.zeros((nodes, 3))
        self.trend = np.zeros((nodes, 2))
        self.doubt = np.zeros(nodes)
        self.eddy_viscosity = np.zeros(nodes)
        self.history = np.zeros((nodes, 2))
        self.residual = np.zeros((nodes, 3))
        self.scalars = subdomain.field(2)
        """Two fields that the flow carries, and whose gradients it projects with its own."""
        self.gradient = subdomain.field(8, np.float32)
        """The x derivatives of u, v and the scalars, then their y derivatives."""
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
        self.solver = CoupledSolver(
            subdomain, self.residual, self.state, is_fixed, anchors, speed, step
        )
        arrays = (self.state, self.history, self.eddy_viscosity, self.doubt, self.gradient.array)
        self.view = FlowView(viscosity, 0.0, 0.0, speed, 0.0, *(a.ctypes.data for a in arrays))

        mesh, jacobian = subdomain.view, self.solver.matrix
        projected = (self.scalars.array, self.gradient.array, self.mass)
        self._project = bind("project_gradients", mesh, self.state, *projected)
        self._assemble_residual = bind("assemble_residual", mesh, self.view, self.residual)
        self._assemble = bind("assemble_flow", mesh, self.view, self.residual, jacobian)
        self._fix_rows = bind("fix_rows", mesh, len(self._fixed), self._fixed, jacobian)
        self._apply = bind("apply_correction", mesh, speed, self.solver.solution, self.state)

    def start_from(self, state: Floats) -> None:
        """Replace the state before the first step, except where a boundary fixes it."""
        kept = self.state[*self._fixed.T]
        self.state[:] = state
        self.state[*self._fixed.T] = kept
        self.state[self._walls, :2] = self.subdomain.mesh_velocity[self._walls]

    def project_gradients(self) -> None:
        """Bring `gradient` and the lumped `mass` up to date. Collective."""
        self._project()
        self.gradient.update_ghosts()

    def begin_step(self, step: float, order: int, turn: float = 0.0) -> None:
        """Move on by `step` seconds, once the mesh has turned by `turn`.

        Order 2 needs an equal step before.
        """
        self.view.rate, self.view.step_frequency = (1.5 if order == 2 else 1.0) / step, 2 / step
        mesh, turning = self.subdomain.view, self.subdomain.turning
        levels = (self.state, self.previous, self.trend, self.doubt, self.history)
        call("extrapolate_flow", mesh, order, step, turn, turning, self.speed, *levels)
        if self.solver.leaves_ripple:
            self.state[:, 2] = self.previous[:, 2]
        self.state[self._walls, :2] = self.subdomain.mesh_velocity[self._walls]

    def correct(self, tolerance: float, caution: float = 0.0, same_matrix: bool = False) -> float:
        """Iterate once, and return the rms size of the correction, relative to the speed.

        The linear solve aims at an rms error below `tolerance`, on the same scale. `caution` runs
        from 0, Newton's method, to 1, a damped Picard iteration that converges from farther away.
        `same_matrix` reuses the Jacobian of the last iteration, which must be of this step.
        """
        self.view.caution = caution
        if same_matrix:
            self._assemble_residual()
        else:
            self._assemble()
            self._fix_rows()
            self.solver.factor()
        self.residual[self._fixed[:, 0], self._fixed[:, 1]] = 0
        size = self.solver.solve(self.view.rate, tolerance * self.speed)
        self._apply()
        return size / self.speed

    def reactions(self, nodes: Ints, cells: Ints) -> Floats:
        """The force per density and height that the fluid puts on wall nodes, given their cells.

        It is the momentum residual there, which is far more accurate than the wall's gradients.
        """
        self.residual[nodes] = 0
        call("add_flow_residual", self.subdomain.view, self.view, len(cells), cells, self.residual)
        return -self.residual[nodes, :2]
