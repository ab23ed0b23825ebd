"""One rank's share of the mesh: its nodes, a layer of ghosts, and the sparsity of its operators.

A rank holds every cell that touches a node of its own, so it assembles its rows whole and only
ghost values travel. One rank owns both rings of the sliding band, so that who talks to whom never
changes while the rotor turns.
"""

from collections.abc import Sequence
from typing import Any

import dolfinx.common
import dolfinx.la
import numpy as np
from mpi4py import MPI
from numpy.typing import DTypeLike, NDArray

from joulefem.base.errors import InputError
from joulefem.base.triangles import Floats, Ints, band_triangles
from joulefem.fem.codegen.kernels import Arrays, CellKernel, Law
from joulefem.fem.moving.native import FLOW
from joulefem.fem.moving.partition import adjacency, outwards, partition
from joulefem.fem.moving.whole_mesh import WholeMesh

_INDEX_MAP_TAG = 1201
_FEWEST_NODES_PER_RANK = 50


class Field:
    """Values at a subdomain's nodes, a row for each, in a DOLFINx vector."""

    def __init__(self, index_map: Any, width: int, dtype: DTypeLike) -> None:
        self._vector = dolfinx.la.vector(index_map, width, dtype)
        self._is_shared = index_map.size_local < index_map.size_global
        self.array: NDArray[Any] = self._vector.array.reshape(-1, width)

    def update_ghosts(self) -> None:
        if self._is_shared:
            self._vector.scatter_forward()


class RankMesh:
    """Owned nodes come first, those of the rotor before the fixed ones; then the ghosts."""

    def __init__(self, grid: WholeMesh, comm: MPI.Intracomm, walls: Sequence[str] = ()) -> None:
        """Nodes are numbered outwards from the named `walls`, or else from the first."""
        self.grid, self.comm = grid, comm
        if len(grid.points) < _FEWEST_NODES_PER_RANK * comm.size:
            raise InputError(
                f"{comm.size} ranks are too many for a mesh of {len(grid.points)} nodes; "
                f"use at most {len(grid.points) // _FEWEST_NODES_PER_RANK}"
            )
        inner, outer = grid.rings()
        band = band_triangles(inner, outer, 0)
        cells = np.vstack([grid.cells, band])
        graph = adjacency(cells, len(grid.points))
        self.owner: Ints = comm.bcast(partition(grid, comm.size) if comm.rank == 0 else None)

        place = np.argsort(outwards(graph, grid.nodes(*walls) if walls else np.array([0])))
        order = np.lexsort((place, ~grid.turning, self.owner))
        number = np.argsort(order)
        owned = order[self.owner[order] == comm.rank]
        cells = cells[(self.owner[cells] == comm.rank).any(axis=1)]
        ghosts = np.setdiff1d(cells, owned)
        self.owned = len(owned)
        self.nodes: Ints = np.concatenate([owned, ghosts])
        """The grid's number of each local node."""
        self._local = np.full(len(grid.points), -1)
        self._local[self.nodes] = np.arange(len(self.nodes))
        self._index_map = dolfinx.common.IndexMap(
            comm, self.owned, number[ghosts], self.owner[ghosts].astype(np.int32), _INDEX_MAP_TAG
        )

        has_band = len(band) > 0 and self.owner[inner[0]] == comm.rank
        self.inner, self.outer = (
            self._local[ring if has_band else ring[:0]] for ring in (inner, outer)
        )
        self.rigid_cells = len(cells) - 2 * len(self.inner)
        self.cells = self._local[cells].astype(np.int32)
        rigid = self.cells[: self.rigid_cells]
        rigid[:] = rigid[np.argsort(rigid.min(axis=1), kind="stable")]
        self.points = grid.points[self.nodes]
        self.turning = grid.turning[self.nodes]
        self.mesh_velocity = np.zeros_like(self.points)
        self.shift = 0
        self._build_pattern()

    def field(self, width: int, dtype: DTypeLike = np.float64) -> Field:
        return Field(self._index_map, width, dtype)

    def kernel(
        self, law: Law, inputs: Arrays, outputs: Arrays, of_cells: Arrays | None = None
    ) -> CellKernel:
        return CellKernel(law, self.points, self.cells, self.slots, inputs, outputs, of_cells or {})

    def local(self, nodes: Ints) -> Ints:
        """The local numbers of the grid's nodes; -1 for those that this rank does not hold."""
        return self._local[nodes]

    def on(self, *curves: str) -> Ints:
        """The local nodes, ghosts included, on the named curves."""
        nodes = self.local(self.grid.nodes(*curves))
        return nodes[nodes >= 0]

    def total(self, values: NDArray[Any]) -> NDArray[Any]:
        """Sum an array over the ranks, in place."""
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, values)
        return values

    def own_cells(self) -> NDArray[np.int32]:
        """The cells that this rank alone writes out."""
        return np.asarray(self.cells[self.cells[:, 0] < self.owned])

    def longest_edges(self) -> Floats:
        """At each node; right for those that the rank owns."""
        edges = np.repeat(self.points, np.diff(self.row_start), axis=0) - self.points[self.column]
        return np.asarray(np.maximum.reduceat(np.hypot(*edges.T), self.row_start[:-1]))

    def slide(self, shift: int) -> None:
        """Reconnect the band as `band_triangles` does. Each row keeps its number of entries."""
        if shift == self.shift or len(self.inner) == 0:
            self.shift = shift
            return
        self.shift = shift
        facing_inner = np.column_stack(
            [np.roll(self.outer, -shift), np.roll(self.outer, -shift - 1)]
        )
        facing_outer = np.column_stack([np.roll(self.inner, shift), np.roll(self.inner, shift + 1)])
        # Fixed nodes are numbered last: they end an inner row; the rotor's begin an outer one.
        self.column[self.ghost_start[self.inner, None] - np.array([2, 1])] = np.sort(facing_inner)
        self.column[self.row_start[self.outer, None] + np.array([0, 1])] = np.sort(facing_outer)
        self.cells[self.rigid_cells :] = band_triangles(self.inner, self.outer, shift)
        self._locate(slice(self.rigid_cells, None))

    def _build_pattern(self) -> None:
        pattern = adjacency(self.cells, len(self.nodes))
        self.row_start: NDArray[Any] = pattern.indptr.astype(np.int32)
        self.column = pattern.indices.astype(np.int32)
        row = np.repeat(np.arange(len(self.nodes)), np.diff(self.row_start))
        self.diagonal = np.flatnonzero(self.column == row).astype(np.int32)
        own_columns = np.bincount(row[self.column < self.owned], minlength=len(self.nodes))
        self.ghost_start: NDArray[Any] = (self.row_start[:-1] + own_columns).astype(np.int32)
        upper_start = np.append(0, np.cumsum(self.ghost_start - self.diagonal - 1))
        self.upper_start = upper_start.astype(np.int32)
        self.mirror = np.empty_like(self.column)
        self.slots = np.empty((len(self.cells), 3, 3), dtype=np.int32)
        self._locate(slice(None))
        pattern_of = ("row_start", "diagonal", "ghost_start", "column", "mirror", "upper_start")
        self.view = FLOW.structure(
            "Mesh",
            owned=self.owned,
            nodes=len(self.nodes),
            cells=len(self.cells),
            point=self.points,
            mesh_velocity=self.mesh_velocity,
            corner=self.cells,
            **{name: getattr(self, name) for name in pattern_of},
        )

    def _locate(self, which: slice) -> None:
        """Find the matrix entries of some cells."""
        corners = self.cells[which]
        slots = np.repeat(self.row_start[corners][:, :, None], 3, axis=2)
        while (before := self.column[slots] < corners[:, None, :]).any():
            slots += before
        self.slots[which] = slots
        self.mirror[slots] = slots.transpose(0, 2, 1)
