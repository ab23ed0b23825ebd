"""Columns that a user adds to a sweep's table."""

import math
import numbers
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from joulefem.base.errors import InputError, suggest
from joulefem.postprocess import labels
from joulefem.postprocess.run import Run

Column = str | Callable[[Run], Any] | None
"""A reduction such as "min(timeseries.voltage_V)", a function, or None to remove the column."""
Columns = Mapping[str, Column] | Iterable[str]

_REDUCTION = re.compile(r"\s*(max|min|mean|first|last)\s*\(\s*([\w-]+)\.([\w.-]+)\s*\)\s*")
_OWN = ("status", "folder", "message")


def read_columns(
    given: Columns | None, keys: Collection[str], results: Mapping[str, str]
) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    if isinstance(given, Mapping):
        columns |= given
    else:
        for text in [given] if isinstance(given, str) else given or ():
            name, equals, reduction = (part.strip() for part in str(text).partition("="))
            columns[name] = (reduction or None) if equals else ""
    for name, column in columns.items():
        if not (column is None or callable(column) or _REDUCTION.fullmatch(str(column))):
            raise InputError(
                f"--column {name} is not understood; write NAME=max(TABLE.COLUMN), as in "
                '"lowest_V=min(timeseries.voltage_V)", with max, min, mean, first or last'
            )
        if not re.fullmatch(r"\w{1,80}", str(name)):
            raise InputError(f"--column {name} needs a name of letters, digits and underscores")
        if name in _OWN or name in keys or labels.meaning_of(name, results):
            raise InputError(f"--column {name} is in the table already; choose another name")
    return columns


def reduced(reduction: str, run: Run) -> float | None:
    """Raises ValueError with the rest of a sentence."""
    if not (found := _REDUCTION.fullmatch(reduction)):
        raise ValueError("it is not understood")
    how, name, column = found.groups()
    if name not in run.tables:
        raise ValueError(f'the run has no table "{name}"; {suggest(name, run.tables)}')
    if column not in (table := run.tables[name]):
        raise ValueError(f'{name} has no column "{column}"; {suggest(column, table)}')
    if table[column].dtype.kind not in "fiu":
        raise ValueError(f"{name}.{column} holds text")
    exists = np.isfinite(table[column])
    x, y = next(iter(table.values()))[exists], table[column][exists]
    if not len(y):
        return None
    # Rows are dense where a solver takes small steps, which must not weigh in a mean.
    is_curve = x.dtype.kind == "f" and (np.diff(x) >= 0).all() and (x % 1).any() and np.ptp(x)
    if how == "mean" and (is_curve or (next(iter(table)) == "time_s" and np.ptp(x))):
        return float(np.trapezoid(y, x) / np.ptp(x))
    return float({"max": y.max(), "min": y.min(), "mean": y.mean(), "first": y[0]}.get(how, y[-1]))


def cell_of(function: Callable[[Run], Any], run: Run) -> Any:
    """Raises ValueError with the rest of a sentence, since a typo must not cost the solves."""
    try:
        value = function(run)
    except Exception as error:
        raise ValueError(f"its function raised {type(error).__name__}: {error}") from None
    value = value.item() if type(value).__module__ == "numpy" and value.size == 1 else value
    if value is None or isinstance(value, str | int):
        return value
    if not isinstance(value, numbers.Real):
        raise ValueError(f"its function gives a {type(value).__name__}; return one number or text")
    return float(value) if math.isfinite(value) else None
