"""Finding a table's header below any preamble, and the wanted columns in it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from joulefem.base.reading.cells import is_comment, is_number, split, starts_as_number
from joulefem.base.reading.names import DELIMITERS, as_many_as_values, split_names
from joulefem.base.reading.quantities import Quantity, factor, naming, stated_unit, unbracketed

LONGEST_PREAMBLE = 10_000
_LONGEST_HEADER = 50_000
_WORD_OR_DATE = re.compile(r"(?:(?:\d+[-/.]\w+[-/.]\d+|\d+d) +)?\d+:\d+:\S+(?: [AP]M\b)?|\S+")

Choice = Sequence[Quantity]
"""Quantities of which any one will do; the best comes first."""


@dataclass(frozen=True)
class Mapped:
    """An entry of a case's `columns`."""

    key: str
    column: str | int
    unit: str


@dataclass(frozen=True)
class Place:
    """A column that holds a quantity."""

    quantity: Quantity
    index: int
    name: str
    unit: str
    """Empty where nothing says it."""
    objection: str = ""
    """The unit that the file gives it against `unit`, and where."""


@dataclass(frozen=True)
class Header:
    names: list[str]
    delimiter: str
    """Of the rows below."""
    body: int
    """The index of the first line after the names and units."""
    places: dict[Quantity, list[Place]]
    """For each quantity that is found, all the columns that fit it equally well."""

    def cells(self, line: str) -> list[str]:
        cells = split(line, self.delimiter)
        if self.delimiter == " " and len(cells) > len(self.names) and '"' not in line:
            return _WORD_OR_DATE.findall(line)  # a date and its time share a column
        return cells


@dataclass(frozen=True)
class Wanted:
    choices: Sequence[Choice]
    optional: Sequence[Quantity]
    mapped: Mapping[Quantity, Mapped]

    def places(self, names: list[str], units: list[str]) -> dict[Quantity, list[Place]]:
        taken = {_index(entry.column, names) for entry in self.mapped.values()}
        found = {}
        for choice in (*self.choices, *([quantity] for quantity in self.optional)):
            for quantity in [each for each in choice if each in self.mapped] or choice:
                if quantity in self.mapped:
                    places = list(_mapped_place(quantity, self.mapped[quantity], names, units))
                else:
                    places = _named_places(quantity, names, units, taken)
                if places:
                    found[quantity] = places
        return {quantity: _beside(places, found, names) for quantity, places in found.items()}

    def quantities(self) -> list[Quantity]:
        return [*(each for choice in self.choices for each in choice), *self.optional]

    def missing(self, places: Mapping[Quantity, object]) -> list[Choice]:
        needed = [*self.choices, *([each] for each in self.mapped if each in self.optional)]
        return [choice for choice in needed if not any(each in places for each in choice)]


def find_header(lines: list[str], wanted: Wanted) -> Header | None:
    """The last line that names the columns before their numbers: a title may name them too."""
    best, is_best_comment = None, False
    for index, line in enumerate(lines[:LONGEST_PREAMBLE]):
        is_commented = line.lstrip().startswith(("#", "%"))
        if best and not is_commented and _has_numbers(line, best):
            break
        is_eligible = not best or (index >= best.body and (is_best_comment or not is_commented))
        if is_eligible and _may_be_header(line):
            headers = (_header_at(lines, index, delimiter, wanted) for delimiter in DELIMITERS)
            if whole := [each for each in headers if each and not wanted.missing(each.places)]:
                # A name may hold a comma, as in "Test Time, secs" between tabs.
                best = max(whole, key=lambda each: _fit_to_rows(each, lines))
                is_best_comment = is_commented
    return best


def _fit_to_rows(header: Header, lines: list[str]) -> bool:
    row = header.cells(_first_row(lines, header.body))
    return len(row) > max(places[0].index for places in header.places.values())


def _first_row(lines: list[str], start: int) -> str:
    rows = (s for s in lines[start : start + 20] if not s.lstrip().startswith(("#", "%")))
    return next((s for s in rows if any(map(is_number, re.split(r'[\s,;|"]+', s)))), "")


def _beside(
    places: list[Place], found: Mapping[Quantity, list[Place]], names: list[str]
) -> list[Place]:
    """Of tables side by side, with an empty column between, the one that has the other columns."""
    if len(places) < 2:
        return places
    single = [others[0].index for others in found.values() if len(others) == 1]
    near = [
        p for p in places if all(all(names[min(p.index, at) : max(p.index, at)]) for at in single)
    ]
    return near or places


def find_numbers(lines: list[str], wanted: Wanted) -> Header | None:
    """For columns that are chosen by number: where the rows of numbers begin."""
    for index, line in enumerate(lines[:LONGEST_PREAMBLE]):
        for delimiter in ";\t| ,":
            cells = split(line.rstrip().removesuffix(delimiter), delimiter)
            if len(cells) < 2 or any(cell.endswith(",") for cell in cells):
                continue
            header = Header(
                [""] * len(cells), delimiter, index, wanted.places([""] * len(cells), [])
            )
            if not wanted.missing(header.places) and _are_numbers(cells, header):
                return _with_names_above(lines, header, wanted)
    return None


def _are_numbers(cells: list[str], header: Header) -> bool:
    chosen = [cells[places[0].index] for places in header.places.values()]
    return all(is_number(cell) or (":" in cell and starts_as_number(cell)) for cell in chosen)


def _with_names_above(lines: list[str], header: Header, wanted: Wanted) -> Header:
    """Their units still count. And a damaged first row must not pass for a title."""
    above = lines[header.body - 1] if header.body else ""
    names = split_names(above, header.delimiter)
    if len(names) == len(header.names) and not above.lstrip().startswith("#"):
        if any(map(is_number, names)):
            return replace(header, body=header.body - 1)
        return replace(header, names=names, places=wanted.places(names, []))
    return header


def likeliest_names(lines: list[str], wanted: Wanted) -> list[str]:
    """For a message: the line that is most like a header, or none if numbers come first."""
    best: list[str] = []
    most = (0, 0)
    for line in filter(_may_be_header, lines[:300]):
        for delimiter in DELIMITERS:
            names = list(filter(None, split_names(line, delimiter)))
            score = (len(wanted.places(names, [])), len(names) if delimiter != " " else 1)
            if score > most and not any(map(is_number, names)):
                best, most = names if delimiter != " " or score[0] else [line.strip()], score
    return best


def _may_be_header(line: str) -> bool:
    return len(line) < _LONGEST_HEADER and sum(map(str.isalpha, line)) > sum(map(str.isdigit, line))


def _header_at(lines: list[str], index: int, delimiter: str, wanted: Wanted) -> Header | None:
    names = split_names(lines[index], delimiter)
    if len(names) < 2 or not any(
        choice_member in wanted.mapped or any(naming(name, choice_member) for name in names)
        for choice_member in wanted.choices[0]
    ):
        return None
    below = [(at, s) for at, s in enumerate(lines[index + 1 : index + 20], index + 1) if s.strip()]
    units, body, first = [], index + 1, _first_row(lines, index + 1)
    for at, line in below[:3]:
        if _is_units_row(cells := _unit_cells(line, delimiter), wanted):
            units, body = cells, at + 1
        if units or line == first:
            break
    names = as_many_as_values(lines[index], names, delimiter, first, wanted.quantities())
    places = wanted.places(names, units)
    if lines[index].lstrip().startswith(("#", "%")):
        # NumPy writes a header as it is given, whatever parts the numbers.
        row = next((line for _, line in below if starts_as_number(line.strip())), "")
        if len(split(row, delimiter)) < len(names):
            fitting = (mark for mark in DELIMITERS if len(split(row, mark)) == len(names))
            delimiter = next(fitting, delimiter)
    return Header(names, delimiter, body, places)


def _unit_cells(line: str, delimiter: str) -> list[str]:
    return [unbracketed(cell) for cell in split(line.lstrip("#% "), delimiter)]


def _is_units_row(cells: list[str], wanted: Wanted) -> bool:
    quantities = [each for choice in wanted.choices for each in choice]
    if any(is_number(cell) and cell != "1" for cell in cells) or any(map(_is_valued, cells)):
        return False
    return any(factor(cell, each.unit) for cell in cells for each in quantities)


def _is_valued(cell: str) -> bool:
    return starts_as_number(cell) and cell != "1" and not cell.startswith("1/")


def _has_numbers(line: str, header: Header) -> bool:
    cells = header.cells(line)
    indices = [places[0].index for each, places in header.places.items() if each.unit is not None]
    return (
        bool(cells)
        and not is_comment(cells)
        and all(at < len(cells) and starts_as_number(cells[at]) for at in indices)
    )


def _index(column: str | int, names: list[str]) -> int | None:
    if isinstance(column, int):
        return column - 1 if column <= len(names) else None
    for alike in (str.strip, lambda name: "".join(name.split()).lower().lstrip("#%~")):
        if alike(column) in (spelled := [alike(name) for name in names]):
            return spelled.index(alike(column))
    return None


def _mapped_place(
    quantity: Quantity, entry: Mapped, names: list[str], units: list[str]
) -> Iterator[Place]:
    if (index := _index(entry.column, names)) is None:
        return
    name = names[index] or f"column {index + 1}"
    own = stated_unit(name, quantity) or (units[index] if index < len(units) else "")
    known = naming(name, quantity)
    unit = entry.unit or own or (known.implied_unit if known else "")
    differs = own and factor(own, quantity.unit) not in (None, factor(unit, quantity.unit))
    objection = f"{own}, but its key {entry.key} says {unit}" if differs else ""
    yield Place(quantity, index, name, unit, objection)


def _named_places(
    quantity: Quantity, names: list[str], units: list[str], taken: set[int | None]
) -> list[Place]:
    ranked = []
    for index, name in enumerate(names):
        if index in taken or not (known := naming(name, quantity)):
            continue
        below = units[index] if quantity.unit and index < len(units) else ""
        unit = known.unit or below or known.implied_unit
        if unit and not factor(unit, quantity.unit):
            continue
        differs = below and factor(below, quantity.unit) != factor(unit, quantity.unit)
        objection = f"{below} in the row of units, but {unit} in its name" if differs else ""
        # BioLogic's <I> is a mean, beside I itself.
        rank = (known.rank, not unit, name.startswith("<"))
        ranked.append((rank, Place(quantity, index, name, unit, objection)))
    best = min((rank for rank, _ in ranked), default=None)
    return [place for rank, place in ranked if rank == best]
