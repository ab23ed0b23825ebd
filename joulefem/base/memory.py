"""Refusing a case that this machine's memory cannot hold, before the solve finds out."""

import os
import resource
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from joulefem.base.errors import InputError

type Meshes = Mapping[str, Mapping[str, Any]]
"""What summary.json says of each mesh file."""

_OF_A_PROCESS = 200e6
"""Python, MPI and the libraries."""
_MARGIN = 1.25
_CGROUPS = Path("/sys/fs/cgroup")


def usable_memory() -> float:
    """In bytes: the machine's, or less if a container, a Slurm job or `ulimit` sets a limit."""
    with suppress(KeyError, ValueError):
        return 1e9 * float(os.environ["JOULEFEM_MEMORY_GB"])
    limits = [float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))]
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        if (soft := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            limits.append(soft)
    for path in _cgroup_limits():
        with suppress(OSError, ValueError):  # no such group, or "max"
            limits.append(float(path.read_text()))
    nodes = os.environ.get("SLURM_STEP_NUM_NODES", "")
    return min(limits) * (int(nodes) if nodes.isdecimal() else 1)


def factored(nodes: float, bytes_each: float, measured_at: float, dimension: int) -> float:
    """Bytes for a solve that factors a sparse matrix, scaled from a measured one with a margin.

    Nested dissection fills in as n log n in 2D, and as n^(4/3) in 3D.
    """
    growth = max(nodes / measured_at, 1) ** (1 / 3 if dimension == 3 else 1 / 5)
    return float(_MARGIN * nodes * bytes_each * growth)


def require_memory(needed: float, ranks: int, what: str) -> None:
    """`needed` is in bytes, for the mesh and the solve on all the ranks together."""
    needed, usable = needed + ranks * _OF_A_PROCESS, usable_memory()
    if needed > usable:
        raise InputError(
            f"{what} would need about {needed / 1e9:.3g} GB of memory, and the limit here is "
            f"{usable / 1e9:.3g} GB; lower numerics.resolution or numerics.refinement, or give a "
            "coarser mesh. If there is more memory, say so in the variable JOULEFEM_MEMORY_GB"
        )


def _cgroup_limits() -> list[Path]:
    """Of this process's group and those above it, in versions 2 and 1."""
    paths = [_CGROUPS / "memory.max", _CGROUPS / "memory/memory.limit_in_bytes"]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            for group in (own := Path(name.lstrip("/")), *own.parents):
                if not controllers:
                    paths.append(_CGROUPS / group / "memory.max")
                elif "memory" in controllers:
                    paths.append(_CGROUPS / "memory" / group / "memory.limit_in_bytes")
    return paths
