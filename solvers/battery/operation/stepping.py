"""A cell under a controller: each step's load is known only when it begins."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from joulefem.base.checkpoint import Arrays
from joulefem.base.errors import InputError, SolverError
from joulefem.base.job import Job
from joulefem.base.model import Outputs
from joulefem.base.tables import Array
from joulefem.solvers.battery import resolution
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.operation.amounts import Amount
from joulefem.solvers.battery.operation.floors import FloorWatch
from joulefem.solvers.battery.operation.limits import Ending
from joulefem.solvers.battery.operation.output import COLUMNS
from joulefem.solvers.battery.operation.protocol import Step, Verb
from joulefem.solvers.battery.operation.step_runner import ROW, Leg, Pause, StepRunner
from joulefem.solvers.battery.operation.step_totals import integrate

LOADS = {"current": "A", "power": "W", "voltage": "V", "resistance": "Ohm"}
INPUTS = {"current": "A", "power": "W", "voltage": "V", "resistance": "ohm"}
INPUTS["ambient_temperature"] = "K"

_SHORTEST_S, _LONGEST_S = 1e-5, 1e10
_COLDEST_K, _HOTTEST_K = 173.15, 473.15
_HELD = ("load", "level", "ambient", "held_for", "is_stuck")
_PAST_CUTOFF_V = 1e-3


@dataclass(frozen=True)
class Moment:
    """All from which the next step follows."""

    state: Array
    time: float = 0.0
    load: str = "current"
    level: float = 0.0
    ambient: float = 0.0
    """0 for the case's temperature."""
    held_for: float = 0.0
    """Since these inputs were set."""
    pause: Pause | None = None
    is_stuck: bool = False
    """Whether the last step could not even begin."""

    def held(self) -> dict[str, Any]:
        """What a checkpoint of its state lacks."""
        return {f"stepping_{name}": getattr(self, name) for name in _HELD}


class Stepping:
    def __init__(self, case: Case, job: Job, runner: StepRunner) -> None:
        self._case, self._job, self._runner, self._system = case, job, runner, runner.system
        self.now = Moment(self._system.initial_state())
        self._floors = FloorWatch(self._system, runner.watchers)
        self._ambient = case.conditions.ambient_temperature
        self._soc_at_0, full = self._system.state_of_charge(np.arange(2.0)).tolist()
        self._soc_by_lithiation = full - self._soc_at_0
        self._reach = resolution.Reach.of(case)
        self._parallel = case.pack.parallel if case.pack else 1

    def step(self, duration: float, inputs: Mapping[str, float]) -> Outputs:
        if not _SHORTEST_S <= duration <= _LONGEST_S:
            raise InputError(
                f"step: duration = {duration:g} s is out of range; "
                f"it must be from {_SHORTEST_S:g} s to {_LONGEST_S:g} s"
            )
        now, runner = self._under(inputs), self._runner
        if not self._case.is_3d:
            self._system.hold_at(now.ambient or self._ambient)
        step = self._as_step(now, now.held_for + duration)
        runner.pause, runner.has_dense_output = now.pause, False
        leg = runner.run(step, now.state, now.held_for)
        is_whole, ended = leg.ending == Ending.TIME, float(leg.rows[-1, 0])
        lasted = duration if is_whole else ended - now.held_for
        if now.is_stuck and not lasted:
            raise SolverError(
                f'"{step.text}" cannot go on at {now.time:.6g} s ({leg.ending}), so time would '
                "stand still; change the load, as by current=0"
            )
        after = replace(
            now,
            state=leg.state,
            time=now.time + lasted,
            held_for=ended if is_whole else 0.0,
            pause=runner.last_pause if is_whole else None,
            is_stuck=not lasted,
        )
        self._warn(leg, now)
        outputs = self._outputs(leg, now, lasted)
        self.now = after  # last, so that Ctrl-C or a warning that is an error changes nothing
        return outputs

    def go_on_from(self, state: Array, time: float, pause: Pause | None, saved: Arrays) -> None:
        """At rest, unless `saved` is of a simulation."""
        held = {n: saved[f"stepping_{n}"].item() for n in _HELD if f"stepping_{n}" in saved}
        if pause and held:
            state = pause.stride.stages[2].copy()  # as it was observed, to the last bit
        ready = self.at_ambient(state, held.get("ambient") or self._ambient)
        if not (pause and held and ready is state):
            pause, held["held_for"] = None, 0.0
        self.now = Moment(ready, time, pause=pause, **held)

    def at_ambient(self, state: Array, ambient: float) -> Array:
        """An isothermal cell takes its surroundings' temperature at once."""
        at = self._system.at["temperature"]
        if self._case.thermal or state[at] == ambient:
            return state
        state = state.copy()
        state[at] = ambient
        self._system.observe(state)
        return state

    def _under(self, inputs: Mapping[str, float]) -> Moment:
        now, loads = self.now, [name for name in inputs if name in LOADS]
        if len(loads) > 1:
            raise InputError(f"step: {' and '.join(loads)} both set the load; give one of them")
        load, level = (loads[0], inputs[loads[0]]) if loads else (now.load, now.level)
        before = now.ambient or self._ambient
        ambient = inputs.get("ambient_temperature", before)
        if (load, level, ambient) == (now.load, now.level, before):
            return now
        if (level < 0 and load == "voltage") or (level <= 0 and load == "resistance"):
            raise InputError(f"step: {load} = {level:g} is out of range; it must be above 0")
        if not _COLDEST_K <= ambient <= _HOTTEST_K:
            raise InputError(
                f"step: ambient_temperature = {ambient:g} K is out of range; give kelvins from "
                f'{_COLDEST_K:g} to {_HOTTEST_K:g}, or a text such as "25 degC"'
            )
        if self._case.is_3d and ambient != before:
            raise InputError(
                "step: ambient_temperature cannot change with 3D heat, whose cooling is found for "
                'the case\'s own; use thermal.model = "lumped", or start another Simulation '
                "from this one"
            )
        given = 0.0 if ambient == self._ambient else ambient
        return Moment(self.at_ambient(now.state, ambient), now.time, load, level, given)

    def _as_step(self, now: Moment, until: float) -> Step:
        unit, level = LOADS[now.load], now.level
        text = f"{now.load} = {level:g} {unit}"
        if now.load == "voltage":
            cells = self._case.pack.series if self._case.pack else 1  # a protocol's are a cell's
            return Step(text, "hold", Amount(level / cells, unit), duration=until)
        if not level:
            return Step(text, "rest", duration=until)
        verb: Verb = "discharge" if level > 0 else "charge"
        return Step(text, verb, Amount(abs(level), unit), duration=until)

    def _warn(self, leg: Leg, now: Moment) -> None:
        job, cell = self._job, self._system.cell
        if leg.ending != Ending.TIME:
            job.warn(
                f"a step ended early ({leg.ending}); each step's duration_s and end_reason say "
                "how far it came"
            )
        within = cell.lower_cutoff - _PAST_CUTOFF_V < now.level < cell.upper_cutoff + _PAST_CUTOFF_V
        if now.load == "voltage" and not within:
            job.warn(
                f"a step holds a voltage beyond the cut-offs, {cell.lower_cutoff:g} V and "
                f"{cell.upper_cutoff:g} V"
            )
        salt, current = min(leg.column("lowest_salt").tolist()), leg.column("current").item(-1)
        if not self._reach.covers(current / self._parallel, salt):
            job.warn(
                "the steps load the cell far more than the case's protocol, for which its mesh is "
                "made, so the voltage may be tens of mV off; put their hardest load in the protocol"
            )
        if current and leg.column("temperature").item(-1) < self._reach.coldest:
            job.warn(
                "the steps find the cell far colder than the case has it, for which its mesh is "
                "made, so the voltage may be tens of mV off; make their coldest its "
                "ambient_temperature"
            )
        for warning in self._floors.warnings(salt, max(leg.column("highest_salt").tolist())):
            job.warn(warning)

    def _outputs(self, leg: Leg, before: Moment, lasted: float) -> Outputs:
        system, last = self._system, dict(zip(ROW, leg.rows[-1].tolist(), strict=False))
        outputs: Outputs = {"time_s": before.time + lasted}
        outputs |= {column: last[name] for column, name in COLUMNS.items()}
        outputs |= {
            "soc": self._soc_at_0 + self._soc_by_lithiation * last["positive_lithiation"],
            "power_W": last["current"] * last["voltage"],
            "duration_s": lasted,
            "charge_As": last["charge"] - before.state.item(system.at["charge"]),
            "energy_J": integrate(leg, leg.column("current") * leg.column("voltage")),
            "min_anode_potential_V": min(leg.column("anode_potential").tolist()),
            "end_reason": str(leg.ending),
        }
        if "hot_spot" in system.at:
            outputs["hot_spot_temperature_K"] = leg.state.item(system.at["hot_spot"])
        return outputs | {name: float(values[-1]) for name, values in leg.probes.items()}
