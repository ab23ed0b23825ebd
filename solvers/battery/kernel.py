"""The library that solves one implicit stage: the loops of `fem/native/porous/` around the laws."""

import functools
from pathlib import Path

import numpy as np

from joulefem.base import constants
from joulefem.base.curves import Piecewise
from joulefem.fem.codegen.inline import structure_of
from joulefem.fem.codegen.kernels import generator_version
from joulefem.fem.native.library import Library, Structure, native
from joulefem.solvers.battery import terms

TASKS = ("solve", "current_by_load", "greatest", "total")
"""What the kernel of a section asks of its helper."""

_BUCKETS = 2048


@functools.cache
def library(algebra: str = "skyline") -> Library:
    """With the linear algebra of skyline.c or of sparse.c."""
    loops = "".join(
        native(f"porous/{part}") for part in ("types", algebra, "particles", "observe", "stage")
    )

    def source() -> str:
        lists = ((*terms.OBSERVED, "observed"), TASKS)
        names = "".join(f"enum {{ {', '.join(each).upper()} }};\n" for each in lists)
        numbers = structure_of(terms.CellNumbers) + structure_of(terms.MaterialNumbers)
        return (
            native("curve") + names + numbers + "".join(law.source() for law in terms.LAWS) + loops
        )

    here = Path(__file__).parent
    laws = [
        Path(__file__),
        here / "terms.py",
        Path(constants.__file__),
        *sorted(here.glob("physics/*.py")),
    ]
    key = generator_version() + native("curve") + loops + "".join(path.read_text() for path in laws)
    # -O3 would take twice as long to compile, for no gain.
    return Library(source, key, flags=("-O2", "-ftree-vectorize", "-fno-signed-zeros"))


def curve(of: Library, table: Piecewise, span: float) -> Structure:
    """A curve that is quickest to look up between 0 and `span`."""
    edges = np.r_[-np.inf, np.linspace(0, span, _BUCKETS + 1)[1:-1], np.inf]
    return of.structure(
        "Curve",
        buckets=_BUCKETS,
        buckets_per_unit=_BUCKETS / span,
        first_piece=np.searchsorted(table.knots[1:], edges, side="right"),
        knots=table.knots,
        coefficients=table.quartics,
    )
