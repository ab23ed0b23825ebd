"""The one reader of users' text and CSV files, and the writer of a run's tables."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from joulefem.base.files import write_text
from joulefem.base.text import ascii_number, decoded
from joulefem.base.units import NUMBER

Array = NDArray[np.float64]
Columns = Mapping[str, Any]

LARGEST_FILE = 100_000_000
MOST_ROWS = 2_000_000
_NUMBER = re.compile(NUMBER, re.ASCII)
# A negative quantity, such as -45 degC, calls nothing.
_FORMULA = re.compile(rf"[=+@\t\r]|-(?!{NUMBER} ?[\w°/^]*\Z)")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([\s'’]\d{3})+([.,]\d*)?")
_LEADING_NUMBER = re.compile(r"[-+]?\d++(?:[.,]\d++)*+(?![._])")
_KEY = re.compile(r"[^\W\d]\w*(?:\.\S.*)?")
_WITH_UNIT = re.compile(r"(.*?\d)\s*([^\W\deE].*)")
# As in #DIV/0!, #WERT!, #N/A and #NV, which are no comments
_SPREADSHEET_ERROR = re.compile(r"#(?:[^\sa-z#]{3,}[!?]|[^\W\da-z]/[^\W\da-z]|NV|#{4,})")


@dataclass(frozen=True)
class InputFile:
    """A user's file, held in memory so that the run folder gets exactly what was solved.

    Its methods raise ValueError with the rest of a sentence that begins with the file's name.
    """

    name: str
    content: bytes = field(repr=False)
    beside: tuple["InputFile", ...] = ()
    """The files that it refers to by name, and so must lie beside."""

    @classmethod
    def read(cls, path: Path, largest: int = LARGEST_FILE) -> "InputFile":
        try:
            with path.open("rb") as stream:
                # A pipe or a device has no size to ask for.
                content = stream.read(largest + 1) if path.stat().st_size <= largest else None
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", error)
            raise ValueError(f"cannot be read ({cause}): check the path {path}") from None
        if content is None or len(content) > largest:
            raise ValueError(f"is larger than the limit of {largest // 10**6} MB")
        return cls(path.name, content)

    def text(self) -> str:
        """The content as Unicode with plain newlines, whichever way it was saved."""
        if self.content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise ValueError("is a workbook or an archive: save it as CSV or plain text")
        text = decoded(self.content)
        if text is None or "\0" in text:
            raise ValueError("is not a text file: save it as UTF-8 text")
        return re.sub(r"\r{1,3}\n|\r", "\n", text).rstrip("\x1a")

    def lines(self, most: int = MOST_ROWS) -> list[str]:
        if (text := self.text()).count("\n") > most:
            raise ValueError(f"has more than the limit of {most} lines: thin it out")
        return text.split("\n")

    def columns(self, *names: str, one_of: Sequence[str] = ()) -> dict[str, Array]:
        """The named columns of a CSV file, and exactly one of `one_of`, as finite numbers."""
        lines = self.lines()
        start, delimiter, places = _find_header(lines, names, one_of)
        width = len(_cells(lines[start], delimiter))
        texts: dict[str, dict[int, str]] = {name: {} for name in places}
        is_first = True
        for number, line in enumerate(lines[start + 1 :], start + 2):
            cells = _cells(line, delimiter)
            if not any(cells) or _is_comment(cells):
                continue
            if any(cells[width:]):
                raise ValueError(
                    f"has more values in line {number} than its header has names: "
                    "with decimal commas, separate the columns by semicolons"
                )
            row = {name: cells[at] if at < len(cells) else "" for name, at in places.items()}
            if not (is_first and _is_units_row(row)):
                for name, cell in row.items():
                    texts[name][number] = _bare(cell, name)
            is_first = False
        if not all(texts.values()):
            raise ValueError("has no rows of numbers below its header")
        _refuse_doubtful_marks(texts, delimiter)
        return {name: _numbers(cells, name) for name, cells in texts.items()}

    def records(self, most: int = MOST_ROWS) -> list[dict[str, str]]:
        """The rows of a CSV file as texts, under the dotted keys in its header."""
        lines = [(n, s) for n, s in enumerate(self.lines(), 1) if s.strip(" ,;\t") and s[0] != "#"]
        lines = lines[_count_title_rows([line for _, line in lines[:100]]) :]
        if len(lines) < 2:
            raise ValueError("needs a header row of keys, and a row for each case")
        if len(lines) - 1 > most:
            raise ValueError(f"has {len(lines) - 1} rows, and the limit is {most}: split it")
        delimiter = _delimiter_of(lines[0][1])
        header, rows = _cells(lines[0][1].rstrip(delimiter), delimiter), {}
        if len(set(header) - {""}) < len(header):
            raise ValueError("has an empty or repeated name in its header; name each column once")
        for number, line in lines[1:]:
            cells = _cells(line, delimiter)
            if len(cells) < len(header) or any(cells[len(header) :]):
                raise ValueError(
                    f"has {len(cells)} values in line {number} for {len(header)} keys; "
                    "write decimal points, and put a value that has a comma in quotes"
                )
            rows[number] = dict(zip(header, cells, strict=False))
        if delimiter != ",":
            _to_decimal_points(rows, header, delimiter)
        return list(rows.values())


def _delimiter_of(line: str) -> str:
    return max(",;\t", key=lambda mark: len(_cells(line, mark)))


def _count_title_rows(lines: list[str]) -> int:
    """Those above the first row of nothing but keys. A lone word above several keys is one too."""
    rows = [list(filter(None, _cells(line, _delimiter_of(line)))) for line in lines]
    keyed = [index for index, cells in enumerate(rows) if all(map(_KEY.fullmatch, cells))]
    if keyed[1:] and len(rows[keyed[0]]) == 1 < len(rows[keyed[1]]):
        return keyed[1]
    return keyed[0] if keyed else 0


def _to_decimal_points(rows: dict[int, dict[str, str]], header: list[str], delimiter: str) -> None:
    """In place, in the numbers with which cells begin."""
    numbers: dict[str, dict[int, str]] = {key: {} for key in header}
    for line, row in rows.items():
        for key, cell in row.items():
            if found := _LEADING_NUMBER.match(cell):
                numbers[key][line] = found[0]
                row[key] = found[0].replace(",", ".") + cell[found.end() :]
    if any(_MAYBE_THOUSANDS.fullmatch(n) for column in numbers.values() for n in column.values()):
        _refuse_doubtful_marks(numbers, delimiter)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not (
        _SPREADSHEET_ERROR.fullmatch(cells[0])
        and any(_NUMBER.match(c) or _SPREADSHEET_ERROR.fullmatch(c) for c in cells[1:])
    )


def _is_unit_of(name: str, unit: str) -> bool:
    return _plain(name).endswith(f"_{_plain(unit)}") and not unit.startswith("M")


def _is_units_row(row: dict[str, str]) -> bool:
    """Whether the row only repeats the units that the columns' names end in."""
    given = {name: cell for name, cell in row.items() if _plain(cell)}
    return bool(given) and all(_is_unit_of(name, cell) for name, cell in given.items())


def _bare(cell: str, name: str) -> str:
    """The cell without its column's unit and without spaces between thousands."""
    if _NUMBER.fullmatch(cell):
        return cell
    cell = ascii_number(cell)
    if len(cell) < 80 and (found := _WITH_UNIT.fullmatch(cell)) and _is_unit_of(name, found[2]):
        cell = found[1]
    return re.sub(r"[\s'’]", "", cell) if _SPACED_THOUSANDS.fullmatch(cell) else cell


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def _plain(header: str) -> str:
    return re.sub(r"[\W_]+", "_", header).strip("_").lower()


def _find_header(
    lines: list[str], names: Sequence[str], one_of: Sequence[str]
) -> tuple[int, str, dict[str, int]]:
    for index, line in enumerate(lines[:100]):
        for delimiter in ",;\t| ":
            headers = [_plain(cell) for cell in _cells(line, delimiter)]
            chosen = [name for name in one_of if _plain(name) in headers]
            if any(_plain(name) not in headers for name in names) or (one_of and not chosen):
                continue
            if len(chosen) > 1:
                raise ValueError(f"has both {chosen[0]} and {chosen[1]}: keep one")
            for name in (*names, *chosen):
                if headers.count(_plain(name)) > 1:
                    raise ValueError(f"has two columns named {name}: keep one")
            return index, delimiter, {n: headers.index(_plain(n)) for n in (*names, *chosen)}
    wanted = ", ".join(names) + (f" and one of {', '.join(one_of)}" if one_of else "")
    first = next((f'; it begins "{line[:60]}"' for line in lines if line.strip()), "; it is empty")
    raise ValueError(f"needs a header row that names the columns {wanted}{first}")


def _refuse_doubtful_marks(columns: dict[str, dict[int, str]], delimiter: str) -> None:
    """A file has one decimal mark, and some number must show that it is no thousands separator.

    The usual mark, a comma between semicolons and a point elsewhere, is doubted only in a column
    that runs like 800, 1.000.
    """
    usual, other = ",." if delimiter == ";" else ".,"
    marked = {
        mark: [(n, at, cell) for n, c in columns.items() for at, cell in c.items() if mark in cell]
        for mark in (other, usual)
    }
    for mark, cells in marked.items():
        unproven = all(_MAYBE_THOUSANDS.fullmatch(cell) for _, _, cell in cells)
        if mark == other and (unproven or marked[usual]):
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


def _runs_into_thousands(cells: Collection[str], mark: str) -> bool:
    """Whether a step from hundreds is small only as thousands. A rising column is in no doubt."""
    marked = [cell for cell in cells if mark in cell]
    if not (all(map(_MAYBE_THOUSANDS.fullmatch, marked)) and any(c.endswith("0") for c in marked)):
        return False
    steps = list(pairwise(filter(_NUMBER.fullmatch, (cell.replace(mark, ".") for cell in cells))))
    return any(float(a) > float(b) for a, b in steps) and any(
        re.fullmatch(r"[-+]?\d{3}", whole) and 1000 * abs(float(other)) <= 10 * abs(int(whole))
        for step in steps
        for whole, other in (step, step[::-1])
        if "." in other
    )


def _numbers(cells: dict[int, str], name: str) -> Array:
    values = []
    for line, cell in cells.items():
        plain = cell.replace(",", ".")
        if not _NUMBER.fullmatch(plain) or not math.isfinite(value := float(plain)):
            raise ValueError(
                f'has "{cell[:40]}" for {name} in line {line}: give a finite number, in the unit '
                "that the column's name ends in"
            )
        values.append(value)
    return np.array(values)


def format_rows(rows: Iterable[Iterable[Any]]) -> str:
    """CSV lines in which text stays text: a spreadsheet would run a leading = + - or @."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return "'" + value if _FORMULA.match(value) else value
        return f"{value:.12g}" if isinstance(value, float) else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return text.getvalue()


def write_table(path: Path, columns: Columns) -> None:
    write_text(path, format_rows([columns, *zip(*columns.values(), strict=True)]))


def read_table(path: Path) -> dict[str, NDArray[Any]]:
    """A table that a run wrote: floats where a column is numeric (empty is NaN), else text."""
    with path.open(newline="", encoding="utf-8") as stream:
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
