"""Which lines below a header are rows, and their cells."""

import re

from joulefem.base.reading import cells as cell_reader
from joulefem.base.reading.cells import Cells
from joulefem.base.reading.header import Header
from joulefem.base.reading.names import REMARKS

_NO_VALUE = re.compile(r"[-+]?(nan|inf\w*)|n/?a|null|none|#.*|err.*", re.IGNORECASE)


def read_rows(lines: list[str], header: Header, indices: set[int]) -> tuple[dict[int, Cells], int]:
    """The cells of these columns, and how many lines hold no row."""
    names = header.names
    above = [line.strip() for line in lines[max(header.body - 3, 0) : header.body - 1]]
    # Novonix logs channels that its header leaves unnamed.
    may_be_wider = any(line.startswith("[Data]") for line in above)
    # Neware indents the records below each summary of a cycle and of a step.
    indent = next((at for at, name in enumerate(names) if name), 0)
    is_nested = any(
        re.match(r"\W*((cycle|step) ?(index|id)|[循工][环步]序?号)", s, re.I) for s in above
    )
    columns: dict[int, Cells] = {index: {} for index in indices}
    first, last = _span(lines, header, indices)
    skipped, doubt = 0, _SplitDecimals(header, min(indices))
    for number, line in enumerate(lines[header.body :], header.body + 1):
        cells = header.cells(line)
        if not any(cells):
            continue
        is_heading = cells == names or (is_nested and any(cells[:indent]))
        if is_heading or cell_reader.is_comment(cells) or not first <= number <= last:
            skipped += 1
            continue
        if any(cells[len(names) :]) and not may_be_wider:
            remedy = "with decimal commas, separate the columns by semicolons"
            raise ValueError(
                f"has more values in line {number} than its header has names: "
                + (remedy if header.delimiter == "," else "give each column a name")
            )
        doubt.look_at(cells, number)
        for index, column in columns.items():
            column[number] = cells[index] if index < len(cells) else ""
    if not columns[min(indices)]:
        raise ValueError("has no rows of numbers below its header")
    doubt.refuse()
    return columns, skipped


def has_rows(lines: list[str], header: Header) -> bool:
    indices = {places[0].index for each, places in header.places.items() if each.unit is not None}
    return _span(lines, header, indices)[0] > 0


def _span(lines: list[str], header: Header, indices: set[int]) -> tuple[int, int]:
    """The first and the last line that try to give a value. Words may stand before and after."""

    def gives_value(number: int) -> bool:
        cells = header.cells(lines[number - 1])
        own = (cells[index] for index in indices if index < len(cells))
        return any(cell_reader.starts_as_number(c) or _NO_VALUE.fullmatch(c) for c in own)

    numbers = range(header.body + 1, len(lines) + 1)
    first = next(filter(gives_value, numbers), None)
    if first is None:  # so that the first cell is refused by its line
        return 0, len(lines)
    return first, next(filter(gives_value, reversed(numbers)))


class _SplitDecimals:
    """Between commas, the second half of a decimal comma may hide in a spare column."""

    def __init__(self, header: Header, first: int) -> None:
        self.is_possible = header.delimiter == ","
        self.remarks = [n for n, s in enumerate(header.names) if n > first and REMARKS.fullmatch(s)]
        self.shortest = len(header.names)
        self.longest = (0, 0)
        self.in_remarks = 0

    def look_at(self, cells: list[str], line: int) -> None:
        if not self.is_possible:
            return
        self.is_possible = not any("." in cell and cell_reader.is_number(cell) for cell in cells)
        self.shortest = min(self.shortest, len(cells))
        if cells[-1].isdigit() and len(cells) > self.longest[0]:
            self.longest = (len(cells), line)
        if any(cells[at].isdigit() for at in self.remarks if at < len(cells)):
            self.in_remarks = self.in_remarks or line

    def refuse(self) -> None:
        is_ragged = 2 <= self.shortest < self.longest[0]
        if self.is_possible and (line := self.in_remarks or is_ragged * self.longest[1]):
            raise ValueError(
                f"has what may be a decimal comma in line {line}, between columns that commas "
                "separate too: write decimal points, or separate the columns by semicolons"
            )
