"""The pairs of numbers in an airfoil file, however it was saved."""

import re
from contextlib import suppress

import numpy as np

from joulefem.base.reading.columns import read_columns
from joulefem.base.reading.file import InputFile
from joulefem.base.reading.quantities import Quantity
from joulefem.base.reading.source import Source
from joulefem.base.tables import Array
from joulefem.base.text import ascii_number
from joulefem.base.units import NUMBER

MOST_LINES = 100_000
_X, _Y = Quantity("x", "", "x"), Quantity("y", "", "y")
_DECIMAL_COMMAS = re.compile(r"(?:[-+]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?(?:\s+|$)){2,3}")


def read_coordinates(text: str) -> Array:
    """Rows of x and y. Raises ValueError with the rest of a sentence about the file."""
    file = InputFile("", text.encode(errors="replace"))
    lines = file.lines(MOST_LINES)
    for line in lines[:100]:
        header = [cell.strip(' "').lower() for cell in re.split("[,;\t]", line)]
        if header == ["x", "y"]:
            with suppress(ValueError):  # it may be no more than a title above plain pairs
                return _pairs(lines)
        if {"x", "y"} <= set(header):
            reading = read_columns(Source(file), _X, _Y)
            return np.column_stack([reading[_X], reading[_Y]])
    return _pairs(lines)


def _pairs(lines: list[str]) -> Array:
    # CAD programs add z = 0. In any other file, a line of three numbers is part of the title.
    has_z = len(next(filter(None, map(_words, reversed(lines))), [])) == 3
    rests: list[list[float]] = [[], [0]] if has_z else [[]]
    rows: list[list[float]] = []
    title = 0
    for number, line in enumerate(lines, start=1):
        words = _words(line)
        row = [float(word) for word in words if re.fullmatch(NUMBER, word)]
        if len(row) == len(words) >= 2 and row[2:] in rests and max(map(abs, row)) < 1e9:
            rows.append(row[:2])
        elif words and rows:
            raise _no_pair(number)
        elif words:  # anything may stand above the first pair
            title = number
    if not rows:
        raise ValueError("holds no coordinates; each line after the title needs x and y")
    points = np.array(rows)
    # A damaged first pair must not pass for the title: the outline's two ends then differ in x.
    falls_short = points[-1, 0] - points[0, 0] > 1e-4 * np.ptp(points[:, 0])
    above = _words(lines[title - 1])
    texts = sum(not re.fullmatch(NUMBER, word) for word in above)
    is_like_a_pair = title > 1 and (len(above) <= 2 + has_z or texts == 1)
    if falls_short and is_like_a_pair and re.search(r"\d[.,]\d{3}", lines[title - 1]):
        raise _no_pair(title)
    return points


def _words(line: str) -> list[str]:
    line = re.split(r"#(?![A-Z/0]+[!?]|N/A)", ascii_number(line))[0].replace('"', " ").strip()
    if ";" in line or _DECIMAL_COMMAS.fullmatch(line):
        return line.replace(",", ".").replace(";", " ").split()
    return line.replace(",", " ").split()


def _no_pair(line: int) -> ValueError:
    return ValueError(f"has no pair of numbers, x and y, in line {line}")
