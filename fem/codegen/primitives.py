"""Functions that laws need and UFL lacks.

Each is an ordinary UFL expression, which DOLFINx can assemble and differentiate. It is also noted
here, so that the generator can put the C library's function in its place.
"""

from typing import Any

import ufl
from ufl import conditional, exp, gt, ln, lt

type Expr = Any

_SMALL = 1e-2
_NOTED: dict[Expr, tuple[str, Expr]] = {}


def expm1(x: Expr) -> Expr:
    """exp(x) − 1, without cancellation."""
    series = x * (1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5 * (1 + x / 6)))))
    return noted("expm1", x, conditional(lt(abs(x), _SMALL), series, exp(x) - 1))


def log1p(x: Expr) -> Expr:
    """ln(1 + x), without cancellation."""
    series = x * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x * (1 / 6 - x / 7))))))
    return noted("log1p", x, conditional(lt(abs(x), _SMALL), series, ln(1 + x)))


def softplus(x: Expr) -> Expr:
    """ln(1 + exp(x)), without overflow."""
    return noted("softplus", x, conditional(gt(x, 0), x + log1p(exp(-x)), log1p(exp(x))))


def noted(function: str, argument: Expr, expression: Expr) -> Expr:
    _NOTED[expression] = function, ufl.as_ufl(argument)
    return expression


def primitive_of(expression: Expr) -> tuple[str, Expr] | None:
    """The function and its argument, if the expression is a noted one."""
    return _NOTED.get(expression)


def forget() -> None:
    _NOTED.clear()
