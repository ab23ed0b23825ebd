"""A graph of scalars as straight-line C."""

from collections.abc import Mapping, Sequence

from joulefem.fem.codegen import graph
from joulefem.fem.codegen.graph import Node, Value

_COMPARISONS = ("<", ">", "<=", ">=", "==", "!=", "&", "|")
_OF_C = ("sqrt", "fabs", "pow", "log", "log1p")
_IN_LANES = ("exp", "expm1", "tanh")
"""elementary.c has these without a branch or a call, so that a loop over them is vectorised."""


def statements(
    double: Mapping[str, Value],
    single: Mapping[str, Value] = {},
    in_lanes: bool = False,
    known: Mapping[Node, str] = {},
) -> list[str]:
    """Assignments to the targets. What only the `single` ones need is done in single precision,
    but for the differences of inputs, which would lose their digits.
    `known` nodes have these names."""
    precise = set(graph.in_order(double.values(), known))
    writer, order = (
        _Writer(in_lanes, known),
        list(graph.in_order([*double.values(), *single.values()], known)),
    )
    sums_of_inputs = {graph.ONE}
    for node in order:
        is_sum = node.operation == "add" and all(a.node in sums_of_inputs for a in node.arguments)
        if node.operation == "input" or is_sum:
            sums_of_inputs.add(node)
    # Each target is stored as soon as it is known, which frees its register.
    due: dict[Node, list[tuple[str, Value, str]]] = {}
    for targets, kind in ((double, "double"), (single, "float")):
        for target, value in targets.items():
            due.setdefault(value.node, []).append((target, value, kind))
    for node in (graph.ONE, *known, *order):
        if node is not graph.ONE and node not in known:
            writer.define(node, "double" if node in precise or node in sums_of_inputs else "float")
        for target, value, kind in due.get(node, ()):
            writer.lines.append(f"{target} = {writer.text(value, kind)};")
    return writer.lines


class _Writer:
    def __init__(self, in_lanes: bool, known: Mapping[Node, str]) -> None:
        self.lines: list[str] = []
        self._in_lanes = in_lanes
        self._names = {node: (name, "double") for node, name in known.items()}
        self._lookups: dict[tuple[str, Value], str] = {}

    def define(self, node: Node, kind: str) -> None:
        name = f"t{len(self._names)}"
        arguments = [self.text(each, kind) for each in node.arguments]
        text = self._formula(node, arguments, kind)
        kind = "_Bool" if node.operation in _COMPARISONS else kind
        self.lines.append(f"const {kind} {name} = {text};")
        self._names[node] = name, kind

    def text(self, value: Value, kind: str) -> str:
        number = f"{value.factor!r}{'f' * (kind == 'float')}"
        if value.is_number:
            return f"({number})"
        name, own = self._names[value.node]
        name = name if own in (kind, "_Bool") else f"({kind}){name}"
        return {1.0: name, -1.0: f"(-{name})"}.get(value.factor, f"({number} * {name})")

    def _formula(self, node: Node, arguments: Sequence[str], kind: str) -> str:
        operation, listed = node.operation, ", ".join(arguments)
        if operation == "input":
            return node.text
        if operation in ("add", "multiply", *_COMPARISONS):
            return {"add": " + ", "multiply": " * "}.get(operation, f" {operation} ").join(
                arguments
            )
        if operation == "reciprocal":
            return f"1 / {listed}"
        if operation == "select":
            return "{} ? {} : {}".format(*arguments)
        if operation in ("max", "min"):
            return "{0} {2} {1} ? {0} : {1}".format(*arguments, ">" if operation == "max" else "<")
        if operation in ("lookup", "slope"):
            return self._looked_up(node, listed) + "_slope" * (operation == "slope")
        if operation in _IN_LANES and self._in_lanes:
            return f"lane_{operation}({listed})"
        return f"{operation}{'f' * (kind == 'float' and operation in _OF_C)}({listed})"

    def _looked_up(self, node: Node, x: str) -> str:
        """One search gives the value and the slope."""
        key = node.text, node.arguments[0]
        if key not in self._lookups:
            name = self._lookups[key] = f"y{len(self._lookups)}"
            self.lines.append(
                f"double {name}_slope, {name} = evaluate({node.text}, {x}, &{name}_slope);"
            )
        return self._lookups[key]
