"""A user's function of UFL expressions, checked, and frozen as the expression that it gives."""

import dataclasses
import hashlib
import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import ufl
from ufl.algorithms import expand_derivatives

from joulefem.base.errors import InputError, suggest
from joulefem.fem.codegen import graph
from joulefem.fem.codegen.expressions import Scalariser
from joulefem.fem.codegen.inline import is_table
from joulefem.fem.codegen.primitives import Expr

type _Place = tuple[int, str | None]
"""An argument's position, and the field if it is a dataclass."""

_HOW = (
    "build one scalar from the arguments with + - * / ** and ufl's functions, such as ufl.exp, "
    "ufl.max_value and ufl.conditional; those of math and NumPy, and `if`, cannot take them"
)


class UserLaw:
    """Stands in for `function`, which is called once, here, and gives one scalar.

    `parameters` are its positional ones. Each is `float` for a scalar, or a dataclass of scalars
    and tables. Laws are equal if their arithmetic is, every number included, whatever the
    functions are called and whatever they close over. So a law, or its `fingerprint`, is what
    a cache of kernels must be keyed on.
    """

    def __init__(self, name: str, function: Any, parameters: Mapping[str, type]) -> None:
        self.name = name
        self._scalars: dict[Expr, _Place] = {}
        self._lookups: list[tuple[Expr, _Place, Expr]] = []
        scalariser = Scalariser()
        arguments = [self._argument(scalariser, n, k) for n, k in enumerate(parameters.values())]
        self._require_signature(function, list(parameters))
        self._expression = self._traced(function, arguments)
        try:
            (value,) = scalariser.values(self._expression)
        except KeyError:
            raise self._fault("holds a ufl.Constant of its own; use a plain number") from None
        except (TypeError, ValueError, ArithmeticError) as error:
            raise self._fault(f"cannot be compiled: {error}; {_HOW}") from None
        self.fingerprint = self._fingerprint(value)

    def __call__(self, *arguments: Any) -> Expr:
        def given(position: int, field: str | None) -> Any:
            return getattr(arguments[position], field) if field else arguments[position]

        meanings = {symbol: given(*place) for symbol, place in self._scalars.items()}
        for symbol, place, x in self._lookups:
            meanings[symbol] = given(*place)(ufl.replace(x, meanings))
        return ufl.replace(self._expression, meanings)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UserLaw) and other.fingerprint == self.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def _argument(self, scalariser: Scalariser, position: int, kind: type) -> Any:
        def scalar(field: str | None) -> Expr:
            symbol = scalariser.input((), lambda _: graph.symbol(f"{position}.{field}"))
            self._scalars[symbol] = position, field
            return symbol

        def table(field: str) -> Callable[[Expr], Expr]:
            def look_up(x: Expr) -> Expr:
                symbol = scalariser.table(f"{position}.{field}")(x)
                self._lookups.append((symbol, (position, field), ufl.as_ufl(x)))
                return symbol

            return look_up

        if not dataclasses.is_dataclass(kind):
            return scalar(None)
        fields = dataclasses.fields(kind)
        return kind(*(table(f.name) if is_table(f) else scalar(f.name) for f in fields))

    def _require_signature(self, function: Any, names: list[str]) -> None:
        wanted = f"({', '.join(names)})"
        if not callable(function):
            raise self._fault(f"is a {type(function).__name__}; give a function of {wanted}")
        try:
            signature = inspect.signature(function)
        except ValueError:  # a built-in one, which says so itself when called
            return
        try:
            signature.bind(*names)
        except TypeError:
            own = ", ".join(signature.parameters)
            raise self._fault(f"takes ({own}), but is called with {wanted}") from None

    def _traced(self, function: Callable[..., Any], arguments: list[Any]) -> Expr:
        try:
            result = function(*arguments)
        except Exception as error:
            if isinstance(error, AttributeError) and any(error.obj is a for a in arguments):
                known = vars(error.obj) if dataclasses.is_dataclass(error.obj) else ()
                remedy = suggest(str(error.name), known) if known else "the argument is a scalar"
                raise self._fault(f'reads "{error.name}", which is not there; {remedy}') from error
            raise self._fault(f"raised {type(error).__name__}: {error}; {_HOW}") from error
        if isinstance(result, bool | ufl.classes.Condition):
            raise self._fault(f"returns a truth value; {_HOW}")
        if not isinstance(result, ufl.classes.Expr):
            try:
                result = ufl.as_ufl(result + 0.0)
            except (TypeError, ValueError):
                kind = "nothing" if result is None else f"a {type(result).__name__}"
                raise self._fault(f"returns {kind}; {_HOW}") from None
        if not isinstance(result, ufl.classes.Expr) or result.ufl_shape or result.ufl_free_indices:
            raise self._fault(f"returns no scalar; {_HOW}")
        return expand_derivatives(result)

    def _fingerprint(self, value: graph.Value) -> str:
        places, lines = {graph.ONE: 0}, []

        def text(each: graph.Value) -> str:
            if not math.isfinite(each.factor):
                raise self._fault(f"holds the number {each.factor}; use finite ones")
            return f"{each.factor!r}*{places[each.node]}"

        for node in graph.in_order([value]):
            lines.append(f"{node.operation} {node.text} {' '.join(map(text, node.arguments))}")
            places[node] = len(places)
        return hashlib.sha256("\n".join([*lines, text(value)]).encode()).hexdigest()

    def _fault(self, text: str) -> InputError:
        return InputError(f'the law "{self.name}" {text}')
