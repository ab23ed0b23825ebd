"""Measured records: the profiles that drive a cell, and the voltage to compare with."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from joulefem.base.reading.columns import Reading, read_columns
from joulefem.base.reading.header import Choice
from joulefem.base.reading.quantities import CURRENT, TIME, VOLTAGE, Quantity
from joulefem.base.reading.source import Source, path_in, read_source
from joulefem.base.reading.times import runs_with, told_apart, with_jumps
from joulefem.base.schema import Files, parsed
from joulefem.base.tables import Array
from joulefem.solvers.battery.operation import record_sign
from joulefem.solvers.battery.operation.record_times import (
    STATE,
    STEP,
    STEP_TIME,
    step_starts,
    step_times,
    with_whole_time,
)

POWER = Quantity("power_W", "W", "(cell|battery)?power|watts|leistung|功率 p", "W", {"watts": "W"})
# These two leave the units out of their headers, and always write s, A and V.
_ARBIN_OR_MACCOR = re.compile(r"data.?point|rec#?", re.IGNORECASE)
_SIGNS = {"positive": 1, "negative": -1}
_GREATEST_VALUE, _MOST_VOLTS = 1e9, 1000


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
    others = [each for each in (CURRENT, POWER, STEP_TIME) if source.columns]
    reading, time = _read(source, [VOLTAGE], [*others, STEP, STATE])
    voltage = reading.columns[VOLTAGE]
    if voltage.name == "Volts" and np.median(voltage.values) > _MOST_VOLTS and voltage.unit == "V":
        # Maccor keeps the name in an export of millivolts.
        voltage = replace(voltage, values=voltage.values / 1e3, unit="mV")
    reading = replace(reading, columns={TIME: reading.columns[TIME], VOLTAGE: voltage}, left_out=())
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
    reading, time = _read(source, [CURRENT, POWER], [VOLTAGE, STEP_TIME, STEP, STATE])
    if len(time) < 2:
        raise ValueError("has one row; give at least two")
    if STEP_TIME in reading and not runs_with(time, reading[STEP_TIME]):
        reading = replace(
            reading, columns={q: c for q, c in reading.columns.items() if q != STEP_TIME}
        )
    quantity = CURRENT if CURRENT in reading else POWER
    load, reason, is_assumed = _positive_on_discharge(reading, time, quantity, files)
    is_linear = _is_own(reading, quantity) and STEP_TIME not in reading
    if not is_linear and (since := step_times(reading, time, load)) is not None:
        time, load = with_jumps(time, load, since)
        reason += "; the load jumps as each step begins"
    files.note(reading.note(reason))
    _warn_of_units(reading, files, [TIME, quantity])
    return Record(time - time[0], load, float(time[0]), str(quantity.unit), source, is_assumed)


def _read(source: Source, choice: Choice, optional: list[Quantity]) -> tuple[Reading, Array]:
    """With times that rise strictly."""
    reading = with_whole_time(read_columns(source, TIME, choice, optional=optional))
    for quantity in (each for each in choice if each in reading):
        if (sizes := np.abs(reading[quantity])).max() > _GREATEST_VALUE:
            raise ValueError(
                f"has a {quantity.name} of {sizes.max():g} in line "
                f"{reading.lines[sizes.argmax()]}, beyond any cell's; mend or remove that row"
            )
    return reading, told_apart(reading[TIME])


def _is_own(reading: Reading, quantity: Quantity) -> bool:
    """Whether the header is this project's, and so its conventions are."""
    return all(reading.columns[each].name == each.name for each in (TIME, quantity))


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
        is_new = step_starts(reading)
        if STEP_TIME in reading:
            is_new[1:] |= np.diff(reading[STEP_TIME]) < 0
        ways = record_sign.directions_by_voltage(time, load, reading[VOLTAGE], is_new)
        if ways is not None:
            files.caution(
                f"{source.path} has no sign in its {quantity.name}, and its voltage shows both "
                "charge and discharge, so each step's sign is taken from the voltage; export the "
                "column of states too, or if all is discharge, write "
                + source.with_key('discharge = "positive"')
            )
            return np.abs(load) * ways + 0.0, "the sign is that of each step's voltage", False
        verdict, reason = record_sign.by_voltage(time, load, reading[VOLTAGE]), "by the voltage"
    is_own = _is_own(reading, quantity)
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
