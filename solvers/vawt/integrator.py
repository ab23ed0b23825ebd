"""One time step of a flow, with its turbulence and its rotor if it has them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from joulefem.fem.moving.rotation import Rotation
from joulefem.fem.stepping.bdf2 import BackwardDifference
from joulefem.solvers.vawt.flow import Flow
from joulefem.solvers.vawt.transport import Transport

STEPS_BETWEEN_COPIES = 12
"""After a divergence a run goes back to a copy at most so old, and tries once more."""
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


class Clock(NamedTuple):
    steps: int = 0
    time: float = 0.0
    angle: float = 0.0
    """Of the rotor, counted on through its revolutions."""
    last_step: float = 0.0
    """0 before the first."""


_AT_START = Clock()


@dataclass
class Integrator:
    flow: Flow
    step: float
    """In seconds. It may change between steps, and so may the rotation's speed."""
    tolerance: float
    """The rms error that each linear solve may leave, relative to the flow's speed."""
    turbulence: Transport | None = None
    rotation: Rotation | None = None
    impulsive: bool = True
    """If not, the flow's `previous` must hold the state one step before the start."""
    clock: Clock = _AT_START
    passes: int = 0
    cautious_until: int = 0
    """The last step that is taken by Picard's iteration."""
    _turbulence_left: float = 0.0

    @property
    def steps(self) -> int:
        return self.clock.steps

    def advance(self, set_inlets: Callable[[], None] | None = None) -> bool:
        """Take a step, and return whether it converged. Collective."""
        is_first_order = self.impulsive and self.steps < _FIRST_ORDER_STEPS
        self._begin_step(None if is_first_order else self.clock.last_step or self.step)
        if set_inlets:
            set_inlets()
        starting = self.impulsive and self.steps <= START_UP_STEPS
        picard_weight, before = float(starting or self.steps <= self.cautious_until), math.inf
        for count in range(1, _MOST_PASSES + 1):
            correction = self._iterate(
                picard_weight, same_matrix=count == 2 and before < _SMALL_CORRECTION
            )
            is_small = correction < _FINAL_CORRECTION * self.tolerance
            is_solved = self.flow.solver.converged and self._turbulence_left <= 1
            if count >= _FEWEST_PASSES and is_small and is_solved:
                return True
            if correction > 0.7 * before:
                picard_weight = min(picard_weight + 0.5, 1.0)
            before = correction
        if correction > _FAILED_CORRECTION and not starting:
            raise DivergenceError
        return False

    def relax(self) -> float:
        """Take an implicit Euler step towards a steady state; return the size of its change."""
        self._begin_step(None)
        return self._iterate(picard_weight=float(self.steps <= 5 * START_UP_STEPS))

    def levels(self) -> dict[str, NDArray[Any]]:
        """The nodal arrays from which the next step follows, by their names in checkpoints."""
        flow, turbulence = self.flow, self.turbulence
        arrays = {
            "flow": flow.state,
            "flow_previous": flow.previous,
            "flow_trend": flow.trend,
            "flow_doubt": flow.picard_weight,
        }
        if turbulence:
            arrays |= {
                "turbulence": turbulence.value,
                "turbulence_previous": turbulence.previous,
                "turbulence_trend": turbulence.trend,
            }
        return arrays

    def saved(self) -> tuple[Clock, dict[str, NDArray[Any]]]:
        """A copy of the present state, as the arguments of `restore`."""
        return self.clock, {name: array.copy() for name, array in self.levels().items()}

    def restore(self, clock: Clock, levels: Mapping[str, NDArray[Any]]) -> None:
        """Return to the state at that time, given its `levels`."""
        self.clock = clock
        for name, array in self.levels().items():
            array[:] = levels[name]
        if self.rotation:
            self.rotation.turn_to(clock.angle)
        if self.turbulence:
            self.flow.project_gradients()
            self.turbulence.update_eddy_viscosity()

    def go_back(self, clock: Clock, levels: Mapping[str, NDArray[Any]]) -> bool:
        """Restore after a divergence. Returns whether a more cautious try is left."""
        has_retried = self.steps <= self.cautious_until
        self.cautious_until = self.steps + 2 * STEPS_BETWEEN_COPIES
        self.restore(clock, levels)
        return not has_retried

    def _begin_step(self, last_step: float | None) -> None:
        steps, time, angle, _ = self.clock
        turn = self.rotation.angle_in(self.step) if self.rotation else 0.0
        self.clock = Clock(steps + 1, time + self.step, angle + turn, self.step)
        if self.rotation:
            self.rotation.turn_to(self.clock.angle)
        scheme = BackwardDifference.after(last_step, self.step)
        self.flow.begin_step(scheme, turn)
        if self.turbulence:
            self.turbulence.begin_step(scheme)

    def _iterate(self, picard_weight: float, same_matrix: bool = False) -> float:
        self.passes += 1
        with np.errstate(all="ignore"):  # overflow is reported below
            self.flow.project_gradients()
            if self.turbulence:
                self._turbulence_left = self.turbulence.correct(self.tolerance)
            correction = self.flow.correct(self.tolerance, picard_weight, same_matrix)
        if not correction < _HOPELESS_CORRECTION or math.isnan(self._turbulence_left):
            raise DivergenceError
        return correction
