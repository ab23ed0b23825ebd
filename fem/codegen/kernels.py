"""Laws as compiled loops over arrays.

A law is a function of UFL expressions that returns its outputs by name. Each of its parameters is
an array's name, or else a number that is given with each call. So no number is compiled in.
"""

import functools
import hashlib
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import basix.ufl
import ffcx
import numpy as np
import ufl
from numpy.typing import NDArray

from joulefem.fem.codegen import graph, primitives
from joulefem.fem.codegen.expressions import Scalariser
from joulefem.fem.codegen.forms import element_tensor
from joulefem.fem.codegen.graph import Value
from joulefem.fem.codegen.loops import Loop
from joulefem.fem.native.library import Library

type Law = Callable[..., Mapping[str, Any]]
type Arrays = Mapping[str, NDArray[Any]]

_KINDS = {"float64": "double", "float32": "float"}
_POINTWISE: dict[Any, Library] = {}


@dataclass
class PointKernel:
    """A law at each row of its inputs.

    An output named `NAME_by_INPUT` is the derivative of the law's output NAME by that input,
    [row, output's component, input's component].

    A process generates each kernel once, and knows it again by the function and its keywords. So
    a user's function must come as a keyword, in a `UserLaw`, which is known by its arithmetic.
    """

    law: Law
    inputs: Arrays
    outputs: Arrays
    rows: Mapping[str, NDArray[np.int64]] = field(default_factory=dict)
    """By an array's name, the row that each point reads, or adds to. Other outputs are set."""

    def __post_init__(self) -> None:
        name = next(iter(self.outputs))
        self.count = len(self.rows.get(name, self.outputs[name]))
        law = getattr(self.law, "func", self.law), *getattr(self.law, "keywords", {}).items()
        key = law, *_layout(self.inputs, self.outputs), *self.rows
        if key not in _POINTWISE:
            _POINTWISE[key] = Library(self._source())
        inputs = {**self.inputs, **{f"row_of_{name}": rows for name, rows in self.rows.items()}}
        self._run = _bound(_POINTWISE[key], inputs, self.outputs, count=self.count)

    def _source(self) -> str:
        loop, scalariser = _loop(self.law, self.inputs, self.outputs), Scalariser()
        loop.parameters += [f"const int64_t *row_of_{name}" for name in self.rows]

        def start(name: str, array: NDArray[Any]) -> str:
            return f"{_width(array)} * {f'row_of_{name}[item]' if name in self.rows else 'item'}"

        def component(name: str, at: int) -> Value:
            if name not in self.inputs:
                return graph.symbol(name)
            return loop.gathered(f"{name}[{start(name, self.inputs[name])} + {at}]")

        shapes = {n: np.shape(self.inputs.get(n, [0.0]))[1:] for n in parameters_of(self.law)}
        given = {n: scalariser.input(s, functools.partial(component, n)) for n, s in shapes.items()}
        results = self.law(**given)
        for name, array in self.outputs.items():
            values = scalariser.output(name, results, given)
            _require_width(name, array, len(values))
            operator = "+=" if name in self.rows else "="
            loop.scatter(f"out_{name} + {start(name, array)}", operator, _kind(array), values)
        primitives.forget()
        return loop.source("run")

    def __call__(self, **numbers: float) -> None:
        self._run(**numbers)


@dataclass
class CellKernel:
    """A law's forms on linear triangles, added to its outputs.

    The law's first parameter gives the linear space of a shape. A linear form's output is
    [node, component], and a bilinear one's [entry, trial's component, test's component].
    """

    law: Law
    points: NDArray[np.float64]
    cells: NDArray[np.int32]
    entries: NDArray[np.int32]
    """[cell, row's corner, column's corner]: the place of each pair in a matrix."""
    inputs: Arrays
    outputs: Arrays
    of_cells: Arrays = field(default_factory=dict)
    """Inputs that are constant in each cell."""

    def __post_init__(self) -> None:
        mesh = ufl.Mesh(basix.ufl.element("P", "triangle", 1, shape=(2,)))

        def space(*shape: int, family: str = "P") -> Any:
            element = basix.ufl.element(family, "triangle", int(family == "P"), shape=shape)
            return ufl.FunctionSpace(mesh, element)

        given: dict[str, Any]
        given = {name: ufl.Coefficient(space(*a.shape[1:])) for name, a in self.inputs.items()}
        given |= {name: ufl.Coefficient(space(family="DG")) for name in self.of_cells}
        given |= {n: ufl.Constant(mesh) for n in parameters_of(self.law)[1:] if n not in given}
        results, names = self.law(space, **given), {each: name for name, each in given.items()}
        forms = {name: results[name] for name in self.outputs}
        primitives.forget()
        # FFCx takes a second or two, so its work is known again by the forms' signatures.
        key = [
            (form.signature(), [names[c] for c in (*form.coefficients(), *form.constants())])
            for form in forms.values()
        ]
        layout = _layout(self.inputs, self.outputs)
        library = Library(
            lambda: self._source(forms, names),
            key=repr((key, layout, list(given), generator_version())),
        )
        mesh_arrays: Arrays = {"points": self.points, "cells": self.cells, "entries": self.entries}
        inputs = {**self.inputs, **self.of_cells, **mesh_arrays}
        self._run = _bound(library, inputs, self.outputs, count=len(self.cells))

    def __call__(self, **numbers: float) -> None:
        self._run(**numbers)

    def _source(self, forms: Mapping[str, Any], names: Mapping[Any, str]) -> str:
        loop = _loop(self.law, {**self.inputs, **self.of_cells}, self.outputs, skipped=1)
        loop.parameters += [
            "const double *points",
            "const int32_t *cells",
            "const int32_t *entries",
        ]

        def at_corner(name: str, width: int, corner: int, at: int) -> Value:
            return loop.gathered(f"{name}[{width} * (int64_t)cells[3 * item + {corner}] + {at}]")

        def dof(coefficient: Any, number: int) -> Value:
            if (name := names[coefficient]) in self.inputs:
                width = _width(self.inputs[name])
                return at_corner(name, width, *divmod(number, width))
            return loop.gathered(f"{name}[item]") if name in self.of_cells else graph.symbol(name)

        for name, form in forms.items():
            values = element_tensor(form, dof, functools.partial(at_corner, "points", 2))
            widths = [math.prod(argument.ufl_shape) for argument in form.arguments()]
            _require_width(name, self.outputs[name], width := math.prod(widths))
            places = np.arange(len(values)).reshape([n for each in widths for n in (3, each)])
            blocks = (places.transpose(0, 2, 3, 1) if widths[1:] else places).reshape(-1, width)
            table = "entries" if widths[1:] else "cells"
            for number, block in enumerate(blocks):
                address = (
                    f"out_{name} + {width} * (int64_t){table}[{len(blocks)} * item + {number}]"
                )
                loop.scatter(address, "+=", _kind(self.outputs[name]), [values[n] for n in block])
        return loop.source("run")


def parameters_of(law: Law) -> list[str]:
    """Those that a partial application has left open."""
    fixed = getattr(law, "keywords", {})
    return [name for name in inspect.signature(law).parameters if name not in fixed]


def _loop(law: Law, inputs: Arrays, outputs: Arrays, skipped: int = 0) -> Loop:
    loop = Loop()
    loop.parameters += [f"const {_kind(array)} *{name}" for name, array in inputs.items()]
    loop.parameters += [f"{_kind(array)} *out_{name}" for name, array in outputs.items()]
    loop.parameters += [f"double {n}" for n in parameters_of(law)[skipped:] if n not in inputs]
    return loop


def _bound(library: Library, inputs: Arrays, outputs: Arrays, count: int) -> Callable[..., Any]:
    return library.bind("run", count=count, **inputs, **{f"out_{n}": a for n, a in outputs.items()})


def _layout(inputs: Arrays, outputs: Arrays) -> list[tuple[str, tuple[int, ...], str]]:
    return [(name, a.shape[1:], a.dtype.name) for name, a in (*inputs.items(), *outputs.items())]


def _kind(array: NDArray[Any]) -> str:
    return _KINDS[array.dtype.name]


def _width(array: NDArray[Any]) -> int:
    return math.prod(array.shape[1:])


def _require_width(name: str, array: NDArray[Any], width: int) -> None:
    if _width(array) != width:
        raise ValueError(
            f"the law gives {name} {width} values a row, and its array {_width(array)}"
        )


@functools.cache
def generator_version() -> str:
    code = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(code).hexdigest() + ffcx.__version__
