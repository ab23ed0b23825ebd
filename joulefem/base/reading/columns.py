"""The wanted columns of a table, as numbers in known units."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from joulefem.base.reading import cells as cell_reader
from joulefem.base.reading import clocks
from joulefem.base.reading.cells import Cells
from joulefem.base.reading.header import (
    Choice,
    Header,
    Mapped,
    Place,
    Wanted,
    find_header,
    find_numbers,
    likeliest_names,
)
from joulefem.base.reading.names import REMARKS as REMARKS
from joulefem.base.reading.quantities import Quantity, factor, naming
from joulefem.base.reading.rows import has_rows, read_rows
from joulefem.base.reading.sheets import Sheet, read_sheets
from joulefem.base.reading.source import Source
from joulefem.base.tables import Array

_SUMMARY_SHEET = re.compile(r"statis|summary|^step|^cycle", re.IGNORECASE)
_RECORD_SHEET = re.compile(r"(record|detail|channel)[-_\d]*", re.IGNORECASE)


class NoHeaderError(ValueError):
    """No line names the wanted columns."""

    def __init__(self, message: str, has_names: bool) -> None:
        super().__init__(message)
        self.has_names = has_names
        """Whether some line names any one of them."""


@dataclass(frozen=True)
class Column:
    name: str
    values: Array
    """In the quantity's unit."""
    unit: str
    """The file's."""
    is_unit_assumed: bool


@dataclass(frozen=True)
class Reading:
    source: Source
    columns: dict[Quantity, Column]
    texts: dict[Quantity, list[str]]
    lines: NDArray[np.int64]
    """The line of each row."""
    names: list[str]
    """Of all the file's columns."""
    sheet: str
    skipped: int
    """Lines among the rows that hold something else: comments, summaries, the header again."""
    left_out: tuple[str, ...] = ()
    """Why each optional column that cannot be read is not used."""

    def __getitem__(self, quantity: Quantity) -> Array:
        return self.columns[quantity].values

    def __contains__(self, quantity: Quantity) -> bool:
        return quantity in self.columns

    def note(self, *remarks: str) -> str:
        """For the log."""
        columns = ", ".join(
            f'{quantity.name} from "{column.name}"'
            + (f" in {column.unit}" if column.unit else "")
            + (" (assumed)" if column.is_unit_assumed else "")
            for quantity, column in self.columns.items()
        )
        rows = f"{len(self.lines)} rows, lines {self.lines[0]} to {self.lines[-1]}"
        rows += f" of sheet {self.sheet}" if self.sheet else ""
        rows += (
            f", passing over {self.skipped} of comments, headings or notes" if self.skipped else ""
        )
        return "; ".join([f"read {self.source.path}: {rows}", columns, *self.left_out, *remarks])

    def assumptions(self, quantities: Iterable[Quantity]) -> Iterator[str]:
        """A warning, if the file does not give the unit of one of these."""
        assumed = {q: c for q in quantities if (c := self.columns.get(q)) and c.is_unit_assumed}
        if assumed:
            taken = " and ".join(f'"{c.name}" is taken in {c.unit}' for c in assumed.values())
            keys = ", ".join(f'{quantity.name} = "{c.name}"' for quantity, c in assumed.items())
            yield (
                f"{self.source.path} gives no unit, so {taken}; put the unit in the header, or in "
                f"the key, as in {self.source.with_key(f'columns = {{ {keys} }}')}"
            )


def read_columns(
    source: Source,
    *needed: Quantity | Choice,
    optional: Sequence[Quantity] = (),
    only_one: bool = False,
) -> Reading:
    """Of a choice, the first that the file has; with `only_one`, it must not have two.

    An optional column that cannot be read is left out, unless the case maps it.
    """
    choices = [[each] if isinstance(each, Quantity) else each for each in needed]
    wanted = Wanted(choices, optional, _mapped(source, choices, optional))
    by_number = {q for q, entry in wanted.mapped.items() if isinstance(entry.column, int)}
    find = find_numbers if all(by_number & set(choice) for choice in choices) else find_header
    sheets = read_sheets(source.file, source.sheet)
    found = [(sheet, header) for sheet in sheets if (header := find(sheet.lines, wanted))]
    if not found:
        raise _no_header(source, sheets, wanted)
    if found[1:]:  # a cycler's workbook also names the columns in its plan and its summaries
        found = [
            (sheet, header) for sheet, header in found if has_rows(sheet.lines, header)
        ] or found
        found = [each for each in found if not _SUMMARY_SHEET.search(each[0].name)] or found
        found = [each for each in found if _RECORD_SHEET.fullmatch(each[0].name)] or found
    return _joined([_read(source, *each, wanted, only_one) for each in found])


def read_bare(source: Source, quantities: Sequence[Quantity]) -> Reading | None:
    """A table without a header, if it has just these columns, in their usual units."""
    numbered = {each: Mapped(each.name, n, "") for n, each in enumerate(quantities, 1)}
    wanted = Wanted([[each] for each in quantities], (), numbered)
    for sheet in read_sheets(source.file, source.sheet) if not source.columns else ():
        header = find_numbers(sheet.lines, wanted)
        if header and len(header.names) == len(quantities):
            return _read(source, sheet, header, wanted, only_one=False)
    return None


def _mapped(
    source: Source, choices: Sequence[Choice], optional: Sequence[Quantity]
) -> dict[Quantity, Mapped]:
    known = [*(each for choice in choices for each in choice), *optional]
    mapped = {}
    for key, column in source.columns.items():
        fits = [(quantity, found) for quantity in known if (found := naming(key, quantity))]
        if not fits or fits[0][0] in mapped:
            raise ValueError(
                f"has no use for columns.{key}; give each once of "
                f"{', '.join(each.name for each in known)}, or of these with another unit"
            )
        mapped[fits[0][0]] = Mapped(key, column, fits[0][1].unit)
    return mapped


def _no_header(source: Source, sheets: list[Sheet], wanted: Wanted) -> NoHeaderError:
    names = max(
        (likeliest_names(sheet.lines, wanted) for sheet in sheets),
        key=lambda names: (len(wanted.places(names, [])), len(names)),
        default=[],
    )
    places = wanted.places(names, [])
    missing = wanted.missing(places) or wanted.choices
    lacks = " and ".join(" or ".join(each.name for each in choice) for choice in missing)
    if not any(line.strip() for sheet in sheets for line in sheet.lines):
        return NoHeaderError(f"is empty; it needs a header row that names {lacks}", True)
    if len(names) > 1:
        shown = ", ".join(f'"{name[:40]}"' for name in names[:30])
        keys = ", ".join(f'{choice[0].name} = "NAME"' for choice in missing)
        message = f"has no column known as {lacks} in its header row: {shown}; say which it is"
    else:
        keys = ", ".join(f"{c[0].name} = {n}" for n, c in enumerate(wanted.choices, 1))
        message = f"has no header row that names {lacks}; add one, or number the columns"
    key = source.with_key(f"columns = {{ {keys} }}")
    return NoHeaderError(f"{message}, as in {key}, where a key ends in the unit", bool(places))


def _read(source: Source, sheet: Sheet, header: Header, wanted: Wanted, only_one: bool) -> Reading:
    chosen = []
    for choice in wanted.choices:
        found = [each for each in choice if each in header.places]
        found = [each for each in found if header.places[each][0].unit] or found
        if only_one and len({header.places[each][0].index for each in found}) > 1:
            raise _two_columns(source, *(header.places[each][0] for each in found[:2]))
        chosen.append(found[0])
    optional = [each for each in wanted.optional if each in header.places]
    places = [place for each in (*chosen, *optional) for place in header.places[each]]
    rows, skipped = read_rows(sheet.lines, header, {place.index for place in places})

    def read(quantities: list[Quantity]) -> dict[Quantity, Column]:
        return _columns(source, header, [p for p in places if p.quantity in quantities], rows)

    columns, left_out = read(chosen), []
    for quantity in (each for each in optional if each.unit is not None):
        try:
            columns |= read([quantity])
        except ValueError as error:
            if quantity in wanted.mapped:
                raise
            left_out.append(
                f"{quantity.name} is left out, since the file {str(error).split(': ')[0]}"
            )
    texts = {p.quantity: list(rows[p.index].values()) for p in places if p.quantity.unit is None}
    lines = np.array(list(rows[places[0].index]))
    return Reading(
        source, columns, texts, lines, header.names, sheet.name, skipped, tuple(left_out)
    )


def _columns(
    source: Source, header: Header, places: list[Place], rows: dict[int, Cells]
) -> dict[Quantity, Column]:
    as_clock = [p for p in places if p.quantity.unit == "s" and clocks.is_clock(rows[p.index])]
    units = {p: "" if p in as_clock else _unit_of(source, p) for p in places}
    texts = {p: _bare(rows[p.index], p, units[p]) for p in places if p not in as_clock}
    named = {place.name: cells for place, cells in texts.items()}
    cell_reader.refuse_doubtful_marks(named, header.delimiter, others=rows.values())
    columns: dict[Quantity, Column] = {}
    for place, unit in units.items():
        if place in as_clock:
            cells = {line: cell.lstrip("~'") for line, cell in rows[place.index].items()}
            column = Column(place.name, clocks.seconds(cells, place.name), "h:min:s", False)
        else:
            values = cell_reader.numbers(texts[place], place.name)
            with np.errstate(over="ignore"):
                values = values * (factor(unit, place.quantity.unit) or 1)
            if not np.isfinite(values).all():
                raise ValueError(f"has a number for {place.name} that is too large; mend it")
            column = Column(place.name, values, unit, unit != place.unit)
        first = columns.setdefault(place.quantity, column)
        if not np.allclose(first.values, column.values, rtol=1e-2, atol=0):
            raise _two_columns(source, header.places[place.quantity][0], place)
    return columns


def _unit_of(source: Source, place: Place) -> str:
    quantity = place.quantity
    if place.objection:
        raise ValueError(f'gives "{place.name}" the unit {place.objection}; make the two agree')
    if not quantity.unit:
        return ""
    if not factor(unit := place.unit or quantity.usual_unit or "", quantity.unit):
        key = source.with_key(f'columns = {{ {quantity.name} = "{place.name}" }}')
        raise ValueError(
            f'gives no unit for "{place.name}"; put it in the header or the key, as in {key}'
        )
    return unit


def _bare(cells: Cells, place: Place, unit: str) -> Cells:
    own = factor(unit, place.quantity.unit)

    def is_own(written: str) -> bool:
        return own is not None and factor(written, place.quantity.unit) == own

    return {line: cell_reader.bare(cell, is_own) for line, cell in cells.items()}


def _two_columns(source: Source, first: Place, second: Place) -> ValueError:
    column = first.index + 1 if first.name == second.name else f'"{first.name}"'
    name = first.quantity.name
    if first.unit and factor(first.unit, first.quantity.unit) != 1:
        name = f'"{first.name}"'
    return ValueError(
        f'has two columns that fit, "{first.name}" and "{second.name}"; keep one, or choose it as '
        f"in {source.with_key(f'columns = {{ {name} = {column} }}')}"
    )


def _joined(parts: list[Reading]) -> Reading:
    """A cycler goes on in a further sheet when one is full."""
    whole = parts[0]
    leading = next(iter(whole.columns))
    for part in parts[1:]:
        is_alike = part.names == whole.names and part.columns.keys() == whole.columns.keys()
        # Neware's time starts again with each step, so only the sheet's name tells.
        is_sequel = _RECORD_SHEET.fullmatch(part.sheet) and part.sheet.startswith(
            f"{parts[0].sheet}_"
        )
        if not is_alike or (part[leading][0] < whole[leading][-1] and not is_sequel):
            key = whole.source.with_key(f'sheet = "{parts[0].sheet}"')
            raise ValueError(
                f"has such a table in each of the sheets {', '.join(p.sheet for p in parts)}; "
                f"choose one, as in {key}"
            )
        whole = replace(
            whole,
            columns={
                quantity: replace(column, values=np.append(column.values, part[quantity]))
                for quantity, column in whole.columns.items()
            },
            texts={
                quantity: cells + part.texts[quantity] for quantity, cells in whole.texts.items()
            },
            lines=np.append(whole.lines, part.lines),
            sheet=f"{whole.sheet}, {part.sheet}",
            skipped=whole.skipped + part.skipped,
        )
    return whole
