"""Measured records: the profiles that drive a cell, and the voltage to compare with."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from joulefem.base.schema import Files, parsed
from joulefem.base.tables import Array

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


def _read_record(written: object, files: Files, column: str, may_repeat: bool) -> Record:
    columns = files.read(written).columns("time_s", column)
    time, values = columns["time_s"], columns[column]
    if float(time.max()) - float(time.min()) > _LONGEST_RECORD_S:
        raise ValueError(f"spans more than {_LONGEST_RECORD_S:g} s; give time_s in seconds")
    if (peak := np.abs(values).max()) > _GREATEST_VALUE:
        raise ValueError(f"has a {column} of {peak:g}, beyond any cell's; mend or remove that row")
    gaps = np.diff(time)
    if (is_wrong := gaps < 0 if may_repeat else gaps < 9e-10).any():
        at = int(np.argmax(is_wrong))
        remedy = "times must rise" + ("" if may_repeat else ", so give a jump a millisecond")
        raise ValueError(f"has time_s = {time[at + 1]:g} after {time[at]:g}; {remedy}")
    return Record(time, values, unit=column[-1])


def read_measurement(written: object, files: Files) -> Record:
    return _read_record(written, files, "voltage_V", may_repeat=True)


def read_profiles(table: object, files: Files) -> dict[str, Record]:
    if not isinstance(table, dict):
        raise ValueError('is not a table; under [profiles], write NAME = "file.csv"')
    profiles = {}
    for name, written in table.items():
        try:
            record = _read_record(written, files, "current_A", may_repeat=False)
            if len(record.time) < 2:
                raise ValueError("has one row; give at least two")
        except ValueError as error:
            raise ValueError(f'has {name} = "{written}", which {error}') from None
        profiles[name] = Record(record.time - record.time[0], record.value, record.time[0])
    return profiles


def measurement_key() -> Any:
    return parsed(
        read_measurement,
        "A measured voltage to compare with",
        accepts="CSV file with time_s, voltage_V",
        example="measured.csv",
        default=None,
    )


def profiles_key() -> Any:
    return parsed(
        read_profiles,
        'Currents for "Run NAME" steps, positive on discharge and linear between rows',
        accepts="table of NAME = CSV file with time_s, current_A",
        default={},
    )
