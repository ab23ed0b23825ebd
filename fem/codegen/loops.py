"""The one loop of generated kernels: gather a batch of cells or points, compute on all at once,
and scatter."""

from dataclasses import dataclass, field

from joulefem.fem.codegen import graph
from joulefem.fem.codegen.graph import Value
from joulefem.fem.codegen.statements import statements

LANES = 16


@dataclass
class Loop:
    """Addresses are C in terms of `item`, the number of the cell or the point."""

    parameters: list[str] = field(default_factory=lambda: ["int64_t count"])
    _gathered: dict[str, int] = field(default_factory=dict)
    _scattered: list[tuple[str, str, str, list[Value]]] = field(default_factory=list)

    def gathered(self, address: str) -> Value:
        return graph.symbol(f"in[{self._gathered.setdefault(address, len(self._gathered))}][lane]")

    def scatter(self, address: str, operator: str, kind: str, values: list[Value]) -> None:
        """Values of the C type `kind`, which lie side by side from that address on."""
        self._scattered.append((address, operator, kind, values))

    def source(self, name: str) -> str:
        slots: dict[str, dict[Value, str]] = {"double": {}, "float": {}}
        stores = []
        for address, operator, kind, values in self._scattered:
            own = slots[kind]
            names = [own.setdefault(value, f"out_{kind}[{len(own)}][lane]") for value in values]
            stores += _stores(address, operator, kind, names)
        targets = {kind: {name: v for v, name in own.items()} for kind, own in slots.items()}
        needed = {n.text for n in graph.in_order(v for t in targets.values() for v in t.values())}
        loads = [
            f"in[{slot}][lane] = {address};"
            for address, slot in self._gathered.items()
            if f"in[{slot}][lane]" in needed
        ]
        buffers = {"double in": self._gathered} | {f"{k} out_{k}": t for k, t in targets.items()}
        body = statements(targets["double"], targets["float"], in_lanes=True)
        return _LOOP.format(
            name=name,
            parameters=", ".join(self.parameters),
            buffers="".join(f"{n}[{len(b) or 1}][{LANES}] ALIGNED; " for n, b in buffers.items()),
            lanes=LANES,
            **{
                part: "\n            ".join(lines)
                for part, lines in (("loads", loads), ("body", body), ("stores", stores))
            },
        )


def _stores(address: str, operator: str, kind: str, slots: list[str]) -> list[str]:
    """Sixteen bytes at a time, as far as they go."""
    width, stores = 4 if kind == "float" else 2, []
    whole = len(slots) // width * width
    for at in range(0, whole, width):
        vector = f"({kind}{width}){{{', '.join(slots[at : at + width])}}}"
        stores.append(f"*({kind}{width} *)({address} + {at}) {operator} {vector};")
    return stores + [f"({address})[{n}] {operator} {slots[n]};" for n in range(whole, len(slots))]


_LOOP = """
#define ALIGNED __attribute__((aligned(64)))
void {name}({parameters}) {{
    {buffers}
    for (int64_t first = 0; first < count; first += {lanes}) {{
        const int64_t filled = count - first < {lanes} ? count - first : {lanes};
        for (int64_t lane = 0; lane < {lanes}; lane++) {{
            const int64_t item = first + (lane < filled ? lane : 0);
            {loads}
        }}
        for (int64_t lane = 0; lane < {lanes}; lane++) {{
            {body}
        }}
        for (int64_t lane = 0; lane < filled; lane++) {{
            const int64_t item = first + lane;
            {stores}
        }}
    }}
}}
"""
