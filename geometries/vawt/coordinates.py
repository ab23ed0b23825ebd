"""The pairs of numbers in an airfoil file, however it was saved."""

import re
from collections import Counter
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
_SHORT_OF_THE_TAIL = 1e-3
_X, _Y = Quantity("x", "", "x"), Quantity("y", "", "y")
_DECIMAL_COMMAS = re.compile(r"(?:[-+]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?(?:\s+|$)){2,3}")


def read_coordinates(text: str) -> Array:
    """Rows of x, y and their line. Raises ValueError with the rest of a sentence."""
    file = InputFile("", text.encode(errors="replace"))
    lines = file.lines(MOST_LINES)
    for line in lines[:100]:
        header = [cell.strip(' "').lower() for cell in re.split("[,;\t]", line)]
        if header == ["x", "y"]:
            with suppress(ValueError):  # it may be no more than a title above plain pairs
                return _pairs(lines)
        if {"x", "y"} <= set(header):
            reading = read_columns(Source(file), _X, _Y)
            return np.column_stack([reading[_X], reading[_Y], reading.lines])
    return _pairs(lines)


def _pairs(lines: list[str]) -> Array:
    # CAD programs add z = 0. In any other file, a line of three numbers is part of the title.
    split = list(map(_words, lines))
    widths = Counter(len(words) for words in split if all(map(_is_number, words)))
    has_z = widths[3] > widths[2]
    rests: list[list[float]] = [[], [0]] if has_z else [[]]
    rows: list[list[float]] = []
    title = note = 0
    for number, words in enumerate(split, start=1):
        row = [float(word) for word in words if _is_number(word)]
        if len(row) == len(words) >= 2 and row[2:] in rests and max(map(abs, row)) < 1e9:
            if note:  # unless the outline is whole, that was no closing note
                if _is_whole(rows) and not _goes_on(split[number - 1 :]):
                    break
                raise _no_pair(note)
            rows.append([*row[:2], number])
        elif words and rows:
            note = note or number
        elif words:  # anything may stand above the first pair
            title = number
    if note and not _is_whole(rows):
        raise _no_pair(note)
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


def _is_whole(rows: list[list[float]]) -> bool:
    """Whether the last pair is back at the trailing edge."""
    x = np.array(rows)[:, 0]
    x = x[1:] if len(x) > 1 and x[0] > 1.5 * x[1:].max() else x  # Lednicer's counts
    turns_back = (np.diff(x) < 0).any()
    return bool(turns_back and x[-1] >= x.max() - _SHORT_OF_THE_TAIL * np.ptp(x))


def _goes_on(split: list[list[str]]) -> bool:
    return sum(len(words) >= 2 and all(map(_is_number, words)) for words in split) > 8


def _is_number(word: str) -> bool:
    return bool(re.fullmatch(NUMBER, word))


def _words(line: str) -> list[str]:
    line = re.split(r"#(?![A-Z/0]+[!?]|N/A)", ascii_number(line))[0].replace('"', " ").strip()
    if ";" in line or _DECIMAL_COMMAS.fullmatch(line):
        return line.replace(",", ".").replace(";", " ").split()
    return line.replace(",", " ").split()


def _no_pair(line: int) -> ValueError:
    return ValueError(f"has no pair of numbers, x and y, in line {line}")
