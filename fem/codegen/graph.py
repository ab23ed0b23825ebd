"""Scalar arithmetic as a graph in which nothing is computed twice, with its derivatives.

A value is a number times a node. So signs and constant factors cost nothing, and a − b shares its
node with b − a.
"""

import math
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple


class Node:
    """Equal nodes are one object. `rank` orders them alike in every process."""

    __slots__ = ("__weakref__", "arguments", "operation", "rank", "text")
    operation: str
    arguments: tuple["Value", ...]
    text: str
    """Of an input, its C."""
    rank: int


_NODES: weakref.WeakValueDictionary[Any, Node] = weakref.WeakValueDictionary()


def _node(operation: str, *arguments: "Value", text: str = "") -> Node:
    key = (operation, text, *((each.factor, id(each.node)) for each in arguments))
    if (node := _NODES.get(key)) is None:
        node = _NODES[key] = Node()
        node.operation, node.arguments, node.text = operation, arguments, text
        name = zlib.crc32(f"{operation} {text}".encode())
        node.rank = hash((name, *((each.factor, each.node.rank) for each in arguments)))
    return node


ONE = _node("one")


class Value(NamedTuple):
    factor: float
    node: Node = ONE

    @property
    def is_number(self) -> bool:
        return self.node is ONE


ZERO = Value(0.0)


def symbol(text: str) -> Value:
    return Value(1.0, _node("input", text=text))


def scaled(factor: float, value: Value) -> Value:
    return Value(factor * value.factor, value.node) if factor and value.factor else ZERO


def add(a: Value, b: Value) -> Value:
    if not a.factor or not b.factor:
        return a if a.factor else b
    if a.node is b.node:
        return scaled(a.factor + b.factor, Value(1.0, a.node))
    a, b = sorted((a, b), key=lambda each: (each.is_number, each.node.rank))
    return Value(a.factor, _node("add", Value(1.0, a.node), Value(b.factor / a.factor, b.node)))


def subtract(a: Value, b: Value) -> Value:
    return add(a, scaled(-1.0, b))


def multiply(a: Value, b: Value) -> Value:
    if a.is_number or b.is_number:
        return scaled(a.factor, b) if a.is_number else scaled(b.factor, a)
    first, second = sorted((a.node, b.node), key=lambda node: node.rank)
    return Value(a.factor * b.factor, _node("multiply", Value(1.0, first), Value(1.0, second)))


def reciprocal(a: Value) -> Value:
    if a.is_number:
        return Value(1 / a.factor)
    if a.node.operation == "reciprocal":
        return scaled(1 / a.factor, a.node.arguments[0])
    return Value(1 / a.factor, _node("reciprocal", Value(1.0, a.node)))


def divide(a: Value, b: Value) -> Value:
    return multiply(a, reciprocal(b))


def power(base: Value, exponent: Value) -> Value:
    order = exponent.factor
    if not exponent.is_number or 2 * order % 1 or abs(order) > 16:
        return call("pow", base, exponent)
    if order < 0:
        return power(reciprocal(base), Value(-order))
    if order % 1:
        return multiply(call("sqrt", base), power(base, Value(order - 0.5)))
    if order < 2:
        return base if order else Value(1.0)
    half = power(base, Value(order // 2))
    return multiply(multiply(half, half), power(base, Value(order % 2)))


_OF_NUMBERS: dict[str, Callable[..., float]] = {
    name: getattr(math, name) for name in ("sqrt", "fabs", "exp", "log", "pow", "tanh")
} | {"max": max, "min": min}


def call(function: str, *arguments: Value) -> Value:
    """A function of `fem/native/elementary.c` or of C's library, a comparison, or "select"."""
    if function in _OF_NUMBERS and all(each.is_number for each in arguments):
        return Value(_OF_NUMBERS[function](*(each.factor for each in arguments)))
    if function in ("sinh", "cosh"):  # one exponential serves both, and their slopes
        grown = call("exp", *arguments)
        return scaled(0.5, (add if function == "cosh" else subtract)(grown, reciprocal(grown)))
    if function == "fabs":
        return Value(abs(arguments[0].factor), _node("fabs", Value(1.0, arguments[0].node)))
    if function == "select" and _same(*arguments[1:]):
        return arguments[1]
    return Value(1.0, _node(function, *arguments))


def looked_up(table: str, x: Value, order: int = 0) -> Value:
    """A table's value, or with order 1 its slope."""
    return Value(1.0, _node("slope" if order else "lookup", x, text=table))


def _same(a: Value, b: Value) -> bool:
    return a.factor == b.factor and a.node is b.node


def in_order(values: Iterable[Value], known: Iterable[Node] = ()) -> Iterator[Node]:
    """Every further node that they need, each after its arguments."""
    seen, pending = {ONE, *known}, [(value.node, False) for value in values][::-1]
    while pending:
        node, is_ready = pending.pop()
        if is_ready:
            yield node
        elif node not in seen:
            seen.add(node)
            pending += [(node, True), *((each.node, False) for each in node.arguments[::-1])]


def slopes(values: list[Value], by: Value) -> list[Value]:
    """Their derivatives by an input."""
    known = {ONE: ZERO}
    for node in in_order(values):
        changes = [scaled(each.factor, known[each.node]) for each in node.arguments]
        if node is by.node:
            known[node] = Value(1 / by.factor)
        else:
            known[node] = _chain(node, changes) if any(c.factor for c in changes) else ZERO
    return [scaled(value.factor, known[value.node]) for value in values]


def _chain(node: Node, changes: list[Value]) -> Value:
    (x, *rest), y, one = node.arguments, Value(1.0, node), Value(1.0)
    match node.operation:
        case "add":
            return add(*changes)
        case "multiply":
            return add(multiply(changes[0], rest[0]), multiply(x, changes[1]))
        case "select":
            return call("select", x, *changes[1:])
        case "max" | "min":
            return call("select", call(">" if node.operation == "max" else "<", x, *rest), *changes)
        case "<" | ">" | "<=" | ">=" | "==" | "!=" | "&" | "|":
            return ZERO
        case "pow":
            by_base = divide(multiply(rest[0], changes[0]), x)
            return multiply(y, add(by_base, multiply(call("log", x), changes[1])))
    derivatives: dict[str, Callable[[], Value]] = {
        "reciprocal": lambda: scaled(-1.0, multiply(y, y)),
        "sqrt": lambda: scaled(0.5, reciprocal(y)),
        "fabs": lambda: call("select", call("<", x, ZERO), Value(-1.0), one),
        "exp": lambda: y,
        "expm1": lambda: call("exp", x),
        "log": lambda: reciprocal(x),
        "log1p": lambda: reciprocal(add(x, one)),
        "tanh": lambda: subtract(one, multiply(y, y)),
        "sin": lambda: call("cos", x),
        "cos": lambda: scaled(-1.0, call("sin", x)),
        "atan": lambda: reciprocal(add(one, multiply(x, x))),
        "erf": lambda: scaled(2 / math.sqrt(math.pi), call("exp", scaled(-1.0, multiply(x, x)))),
        "softplus": lambda: call("logistic", x),
        "lookup": lambda: looked_up(node.text, x, order=1),
    }
    return multiply(derivatives[node.operation](), changes[0])
