"""The C kernel that solves one implicit stage, and its structures as ctypes sees them."""

import ctypes
import functools
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.fem.native_ctypes import Kernels
from joulefem.solvers.battery.parameters.tables import Piecewise


def _kernels(algebra: str) -> Kernels:
    parts = ("types", algebra, "particles", "observe", "stage")
    # -O3 would take twice as long to compile, for no gain.
    flags = ("-O2", "-ftree-vectorize")
    return Kernels((Path(__file__).with_name(f"{part}.c") for part in parts), flags)


_DECLARED = _kernels("sparse")
_BUCKETS = 2048

OBSERVED = _DECLARED.enumeration("Observed")[:-1]
"""The quantities that the kernel appends to each state."""
TASKS = _DECLARED.enumeration("Task")
"""What the kernel of a section asks of its `Helper`."""
Helper = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_long, ctypes.c_double)
STRUCTURES = {n: _DECLARED.structure(n) for n in ("Curve", "Material", "Skyline", "Terms", "Cell")}


@functools.cache
def library(algebra: str = "skyline") -> ctypes.CDLL:
    """With the linear algebra of skyline.c or of sparse.c."""
    kernel = _kernels(algebra).library
    # A stage takes microseconds, so it is called with plain addresses and not through `bind`.
    address, real = ctypes.c_void_p, ctypes.c_double
    kernel.solve_stage.argtypes = [address, real, address, address, real, ctypes.c_long]
    kernel.solve_stage.restype = ctypes.c_long
    kernel.assemble.argtypes = [address, real, address, address, real]
    kernel.observe.argtypes = [address, address]
    kernel.observe.restype = None
    return kernel


def curve(table: Piecewise, span: float) -> Any:
    """A curve that is quickest to look up between 0 and `span`."""
    edges = np.r_[-np.inf, np.linspace(0, span, _BUCKETS + 1)[1:-1], np.inf]
    return STRUCTURES["Curve"](
        buckets=_BUCKETS,
        buckets_per_unit=_BUCKETS / span,
        first_piece=np.searchsorted(table.knots[1:], edges, side="right"),
        knots=table.knots,
        coefficients=table.coefficients,
    )
