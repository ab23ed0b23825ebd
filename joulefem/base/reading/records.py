"""A table whose header holds case keys, and whose rows stay text."""

import re

from joulefem.base.reading.cells import (
    MAYBE_THOUSANDS,
    SPREADSHEET_ERROR,
    refuse_doubtful_marks,
    split,
)
from joulefem.base.reading.file import MOST_ROWS, InputFile
from joulefem.base.reading.names import REMARKS
from joulefem.base.reading.sheets import read_sheets

_LEADING_NUMBER = re.compile(r"[-+]?\d++(?:[.,]\d++)*+(?![._])")
_KEY = re.compile(r"[^\W\d]\w*(?:\.\S.*)?")
_ERROR = re.compile(rf"{SPREADSHEET_ERROR.pattern}|Err:\d+")


def read_records(file: InputFile, most: int = MOST_ROWS) -> tuple[list[dict[str, str]], list[int]]:
    """The rows under the dotted keys in the header, and the lines among them that are comments."""
    sheets = [sheet for sheet in read_sheets(file) if any(map(str.strip, sheet.lines))]
    if sheets[1:]:
        raise ValueError(f"has the sheets {', '.join(s.name for s in sheets)}; keep one of them")
    filled = [(n, s) for sheet in sheets for n, s in enumerate(sheet.lines, 1) if s.strip(" ,;\t")]
    lines = [(number, line) for number, line in filled if not _is_comment(line)]
    lines = lines[_count_title_rows([line for _, line in lines[:100]]) :]
    if len(lines) < 2:
        raise ValueError("needs a header row of keys, and a row for each case")
    if len(lines) - 1 > most:
        raise ValueError(f"has {len(lines) - 1} rows, and the limit is {most}: split it")
    delimiter = "\t" if sheets[0].name else _delimiter_of(lines[0][1])
    header, rows = split(lines[0][1].rstrip(delimiter), delimiter), {}
    if len(set(header) - {""}) < len(header):
        raise ValueError("has an empty or repeated name in its header; name each column once")
    keys = [key for key in header if not REMARKS.fullmatch(key)]
    # A workbook's row ends at its last value, and a writer may leave out a closing remark.
    fewest = 0 if sheets[0].name else max((header.index(key) + 1 for key in keys), default=0)
    for number, line in lines[1:]:
        cells = split(line, delimiter)
        rows[number] = dict(zip(header, cells + [""] * len(header), strict=False))
        for key in (key for key in keys if _ERROR.fullmatch(rows[number][key])):
            raise ValueError(
                f"has the spreadsheet's error {rows[number][key]} for {key} in line {number}; "
                "mend that cell, or remove its row"
            )
        if len(cells) < fewest or any(cells[len(header) :]):
            raise ValueError(
                f"has {len(cells)} values in line {number} for {len(header)} keys; "
                "write decimal points, and put a value that has a comma in quotes"
            )
        if delimiter == ",":
            _refuse_split_decimal(cells, header, number)
    if delimiter != ",":
        _to_decimal_points(rows, keys, delimiter)
    comments = [number for number, line in filled if number > lines[0][0] and _is_comment(line)]
    return list(rows.values()), comments


def _is_comment(line: str) -> bool:
    return line[0] == "#" and not _ERROR.fullmatch(re.split("[,;\t]", line)[0].strip())


def _refuse_split_decimal(cells: list[str], header: list[str], line: int) -> None:
    for key, before, cell in zip(header[1:], cells, cells[1:], strict=False):
        if REMARKS.fullmatch(key) and cell.isdigit() and re.fullmatch(r"[-+]?\d+", before):
            raise ValueError(
                f"has {before},{cell} in line {line}, which may be a decimal comma; write a "
                f"decimal point, or begin the {key} with a word"
            )


def _delimiter_of(line: str) -> str:
    return max(",;\t", key=lambda mark: len(split(line, mark)))


def _count_title_rows(lines: list[str]) -> int:
    """Those above the first row of nothing but keys. A lone word above several keys is one too."""
    rows = [list(filter(None, split(line, _delimiter_of(line)))) for line in lines]
    keyed = [index for index, cells in enumerate(rows) if all(map(_KEY.fullmatch, cells))]
    if keyed[1:] and len(rows[keyed[0]]) == 1 < len(rows[keyed[1]]):
        return keyed[1]
    return keyed[0] if keyed else 0


def _to_decimal_points(rows: dict[int, dict[str, str]], keys: list[str], delimiter: str) -> None:
    """In place, in the numbers with which cells begin."""
    numbers: dict[str, dict[int, str]] = {key: {} for key in keys}
    for line, row in rows.items():
        for key in keys:
            if found := _LEADING_NUMBER.match(row[key]):
                numbers[key][line] = found[0]
                row[key] = found[0].replace(",", ".") + row[key][found.end() :]
    if any(MAYBE_THOUSANDS.fullmatch(n) for column in numbers.values() for n in column.values()):
        refuse_doubtful_marks(numbers, delimiter)
