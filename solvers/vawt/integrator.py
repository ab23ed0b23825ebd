"""One time step of a flow, with its turbulence and its rotor if it has them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from joulefem.solvers.vawt.flow import Flow
from joulefem.solvers.vawt.motion import Rotation
from joulefem.solvers.vawt.turbulence import ShearStressTransport

# An impulsive start is no smooth history to extrapolate, and too far off for Newton's method.
_FIRST_ORDER_STEPS, START_UP_STEPS = 4, 8
# A single pass leaves the eddy viscosity lagging, and separated shear layers then oscillate.
_FEWEST_PASSES, _MOST_PASSES = 2, 8
# A step ends when a correction is below this many linear tolerances.
_FINAL_CORRECTION = 10.0
# Corrections are rms values over the nodes, in units of the flow's speed and its square.
_SMALL_CORRECTION, _FAILED_CORRECTION, _HOPELESS_CORRECTION = 0.1, 1.0, 1e4


class DivergenceError(ArithmeticError):
    """The step failed on every rank, and the state is no longer usable."""


@dataclass
class Integrator:
    flow: Flow
    step: float
    """In seconds."""
    tolerance: float
    """The rms error that each linear solve may leave, relative to the flow's speed."""
    turbulence: ShearStressTransport | None = None
    rotation: Rotation | None = None
    impulsive: bool = True
    """If not, the flow's `previous` must hold the state one step before the start."""
    steps: int = 0
    passes: int = 0
    cautious_until: int = 0
    """The last step that is taken by Picard's iteration."""
    _turbulence_left: float = 0.0

    def advance(self, set_inlets: Callable[[], None] | None = None) -> bool:
        """Take a step, and return whether it converged. Collective."""
        self.steps += 1
        turn = 0.0
        if self.rotation:
            turn = self.rotation.angular_speed * self.step
            self.rotation.turn_to(self.steps * turn)
        order = 1 if self.impulsive and self.steps <= _FIRST_ORDER_STEPS else 2
        self.flow.begin_step(self.step, order, turn)
        if self.turbulence:
            self.turbulence.begin_step(self.step, order)
        if set_inlets:
            set_inlets()
        starting = self.impulsive and self.steps <= START_UP_STEPS
        caution, before = float(starting or self.steps <= self.cautious_until), math.inf
        for count in range(1, _MOST_PASSES + 1):
            correction = self._iterate(
                caution, same_matrix=count == 2 and before < _SMALL_CORRECTION
            )
            is_small = correction < _FINAL_CORRECTION * self.tolerance
            is_solved = self.flow.solver.converged and self._turbulence_left <= 1
            if count >= _FEWEST_PASSES and is_small and is_solved:
                return True
            if correction > 0.7 * before:
                caution = min(caution + 0.5, 1.0)
            before = correction
        if correction > _FAILED_CORRECTION and not starting:
            raise DivergenceError
        return False

    def relax(self) -> float:
        """Take an implicit Euler step towards a steady state; return the size of its change."""
        self.steps += 1
        self.flow.begin_step(self.step, 1)
        if self.turbulence:
            self.turbulence.begin_step(self.step, 1)
        return self._iterate(caution=float(self.steps <= 5 * START_UP_STEPS))

    def levels(self) -> dict[str, NDArray[Any]]:
        """The nodal arrays from which the next step follows, by their names in checkpoints."""
        flow, turbulence = self.flow, self.turbulence
        arrays = {
            "flow": flow.state,
            "flow_previous": flow.previous,
            "flow_trend": flow.trend,
            "flow_doubt": flow.doubt,
        }
        if turbulence:
            arrays |= {
                "turbulence": turbulence.value,
                "turbulence_previous": turbulence.previous,
                "turbulence_trend": turbulence.trend,
            }
        return arrays

    def saved(self) -> tuple[int, dict[str, NDArray[Any]]]:
        """A copy of the present state, as the arguments of `restore`."""
        return self.steps, {name: array.copy() for name, array in self.levels().items()}

    def restore(self, steps: int, levels: Mapping[str, NDArray[Any]]) -> None:
        """Return to the state after `steps` steps, given its `levels`."""
        self.steps = steps
        for name, array in self.levels().items():
            array[:] = levels[name]
        if self.rotation:
            self.rotation.turn_to(steps * self.rotation.angular_speed * self.step)
        if self.turbulence:
            self.flow.project_gradients()
            self.turbulence.update_eddy_viscosity()

    def _iterate(self, caution: float, same_matrix: bool = False) -> float:
        self.passes += 1
        with np.errstate(all="ignore"):  # overflow is reported below
            self.flow.project_gradients()
            if self.turbulence:
                self._turbulence_left = self.turbulence.correct(self.tolerance)
            correction = self.flow.correct(self.tolerance, caution, same_matrix)
        if not correction < _HOPELESS_CORRECTION or math.isnan(self._turbulence_left):
            raise DivergenceError
        return correction
