"""Laws as inline C functions, for the loops of `fem/native/` that iterate on them.

A law's parameters are numbers, or instances of dataclasses, which become C structures. A field
that is a function stands for a table. Each law gives two functions:

    NAME_fixed k = NAME_at(structures..., uniform numbers...);    once for many points
    NAME_result r = NAME(&k, other numbers...);                   at each point

What depends on the first arguments alone is found in the first.
"""

import dataclasses
import inspect
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from joulefem.fem.codegen import graph, primitives
from joulefem.fem.codegen.expressions import Scalariser
from joulefem.fem.codegen.graph import Value
from joulefem.fem.codegen.kernels import Law
from joulefem.fem.codegen.statements import statements


def is_table(field: dataclasses.Field[Any]) -> bool:
    return "Table" in str(field.type)


def structure_of(numbers: type) -> str:
    members = (
        f"{'Curve' if is_table(f) else 'double'} {f.name};" for f in dataclasses.fields(numbers)
    )
    return f"typedef struct {{ {' '.join(members)} }} {numbers.__name__};\n"


@dataclass(frozen=True)
class InlineLaw:
    law: Law
    slopes: Sequence[str] = ()
    """The outputs `NAME_by_INPUT` that are wanted beside the law's own."""
    uniform: Sequence[str] = ()
    """The numbers that many points share."""

    @property
    def name(self) -> str:
        return self.law.__name__

    @property
    def structures(self) -> dict[str, type]:
        kinds = {n: p.annotation for n, p in inspect.signature(self.law).parameters.items()}
        return {
            n: k for n, k in kinds.items() if isinstance(k, type) and dataclasses.is_dataclass(k)
        }

    @property
    def numbers(self) -> list[str]:
        return [n for n in inspect.signature(self.law).parameters if n not in self.structures]

    def source(self) -> str:
        """With `NAME_flat`, which takes all the numbers and gives all the outputs as arrays."""
        name, outputs = self.name, self.outputs()
        shared, own = (
            [n for n in self.numbers if (n in self.uniform) == way] for way in (True, False)
        )
        targets = {
            f"r.{output}" + f"[{at}]" * (len(values) > 1): value
            for output, values in outputs.items()
            for at, value in enumerate(values)
        }
        fixed = {node: f"c{n}" for n, node in enumerate(_fixed_nodes(list(targets.values()), own))}
        pointers = [f"const {kind.__name__} *{each}" for each, kind in self.structures.items()]
        return _TEMPLATE.format(
            name=name,
            fixed=" ".join(
                f"{each};" for each in (*pointers, *(f"double {c}" for c in fixed.values()))
            )
            or "char none;",
            results=" ".join(
                f"double {n}{f'[{len(v)}]' * (len(v) > 1)};" for n, v in outputs.items()
            ),
            first=", ".join([*pointers, *(f"double {each}" for each in shared)]) or "void",
            pointers=", ".join(self.structures) or "0",
            prepare="\n    ".join(
                statements({f"k.{c}": Value(1.0, node) for node, c in fixed.items()})
            ),
            second="".join(f", double {each}" for each in own),
            body="\n    ".join(statements(targets, known={n: f"k->{c}" for n, c in fixed.items()})),
            flat="".join(f"{each}, " for each in pointers),
            flat_first=", ".join(
                [*self.structures, *(f"x[{self.numbers.index(n)}]" for n in shared)]
            ),
            flat_second="".join(f", x[{self.numbers.index(n)}]" for n in own),
        )

    def outputs(self) -> dict[str, list[Value]]:
        scalariser = Scalariser()

        def number(text: str) -> Any:
            return scalariser.input((), lambda _: graph.symbol(text))

        given = {name: number(name) for name in self.numbers}
        for name, kind in self.structures.items():
            given[name] = kind(
                *(
                    scalariser.table(f"&k->{name}->{f.name}")
                    if is_table(f)
                    else number(f"{name}->{f.name}")
                    for f in dataclasses.fields(kind)
                )
            )
        results = self.law(**given)
        outputs = {
            name: scalariser.output(name, results, given) for name in (*results, *self.slopes)
        }
        primitives.forget()
        return outputs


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
void {name}_flat({flat}const double *x, double *y) {{
    const {name}_fixed k = {name}_at({flat_first});
    const {name}_result r = {name}(&k{flat_second});
    memcpy(y, &r, sizeof r);
}}
"""
