"""The tables of a run, as CSV files."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from joulefem.base.files import write_text
from joulefem.base.units import NUMBER

Array = NDArray[np.float64]
Columns = Mapping[str, Any]

# A negative quantity, such as -45 degC, calls nothing.
_FORMULA = re.compile(rf"[=+@\t\r]|-(?!{NUMBER} ?[\w°/^]*\Z)")


def format_rows(rows: Iterable[Iterable[Any]]) -> str:
    """CSV lines in which text stays text: a spreadsheet would run a leading = + - or @."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return "'" + value if _FORMULA.match(value) else value
        return f"{value:.12g}" if isinstance(value, float) else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return text.getvalue()


def format_table(columns: Columns) -> str:
    return format_rows([columns, *zip(*columns.values(), strict=True)])


def write_table(path: Path, columns: Columns) -> None:
    write_text(path, format_table(columns))


def read_table(path: Path) -> dict[str, NDArray[Any]]:
    with path.open(newline="", encoding="utf-8") as stream:
        return parse_table(stream)


def parse_table(stream: TextIO) -> dict[str, NDArray[Any]]:
    """A table that a run wrote: floats where a column is numeric (empty is NaN), else text."""
    header = next(csv.reader(stream), [])  # a full disk may have left it empty
    body = stream.read()
    try:
        if body.strip():
            numbers = np.loadtxt(io.StringIO(body), delimiter=",", ndmin=2, comments=None)
            return dict(zip(header, numbers.T, strict=True))
    except ValueError:
        pass
    # A run that was killed while appending may have left half a row.
    rows = [row for row in csv.reader(io.StringIO(body)) if len(row) == len(header)]
    return {name: _column([row[i] for row in rows]) for i, name in enumerate(header)}


def _column(cells: list[str]) -> NDArray[Any]:
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return np.array(cells)
