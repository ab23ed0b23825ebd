"""From --vary, --cases and --samples to the list of a sweep's cases."""

import itertools
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.app import console
from joulefem.app.case import PathLike
from joulefem.app.data import is_column, is_pandas
from joulefem.app.overrides import Overrides, listed_overrides, parse_value, plain
from joulefem.base.errors import InputError
from joulefem.base.reading.columns import REMARKS
from joulefem.base.reading.file import InputFile
from joulefem.base.reading.records import read_records
from joulefem.base.tables import Array
from joulefem.base.units import NUMBER, UnitError, split_quantity, to_si

Row = dict[str, Any]
Vary = Mapping[str, Any] | Sequence[str]
"""Each key's values, or texts as --vary takes them."""
Cases = PathLike | Iterable[Mapping[str, Any]] | Any
"""A file, a list of dicts or a DataFrame, with a row of keys for each case."""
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


def range_text(ends: Any) -> str:
    """LOW:HIGH or LOW:HIGH:log, of such a tuple. Raises ValueError with the rest of a sentence."""
    if isinstance(ends, str):
        return ends
    parts = plain(ends)
    if not isinstance(parts, list) or len(parts) < 2 or parts[2:] not in ([], ["log"]):
        raise ValueError('is no range; give (low, high) or (low, high, "log")')
    return ":".join(map(str, parts))


def listed_vary(vary: Vary) -> list[tuple[str, Any]]:
    if isinstance(vary, Mapping):
        return [(str(key), values) for key, values in vary.items()]
    texts = [vary] if isinstance(vary, str) else vary
    if not isinstance(texts, Sequence) or not all(isinstance(text, str) for text in texts):
        raise InputError('vary takes a dict of keys, such as {"air_gap": ["2 mm", "4 mm"]}')
    return [(key.strip(), rest.strip()) for key, _, rest in (t.partition("=") for t in texts)]


def is_table_of_cases(given: Any) -> bool:
    is_listed = isinstance(given, list | tuple) and given and isinstance(given[0], Mapping)
    return bool(is_listed or isinstance(given, os.PathLike) or is_pandas(given, "DataFrame"))


def plan_rows(
    vary: Vary,
    table: Cases | None = None,
    samples: int | None = None,
    seed: int = 0,
    is_whole: Callable[[str], bool] = lambda key: False,
    may_sample: bool = True,
    written: Callable[[str, Any], Any] = lambda key, value: plain(value),
) -> list[Row]:
    """Every combination of the lists, the table's rows and the samples of the open ranges.

    `written` gives a key's value from Python as a case file holds it.
    """
    factors: list[list[Row]] = [] if table is None else [_rows_of(table, written)]
    keys, spans = list(factors[0][0]) if factors else [], {}
    for key, values in listed_vary(vary):
        text = f"{key}={values}".removesuffix("=") if isinstance(values, str) else key
        if not key or (isinstance(values, str) and not values):
            raise InputError(f"--vary {text} is incomplete; write KEY=A,B,C or KEY=LOW:HIGH:COUNT")
        if key in keys:
            raise InputError(f"{key} is varied twice; give all its values in one place")
        keys.append(key)
        try:
            if samples is not None and isinstance(values, tuple):
                values = range_text(values)
                read_span(values, False)
            if not isinstance(values, str):
                factors.append([{key: written(key, value)} for value in _given(values)])
            elif not (span := _RANGE.fullmatch(values)):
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


def refuse_set_and_varied(settings: Overrides, varied: Iterable[str]) -> None:
    if both := {key for key, _ in listed_overrides(settings)}.intersection(varied):
        raise InputError(f"{min(both)} is both set and varied; give it once")


def _refuse_size(count: int) -> None:
    if not 1 <= count <= MOST_CASES:
        raise InputError(f"the sweep would have {count} cases; it takes 1 to {MOST_CASES}")


def _given(values: Any) -> list[Any]:
    is_listed = is_column(values) or (isinstance(values, Iterable) and not hasattr(values, "ndim"))
    if not is_listed or isinstance(values, Mapping | set) or is_pandas(values, "DataFrame"):
        raise ValueError("needs a list of values; put a single one in brackets")
    listed = list(itertools.islice(values, MOST_CASES + 1))
    _refuse_size(len(listed))
    if any(value is None for value in listed):
        raise ValueError("lists None; a sweep sets keys, and removes none")
    return listed


def _rows_of(table: Any, written: Callable[[str, Any], Any]) -> list[Row]:
    """As in a file, a row that lacks a key keeps the case's value."""
    if isinstance(table, str | os.PathLike):
        return _table_rows(Path(table))
    if is_pandas(table, "DataFrame"):
        table = table.astype(object).where(table.notna(), None).to_dict("records")
    rows = list(table) if isinstance(table, Iterable) else [table]
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError("--cases takes a file, a DataFrame, or a list with a dict for each case")
    _refuse_size(len(rows))
    keys = dict.fromkeys(key for row in rows for key in row)
    if all(REMARKS.fullmatch(str(key)) for key in keys):
        raise InputError("--cases names no key of the case")
    return [{str(key): written(str(key), row.get(key)) for key in keys} for row in rows]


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
