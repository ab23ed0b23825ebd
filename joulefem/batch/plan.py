"""From --vary, --cases and --samples to the list of a sweep's cases."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.app import console
from joulefem.app.overrides import parse_overrides, parse_value
from joulefem.base.errors import InputError
from joulefem.base.reading.columns import REMARKS
from joulefem.base.reading.file import InputFile
from joulefem.base.reading.records import read_records
from joulefem.base.tables import Array
from joulefem.base.units import NUMBER, UnitError, split_quantity, to_si

Row = dict[str, Any]
MOST_CASES = 100_000
_END = rf"\s*({NUMBER})\s*([^:,\"']*?)\s*"
_RANGE = re.compile(rf"{_END}:{_END}(?::\s*(\d{{1,9}})\s*)?(:\s*log\s*)?")
_ITEM = re.compile(r"""(?:"(?:\\.|[^"\\])*"|'[^']*'|\[[^\]]*\]|\{[^}]*\}|[^,])*""")


@dataclass(frozen=True)
class Span:
    """A range LOW:HIGH, along which a fraction runs from 0 to 1."""

    low: float
    high: float
    unit: str
    log: bool
    whole: bool

    def numbers(self, fractions: Array) -> Array:
        if self.log:
            return np.asarray(self.low * (self.high / self.low) ** fractions)
        return self.low + (self.high - self.low) * fractions

    def fraction(self, number: float) -> float:
        if self.log:
            return math.log(number / self.low) / math.log(self.high / self.low)
        return (number - self.low) / (self.high - self.low)

    def values(self, fractions: Array) -> list[Any]:
        """As in a case file."""
        points = self.numbers(fractions)
        if self.unit:
            return [f"{point:.10g} {self.unit}" for point in points]
        return [round(point) if self.whole else float(f"{point:.10g}") for point in points]


def read_span(text: str, whole: bool) -> Span:
    """A range without a count. Raises ValueError with the rest of a sentence."""
    if not (found := _RANGE.fullmatch(text)) or found[5] is not None:
        raise ValueError('is no range; write KEY=LOW:HIGH, as in "air_gap=2:8 mm"')
    return _span(found, whole)


def plan_rows(
    vary: Sequence[str],
    table: Path | None = None,
    samples: int | None = None,
    seed: int = 0,
    is_whole: Callable[[str], bool] = lambda key: False,
    may_sample: bool = True,
) -> list[Row]:
    """Every combination of the lists, the table's rows and the samples of the open ranges."""
    factors: list[list[Row]] = [_table_rows(table)] if table else []
    keys, spans = list(factors[0][0]) if table else [], {}
    for text in vary:
        key, _, values = (part.strip() for part in text.partition("="))
        if not key or not values:
            raise InputError(f"--vary {text} is incomplete; write KEY=A,B,C or KEY=LOW:HIGH:COUNT")
        if key in keys:
            raise InputError(f"{key} is varied twice; give all its values in one place")
        keys.append(key)
        try:
            if not (span := _RANGE.fullmatch(values)):
                factors.append([{key: value} for value in _listed(values)])
            elif span[5] is None and not may_sample:
                raise ValueError("has no count; write KEY=LOW:HIGH:COUNT")
            elif span[5] is None:
                spans[key] = _span(span, is_whole(key))
            else:
                _refuse_size(count := int(span[5]))
                points = _span(span, is_whole(key)).values(np.linspace(0, 1, count))
                factors.append([{key: value} for value in dict.fromkeys(points)])
        except ValueError as error:
            raise InputError(f"--vary {text} {error}") from None
    if bool(spans) != (samples is not None):
        raise InputError(
            "--samples N goes with ranges that have no count, as in KEY=LOW:HIGH; "
            "for equal steps write KEY=LOW:HIGH:COUNT"
        )
    if samples is not None:
        _refuse_size(samples)
        factors.append(_latin_hypercube(spans, samples, seed))
    if not factors:
        raise InputError("nothing is varied; give --vary KEY=A,B,C or --cases FILE.csv")
    _refuse_size(math.prod(map(len, factors)))
    merged = (
        {k: v for part in parts for k, v in part.items()} for parts in itertools.product(*factors)
    )
    return [{key: row[key] for key in keys} for row in merged]


def refuse_set_and_varied(settings: Sequence[str], varied: Iterable[str]) -> None:
    if both := {key for key, _ in parse_overrides(settings)}.intersection(varied):
        raise InputError(f"{min(both)} is both set and varied; give it once")


def _refuse_size(count: int) -> None:
    if not 1 <= count <= MOST_CASES:
        raise InputError(f"the sweep would have {count} cases; it takes 1 to {MOST_CASES}")


def _listed(text: str) -> list[Any]:
    items, position = [], 0
    while position <= len(text) and (item := _ITEM.match(text, position)):
        items.append(item[0].strip())
        position = item.end() + 1
    if "" in items:
        raise ValueError("has an empty value; remove the stray comma")
    # "2,4,6 mm" means millimetres throughout.
    last = re.fullmatch(rf"(?>{NUMBER})(\s*[^\s.].*)", items[-1])
    if last and all(re.fullmatch(NUMBER, item) for item in items[:-1]):
        items[:-1] = [item + last[1] for item in items[:-1]]
    return [parse_value(item) for item in items]


def _span(span: re.Match[str], whole: bool) -> Span:
    low, high, unit = float(span[1]), float(span[3]), span[4] or span[2]
    if span[2] and span[2] != unit:
        try:
            low = to_si(f"{low} {span[2]}", split_quantity(f"1 {unit}")[1])
        except UnitError as error:
            raise ValueError(f"starts with what {error}; give both ends one unit") from None
    if not math.isfinite(high - low) or (span[6] and min(low, high) <= 0):
        raise ValueError("needs finite ends, which must be positive for :log")
    return Span(low, high, unit, bool(span[6]), whole and not unit)


def unit_hypercube(dimensions: int, samples: int, seed: int) -> Array:
    """A Latin hypercube sample, with a row for each dimension."""
    # The legacy generator's stream is frozen, so a sweep finds its own cases after an upgrade.
    random = np.random.RandomState(seed % 2**32)
    strata = [
        random.permutation(samples) + random.random_sample(samples) for _ in range(dimensions)
    ]
    return np.array(strata) / samples


def _latin_hypercube(spans: dict[str, Span], samples: int, seed: int) -> list[Row]:
    fractions = unit_hypercube(len(spans), samples, seed)
    columns = [span.values(row) for span, row in zip(spans.values(), fractions, strict=True)]
    return [dict(zip(spans, row, strict=True)) for row in zip(*columns, strict=True)]


def _table_rows(path: Path) -> list[Row]:
    try:
        rows, comments = read_records(InputFile.read(path), MOST_CASES)
    except ValueError as error:
        raise InputError(f"{path} {error}") from None
    if comments:
        console.log.warning(
            f"{path}: {len(comments)} line(s) among the rows begin with # and are passed over as "
            f"comments, first line {comments[0]}"
        )
    # A model's keys are in lower case; a name of the user's own, further along, need not be.
    keys = {key: key if key.partition(".")[0].islower() else key.lower() for key in rows[0]}
    if len(set(keys.values())) < len(keys):
        raise InputError(f"{path} names a key twice in its header; keep one of the columns")
    if all(map(REMARKS.fullmatch, keys)):
        raise InputError(f"{path} has nothing but remarks; name a case key in its header")
    return [
        {keys[k]: cell if REMARKS.fullmatch(k) else parse_value(cell) for k, cell in row.items()}
        for row in rows
    ]
