"""A law as a function of NumPy arrays, for estimates and checks before anything is compiled."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from joulefem.base.tables import Array
from joulefem.fem.codegen import graph, primitives
from joulefem.fem.codegen.expressions import Scalariser
from joulefem.fem.codegen.primitives import Expr

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "select": np.where,
    "max": np.maximum,
    "min": np.minimum,
    "pow": np.power,
    "erf": np.vectorize(math.erf, otypes=[float]),
    "atan": np.arctan,
    "softplus": lambda x: np.logaddexp(0, x),
    "logistic": lambda x: np.exp(-np.logaddexp(0, -x)),
    "<": np.less,
    ">": np.greater,
    "<=": np.less_equal,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}
"""The others have NumPy's names."""


class ArrayLaw:
    """`law` takes these numbers by name, and gives one. With `by`, it is its slope by that one."""

    def __init__(self, law: Callable[..., Expr], names: Sequence[str], by: str = "") -> None:
        scalariser = Scalariser()

        def number(name: str) -> Expr:
            return scalariser.input((), lambda _: graph.symbol(name))

        (self._value,) = scalariser.values(law(**{name: number(name) for name in names}))
        primitives.forget()
        if by:
            (self._value,) = graph.slopes([self._value], graph.symbol(by))
        self._nodes = list(graph.in_order([self._value]))
        self.inputs = {node.text for node in self._nodes if node.operation == "input"}
        """Those on which it depends."""

    def __call__(self, **given: ArrayLike) -> Array:
        known: dict[graph.Node, Any] = {
            graph.ONE: np.zeros(np.broadcast(0, *given.values()).shape) + 1
        }
        with np.errstate(all="ignore"):
            for node in self._nodes:
                if node.operation == "input":
                    known[node] = known[graph.ONE] * given[node.text]
                    continue
                operation = _OPERATIONS.get(node.operation) or getattr(np, node.operation)
                known[node] = operation(*(a.factor * known[a.node] for a in node.arguments))
            return np.asarray(self._value.factor * known[self._value.node])
