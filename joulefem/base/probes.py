"""The [[probes]] of a case: further columns of its time series, each a field at a place.

A model subclasses `Probe`, declaring `field` as a `choice` of names that end in their unit, and
gives its case `probes: list[ItsProbe] = table(MEANING, default=[])` with a rule that yields
`repeated_columns`. Its solver appends `columns(probes)` to the series, refuses a place outside
the device by name, and reports the same columns from `step`.
"""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from joulefem.base.schema import Faults, Files, Table, parsed, read_quantity

MEANING = "Further columns of the time series, each a field at a place"


def _read_name(name: Any, _: Files) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII):
        raise ValueError('cannot begin a column\'s name; give letters, digits and _, as in "inlet"')
    return name


def _read_place(place: Any, _: Files) -> tuple[float, ...]:
    lengths = place if isinstance(place, list | tuple) else [place]
    if not 1 <= len(lengths) <= 3:
        raise ValueError('is no place; give one to three lengths, as in ["2 m", "0 m"]')
    return tuple(read_quantity(length, "m", "2 mm") for length in lengths)


class Probe(Table):
    name: str | None = parsed(
        _read_name,
        "The column is NAME_FIELD; by default probe1_FIELD and so on",
        accepts="word",
        example="sensor",
        default=None,
    )
    at: tuple[float, ...] = parsed(
        _read_place, "The place", accepts="length, or list of lengths", example="50 um", unit="m"
    )
    if TYPE_CHECKING:  # each model declares it
        field: str


def columns(probes: Sequence[Probe]) -> list[str]:
    return [f"{p.name or f'probe{n}'}_{p.field}" for n, p in enumerate(probes, start=1)]


def repeated_columns(probes: Sequence[Probe]) -> Faults:
    names = columns(probes)
    for index, name in enumerate(names):
        if name in names[:index]:
            yield f"probes.{index}.name", f"makes a second column {name}; give another"
