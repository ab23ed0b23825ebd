"""Laws as inline C functions, for the loops of `fem/native/` that iterate on them.

A law's parameters are numbers, short arrays, or instances of dataclasses, which become C
structures. A field that is a function stands for a table. Each law gives two functions:

    NAME_fixed k = NAME_at(structures..., uniform numbers...);    once for many points
    NAME_result r = NAME(&k, other numbers...);                   at each point

What depends on the first arguments alone is found in the first.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any

import numpy as np
import ufl
from numpy.typing import ArrayLike

from joulefem.base.tables import Array
from joulefem.fem.codegen import graph, primitives
from joulefem.fem.codegen.expressions import Scalariser
from joulefem.fem.codegen.graph import Value
from joulefem.fem.codegen.kernels import Law
from joulefem.fem.codegen.primitives import Expr
from joulefem.fem.codegen.statements import statements
from joulefem.fem.native.library import Library

type Table = Callable[[Expr], Expr]


def is_table(field: dataclasses.Field[Any]) -> bool:
    return "Table" in str(field.type)


def structure_of(numbers: type) -> str:
    members = " ".join(
        f"{'Curve' if is_table(f) else 'double'} {f.name};" for f in dataclasses.fields(numbers)
    )
    return f"typedef struct {{ {members or 'char none;'} }} {numbers.__name__};\n"


@dataclass(frozen=True)
class InlineLaw:
    law: Law
    slopes: Sequence[str] = ()
    """The outputs `NAME_by_INPUT` that are wanted beside the law's own. A matrix is by rows."""
    uniform: Sequence[str] = ()
    """The numbers that many points share."""
    suffix: str = ""
    """Of its name in C, to tell variants of one law apart."""
    kinds: Mapping[str, type | int] = field(default_factory=dict)
    """What a parameter's annotation cannot say: its dataclass, or its length as an array."""

    @property
    def name(self) -> str:
        return self.law.__name__ + self.suffix

    @functools.cached_property
    def structures(self) -> dict[str, type]:
        kinds = {n: p.annotation for n, p in inspect.signature(self.law).parameters.items()}
        kinds |= {name: kind for name, kind in self.kinds.items() if name in kinds}
        return {
            n: k for n, k in kinds.items() if isinstance(k, type) and dataclasses.is_dataclass(k)
        }

    @functools.cached_property
    def numbers(self) -> dict[str, tuple[int, ...]]:
        """The other parameters, with their shapes."""
        names = (n for n in inspect.signature(self.law).parameters if n not in self.structures)
        return {n: (k,) if isinstance(k := self.kinds.get(n), int) else () for n in names}

    def source(self) -> str:
        """With `NAME_flat`, which takes rows of all the numbers and gives rows of the outputs."""
        outputs, numbers = self.outputs(), self.numbers
        shared, own = ([n for n in numbers if (n in self.uniform) == way] for way in (True, False))
        targets = {f"r.{name}": value for each in outputs.values() for name, value in each.items()}
        varying = [text for name in own for text in _entries(name, numbers[name])]
        fixed = {n: f"c{at}" for at, n in enumerate(_fixed_nodes(list(targets.values()), varying))}
        pointers = [f"const {kind.__name__} *{each}" for each, kind in self.structures.items()]
        declared = {n: f"const double *{n}" if s else f"double {n}" for n, s in numbers.items()}
        *starts, width = accumulate((s[0] if s else 1 for s in numbers.values()), initial=0)
        in_row = {
            n: f"{'&' * bool(numbers[n])}x[{at}]" for n, at in zip(numbers, starts, strict=True)
        }
        members = [*pointers, *(f"double {c}" for c in fixed.values())] or ["char none"]
        return _TEMPLATE.format(
            name=self.name,
            fixed=" ".join(f"{each};" for each in members),
            results=" ".join(
                f"double {n}{f'[{len(v)}]' * (n not in v)};" for n, v in outputs.items()
            ),
            first=", ".join([*pointers, *(declared[each] for each in shared)]) or "void",
            pointers=", ".join(self.structures) or "0",
            prepare="\n    ".join(
                statements({f"k.{c}": Value(1.0, node) for node, c in fixed.items()})
            ),
            second="".join(f", {declared[each]}" for each in own),
            body="\n    ".join(statements(targets, known={n: f"k->{c}" for n, c in fixed.items()})),
            flat="".join(f"{each}, " for each in pointers),
            width=width,
            flat_first=", ".join([*self.structures, *(in_row[each] for each in shared)]),
            flat_second="".join(f", {in_row[each]}" for each in own),
        )

    def outputs(self) -> dict[str, dict[str, Value]]:
        """Each one's entries, by their names in C."""
        scalariser = Scalariser()

        def number(name: str, shape: tuple[int, ...] = ()) -> Any:
            return scalariser.input(shape, lambda at: graph.symbol(_entries(name, shape)[at]))

        given = {name: number(name, shape) for name, shape in self.numbers.items()}
        for name, kind in self.structures.items():
            given[name] = kind(
                *(
                    scalariser.table(f"&k->{name}->{f.name}")
                    if is_table(f)
                    else number(f"{name}->{f.name}")
                    for f in dataclasses.fields(kind)
                )
            )
        results, outputs = self.law(**given), {}
        for name in (*results, *self.slopes):
            values = scalariser.output(name, results, given)
            own, _, by = (name, "", "") if name in results else name.rpartition("_by_")
            is_array = ufl.as_ufl(results[own]).ufl_shape or self.numbers.get(by)
            entries = _entries(name, (len(values),) if is_array else ())
            outputs[name] = dict(zip(entries, values, strict=True))
        primitives.forget()
        return outputs

    def evaluate(self, library: Library, count: int, /, **given: Any) -> dict[str, Array]:
        """The compiled law at that many points. Structures are given as the library has them."""
        columns: list[ArrayLike] = [
            np.broadcast_to(given[name], (count, *shape)) for name, shape in self.numbers.items()
        ]
        x = np.ascontiguousarray(np.column_stack([np.zeros((count, 0)), *columns]))
        ffi, result = library.ffi, library.ffi.typeof(f"{self.name}_result")
        y = np.zeros((count, ffi.sizeof(result) // x.itemsize))
        structures = {name: given[name] for name in self.structures}
        library.bind(f"{self.name}_flat", count=count, x=x, y=y, **structures)()
        return {
            name: y[:, slice(at, at + f.type.length) if f.type.kind == "array" else at]
            for name, f in result.fields
            for at in [f.offset // x.itemsize]
        }


def _entries(name: str, shape: tuple[int, ...]) -> list[str]:
    return [f"{name}[{at}]" for at in range(shape[0])] if shape else [name]


def _fixed_nodes(values: list[Value], varying_inputs: Sequence[str]) -> list[graph.Node]:
    """Those that do not vary, and that an output or a varying node takes."""
    varying, taken = set(), list(values)
    for node in graph.in_order(values):
        is_own = node.operation in ("lookup", "slope") or node.text in varying_inputs
        if is_own or any(each.node in varying for each in node.arguments):
            varying.add(node)
            taken += node.arguments
    return list(dict.fromkeys(v.node for v in taken if v.node not in varying and not v.is_number))


_TEMPLATE = """
typedef struct {{ {fixed} }} {name}_fixed;
typedef struct {{ {results} }} {name}_result;
static inline {name}_fixed {name}_at({first}) {{
    {name}_fixed k = {{{pointers}}};
    {prepare}
    return k;
}}
static inline __attribute__((always_inline)) {name}_result {name}(const {name}_fixed *k{second}) {{
    {name}_result r;
    {body}
    return r;
}}
void {name}_flat({flat}long count, const double *x, double *y) {{
    for (long row = 0; row < count; row++, x += {width}) {{
        const {name}_fixed k = {name}_at({flat_first});
        const {name}_result r = {name}(&k{flat_second});
        memcpy((char *)y + row * sizeof r, &r, sizeof r);
    }}
}}
"""
