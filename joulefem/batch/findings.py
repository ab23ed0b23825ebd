"""What a command's function returns: a table, and a display for a terminal or a notebook."""

import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from joulefem.app.case import UnknownKeyError
from joulefem.base.errors import InputError, suggest
from joulefem.postprocess import labels, units

if TYPE_CHECKING:
    import pandas

_MOST_ROWS, _MOST_COLUMNS, _WIDEST = 24, 8, 60
Grid = list[list[str]]
"""A header, and rows of texts."""


class Table(Mapping[str, NDArray[Any]]):
    """Columns by name. Numbers are in SI, with NaN for one that does not exist."""

    def __init__(self, columns: Mapping[str, Sequence[Any]]) -> None:
        self._columns = {name: _array(values) for name, values in columns.items()}

    @classmethod
    def of_rows(cls, rows: Sequence[Mapping[str, Any]]) -> "Table":
        names = dict.fromkeys(name for row in rows for name in row)
        return cls({name: [row.get(name) for row in rows] for name in names})

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            raise UnknownKeyError(f'the table has no column "{name}"; {suggest(str(name), self)}')
        return self._columns[name].copy()

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self._listed() == other._listed()

    def to_pandas(self) -> "pandas.DataFrame":
        try:
            import pandas
        except ImportError:
            raise InputError(
                "to_pandas needs pandas; install it with `pip install pandas`"
            ) from None
        return pandas.DataFrame(self._columns)

    def grid(self, names: Iterable[str], in_field_units: bool = False) -> Grid:
        """`in_field_units` is for results, of which it leaves out those that no row has."""
        columns = []
        for name in names:
            column = self._columns[name]
            values = [None if value != value else value for value in column.tolist()]
            if in_field_units and values.count(None) == len(values):
                continue
            if in_field_units and column.dtype.kind == "f" and "." not in name:
                unit = units.unit_of(name, column)
                columns.append([unit.label(labels.split_unit(name)[0]), *map(unit.number, values)])
            else:
                columns.append([name, *map(labels.rounded, values)])
        return [list(row) for row in zip(*columns, strict=True)]

    def _listed(self) -> dict[str, str]:
        return {name: repr(column.tolist()) for name, column in self._columns.items()}

    def _shown(self) -> tuple[str, Grid, list[str]]:
        names = list(self)
        rows = len(self._columns[names[0]]) if names else 0
        more = [f"also: {', '.join(names[_MOST_COLUMNS:])}"] * (len(names) > _MOST_COLUMNS)
        return f"Table of {rows} row(s)", self.grid(names[:_MOST_COLUMNS]), more

    def __repr__(self) -> str:
        return as_text(*self._shown())

    def _repr_html_(self) -> str:
        return as_html(*self._shown())


def _array(values: Sequence[Any]) -> NDArray[Any]:
    given = [value for value in values if value is not None]
    if len(given) == len(values) and {type(value) for value in given} in ({bool}, {int}, {str}):
        return np.array(values)
    if all(isinstance(value, int | float) for value in given):
        return np.array(values, dtype=float)
    return np.fromiter(values, dtype=object, count=len(values))


class Findings:
    """`folder` is None if they were made without `out`."""

    table: Table
    folder: Path | None = None
    warnings: Sequence[str] = ()

    def to_pandas(self) -> "pandas.DataFrame":
        return self.table.to_pandas()

    def _shown(self) -> tuple[str, Grid]:
        raise NotImplementedError

    def _remarks(self) -> list[str]:
        return [f"warning: {text}" for text in self.warnings] + [f"folder: {self.folder}"] * bool(
            self.folder
        )

    def __repr__(self) -> str:
        return as_text(*self._shown(), self._remarks())

    def _repr_html_(self) -> str:
        return as_html(*self._shown(), self._remarks())


def _abridged(grid: Grid) -> Grid:
    if len(grid) > _MOST_ROWS + 2:
        half = _MOST_ROWS // 2
        grid = [*grid[: half + 1], ["..."] * len(grid[0]), *grid[-half:]]
    return [[c if len(c) <= _WIDEST else c[: _WIDEST - 3] + "..." for c in row] for row in grid]


def as_text(heading: str, grid: Grid, remarks: Sequence[str]) -> str:
    grid = _abridged(grid)
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in grid)
    return "\n  ".join([heading, *filter(None, lines), *remarks])


def as_html(heading: str, grid: Grid, remarks: Sequence[str]) -> str:
    def row(cells: list[str], tag: str) -> str:
        inner = (f'<{tag} style="text-align: left">{html.escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{''.join(inner)}</tr>"

    rows = (row(cells, "td" if place else "th") for place, cells in enumerate(_abridged(grid)))
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{html.escape(heading)}</b>'
        f'<table style="margin-left: 0">{"".join(rows)}</table>'
        + "".join(f"<div>{html.escape(text)}</div>" for text in remarks)
        + "</div>"
    )
