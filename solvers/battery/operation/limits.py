"""What ends a step of a protocol."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from joulefem.base.tables import Array
from joulefem.solvers.battery.cell import CellSystem
from joulefem.solvers.battery.operation.protocol import Step, Until
from joulefem.solvers.battery.operation.records import Record

RUNAWAY_V = 2.0
"""Beyond the cut-offs."""


class Ending(StrEnum):
    TIME = "time limit"
    VOLTAGE = "voltage limit"
    CURRENT = "current limit"
    SOC = "state of charge reached"
    CAPACITY = "capacity limit"
    TEMPERATURE = "temperature limit"
    WAITED = "no limit within 24 hours"
    PROFILE = "end of profile"
    SPENT = "supercapacitor is spent"
    UNSUSTAINABLE = "load cannot be sustained"


@dataclass(frozen=True)
class Limit:
    """A component of the state that ends the step by leaving its range."""

    component: int
    low: float
    high: float
    within: float
    """How closely it is located."""
    below: Ending
    above: Ending

    def margin(self, state: Array) -> float:
        value: float = state.item(self.component)
        return min(value - self.low, self.high - value)

    def ending(self, state: Array) -> Ending:
        value = state[self.component]
        return self.below if value - self.low < self.high - value else self.above


@dataclass(frozen=True)
class FirstOf:
    """Several limits, whose margins count in units of how closely each is located."""

    limits: Sequence[Limit]
    within: float = 1.0

    def margin(self, state: Array) -> float:
        return min([limit.margin(state) / limit.within for limit in self.limits])

    def ending(self, state: Array) -> Ending:
        return min(self.limits, key=lambda limit: limit.margin(state) / limit.within).ending(state)


@dataclass(frozen=True)
class StepLimits:
    """Those of a step's text, and the cell's cut-off where the text gives none."""

    system: CellSystem
    step: Step
    loaded: Array
    """The state under the step's load."""
    passed: float
    """The net charge that the step has delivered up to that state."""
    profile: Record | None

    def all(self) -> list[Limit]:
        """A charger has its own voltage and current."""
        if self.step.has_charger:
            return [self._of(u) for u in self.step.until if u.level.unit not in ("V", "A", "C")]
        return [*map(self._of, self.step.until), *self._cutoffs()]

    def _cutoffs(self) -> list[Limit]:
        cell, at, verb = self.system.cell, self.system.at["voltage"], self.step.verb
        given = {self._rises(until) for until in self.step.until if until.level.unit == "V"}
        cutoffs = []
        if verb == "charge" and True not in given:
            cutoffs.append(_crossing(at, cell.upper_cutoff, True, 1e-7, Ending.VOLTAGE))
        discharges = self.profile.value.max() > 0 if self.profile else verb == "discharge"
        if discharges and False not in given:
            cutoffs.append(_crossing(at, cell.lower_cutoff, False, 1e-7, Ending.VOLTAGE))
        if self.profile and True not in given:
            # Braking may pass the upper cut-off, but a full electrode's voltage has no bound.
            runaway = cell.upper_cutoff + RUNAWAY_V
            cutoffs.append(_crossing(at, runaway, True, 1e-7, Ending.UNSUSTAINABLE))
        return cutoffs

    def _of(self, until: Until) -> Limit:
        system, at, unit = self.system, self.system.at, until.level.unit
        level = until.level.in_si(system.cell.one_c)
        if unit in ("A", "C"):
            return self._of_current(until, level)
        if unit == "Ah":
            start = self.loaded.item(at["charge"]) - self.passed
            within, reached = 1e-7 * level + 1e-9 * system.cell.one_c, Ending.CAPACITY
            return Limit(at["charge"], start - level, start + level, within, reached, reached)
        rises = self._rises(until)
        if unit == "V":
            return _crossing(at["voltage"], level, rises, 1e-7, Ending.VOLTAGE)
        if unit == "K":
            hottest = at.get("hot_spot", at["temperature"])
            return _crossing(hottest, level, rises, 1e-4, Ending.TEMPERATURE)
        empty, full = system.state_of_charge(np.array([0.0, 1.0])).tolist()
        lithiation = (level - empty) / (full - empty)
        return _crossing(at["positive_lithiation"], lithiation, not rises, 1e-7, Ending.SOC)

    def _of_current(self, until: Until, level: float) -> Limit:
        at = self.system.at["current"]
        within = 1e-6 * abs(level) + 1e-10 * self.system.cell.one_c
        if until.sense and until.level.unit == "A":
            return _crossing(at, level, until.sense == ">", within, Ending.CURRENT)
        if until.sense:
            return Limit(at, -level, level, within, Ending.CURRENT, Ending.CURRENT)
        charges = self.loaded.item(at) <= 0
        return _crossing(at, -level if charges else level, charges, within, Ending.CURRENT)

    def _rises(self, until: Until) -> bool:
        """Whether a voltage, temperature or state of charge ends the step by rising."""
        verb, at, level = self.step.verb, self.system.at, until.level
        if until.sense:
            return until.sense == ">"
        if level.unit == "K":
            return verb != "rest" or level.value < self.system.conditions.ambient_temperature
        if self.profile and level.unit == "V":
            return bool(self.profile.value.max() <= 0 and self.profile.value.min() < 0)
        if self.profile:
            return bool(np.trapezoid(self.profile.value, self.profile.time) < 0)
        if verb in ("charge", "discharge"):
            return verb == "charge"
        if level.unit == "V":
            return bool(self.loaded[at["voltage"]] < level.value)
        return bool(self.loaded[at["current"]] < 0)


def _crossing(component: int, level: float, rises: bool, within: float, ending: Ending) -> Limit:
    low, high = (-math.inf, level) if rises else (level, math.inf)
    return Limit(component, low, high, within, ending, ending)
