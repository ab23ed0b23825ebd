"""Measured records: the profiles that drive a cell, and the voltage to compare with."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from joulefem.base.reading.columns import Reading, read_columns
from joulefem.base.reading.header import Choice
from joulefem.base.reading.quantities import CURRENT, TIME, VOLTAGE, Quantity
from joulefem.base.reading.source import Source, path_in, read_source
from joulefem.base.reading.times import told_apart, with_jumps
from joulefem.base.schema import Files, parsed
from joulefem.base.tables import Array
from joulefem.solvers.battery.operation import record_sign

POWER = Quantity("power_W", "W", "(cell|battery)?power|watts|leistung|功率 p", "W", {"watts": "W"})
STEP_TIME = Quantity(
    "step_time_s", "s", "steptime|tstep|timestep|工步时间 relativetime|time step", "s"
)
STATE = Quantity("state", None, "md|steptype|stepname|command|工步类型 state|status|状态 mode")
_DATE = Quantity("date", "s", "(date|absolute|real)time|timestamp|date|绝对时间")
# These two leave the units out of their headers, and always write s, A and V.
_ARBIN_OR_MACCOR = re.compile(r"data.?point|rec#?", re.IGNORECASE)
_SIGNS = {"positive": 1, "negative": -1}
_LONGEST_RECORD_S, _GREATEST_VALUE = 1e11, 1e9


@dataclass(frozen=True, eq=False)
class Record:
    """A measured quantity at rising times."""

    time: Array
    value: Array
    origin: float = 0.0
    """What was taken off the file's times."""
    unit: str = "A"
    """A or W, both positive on discharge; V for a measurement."""
    source: Source | None = None
    is_sign_assumed: bool = False

    def other_sign(self) -> str:
        """What to write in the case if discharge has the other sign in the file."""
        return self.source.with_key('discharge = "negative"') if self.source else ""

    def shares_file_with(self, other: "Record") -> bool:
        return bool(self.source and other.source and self.source.file == other.source.file)


def read_measurement(written: object, files: Files) -> Record:
    source = read_source(written, files, discharge=tuple(_SIGNS))
    # One table of columns may serve a profile and its measurement.
    others = [each for each in (CURRENT, POWER, STEP_TIME, STATE) if source.columns]
    reading, time = _read(source, [VOLTAGE], others)
    reading = replace(reading, columns={each: reading.columns[each] for each in (TIME, VOLTAGE)})
    files.note(reading.note())
    _warn_of_units(reading, files, [TIME, VOLTAGE])
    return Record(time, reading[VOLTAGE], unit="V", source=source)


def read_profiles(table: object, files: Files) -> dict[str, Record]:
    if not isinstance(table, dict):
        raise ValueError('is not a table; under [profiles], write NAME = "file.csv"')
    profiles = {}
    for name, written in table.items():
        try:
            source = read_source(written, files, discharge=tuple(_SIGNS))
            profiles[name] = _read_profile(source, files)
        except ValueError as error:
            raise ValueError(f'has {name} = "{path_in(written)}", which {error}') from None
    return profiles


def _read_profile(source: Source, files: Files) -> Record:
    reading, time = _read(source, [CURRENT, POWER], [VOLTAGE, STEP_TIME, STATE])
    if len(time) < 2:
        raise ValueError("has one row; give at least two")
    if STEP_TIME in reading and np.array_equal(reading[STEP_TIME], reading[TIME]):
        reading = replace(
            reading, columns={q: c for q, c in reading.columns.items() if q != STEP_TIME}
        )
    quantity = CURRENT if CURRENT in reading else POWER
    load, reason, is_assumed = _positive_on_discharge(reading, time, quantity, files)
    if STEP_TIME in reading:
        time, load = with_jumps(time, load, reading[STEP_TIME])
    files.note(reading.note(reason))
    _warn_of_units(reading, files, [TIME, quantity])
    return Record(time - time[0], load, float(time[0]), str(quantity.unit), source, is_assumed)


def _read(source: Source, choice: Choice, optional: list[Quantity]) -> tuple[Reading, Array]:
    """With times that rise strictly."""
    reading = read_columns(source, TIME, choice, optional=optional)
    if (np.diff(reading[TIME]) < 0).any():
        reading = _by_date(reading)
    time = reading[TIME]
    if float(time.max()) - float(time.min()) > _LONGEST_RECORD_S:
        raise ValueError(f"spans more than {_LONGEST_RECORD_S:g} s; give time_s in seconds")
    for quantity in (each for each in choice if each in reading):
        if (sizes := np.abs(reading[quantity])).max() > _GREATEST_VALUE:
            raise ValueError(
                f"has a {quantity.name} of {sizes.max():g} in line "
                f"{reading.lines[sizes.argmax()]}, beyond any cell's; mend or remove that row"
            )
    if (back := np.flatnonzero(np.diff(time) < 0)).size:
        key = source.with_key('columns = { time_s = "NAME" }')
        raise ValueError(
            f"has time_s = {time[back[0] + 1]:g} after {time[back[0]]:g} in line "
            f"{reading.lines[back[0] + 1]}; times must rise, so sort the rows, or name the column "
            f"of the whole test's time, as in {key}"
        )
    return reading, told_apart(time)


def _by_date(reading: Reading) -> Reading:
    """Where the time starts again with each step, the date may still tell the whole."""
    try:
        dates = read_columns(replace(reading.source, columns={}), TIME, _DATE).columns[_DATE]
    except ValueError:
        return reading
    if len(dates.values) != len(reading.lines) or (np.diff(dates.values) < 0).any():
        return reading
    step_time = reading.columns[TIME]
    dates = replace(dates, values=dates.values - dates.values[0] + step_time.values[0])
    return replace(reading, columns=reading.columns | {TIME: dates, STEP_TIME: step_time})


def _positive_on_discharge(
    reading: Reading, time: Array, quantity: Quantity, files: Files
) -> tuple[Array, str, bool]:
    """The load, how its sign was found, and whether nothing told it."""
    source, load = reading.source, reading[quantity]
    direction = record_sign.directions(reading.texts.get(STATE, [""] * len(load)))
    if record_sign.is_unsigned(load, direction):
        return record_sign.signed(load, direction), "the sign is that of each row's state", False
    if given := source.options.get("discharge"):
        return load * _SIGNS[given], f"discharge is {given}, as the case says", False
    verdict, reason = record_sign.by_state(load, direction), "as the rows' states show"
    if not verdict and VOLTAGE in reading:
        verdict, reason = record_sign.by_voltage(time, load, reading[VOLTAGE]), "by the voltage"
    is_own = reading.columns[quantity].name == quantity.name and reading.names[0] == TIME.name
    if verdict is None:
        reason, is_doubtful = "by default", not is_own and bool(np.trapezoid(load, time) < 0)
    else:
        is_doubtful = not verdict.is_sure or (is_own and verdict.sign < 0)
    sign = verdict.sign if verdict else 1
    word = "positive" if sign > 0 else "negative"
    if is_doubtful:
        files.caution(
            f"{source.path} leaves its sign in doubt, and discharge is taken as {word}, {reason}; "
            f"""say which it is, as in {source.with_key('discharge = "negative"')}"""
        )
    return load * sign + 0.0, f"discharge is {word}, {reason}", verdict is None


def _warn_of_units(reading: Reading, files: Files, quantities: list[Quantity]) -> None:
    if not any(map(_ARBIN_OR_MACCOR.fullmatch, reading.names)):
        files.caution(*reading.assumptions(quantities))


def measurement_key() -> Any:
    return parsed(
        read_measurement,
        "A measured voltage to compare with",
        accepts="data file with time and voltage",
        columns=("time_s", "voltage_V"),
        example="measured.csv",
        default=None,
    )


def profiles_key() -> Any:
    return parsed(
        read_profiles,
        'Currents or powers for "Run NAME" steps, linear between rows',
        accepts="table of NAME = data file with time, and current or power",
        columns=("time_s", "current_A"),
        default={},
    )
