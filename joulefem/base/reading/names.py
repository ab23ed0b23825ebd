"""From a header's line to the names of its columns."""

import re
from collections.abc import Sequence

from joulefem.base.reading.cells import split
from joulefem.base.reading.quantities import Quantity, factor, unbracketed

DELIMITERS = ",;\t| "
REMARKS = re.compile(r"comments?|remarks?|notes?|description|bemerkung(en)?|kommentar", re.I)
_MARKS = re.compile(r"^ *(?:[#%~!]+|//) *(?=\S)")


def split_names(line: str, delimiter: str) -> list[str]:
    line = _MARKS.sub("", line)
    if delimiter != " ":
        return split(line, delimiter)
    # A unit in brackets belongs to the word before it.
    names = re.findall(r'"[^"]*"|[^\s(\[]+(?: ?(?:\([^)]*\)|\[[^\]]*\]))?\S*|\S+', line)
    return [name.strip('"') for name in names]


def as_many_as_values(
    line: str, names: list[str], delimiter: str, row: str, quantities: Sequence[Quantity]
) -> list[str]:
    """Joins what the delimiter has cut apart, as in "Time, s" and "Cell voltage V".

    Between spaces, words that cannot be matched to the row's values name no columns.
    """
    counts = (len(split(row, mark)) for mark in (delimiter, *DELIMITERS))
    count = next((count for count in counts if count > 1), len(names))
    if count >= len(names):
        return names
    phrases: list[str] = []
    units = {"s", "A", "V", "W", "Ah", "Wh", *(each.unit for each in quantities)}
    for name in names:
        lacks_unit = phrases and not phrases[-1].endswith((")", "]"))
        if lacks_unit and any(factor(unbracketed(name), unit) for unit in units):
            phrases[-1] += f" {name}"
        else:
            phrases.append(name)
    if len(phrases) == count:
        return phrases
    if delimiter != " " or REMARKS.fullmatch(names[-1]) or all("_" in n for n in names[:count]):
        return names
    if len(apart := re.split(r"\s{2,}|\t", _MARKS.sub("", line).strip())) == count:
        return apart
    # Each name runs up to its unit.
    joined = [""]
    for phrase in phrases:
        joined[-1] = f"{joined[-1]} {phrase}".strip()
        joined += [""] * (" " in phrase or phrase.endswith((")", "]")))
    return joined[:count] if len(list(filter(None, joined))) == count else []
