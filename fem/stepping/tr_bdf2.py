"""Adaptive implicit time stepping with events, for stiff and differential-algebraic systems.

The scheme is TR-BDF2 with its embedded third-order error estimate: L-stable, of second order at
both of its stages, and with no memory that a kink in the load could spoil.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from joulefem.base.roots import find_root
from joulefem.base.tables import Array

Event = Callable[[Array], float]
"""A function of the state that is positive until the event."""

MIDDLE = 2 - math.sqrt(2)
"""How far through a step its first stage lies."""
_IMPLICIT = MIDDLE / 2
_EXPLICIT = math.sqrt(2) / 4
WEIGHTS = (_EXPLICIT, _EXPLICIT, _IMPLICIT)
"""The scheme's own quadrature rule on a step's start, middle and end."""

_SAFETY = 0.85
_GREATEST_GROWTH = 4.0
_MOST_FAILURES = 400
_MOST_EVENT_TRIALS = 60

# The rows of a stepper's memory. Each stage is a linear combination of them, and one solve.
_OLD_START, _OLD_MIDDLE, _START, _RATE, _MIDDLE, _MIDDLE_RATE, _END, _END_RATE = range(8)


class StageSolver(Protocol):
    def __call__(self, time: float, weight: float, history: Array, state: Array, /) -> bool:
        """Solve  y = history + weight dy/dt  and the constraints, in place from a guess.

        `history` means nothing for algebraic components. Returns whether it converged.
        """


@dataclass(frozen=True)
class Tolerances:
    """Absolute, for each component of the state; infinite for those that are not to count."""

    local_error: Array
    """Of one step. Only differential components have one."""
    interpolation: Array
    """Of a straight line between successive stages."""
    change: Array
    """Over one step, so that no narrow feature is stepped over."""
    shortest_step: float
    greatest: Callable[[float], float] = float
    """Of a number over the ranks, if each holds a part of the state."""


class Step(NamedTuple):
    length: float
    middle_time: float
    end_time: float
    middle: Array
    """Like `end`, valid only until the next step."""
    end: Array


class Stride(NamedTuple):
    """All that a stepper remembers, from which another goes on exactly as it would have."""

    stages: Array
    """The start and middle of the last step, the present state, and its rate."""
    proposed: float
    previous: float
    failures: int


class Stalled(Exception):
    """No step could be taken. The stepper keeps the last state that it accepted."""


class Stepper:
    """Advances a consistent state, whose rate of change is given, from `time`."""

    def __init__(
        self,
        solve: StageSolver,
        tolerances: Tolerances,
        time: float,
        state: Array,
        rate: Array,
        first_step: float,
    ) -> None:
        self.time = time
        self.has_met_event = False
        self.leniency = 1.0
        """By what factor the estimate of the local error may exceed its tolerance."""
        self._solve, self._shortest = solve, tolerances.shortest_step
        self._greatest = tolerances.greatest
        self._proposed, self._previous = first_step, 0.0
        self._failures = 0
        self._memory = np.zeros((8, len(state)))
        self._memory[: _START + 1], self._memory[_RATE] = state, rate
        self._rows = list(self._memory)
        self._history = np.empty_like(state)
        allowed = (tolerances.local_error, tolerances.interpolation, tolerances.change)
        self._scales = 1 / np.array(allowed)
        self._measures = np.zeros((3, 8))
        # A parabola strays from the longer of its two chords by this share of the middle's offset.
        chord = MIDDLE / (4 * (1 - MIDDLE))
        self._measures[1, [_START, _MIDDLE, _END]] = chord * (MIDDLE - 1), chord, -chord * MIDDLE
        self._measures[2, [_START, _END]] = -1, 1

    @property
    def state(self) -> Array:
        return self._rows[_START]

    @property
    def stride(self) -> Stride:
        stages = self._memory[: _RATE + 1].copy()
        return Stride(stages, self._proposed, self._previous, self._failures)

    @stride.setter
    def stride(self, stride: Stride) -> None:
        self._memory[: _RATE + 1], self._proposed, self._previous, self._failures = stride

    def interpolate_within(self, component: int, tolerance: float) -> None:
        """Change one tolerance, as a component that decays by decades needs."""
        self._scales[1, component] = 1 / tolerance

    def advance(
        self, until: float, event: Event | None = None, within: float = 0
    ) -> Iterator[Step]:
        """Step exactly to `until`, or to where `event` is zero, give or take `within`."""
        while self.time < until and not self.has_met_event:
            remaining = until - self.time
            length = self._proposed
            if remaining < 8 * length:
                length = remaining / max(math.ceil(remaining / length - 0.1), 1)
            excess = self._excess(length) if self._attempt(length) else math.inf
            if excess <= 1 and event is not None and self._least(event) <= within:
                located = self._locate(length, event, within)
                self.has_met_event = abs(event(self._rows[_END])) <= within and located > 0
                length, excess = (located, excess) if located else (length, math.inf)
            if not excess <= 1:
                self._shorten(length, excess)
                continue
            grown = length * min(_SAFETY / max(excess, 1e-9), _GREATEST_GROWTH)
            # A step cut short by `until` says nothing against the length proposed before.
            self._proposed = max(grown, self._proposed) if 4 * length < self._proposed else grown
            yield self._accept(length, until if length == remaining else self.time + length)

    def _attempt(self, length: float) -> bool:
        memory, rows, history = self._memory, self._rows, self._history
        weight, middle = _IMPLICIT * length, MIDDLE * length
        # Guesses extrapolate the last three stages, unless those lie too close to see this far.
        before = self._previous if 8 * self._previous > length else 0.0
        old_middle = (MIDDLE - 1) * before

        guess = _parabola(-before, old_middle, 0, middle) if before else (0, 0, 1)
        np.dot(guess, memory[: _START + 1], out=rows[_MIDDLE])
        np.dot((1.0, weight), memory[_START : _RATE + 1], out=history)
        if not self._solve(self.time + middle, weight, history, rows[_MIDDLE]):
            return False
        self._store_rate(_MIDDLE, weight)

        guess = (
            _parabola(old_middle, 0, middle, length) if before else (0, 1 - 1 / MIDDLE, 1 / MIDDLE)
        )
        np.dot(
            (guess[0], guess[1], 0.0, guess[2]), memory[_OLD_MIDDLE:_MIDDLE_RATE], out=rows[_END]
        )
        explicit = _EXPLICIT * length
        np.dot((1.0, explicit, 0.0, explicit), memory[_START:_END], out=history)
        if not self._solve(self.time + length, weight, history, rows[_END]):
            return False
        self._store_rate(_END, weight)
        return True

    def _store_rate(self, stage: int, weight: float) -> None:
        rate = np.subtract(self._rows[stage], self._history, out=self._rows[stage + 1])
        rate /= weight

    def _excess(self, length: float) -> float:
        """By what factor the step just tried is longer than the tolerances allow."""
        third = length / 3
        self._measures[0, _RATE::2] = (4 * _EXPLICIT - 1) * third, -third, MIDDLE * third
        measured = self._measures @ self._memory
        measured *= self._scales
        error, bend, change = np.abs(measured, out=measured).max(axis=1).tolist()
        return self._greatest(max(math.cbrt(error / self.leniency), math.sqrt(bend), float(change)))

    def _shorten(self, length: float, excess: float) -> None:
        self._proposed = length * (max(_SAFETY / excess, 0.1) if excess < math.inf else 0.25)
        self._failures += 8
        if self._proposed < self._shortest or self._failures > 8 * _MOST_FAILURES:
            raise Stalled(f"no time step succeeded, down to {length:.1e} s")

    def _least(self, event: Event) -> float:
        return min(event(self._rows[_MIDDLE]), event(self._rows[_END]))

    def _locate(self, length: float, event: Event, within: float) -> float:
        """Retake the step so that it ends on the event, or else short of it; 0 if that fails."""
        early, late = (0.0, event(self.state)), (length, event(self._rows[_END]))
        if (at_middle := event(self._rows[_MIDDLE])) <= 0:
            late = (MIDDLE * length, at_middle)
        elif abs(late[1]) <= within:
            return length
        elif late[1] > 0:
            late = (MIDDLE * length, -within)
        else:
            early = (MIDDLE * length, at_middle)
        short = early[0]

        def value_after(length: float) -> float:
            nonlocal short
            if length < self._shortest or not self._attempt(length):
                short = 0.0
                return math.nan
            value = event(self._rows[_END])
            short = length if value > 0 else short
            return value

        # Neither end is a step that has been taken, so the search must not stop at one.
        late = late[0], min(late[1], math.nextafter(-within, -math.inf))
        found = find_root(value_after, early, late, within=within, trials=_MOST_EVENT_TRIALS)
        return found or (short if short and self._attempt(short) else 0.0)

    def _accept(self, length: float, end_time: float) -> Step:
        rows, middle_time = self._rows, self.time + MIDDLE * length
        self._memory[:_START] = self._memory[_START : _MIDDLE + 1 : 2]
        self._memory[_START : _RATE + 1] = self._memory[_END:]
        self.time, self._previous = end_time, length
        self._failures = max(self._failures - 4, 0)
        return Step(length, min(middle_time, end_time), end_time, rows[_MIDDLE], rows[_END])


def _parabola(a: float, b: float, c: float, x: float) -> tuple[float, float, float]:
    """The weights that extrapolate values at a, b and c to x."""
    first = (x - b) * (x - c) / ((a - b) * (a - c))
    second = (x - a) * (x - c) / ((b - a) * (b - c))
    return first, second, 1 - first - second
