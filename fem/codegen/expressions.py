"""A UFL expression of pointwise inputs as a graph of scalars."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import basix.ufl
import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering

from joulefem.fem.codegen import graph, primitives
from joulefem.fem.codegen.graph import Value
from joulefem.fem.codegen.primitives import Expr

_FUNCTIONS: dict[Any, str] = {
    classes.Sqrt: "sqrt",
    classes.Abs: "fabs",
    classes.Exp: "exp",
    classes.Ln: "log",
    classes.Tanh: "tanh",
    classes.Sinh: "sinh",
    classes.Cosh: "cosh",
    classes.Sin: "sin",
    classes.Cos: "cos",
    classes.Atan: "atan",
    classes.Erf: "erf",
    classes.MaxValue: "max",
    classes.MinValue: "min",
    classes.LT: "<",
    classes.GT: ">",
    classes.LE: "<=",
    classes.GE: ">=",
    classes.EQ: "==",
    classes.NE: "!=",
    classes.AndCondition: "&",
    classes.OrCondition: "|",
}
_ARITHMETIC: dict[Any, Callable[..., Value]] = {
    classes.Sum: graph.add,
    classes.Product: graph.multiply,
    classes.Division: graph.divide,
    classes.Power: graph.power,
    classes.Conj: lambda value: value,
    classes.Real: lambda value: value,
}
_ARITHMETIC |= {kind: functools.partial(graph.call, name) for kind, name in _FUNCTIONS.items()}


@functools.cache
def _anywhere() -> Any:
    return ufl.Mesh(basix.ufl.element("P", "interval", 1, shape=(1,)))


class _Input(ufl.Constant):
    def evaluate(self, *arguments: Any, **more: Any) -> Any:
        """UFL's own would recur without end under `math.exp`, or any other `float`."""
        raise TypeError("an input of a law has no value")


class Scalariser:
    """Hands out the inputs of a law, and turns what the law makes of them into values."""

    def __init__(self) -> None:
        self._inputs: dict[Expr, Callable[[int], Value]] = {}
        self._known: dict[Any, tuple[Expr, Value]] = {}

    def input(self, shape: tuple[int, ...], component: Callable[[int], Value]) -> Expr:
        """`component` gives each, by its place in the flattened tensor."""
        constant = _Input(_anywhere(), shape)  # type: ignore[no-untyped-call]
        self._inputs[constant] = component
        return constant

    def table(self, name: str) -> Callable[[Expr], Expr]:
        """A function of one variable, which C looks up."""
        return lambda x: self.input((), lambda _: graph.looked_up(name, self.values(x)[0]))

    def values(self, expression: Expr) -> list[Value]:
        """Its components, flattened."""
        expression = ufl.as_ufl(expression)
        return [self._value(expression, at, {}) for at in np.ndindex(expression.ufl_shape)]

    def output(
        self, name: str, results: Mapping[str, Expr], inputs: Mapping[str, Expr]
    ) -> list[Value]:
        """One of a law's results, or as `NAME_by_INPUT` its slopes."""
        if name in results:
            return self.values(results[name])
        own, _, by = name.rpartition("_by_")
        columns = [
            graph.slopes(self.values(results[own]), each) for each in self.values(inputs[by])
        ]
        return [slope for row in zip(*columns, strict=True) for slope in row]

    def _value(self, e: Expr, at: tuple[int, ...], bound: dict[int, int]) -> Value:
        free = () if isinstance(e, classes.Condition) else e.ufl_free_indices
        key = (id(e), at, *(bound[index] for index in free))
        if key not in self._known:
            self._known[key] = e, self._new_value(e, at, bound)
        return self._known[key][1]

    def _new_value(self, e: Expr, at: tuple[int, ...], bound: dict[int, int]) -> Value:
        operands = e.ufl_operands
        if isinstance(e, classes.Constant):
            return self._inputs[e](int(np.ravel_multi_index(at, e.ufl_shape)) if at else 0)
        if isinstance(e, classes.Zero | classes.ScalarValue):
            return Value(0.0 if isinstance(e, classes.Zero) else float(e))
        if isinstance(e, classes.Identity):
            return Value(float(at[0] == at[1]))
        if isinstance(e, classes.Conditional):
            if found := primitives.primitive_of(e):
                return graph.call(found[0], self._value(found[1], (), bound))
            choices = (self._value(each, at, bound) for each in operands[1:])
            return graph.call("select", self._value(operands[0], (), bound), *choices)
        if isinstance(e, classes.Indexed):
            fixed = (
                int(i) if isinstance(i, classes.FixedIndex) else bound[i.count()]
                for i in operands[1]
            )
            return self._value(operands[0], tuple(fixed), bound)
        if isinstance(e, classes.ComponentTensor):
            inner = {index.count(): place for index, place in zip(operands[1], at, strict=True)}
            return self._value(operands[0], (), bound | inner)
        if isinstance(e, classes.IndexSum):
            places = ({e.index().count(): place} for place in range(e.dimension()))
            terms = (self._value(operands[0], at, bound | place) for place in places)
            return functools.reduce(graph.add, terms)
        if isinstance(e, classes.ListTensor):
            return self._value(operands[at[0]], at[1:], bound)
        if isinstance(e, classes.Variable):
            return self._value(operands[0], at, bound)
        if isinstance(e, classes.CompoundTensorOperator):
            return self._value(apply_algebra_lowering(e), at, bound)
        if type(e) not in _ARITHMETIC:
            raise TypeError(f"a pointwise law cannot hold {type(e).__name__}")
        return _ARITHMETIC[type(e)](*(self._value(each, at, bound) for each in operands))
