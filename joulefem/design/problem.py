"""What `joulefem optimize` is asked: the keys to vary, the goal and the requirements."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from joulefem.app.draft import Draft
from joulefem.app.overrides import plain
from joulefem.base.errors import InputError, suggest
from joulefem.base.tables import Array
from joulefem.base.units import NUMBER, UnitError, si_unit_of, split_quantity, to_si
from joulefem.batch.plan import Span, Vary, listed_vary, range_text, read_span
from joulefem.postprocess import labels
from joulefem.postprocess.run import Run

_REQUIREMENT = re.compile(r"\s*(\w+)\s*([<>])=?\s*(\S.*?)\s*")
_DIFFERENCES = {"spread", "rise", "difference"}  # of temperature, where 5 degC is 5 K
_IN_TEXT = re.compile(r"([^{}]*)\{([^{}]*)\}([^{}]*)")

Goal = str | Callable[[Run], Any]
Requirements = Goal | tuple[Goal, str, Any] | Sequence[Goal | tuple[Goal, str, Any]]
Functions = Mapping[str, Callable[[Run], Any]]


@dataclass(frozen=True)
class Problem:
    """As it was typed. A folder holds one problem for good."""

    vary: list[str]
    result: str
    maximize: bool
    require: list[str]
    samples: int = 0
    seed: int = 0
    functions: list[str] = field(default_factory=list)
    """The names among the above that are Python functions, and no results."""


@dataclass(frozen=True)
class Variable:
    key: str
    span: Span
    around: tuple[str, str] | None = None
    """The text before and after the number, as in a battery's step."""

    def value(self, fraction: float) -> Any:
        (value,) = self.span.values(np.array([fraction]))
        return str(value).join(self.around) if self.around else value

    def fraction_of(self, value: Any) -> float | None:
        """Where a case file's value lies in the range, if it does."""
        try:
            fraction = self.position(value)
        except ValueError:
            return None
        return fraction if 0 <= fraction <= 1 else None

    def position(self, value: Any) -> float:
        """From 0 to 1 within the range. Raises ValueError for a value of another kind."""
        return self.span.fraction(self.number(value))

    def number(self, value: Any) -> float:
        """In the range's unit."""
        before, after = self.around or ("", "")
        text = str(value).removeprefix(before).removesuffix(after)
        unit = self.span.unit and split_quantity(f"1 {self.span.unit}")[1]
        return to_si(text, unit) if unit else float(text)


@dataclass(frozen=True)
class Requirement:
    result: str
    at_most: bool
    limit: float

    def slack(self, value: float) -> float:
        """Not negative where it is met."""
        return self.limit - value if self.at_most else value - self.limit


def row_at(variables: Sequence[Variable], point: Array) -> dict[str, Any]:
    return {v.key: v.value(fraction) for v, fraction in zip(variables, point, strict=True)}


def pose(
    vary: Vary, goal: Goal, maximize: bool, require: Requirements, draft: Draft
) -> tuple[Problem, Functions]:
    """In the command line's words, in which a function stands by a name of its own."""
    functions: dict[str, Callable[[Run], Any]] = {}

    def name_of(given: Any, kind: str) -> str:
        if isinstance(given, str):
            return given
        if not callable(given):
            raise InputError(f"{given!r} is no {kind}; give a text, or a function of a run")
        name = own if re.fullmatch(r"\w+", own := getattr(given, "__name__", "")) else kind
        taken = ("status", "folder", "message", *(key for key, _ in listed_vary(vary)))
        while functions.get(name, given) is not given or name in taken or _is_result(name, draft):
            name = f"{kind}_{len(functions) + 1}" if name in (own, kind) else f"{name}_"
        functions[name] = given
        return name

    result, requirements = name_of(goal, "objective"), []
    listed: Any = [require] if _is_one(require) else require
    for each in listed:
        if _is_triple(each):
            requirements.append(f"{name_of(each[0], 'constraint')}{each[1]}{plain(each[2])}")
        else:
            requirements.append(name_of(each, "constraint") + ">=0" * callable(each))
    texts = [vary] if isinstance(vary, str) else list(vary)
    for place, (key, ends) in enumerate(listed_vary(vary) if isinstance(vary, Mapping) else ()):
        try:
            texts[place] = f"{key}={range_text(ends)}"
        except ValueError as error:
            raise InputError(f"--vary {key} {error}") from None
    listed_vary(texts)
    return Problem(texts, result, maximize, requirements, functions=list(functions)), functions


def _is_result(name: str, draft: Draft) -> bool:
    return bool(labels.meaning_of(name, draft.model.analysis.RESULTS))


def _is_triple(given: Any) -> bool:
    return (
        isinstance(given, tuple | list) and len(given) == 3 and given[1] in ("<", "<=", ">", ">=")
    )


def _is_one(require: Any) -> bool:
    return not isinstance(require, list | tuple) or _is_triple(require)


def read_variables(texts: Sequence[str], draft: Draft) -> list[Variable]:
    if not texts:
        raise InputError('nothing is varied; give --vary KEY=LOW:HIGH, as in "air_gap=2:8 mm"')
    variables: dict[str, Variable] = {}
    for text in texts:
        key, _, written = (part.strip() for part in text.partition("="))
        if key in variables:
            raise InputError(f"{key} is varied twice; give it one range")
        inside = _IN_TEXT.fullmatch(written)
        try:
            span = read_span(inside[2] if inside else written, draft.counts(key))
            if span.low >= span.high:
                raise ValueError("has no range; give the lower end first")
            if span.whole and (span.low % 1 or span.high % 1):
                raise ValueError("counts something; give whole numbers")
        except ValueError as error:
            raise InputError(f"--vary {text} {error}") from None
        variables[key] = Variable(key, span, (inside[1], inside[3]) if inside else None)
    return list(variables.values())


def read_requirement(
    text: str, meanings: Mapping[str, str], functions: Collection[str] = ()
) -> Requirement:
    if not (found := _REQUIREMENT.fullmatch(text)):
        raise InputError(
            f'--require {text} is no inequality; write "RESULT<=VALUE" or "RESULT>=VALUE", '
            "in quotes"
        )
    name, sign, written = found.groups()
    unit = labels.split_unit(name)[1] or "m/m"
    if name not in functions:
        check_result(name, "--require", meanings)
    elif unit == "m/m":  # a function gives SI, like any result
        unit = si_unit_of(written) or unit
    try:
        bare = re.fullmatch(NUMBER, written)
        limit = float(written) if bare else to_si(written, split_quantity(f"1 {unit}")[1])
        if unit == "K" and _DIFFERENCES & set(name.split("_")) and not bare:
            limit -= to_si(f"0 {split_quantity(written)[1]}", "K")
        if not math.isfinite(limit):
            raise UnitError("is too large")
    except UnitError as error:
        kind = f"a value in {unit}" if unit != "m/m" else "a pure number"
        raise InputError(f'--require {text}: "{written}" {error}; give {kind}') from None
    return Requirement(name, sign == "<", limit)


def check_result(name: str, option: str, meanings: Mapping[str, str]) -> None:
    if not labels.meaning_of(name, meanings):
        raise InputError(f"{option} {name} is no result of this model; {suggest(name, meanings)}")
