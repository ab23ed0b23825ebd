"""From a line to its cells, and from cells to numbers."""

import csv
import math
import re
from collections.abc import Callable, Collection, Iterable
from itertools import pairwise

import numpy as np

from joulefem.base.tables import Array
from joulefem.base.text import ascii_number
from joulefem.base.units import NUMBER

Cells = dict[int, str]
"""One column's texts, by line."""

MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
# As in #DIV/0!, #WERT!, #N/A and #NV, which are no comments
SPREADSHEET_ERROR = re.compile(r"#(?:[^\sa-z#]{3,}[!?]|[^\W\da-z]/[^\W\da-z]|NV|#{4,})")
_NUMBER = re.compile(NUMBER, re.ASCII)
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([\s'’]\d{3})+([.,]\d*)?")
_BOTH_MARKS = re.compile(r"[-+]?[1-9]\d{0,2}(?:([.,])\d{3})(?:\1\d{3})*(?!\1)[.,]\d+")
_FORTRAN = re.compile(r"[-+]?\d*\.\d*[dD][-+]?\d+")
_WITH_UNIT = re.compile(r"(.*?\d)\s*([^\W\deE].*)")
_STARTS_AS_NUMBER = re.compile(r"[-+]?[.,]?\d")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.strip().replace("\t", " ")
    if '"' not in line:
        cells = line.split(None if delimiter == " " else delimiter)
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not (
        SPREADSHEET_ERROR.fullmatch(cells[0])
        and any(_NUMBER.match(c) or SPREADSHEET_ERROR.fullmatch(c) for c in cells[1:])
    )


def starts_as_number(cell: str) -> bool:
    return bool(_STARTS_AS_NUMBER.match(ascii_number(cell).lstrip("~'")))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(ascii_number(cell).replace(",", ".")))


def bare(cell: str, is_own_unit: Callable[[str], bool]) -> str:
    """The cell without its column's unit and without what surely parts thousands."""
    if _NUMBER.fullmatch(cell):
        return cell
    cell = ascii_number(cell).lstrip("~'")
    if _FORTRAN.fullmatch(cell):
        return cell.lower().replace("d", "e")
    if len(cell) < 80 and (found := _WITH_UNIT.fullmatch(cell)) and is_own_unit(found[2]):
        cell = found[1]
    if found := _BOTH_MARKS.fullmatch(cell):
        return cell.replace(found[1], "")
    return re.sub(r"[\s'’]", "", cell) if _SPACED_THOUSANDS.fullmatch(cell) else cell


def numbers(cells: Cells, name: str) -> Array:
    values = []
    for line, cell in cells.items():
        plain = cell.replace(",", ".")
        if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain)):
            raise ValueError(
                f'has "{cell[:40]}" for {name} in line {line}: give a finite number, in the '
                "column's unit"
            )
        values.append(value)
    return np.array(values)


def refuse_doubtful_marks(
    columns: dict[str, Cells], delimiter: str, others: Iterable[Cells] = ()
) -> None:
    """A file has one decimal mark, and some number must show that it is no thousands separator.

    The usual mark, a comma between semicolons and a point elsewhere, is doubted only in a column
    that runs like 800, 1.000. The `others` are further columns that may hold such a number.
    """
    usual, other = ",." if delimiter == ";" else ".,"
    marked = {
        mark: [(n, at, cell) for n, c in columns.items() for at, cell in c.items() if mark in cell]
        for mark in (other, usual)
    }
    for mark, cells in marked.items():
        unproven = all(MAYBE_THOUSANDS.fullmatch(cell) for _, _, cell in cells)
        if (
            mark == other
            and cells
            and (marked[usual] or (unproven and not _is_decimal(mark, others)))
        ):
            doubtful = cells
        elif mark == other or (unproven and delimiter != ","):
            names = [name for name in columns if _runs_into_thousands(columns[name].values(), mark)]
            doubtful = [entry for entry in cells if entry[0] in names]
        else:
            continue
        for name, line, cell in doubtful:
            raise ValueError(
                f'has "{cell[:40]}" for {name} in line {line}, where "{mark}" may mark decimals or '
                f'thousands: write decimals with "{usual}" and no thousands separators'
            )


def _is_decimal(mark: str, columns: Iterable[Cells]) -> bool:
    cells = (cell for column in columns for cell in column.values() if mark in cell)
    return any(is_number(cell) and not MAYBE_THOUSANDS.fullmatch(cell) for cell in cells)


def _runs_into_thousands(cells: Collection[str], mark: str) -> bool:
    """Whether a step from hundreds is small only as thousands. A rising column is in no doubt."""
    marked = [cell for cell in cells if mark in cell]
    if not (all(map(MAYBE_THOUSANDS.fullmatch, marked)) and any(c.endswith("0") for c in marked)):
        return False
    steps = list(pairwise(filter(_NUMBER.fullmatch, (cell.replace(mark, ".") for cell in cells))))
    return any(float(a) > float(b) for a, b in steps) and any(
        re.fullmatch(r"[-+]?\d{3}", whole) and 1000 * abs(float(other)) <= 10 * abs(int(whole))
        for step in steps
        for whole, other in (step, step[::-1])
        if "." in other
    )
