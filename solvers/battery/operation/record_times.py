"""A record's clock, and the rows at which the cycler's steps begin."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from joulefem.base.reading import times
from joulefem.base.reading.columns import Reading, read_columns
from joulefem.base.reading.quantities import TIME, Quantity
from joulefem.base.tables import Array

STEP_TIME = Quantity(
    "step_time_s",
    "s",
    "step(time|duration)|tstep|timestep|工步时间|步骤时间 relativetime|相对时间|time|时间 step",
    "s",
)
STEP = Quantity("step", None, "step(index|id|number|count|no)?1?|ns|line|工步号|步次")
STATE = Quantity(
    "state", None, "md|step(type|name|status)|command|工步(类型|名称|状态) state|status|状态 mode"
)
_DATE = Quantity("date", "s", "(date|absolute|real|dpt|sys)time|timestamp|date|绝对时间")
_LONGEST_RECORD_S = 1e11


def with_whole_time(reading: Reading) -> Reading:
    """With the time of the whole test, which never falls."""
    column = reading.columns[TIME]
    if column.is_unit_assumed and column.values.min() > _LONGEST_RECORD_S:  # since 1970
        reading = _with_time(reading, column.values / 1e3, unit="ms")
    if _falls(reading[TIME]):
        reading = _by_date(reading) or _by_clock(reading) or _by_steps(reading) or reading
    time = reading[TIME]
    if float(time.max()) - float(time.min()) > _LONGEST_RECORD_S:
        raise ValueError(f"spans more than {_LONGEST_RECORD_S:g} s; give time_s in seconds")
    if (back := np.flatnonzero(np.diff(time) < 0)).size:
        key = reading.source.with_key('columns = { time_s = "NAME" }')
        raise ValueError(
            f"has time_s = {time[back[0] + 1]:g} after {time[back[0]]:g} in line "
            f"{reading.lines[back[0] + 1]}; times must rise, so sort the rows, or name the column "
            f"of the whole test's time, as in {key}"
        )
    return reading


def step_starts(reading: Reading) -> NDArray[np.bool_]:
    """The rows whose step, or for want of one whose state, is not that of the row before."""
    for texts in (np.array(reading.texts[each]) for each in (STEP, STATE) if each in reading.texts):
        changes = texts[1:] != texts[:-1]
        if changes.sum() <= len(changes) / 2:  # or it numbers the rows
            return np.append(False, changes)
    return np.zeros(len(reading.lines), dtype=bool)


def step_times(reading: Reading, time: Array, load: Array) -> Array | None:
    """Each row's time since its step began, if the record tells."""
    if STEP_TIME in reading:
        return reading[STEP_TIME]
    is_new = step_starts(reading)
    if STEP not in reading.texts:  # within a drive cycle the state follows the current's sign
        change = np.abs(np.diff(load, prepend=load[0]))
        is_new &= np.roll(change, 1) + np.roll(change, -1) < 0.05 * change
    return times.since_step_began(time, is_new) if is_new.any() else None


def _falls(time: Array) -> bool:
    return bool((np.diff(time) < 0).any())


def _with_time(reading: Reading, values: Array, unit: str) -> Reading:
    column = replace(reading.columns[TIME], values=values, unit=unit)
    return replace(reading, columns=reading.columns | {TIME: column})


def _by_date(reading: Reading) -> Reading | None:
    """Where the time starts again with each step, the date may still tell the whole."""
    try:
        dates = read_columns(replace(reading.source, columns={}), TIME, _DATE).columns[_DATE]
    except ValueError:
        return None
    if len(dates.values) != len(reading.lines) or _falls(dates.values):
        return None
    step_time = reading.columns[TIME]
    dates = replace(dates, values=dates.values - dates.values[0] + step_time.values[0])
    return replace(reading, columns=reading.columns | {TIME: dates, STEP_TIME: step_time})


def _by_clock(reading: Reading) -> Reading | None:
    time, unit = times.past_midnight(reading[TIME]), reading.columns[TIME].unit
    # A step's clock starts at 0, and may well stop short of 24 hours.
    if ":" not in unit or _falls(time) or reading[TIME][0] < 60:
        return None
    name = reading.columns[TIME].name
    others = {q: c for q, c in reading.columns.items() if q == TIME or c.name != name}
    return _with_time(replace(reading, columns=others), time, f"{unit} of successive days")


def _by_steps(reading: Reading) -> Reading | None:
    column = reading.columns[TIME]
    if _falls(time := times.end_to_end(column.values, step_starts(reading))):
        return None
    reading = replace(reading, columns=reading.columns | {STEP_TIME: column})
    return _with_time(reading, time, f"{column.unit}, with the steps laid end to end")
