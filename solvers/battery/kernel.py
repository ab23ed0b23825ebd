"""The library that solves one implicit stage: the loops of `fem/native/porous/` around the laws."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.base import constants
from joulefem.base.curves import Piecewise
from joulefem.fem.codegen.inline import InlineLaw, structure_of
from joulefem.fem.codegen.kernels import generator_version
from joulefem.fem.native.library import Library, Structure, native
from joulefem.solvers.battery import terms
from joulefem.solvers.battery.parameters.cell import Cell
from joulefem.solvers.battery.particle_terms import ParticleTerms, is_plain
from joulefem.solvers.battery.physics.properties import CellNumbers, MaterialNumbers
from joulefem.solvers.battery.physics.surface import FILLED

TASKS = ("solve", "current_by_load", "greatest", "total")
"""What the kernel of a section asks of its helper."""

_BUCKETS = 2048
# -O3 would take twice as long to compile, for no gain.
_FLAGS = ("-O2", "-ftree-vectorize", "-fno-signed-zeros")


class Kernel:
    """For a cell's laws, with the linear algebra of skyline.c or of sparse.c."""

    def __init__(self, cell: Cell, algebra: str = "skyline") -> None:
        liquid, self._algebra = cell.electrolyte, algebra
        self.electrolyte = terms.ElectrolyteTerms(liquid.diffusivity_law, liquid.conductivity_law)
        materials = [material for layer in cell.layers.values() for material in layer.materials]
        kinds: dict[int | None, int] = {}
        self.particles = [
            ParticleTerms(m, kinds.setdefault(None if is_plain(m) else at, len(kinds)))
            for at, m in enumerate(materials)
        ]
        self._kinds = list({each.kind: each for each in self.particles}.values())
        self.fills_pores = any(u.name == FILLED for each in self._kinds for u in each.locals)
        if list(kinds) == [None] and self.electrolyte == terms.ElectrolyteTerms():
            self.library = Library(self._source, _plain_key(algebra), _FLAGS)
        else:
            self.library = Library(self._source(), flags=_FLAGS)

    @property
    def laws(self) -> list[InlineLaw]:
        of_particles = (law for each in self._kinds for law in each.laws.values())
        return [*terms.LAWS, self.electrolyte.law, *of_particles]

    def structure(self, name: str, **members: Any) -> Structure:
        """An array is copied if it has gaps, or integers of another size."""
        for key, value in members.items():
            if isinstance(value, np.ndarray):
                kind = np.int64 if value.dtype.kind == "i" else None
                members[key] = np.ascontiguousarray(value, kind)
            elif isinstance(value, Piecewise):
                members[key] = self.curve(value, 1)
        return self.library.structure(name, **members)

    def curve(self, table: Piecewise, span: float) -> Structure:
        """A curve that is quickest to look up between 0 and `span`."""
        edges = np.r_[-np.inf, np.linspace(0, span, _BUCKETS + 1)[1:-1], np.inf]
        return self.library.structure(
            "Curve",
            buckets=_BUCKETS,
            buckets_per_unit=_BUCKETS / span,
            first_piece=np.searchsorted(table.knots[1:], edges, side="right"),
            knots=table.knots,
            coefficients=table.quartics,
        )

    def _source(self) -> str:
        sizes = [f"locals_{each.kind} = {len(each.locals)}" for each in self._kinds]
        sizes += [f"kinds = {len(self._kinds)}", f"fills_pores = {self.fills_pores:d}"]
        lists = ((*terms.OBSERVED, "observed"), TASKS, sizes)
        numbers = (CellNumbers, MaterialNumbers, *(each.own_type for each in self._kinds))
        kinds = range(len(self._kinds))
        return "".join(
            [
                native("curve"),
                *(f"enum {{ {', '.join(each).upper()} }};\n" for each in lists),
                *map(structure_of, numbers),
                *(law.source() for law in self.laws),
                *(native(f"porous/{part}") for part in ("types", self._algebra, "particles")),
                *(native("porous/surface").replace("_KIND", f"_{kind}") for kind in kinds),
                f"static const Kind kinds[KINDS] = {{{', '.join(f'LOOPS_{k}' for k in kinds)}}};\n",
                *(native(f"porous/{part}") for part in ("observe", "stage")),
            ]
        )


@functools.cache
def _plain_key(algebra: str) -> str:
    """The package's own laws close over nothing, so its files tell them apart, and a run need not
    generate their code to find it. Any other library is keyed by its generated source."""
    here = Path(__file__).parent
    laws = [Path(__file__), Path(constants.__file__), *here.glob("*terms.py")]
    texts = (path.read_text() for path in sorted([*laws, *here.glob("physics/*.py")]))
    parts = ("types", algebra, "particles", "surface", "observe", "stage")
    loops = (native(f"porous/{part}") for part in parts)
    return "".join([generator_version(), native("curve"), *loops, *texts])
