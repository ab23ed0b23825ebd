"""Declared unknowns as a checkpoint's arrays, and back, on any number of ranks.

Each unknown is an array of its own name. Each place that lies over the mesh is one too, which
holds the numbers of its nodes. Those do not depend on the ranks, so a reader picks its own nodes
from the parts of all that wrote. A NaN stands for no value.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from joulefem.base.checkpoint import Arrays
from joulefem.base.errors import DamagedError
from joulefem.base.tables import Array
from joulefem.fem.unknowns import Layout

type Indices = NDArray[np.int64]
type Numbers = Mapping[str, Indices]
"""Of this rank's nodes, for each place over the mesh. Any other place is whole on every rank."""

MISFIT = "the checkpoint does not fit mesh.msh; start over with --force"


class Values(NamedTuple):
    array: Array
    """A view, so that it can be filled in."""
    place: str
    axis: int = -1
    """The one that runs over the nodes."""


def values_of(layout: Layout, states: Array, prefix: str = "") -> dict[str, Values]:
    """Of one state, or of a stack of them."""
    return {prefix + u.name: Values(layout.view(states, u.name), u.place) for u in layout.unknowns}


def to_arrays(values: Mapping[str, Values], numbers: Numbers) -> dict[str, NDArray[Any]]:
    places = {each.place: numbers[each.place] for each in values.values() if each.place in numbers}
    return {**places, **{name: each.array for name, each in values.items()}}


def fill(
    values: Mapping[str, Values], parts: Sequence[Arrays], numbers: Numbers, has_gaps: bool = False
) -> None:
    """Raises DamagedError if a shape differs, or without `has_gaps` if a node has no value."""
    for name, (array, place, axis) in values.items():
        if place not in numbers:
            _require(parts[0][name].shape == array.shape)
            array[...] = parts[0][name]
            continue
        mine = np.moveaxis(array, axis, 0)
        mine[...] = np.nan
        for part in parts:
            theirs = np.moveaxis(np.atleast_1d(part[name]), axis, 0)
            _require(theirs.shape == (len(part[place]), *mine.shape[1:]))
            _, here, there = np.intersect1d(numbers[place], part[place], return_indices=True)
            mine[here] = np.where(np.isnan(theirs[there]), mine[here], theirs[there])
        _require(has_gaps or not np.isnan(mine).any())


def numbers_by_cell(space: Any) -> Indices:
    """Collective: [cell as in the mesh's file, node of the cell], numbered as they first come."""
    mesh, dofs = space.mesh, space.dofmap.list
    shared = space.dofmap.index_map.local_to_global(dofs.ravel()).reshape(dofs.shape)
    cells, nodes = zip(
        *mesh.comm.allgather((mesh.topology.original_cell_index, shared)), strict=True
    )
    table = np.concatenate(nodes)[np.unique(np.concatenate(cells), return_index=True)[1]]
    _, first, inverse = np.unique(table, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse].reshape(table.shape)


def _require(fits: bool) -> None:
    if not fits:
        raise DamagedError(MISFIT)
