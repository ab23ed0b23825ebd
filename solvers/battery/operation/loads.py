"""What a step prescribes over time: a constant, or the straight pieces of a profile."""

import math
from dataclasses import dataclass

import numpy as np

from joulefem.solvers.battery.cell import Control
from joulefem.solvers.battery.operation.limits import Ending
from joulefem.solvers.battery.operation.protocol import LONGEST_WAIT, Step
from joulefem.solvers.battery.operation.records import Record

INSTANT = 1e-6
"""A new load is switched on by one implicit Euler step of this many seconds."""
FOR_EVER = 1e12

_ROWS_A_LEG = 2000
_CONTROLS = {"V": Control.VOLTAGE, "W": Control.POWER, "Ohm": Control.CONDUCTANCE}


@dataclass
class Load:
    """Linear in time from `start` on."""

    control: Control
    value: float
    slope: float = 0.0
    start: float = 0.0

    def at(self, time: float) -> float:
        return self.value + self.slope * (time - self.start)


Stretches = list[tuple[Load, float]]
"""Each load with the time until which it holds."""


def steady_load(step: Step, one_c: float) -> tuple[Stretches, Ending]:
    """And what it means to reach its end."""
    load = Load(Control.CHARGER if step.has_charger else Control.CURRENT, 0.0)
    if step.load:
        value = 1 / step.load.value if step.load.unit == "Ohm" else step.load.in_si(one_c)
        control = _CONTROLS.get(step.load.unit, Control.CURRENT)
        load = Load(control, -value if step.verb == "charge" else value)
    if step.may_wait_in_vain:
        return [(load, LONGEST_WAIT)], Ending.WAITED
    return [(load, min(step.duration, FOR_EVER))], Ending.TIME


def profile_load(profile: Record, start: float, duration: float) -> tuple[Stretches, Ending | None]:
    """One leg's worth from `start` on. A profile repeats to fill a duration that is given."""
    length = float(profile.time[-1])
    laps = math.floor(start / length * (1 + 1e-14)) if duration < math.inf else 0
    time = profile.time + laps * length if laps else profile.time
    first = max(int(np.searchsorted(time, start, side="right")) - 1, 0)
    last = first - first % _ROWS_A_LEG + _ROWS_A_LEG
    last = min(last, int(np.searchsorted(time, duration)))
    times, values = time[first : last + 1], profile.value[first : last + 1]
    slopes = np.diff(values) / np.diff(profile.time[first : last + 1])
    ends = np.minimum(times[1:], duration)
    table = np.column_stack([values[:-1], slopes, times[:-1], ends]).tolist()
    control = _CONTROLS.get(profile.unit, Control.CURRENT)
    stretches = [(Load(control, *line[:3]), line[3]) for line in table]
    is_due = duration - ends[-1] < 2 * INSTANT
    if ends[-1] == time[-1] and not laps and (is_due or duration == math.inf):
        return stretches, Ending.PROFILE
    return stretches, Ending.TIME if is_due else None
