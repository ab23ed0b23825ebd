"""BPX's functions of one variable: numbers, tables and expressions.

An expression is parsed into a closed set of operations. It is never compiled or executed.
"""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from joulefem.base.curves import Piecewise
from joulefem.base.tables import Array

FUNCTIONS = {"exp": np.exp, "tanh": np.tanh, "cosh": np.cosh}
_LONGEST, _DEEPEST = 50_000, 200
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": operator.mul,
    "Div": operator.truediv,
    "Pow": operator.pow,
}
_ALLOWED = f"use numbers, x, + - * / **, brackets and {', '.join(FUNCTIONS)}"


@dataclass(frozen=True)
class Formula:
    program: tuple[float | str, ...]
    """In postfix order: numbers, "x", "negate", and the names of operators and functions."""

    def __call__(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=np.float64)
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for item in self.program:
                if isinstance(item, float):
                    stack.append(np.float64(item))  # overflows quietly, where a float would raise
                elif item == "x":
                    stack.append(x)
                elif item == "negate":
                    stack.append(-stack.pop())
                elif item in FUNCTIONS:
                    stack.append(FUNCTIONS[item](stack.pop()))
                else:
                    right = stack.pop()
                    stack.append(_OPERATORS[item](stack.pop(), right))
            return np.asarray(stack.pop() + np.zeros_like(x))


@dataclass(frozen=True, eq=False)
class Tabulated:
    """Linear between its points, and beyond them along the first and last segment."""

    x: Array
    y: Array

    def __call__(self, x: ArrayLike) -> Array:
        return Piecewise.lines(self.x, self.y)(x)


Curve = Formula | Tabulated


def is_constant(curve: Curve) -> bool:
    return "x" not in curve.program if isinstance(curve, Formula) else bool(np.ptp(curve.y) == 0)


def read_curve(value: object) -> Curve:
    """Raises ValueError with the rest of a sentence that begins with the parameter's name."""
    if isinstance(value, str):
        return parse_formula(value)
    if isinstance(value, dict):
        return _read_table(value)
    return Formula((finite_number(value),))


def finite_number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise ValueError("is not a finite number")
    return float(value)


def parse_formula(text: str) -> Formula:
    if len(text) > _LONGEST:
        raise ValueError(f"is longer than {_LONGEST} characters; give it as a table")
    if max(accumulate((c == "(") - (c == ")") for c in text), default=0) > _DEEPEST:
        raise ValueError(f"has brackets nested more than {_DEEPEST} deep; give it as a table")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(
                " ".join(text.replace("\N{MINUS SIGN}", "-").split()).replace("#", "?"), mode="eval"
            )
    except (SyntaxError, ValueError):
        raise ValueError(f"is not an expression; {_ALLOWED}") from None
    except (RecursionError, MemoryError):
        raise ValueError("is nested too deeply; give it as a table") from None
    return Formula(tuple(_prefix_from_right(tree.body))[::-1])


def _prefix_from_right(root: ast.expr) -> Iterator[float | str]:
    pending = [root]
    while pending:
        match node := pending.pop():
            case ast.Constant(value=value) if type(value) in (int, float):
                yield finite_number(value)
            case ast.Name(id="x"):
                yield "x"
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                pending.append(operand)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                yield "negate"
                pending.append(operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op).__name__ in _OPERATORS:
                yield type(op).__name__
                pending += [left, right]
            case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]) if name in FUNCTIONS:
                yield name
                pending.append(inner)
            case _:
                start = f"at character {node.col_offset + 1}"
                raise ValueError(f"has an operation that BPX does not allow {start}; {_ALLOWED}")


def _read_table(table: dict[Any, Any]) -> Tabulated:
    try:
        x, y = (np.array([finite_number(item) for item in table[axis]]) for axis in "xy")
    except (KeyError, TypeError, ValueError):
        raise ValueError('is not a table; give lists "x" and "y" of finite numbers') from None
    if len(x) != len(y):
        raise ValueError(f"has {len(x)} values of x and {len(y)} of y; give as many of each")
    # Measured tables come in either order, and may repeat an x.
    distinct, place = np.unique(x, return_inverse=True)
    if len(distinct) < 2 or not math.isfinite(np.ptp(distinct)):
        raise ValueError("has fewer than two distinct values of x; give more, or one number")
    return Tabulated(distinct, np.bincount(place, y) / np.bincount(place))
