"""A Lagrange function's value at one place, as a weighted sum that serves every later state."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from joulefem.base.tables import Array

_OUTSIDE = 0.02
"""In cells: a place on a curved face may lie this far beyond the mesh."""


def weights_at(
    space: Any, place: Sequence[float], cells: NDArray[Any] | None = None
) -> tuple[NDArray[Any], Array] | None:
    """Collective. The dofs and their weights, which are empty on all ranks but one.

    None if the place lies in none of the `cells`, or by default outside the mesh.
    """
    mesh, point = space.mesh, np.array([place], dtype=float)
    cells = np.arange(len(space.dofmap.list)) if cells is None else cells
    nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][cells], : len(place)]
    low, high = nodes.min(axis=1), nodes.max(axis=1)
    near = np.flatnonzero((np.abs(point - (low + high) / 2) <= 0.7 * (high - low)).all(axis=1))
    is_simplex = mesh.topology.cell_name() in ("triangle", "tetrahedron")
    best: tuple[float, int, Any] = (np.inf, 0, None)
    for each in near:
        # Its Newton iteration has an absolute tolerance, and may fail for a cell that is far off.
        size = np.ptp(nodes[each])
        with suppress(RuntimeError):
            local = mesh.geometry.cmaps[0].pull_back(point / size, nodes[each] / size)
            beyond = max(-local.min(), (local.sum() if is_simplex else local.max()) - 1)
            best = min(best, (beyond, cells[each], local), key=lambda found: found[0])
    least, rank = min(mesh.comm.allgather((best[0], mesh.comm.rank)))
    if least > _OUTSIDE:
        return None
    if rank != mesh.comm.rank:
        return np.zeros(0, dtype=int), np.zeros(0)
    return space.dofmap.list[best[1]], space.element.basix_element.tabulate(0, best[2])[0, 0, :, 0]
