"""Running one step of a protocol on the discretised cell, as a battery cycler would."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from joulefem.base.errors import SolverError
from joulefem.base.tables import Array
from joulefem.fem.continuation import continued
from joulefem.fem.stepping.tr_bdf2 import Stalled, Stepper, Stride, Tolerances
from joulefem.fem.stepping.tr_bdf2 import Step as TimeStep
from joulefem.solvers.battery.cell import SCALARS, CellSystem, Control
from joulefem.solvers.battery.operation.charger import SLOTS, Charger
from joulefem.solvers.battery.operation.limits import RUNAWAY_V, Ending, FirstOf, Limit, StepLimits
from joulefem.solvers.battery.operation.loads import (
    FOR_EVER,
    INSTANT,
    Load,
    Stretches,
    profile_load,
    steady_load,
)
from joulefem.solvers.battery.operation.probes import Probes
from joulefem.solvers.battery.operation.protocol import Step
from joulefem.solvers.battery.operation.records import Record
from joulefem.solvers.battery.operation.tolerances import cell_tolerances

ROW = ("time", *SCALARS)

_CHARGE = ROW.index("charge")
_FIRST_STEP = 0.003
_LAST_GASPS = (1e-3, 0.1, 1e-5, 1e-2)
_TRANSIENT_S, _OVERSTATED = 2.0, 200.0
"""A new load excites stiff modes at the particles' surfaces. The scheme damps them within two time
steps, but its estimate overstates their error by their rate times the step."""
_PRECISE = 3e-4
_NO_SALT = 1e-3
_MOST_STALLS_AT_A_JUMP = 6
_STAGE_ITERATIONS, _SWITCH_ITERATIONS = 12, 200


@dataclass
class Leg:
    """A step, or a stretch of a long one. A run can stop and resume between two legs."""

    control: Control
    state: Array
    rows: Array
    """[instant, ROW]: the first, and then the middle and the end of each time step."""
    ending: Ending | None
    """None if the step goes on."""
    snapshots: list[tuple[float, Array]] = field(default_factory=list)
    lead: float = INSTANT
    """How long switching the load on took, which the first row stands for."""
    charger: dict[str, Array] = field(default_factory=dict)
    """A charger's own columns."""
    probes: dict[str, Array] = field(default_factory=dict)

    def column(self, name: str) -> Array:
        return self.rows[:, ROW.index(name)]


class Pause(NamedTuple):
    """How a leg that was cut short goes on."""

    stride: Stride
    last_charge: float
    """At the last snapshot."""


class StepRunner:
    def __init__(
        self, system: CellSystem, profiles: Mapping[str, Record], looseness: float
    ) -> None:
        self.system, self._profiles, self._looseness = system, profiles, looseness
        self.charger: Charger | None = None
        self.watchers: list[Callable[[float, Array], None]] = []
        """Each is shown each state of a step, with the time into that step."""
        self.should_pause: Callable[[int], bool] | None = None
        """Is asked after each time step, with their number so far, whether to end the leg."""
        self.pause: Pause | None = None
        """Without it, a step goes on by switching its load on again."""
        self.probes: Probes | None = None
        self._probed: list[list[float]] = []
        self._stepper: Stepper | None = None
        self.has_dense_output = True
        """If not, a leg's rows need not trace its curves, and time steps can be far longer."""
        self._newton_tolerance = 0.02 * math.sqrt(looseness)
        self._tolerances = self._time_tolerances()
        never = np.full(system.size, math.inf)
        self._of_ends = dataclasses.replace(self._tolerances, interpolation=never)
        self._load = Load(Control.CURRENT, 0.0)
        self._limit: Limit | FirstOf | None = None
        self._charging: Charger | None = None
        self._stalls: list[float] = []

    @property
    def last_pause(self) -> Pause:
        """With which the last leg's load goes on past its end."""
        assert self._stepper
        return Pause(self._stepper.stride, 0.0)

    def run(
        self,
        step: Step,
        state: Array,
        start: float = 0.0,
        snapshot_every: float = math.inf,
        passed: float = 0.0,
    ) -> Leg:
        """From `start` seconds and `passed` As into the step, with a snapshot every so many As."""
        stretches, ending = self._stretches(step, start)
        self._load = stretches[0][0]
        pause, self.pause, self._probed = self.pause, None, []
        charger = self._charging = self.charger if step.has_charger else None
        state = charger.begin(step, state) if charger else state
        loaded = state if pause else self._switch_on(self._load, state, start)
        if loaded is None:
            self._require_unsustainable(step, state, start, "the load could not be switched on")
            return self._leg(state, [self._row(start, state)], Ending.UNSUSTAINABLE)
        lead = 0.0 if pause else INSTANT
        rate = (loaded - state) / INSTANT
        tolerances = self._tolerances if self.has_dense_output else self._of_ends
        tolerances = self._charging_tolerances(charger) if charger else tolerances
        first, transient = _FIRST_STEP, 0.0
        if not (self.has_dense_output or pause):
            transient = min(stretches[0][1], start + _TRANSIENT_S)
            first = (transient - start) / 2
        stepper = self._stepper = Stepper(
            self._stage, tolerances, start + lead, loaded, rate, first
        )
        last_charge = loaded.item(self.system.at["charge"])
        if pause:
            stepper.stride, last_charge = pause
        rows = [self._row(start, stepper.state)]
        passed += loaded.item(self.system.at["charge"]) - state.item(self.system.at["charge"])
        limits = self._limits_of(step, stepper.state, passed)
        limit = self._limit = FirstOf(limits) if limits[1:] else next(iter(limits), None)
        if limit and not pause and limit.margin(loaded) <= 2 * limit.within:
            return self._leg(state, rows, limit.ending(loaded))

        for watch in () if pause else self.watchers:
            watch(start, loaded)
        snapshots = []
        try:
            for taken, is_last in self._time_steps(step, stepper, stretches, transient):
                rows.append(self._row(taken.middle_time, taken.middle))
                rows.append(self._row(taken.end_time, taken.end))
                for watch in self.watchers:
                    watch(taken.middle_time, taken.middle)
                    watch(taken.end_time, taken.end)
                if abs(rows[-1][_CHARGE] - last_charge) > snapshot_every:
                    snapshots.append((taken.end_time, taken.end[: self.system.size].copy()))
                    last_charge = rows[-1][_CHARGE]
                if self.should_pause and not is_last and self.should_pause(len(rows) // 2):
                    self.pause, ending = Pause(stepper.stride, last_charge), None
                    break
            if limit and stepper.has_met_event:
                ending = limit.ending(stepper.state)
        except Stalled as stall:
            ending = self._after_stall(step, stepper, stall)
        if stepper.time >= FOR_EVER:
            raise SolverError(f'"{step.text}" never reaches its limit; add "for ..." to it')
        leg = self._leg(stepper.state.copy() if len(rows) > 1 else state, rows, ending)
        leg.snapshots, leg.lead = snapshots, lead
        return leg

    def _after_stall(self, step: Step, stepper: Stepper, stall: Stalled) -> Ending | None:
        """After a discharge a small charge lowers the heat, so a charger's current may jump.
        No time step resolves that; the next leg crosses it by switching on again."""
        if self._charging:
            self._stalls = [time for time in self._stalls if stepper.time - time < _FIRST_STEP]
            self._stalls.append(stepper.time)
            if len(self._stalls) < _MOST_STALLS_AT_A_JUMP:
                return None
        self._require_unsustainable(step, stepper.state, stepper.time, str(stall))
        return Ending.UNSUSTAINABLE

    def _time_steps(
        self, step: Step, stepper: Stepper, stretches: Stretches, transient: float
    ) -> Iterator[tuple[TimeStep, bool]]:
        """Each, and whether it is the last. Until `transient`, only the end need be right."""
        limit, end = self._limit, stretches[-1][1]
        event, within = (limit.margin, limit.within) if limit else (None, 0.0)
        # A pause forgets the tolerances, so where there can be one they follow the state alone.
        follows = self._load.control != Control.CURRENT or self.should_pause
        self._follow_load(stepper, step)
        if transient:
            stretches = [(self._load, transient), *stretches]
        for self._load, until in stretches:
            stepper.leniency = _OVERSTATED if until == transient else 1.0
            for taken in stepper.advance(until, event, within):
                if follows:
                    self._follow_load(stepper, step)
                yield taken, stepper.has_met_event or taken.end_time == end
            if stepper.has_met_event:
                return

    def _row(self, time: float, state: Array) -> list[float]:
        if self.probes:
            self._probed.append(self.probes.read(state))
        return [time, *state[self.system.at[SCALARS[0]] :].tolist()]

    def _leg(self, state: Array, rows: list[list[float]], ending: Ending | None) -> Leg:
        if ending:
            self._stalls.clear()
        leg = Leg(self._load.control, state, np.array(rows), ending)
        if self.probes:
            leg.probes = dict(zip(self.probes.columns, np.transpose(self._probed), strict=True))
        if charger := self._charging:
            leg.state, leg.ending = state[: self.system.size], charger.explain(ending)
            leg.rows, own = np.hsplit(leg.rows, [-len(SLOTS)])
            leg.charger = dict(zip(SLOTS, own.T, strict=True))
        return leg

    def _stretches(self, step: Step, start: float) -> tuple[Stretches, Ending | None]:
        if step.verb == "run":
            return profile_load(self._profiles[step.profile], start, step.duration)
        return steady_load(step, self.system.cell.one_c)

    def _limits_of(self, step: Step, loaded: Array, passed: float) -> list[Limit]:
        profile = self._profiles.get(step.profile)
        limits = StepLimits(self.system, step, loaded, passed, profile).all()
        return [*self._charging.limits(step), *limits] if self._charging else limits

    def _time_tolerances(self) -> Tolerances:
        return cell_tolerances(self.system, self._looseness)

    def _charging_tolerances(self, charger: Charger) -> Tolerances:
        own = self._tolerances
        of_cell = (own.local_error, own.interpolation, own.change)
        error, straight, change = np.hstack([of_cell, charger.tolerances(self._looseness)])
        return dataclasses.replace(own, local_error=error, interpolation=straight, change=change)

    def _follow_load(self, stepper: Stepper, step: Step) -> None:
        """The current and the heat are resolved in proportion to the load."""
        at, one_c, state = self.system.at, self.system.cell.one_c, stepper.state
        current, share = abs(state.item(at["current"])), 5e-4 * self._looseness
        if self._load.control == Control.VOLTAGE and state.item(at["lowest_salt"]) < _NO_SALT:
            share *= 20  # the current flickers as the front of depletion passes from node to node
        if self._load.control != Control.CURRENT:
            noise = self._charging.noise if self._charging else 0.0
            stepper.interpolate_within(at["current"], share * (current + 1e-3 * one_c) + noise)
        if step.verb != "run" and self.has_dense_output:
            heat = abs(state.item(at["heat"]))
            stepper.interpolate_within(at["heat"], share * (current + 0.1 * one_c + heat))

    def _stage(self, time: float, weight: float, history: Array, state: Array) -> bool:
        if self._charging:
            return self._charging.solve_stage(weight, history, state, _STAGE_ITERATIONS)
        solve, limit = self.system.solve_stage, self._limit
        problem = (self._load.control, self._load.at(time), weight, history, state)
        if not solve(*problem, self._newton_tolerance, _STAGE_ITERATIONS):
            return False
        # A limit is located more closely than Newton's method is otherwise asked to converge.
        if limit and abs(limit.margin(state)) < 1e4 * limit.within:
            return solve(*problem, _PRECISE, _STAGE_ITERATIONS)
        return True

    def _switch_on(self, load: Load, state: Array, time: float) -> Array | None:
        if charger := self._charging:
            loaded = state.copy()
            loaded[self.system.at["current"]] = 0.0
            is_on = charger.solve_stage(INSTANT, state, loaded, _SWITCH_ITERATIONS, is_first=True)
            return loaded if is_on else None
        return self._approach(load.control, load.at(time), INSTANT, state, state)

    def _approach(
        self, control: Control, target: float, weight: float, history: Array, guess: Array
    ) -> Array | None:
        """One implicit Euler step under a load that may be far from that of the guess."""
        at = self.system.at
        reached = control.measure(guess.item(at["current"]), guess.item(at["voltage"]))
        # Without dense output this instant is not reported, and is a stage like any other.
        tolerance = _PRECISE if self.has_dense_output else self._newton_tolerance

        def attempt(last: Array, way: float) -> Array | None:
            load, trial = target - (1 - way) * (target - reached), last.copy()
            problem = (control, load, weight, history, trial, tolerance, _SWITCH_ITERATIONS)
            return trial if self.system.solve_stage(*problem) else None

        return continued(attempt, guess, attempts=60)

    def _falls_short(self, state: Array, demand: float, span: float) -> bool:
        """Whether the cell gives less than the demand after that span, at any voltage."""
        at, carried, probe = self.system.at, [], state
        voltage = state[at["voltage"]]
        for held in np.linspace(voltage, min(0, voltage - 1) if demand > 0 else voltage + 2, 80):
            solved = self._approach(Control.VOLTAGE, held, span, state, probe)
            if solved is None:
                break
            probe = solved
            carried.append(self._load.control.measure(probe[at["current"]], held) / demand)
        return len(carried) > 5 and max(carried) < 1

    def _require_unsustainable(self, step: Step, state: Array, time: float, trouble: str) -> None:
        """Blame the load only if no voltage would carry it, or it is a hold volts out of range."""
        demand, voltage = self._load.at(time), state[self.system.at["voltage"]]
        cell = self.system.cell
        is_held_beyond_reason = self._load.control == Control.VOLTAGE and not (
            cell.lower_cutoff - RUNAWAY_V <= demand <= cell.upper_cutoff + RUNAWAY_V
        )
        if is_held_beyond_reason:
            return
        is_demanding = self._load.control != Control.VOLTAGE and demand != 0
        if is_demanding and any(self._falls_short(state, demand, span) for span in _LAST_GASPS):
            return
        raise SolverError(
            f'"{step.text}" failed after {time:.6g} s, at {voltage:.4g} V: {trouble}. The steps '
            'before it are saved; check the cell\'s curves, or try numerics.resolution = "fine"'
        )
