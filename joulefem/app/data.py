"""Arrays, DataFrames and BPX dicts, held as the files for which they stand.

They then pass through the one reader of tables, and a run folder keeps them like any other input.
Functions here raise ValueError with the rest of a sentence.
"""

import csv
import datetime
import hashlib
import io
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from joulefem.app.quantities import is_quantity, magnitude_and_unit
from joulefem.base.reading.file import MOST_ROWS, InputFile
from joulefem.base.reading.quantities import factor

HELD_NAME = re.compile(r"data-[0-9a-f]{12}\.(csv|json)")
Columns = list[tuple[str, Any]]


def is_pandas(value: object, *kinds: str) -> bool:
    return any(
        base.__module__.startswith("pandas") and base.__name__ in kinds
        for base in type(value).__mro__
    )


def is_column(value: object) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def is_data(value: object) -> bool:
    if isinstance(value, Mapping):
        return bool(value) and "file" not in value and any(map(is_column, value.values()))
    return is_column(value)


def json_file(document: Any) -> InputFile:
    def plain(value: Any) -> Any:
        if hasattr(value, "tolist") and not is_quantity(value):
            return value.tolist()
        raise ValueError(f"it holds a {type(value).__name__}, which JSON cannot")

    if hasattr(document, "model_dump"):  # as the bpx package parses a file
        document = document.model_dump(by_alias=True, exclude_none=True)
    try:
        return _named(json.dumps(document, indent=1, default=plain), "json")
    except (TypeError, RecursionError) as error:
        raise ValueError(f"JSON cannot hold it ({error})") from None


def table_file(data: Any, order: Sequence[str], is_mapped: bool = False) -> InputFile:
    """`order` names unnamed columns, unless the case `is_mapped` to them by their numbers."""
    if is_pandas(data, "DataFrame"):
        columns = _of_frame(data, order, is_mapped)
    elif is_pandas(data, "Series"):
        columns = _of_series(data, order, is_mapped)
    elif isinstance(data, Mapping):
        columns = [(str(name), values) for name, values in data.items()]
    elif names := getattr(getattr(data, "dtype", None), "names", None):
        columns = [(name, data[name]) for name in names]
    else:
        columns = _of_array(data, order, is_mapped)
    cells = [_cells(name, values) for name, values in columns]
    if len({len(column) for column in cells}) > 1:
        lengths = ", ".join(f"{column[0]} {len(column) - 1}" for column in cells)
        raise ValueError(f"its columns differ in length ({lengths}); give a value for each row")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(zip(*cells, strict=True))
    return _named(text.getvalue(), "csv")


def _named(text: str, suffix: str) -> InputFile:
    """By its content, so that the same data is the same file under any key and in any case."""
    content = text.encode(errors="replace")
    return InputFile(f"data-{hashlib.sha256(content).hexdigest()[:12]}.{suffix}", content)


def _of_frame(frame: Any, order: Sequence[str], is_mapped: bool) -> Columns:
    columns = [(name, frame.iloc[:, place]) for place, name in enumerate(frame.columns)]
    index = frame.index
    is_data_too = index.name is not None or index.dtype.kind in "mMf"
    if all(isinstance(name, int) for name, _ in columns):
        if is_data_too and len(columns) == 1:
            return _of_series(columns[0][1].rename(None), order, is_mapped)
        return _of_array(frame.to_numpy(), order, is_mapped)
    named = [(" ".join(map(str, n)) if isinstance(n, tuple) else str(n), c) for n, c in columns]
    if index.nlevels > 1:
        levels = [name for name in index.names if name is not None]
        return [*((str(name), index.get_level_values(name)) for name in levels), *named]
    if index.name is None and index.dtype.kind not in "mM":
        # Beside two columns it may be the rows' old numbers, and not the abscissa.
        if len(named) == 1 and not is_pandas(index, "RangeIndex"):
            return [(_index_name(index, order), index), *named]
        return named
    if (name := _index_name(index, order)) in dict(named):
        return named
    return [*named, (name, index)] if is_mapped else [(name, index), *named]


def _of_series(series: Any, order: Sequence[str], is_mapped: bool) -> Columns:
    index = series.index
    if is_pandas(index, "RangeIndex") and index.name is None:
        first = order[0] if order else "the first column"
        raise ValueError(
            f"the Series' index only counts its rows; index it by {first}, and name the index so"
        )
    name = _names(order, 2, is_mapped)[1] if series.name is None else str(series.name)
    return [(_index_name(index, order), index), (name, series)]


def _index_name(index: Any, order: Sequence[str]) -> str:
    if index.dtype.kind in "mM":
        return "timestamp"  # the reader prefers any column that is named as a time
    return str(index.name) if index.name is not None else order[0] if order else "index"


def _of_array(array: Any, order: Sequence[str], is_mapped: bool) -> Columns:
    """Rows of numbers, or a tuple of whole columns."""
    import numpy as np

    wanted = " and ".join(order) or "what the key needs"
    remedy = f"give a row for each sample with {wanted}, or a dict of named columns"
    if is_quantity(array):
        raise ValueError("one unit cannot serve all its columns; give a dict of named columns")
    parts = array if isinstance(array, list | tuple) else ()
    if len(parts) == (len(order) or 2) and all(getattr(part, "ndim", 0) == 1 for part in parts):
        if all(len(part) == len(parts) for part in parts) and isinstance(array, list):
            raise ValueError(f"its arrays may be rows or columns; {remedy}")
        return list(zip(_names(order, len(parts), is_mapped), parts, strict=True))
    if any(is_quantity(x) for part in parts for x in (part if type(part) is list else [part])):
        raise ValueError("its rows hold quantities; give a dict of named columns")
    try:
        rows = np.ma.filled(np.ma.asarray(array, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"it is no table of numbers; {remedy}") from None
    if rows.ndim != 2 or (order and not is_mapped and rows.shape[1] != len(order)):
        turned = "transpose it, to " if rows.ndim == 2 and len(rows) == len(order) else ""
        raise ValueError(f"the array has the shape {rows.shape}; {turned}{remedy}")
    return list(zip(_names(order, rows.shape[1], is_mapped), rows.T, strict=True))


def _names(order: Sequence[str], count: int, is_mapped: bool) -> Sequence[str]:
    if is_mapped:
        return [f"column {number}" for number in range(1, count + 1)]
    if len(order) != count:
        raise ValueError("its columns have no names; give a dict of named columns")
    if unclear := [name for name in order if " or " in name]:
        raise ValueError(f"its column may be {unclear[0]}; say which, in a dict of named columns")
    return order


def _cells(name: str, values: Any) -> list[str]:
    """The column's header, and then its values."""
    import numpy as np

    values = getattr(getattr(values, "array", None), "quantity", values)  # of pint-pandas
    if isinstance(values, list | tuple) and values and all(map(is_quantity, values)):
        values = type(values[0]).from_sequence(values)
    if is_quantity(values):
        name, values = _with_unit(name, *magnitude_and_unit(values))
    if not is_column(values) or getattr(values, "ndim", 1) != 1:
        raise ValueError(f"its column {name} is no list of values; give one for each row")
    if len(values) > MOST_ROWS:
        raise ValueError(f"it has more than the limit of {MOST_ROWS} rows; thin it out")
    if isinstance(values, np.ndarray) and values.dtype.kind in "mM":
        values = values.astype(f"{values.dtype.kind}8[us]")
    listed = values.tolist() if hasattr(values, "tolist") else values
    return [" ".join(name.split()), *map(_cell, listed)]


def _with_unit(name: str, values: Any, unit: str) -> tuple[str, Any]:
    """A name that ends in a unit keeps it, and the values follow."""
    import numpy as np

    for gap in re.finditer(r"[_\s]*[(\[]|_", name):
        if size := factor(name[gap.end() :].rstrip(")]"), unit):
            return name, np.asarray(values) / size
    return f"{name} ({unit})" if unit else name, values


def _cell(value: Any) -> str:
    if value is None or str(value) in ("NaT", "<NA>"):
        return "nan"
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(value).split())
