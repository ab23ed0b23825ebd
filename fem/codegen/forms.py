"""A form's element tensor as a graph of scalars.

FFCx writes its kernel as a syntax tree, which is run here on symbols. That unrolls every loop, and
folds away the zeros and ones in the tables of basis functions.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from joulefem.fem.codegen import graph
from joulefem.fem.codegen.graph import Node, Value

type Sum = dict[Node, float]
"""An accumulator's terms stay apart until it is read, so that equal ones merge."""

_FUNCTIONS = {"abs": "fabs", "ln": "log", "max_value": "max", "min_value": "min"}
_OPERATORS = {"+": graph.add, "-": graph.subtract, "*": graph.multiply, "/": graph.divide}
_DIGITS = 13
"""Of a table's values. Beyond these, those that should be equal differ."""


def element_tensor(
    form: Any, dof: Callable[[Any, int], Value], coordinate: Callable[[int, int], Value]
) -> list[Value]:
    """Flattened. `dof` gives a coefficient's or a constant's values in the cell, by number, and
    `coordinate` those of its nodes."""
    from ffcx.analysis import analyze_ufl_objects
    from ffcx.codegeneration.backend import FFCXBackend
    from ffcx.codegeneration.integral_generator import IntegralGenerator
    from ffcx.ir.representation import compute_ir
    from ffcx.options import get_options

    options = get_options({"scalar_type": "float64"})
    analysis = analyze_ufl_objects([form], "float64")
    # FFCx drops the coefficients that it has no use for, and the others move up.
    used = analysis.form_data[0].reduced_coefficients
    size = math.prod(argument.ufl_element().dim for argument in form.arguments())
    run = _Run()
    run.arrays = {
        "w": [dof(c, n) for c in used for n in range(c.ufl_element().dim)],
        "c": [dof(c, n) for c in form.constants() for n in range(math.prod(c.ufl_shape))],
        "coordinate_dofs": _Coordinates(coordinate),
        "A": [{} for _ in range(size)],
    }
    for integral in compute_ir(analysis, {}, "", options, False).integrals:
        for cell in {cell for cell, _ in integral.expression.integrand}:
            run.execute(IntegralGenerator(integral, FFCXBackend(integral, options)).generate(cell))
    return [_total(each) for each in _with_shared_pairs(run.arrays["A"])]


class _Coordinates:
    def __init__(self, coordinate: Callable[[int, int], Value]) -> None:
        self._coordinate = coordinate

    def __getitem__(self, place: int) -> Value:
        return self._coordinate(*divmod(place, 3))


class _Run:
    def __init__(self) -> None:
        self.arrays: dict[str, Any] = {}
        self._sizes: dict[str, tuple[int, ...]] = {}
        self._variables: dict[str, Any] = {}

    def execute(self, code: Any) -> None:
        match type(code).__name__:
            case "StatementList" | "Section":
                for statement in (*getattr(code, "declarations", ()), *code.statements):
                    self.execute(statement)
            case "ForRange":
                for index in range(self._index(code.begin), self._index(code.end)):
                    self._variables[code.index.name] = index
                    self.execute(code.body)
            case "VariableDecl":
                self._variables[code.symbol.name] = (
                    self._value(code.value) if code.value is not None else graph.ZERO
                )
            case "ArrayDecl":
                given = np.zeros(1) if code.values is None else code.values
                numbers = np.broadcast_to(given, code.sizes).ravel().tolist()
                self.arrays[code.symbol.name] = [Value(_rounded(number)) for number in numbers]
                self._sizes[code.symbol.name] = code.sizes
            case "Statement":
                self._assign(code.expr)
            case "Comment":
                pass
            case kind:
                raise TypeError(f"FFCx wrote a {kind}, which is not known here")

    def _assign(self, assignment: Any) -> None:
        (store, place), value = self._place(assignment.lhs), self._value(assignment.rhs)
        if assignment.op == "=":
            store[place] = value
        elif assignment.op == "+=":
            if not isinstance(terms := store[place], dict):
                terms = store[place] = {terms.node: terms.factor}
            terms[value.node] = terms.get(value.node, 0.0) + value.factor
        else:
            raise TypeError(f"FFCx wrote {assignment.op}, which is not known here")

    def _place(self, target: Any) -> tuple[Any, Any]:
        if type(target).__name__ == "Symbol":
            return self._variables, target.name
        name, indices = target.array.name, [self._index(index) for index in target.indices]
        place = np.ravel_multi_index(indices, self._sizes[name]) if indices[1:] else indices[0]
        return self.arrays[name], int(place)

    def _index(self, code: Any) -> int:
        return round(self._value(code).factor)

    def _value(self, code: Any) -> Value:
        match type(code).__name__:
            case "LiteralFloat" | "LiteralInt":
                return Value(float(code.value))
            case "Symbol" | "ArrayAccess":
                store, place = self._place(code)
                found: Value | Sum | int = store[place]
                if isinstance(found, int):
                    return Value(float(found))
                return _total(found) if isinstance(found, dict) else found
            case "MultiIndex":
                return self._value(code.global_index)
            case "Neg":
                return graph.scaled(-1.0, self._value(code.arg))
            case "Sum" | "Product":
                return functools.reduce(_OPERATORS[code.op], map(self._value, code.args))
            case "MathFunction":
                arguments = map(self._value, code.args)
                if code.function == "power":
                    return graph.power(*arguments)
                return graph.call(_FUNCTIONS.get(code.function, code.function), *arguments)
            case "Conditional":
                return graph.call(
                    "select", *map(self._value, (code.condition, code.true, code.false))
                )
        sides = self._value(code.lhs), self._value(code.rhs)
        if code.op in _OPERATORS:
            return _OPERATORS[code.op](*sides)
        return graph.call({"&&": "&", "||": "|"}.get(code.op, code.op), *sides)


def _rounded(number: float) -> float:
    """To the nearest simple fraction, if it differs from one by rounding alone."""
    nearest = round(number * 5040) / 5040
    return nearest if abs(number - nearest) < 10**-_DIGITS else number


def _total(terms: Sum) -> Value:
    ordered = sorted(terms.items(), key=lambda term: term[0].rank)
    values = (graph.scaled(factor, Value(1.0, node)) for node, factor in ordered)
    return functools.reduce(graph.add, values, graph.ZERO)


def _with_shared_pairs(sums: list[Sum]) -> list[Sum]:
    """The entries of a tensor sum much the same terms. A pair that recurs is added once."""

    def pairs(terms: Sum) -> list[tuple[Node, Node, float]]:
        nodes = sorted((node for node in terms if terms[node]), key=lambda node: node.rank)
        return [
            (a, b, float(f"{terms[b] / terms[a]:.{_DIGITS}g}"))
            for a, b in itertools.combinations(nodes, 2)
        ]

    users: dict[tuple[Node, Node, float], set[int]] = {}
    counts: Counter[tuple[Node, Node, float]] = Counter()

    def count(index: int, step: int) -> None:
        for pair in pairs(sums[index]):
            counts[pair] += step
            (users.setdefault(pair, set()).add if step > 0 else users[pair].remove)(index)
            if not counts[pair]:
                del counts[pair]

    for index in range(len(sums)):
        count(index, 1)
    while counts and (best := counts.most_common(1)[0])[1] > 1:
        a, b, _ = best[0]
        indices = sorted(users[best[0]])
        both = graph.add(Value(1.0, a), Value(sums[indices[0]][b] / sums[indices[0]][a], b))
        for index in indices:
            count(index, -1)
            terms = sums[index]
            del terms[b]
            factor = terms.pop(a) * both.factor
            terms[both.node] = terms.get(both.node, 0.0) + factor
            count(index, 1)
    return sums
