"""The graph of the mesh's nodes: the order to number them in, and the rank that owns each."""

from typing import Any

import dolfinx.graph
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from joulefem.base.triangles import Ints, band_triangles
from joulefem.fem.moving.whole_mesh import WholeMesh

# In a cell this many times longer than high, the ends of the short edge go to the same rank.
_THIN = 3.0


def adjacency(cells: NDArray[Any], nodes: int) -> sparse.csr_array:
    """Which nodes share a cell, each also with itself."""
    rows, columns = np.repeat(cells, 3, axis=1).ravel(), np.tile(cells, 3).ravel()
    graph = sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(nodes, nodes)).tocsr()
    graph.sort_indices()
    return graph


def outwards(graph: sparse.csr_array, seeds: Ints) -> Ints:
    """All nodes, layer by layer from the seeds.

    That keeps neighbours close in memory. Incomplete factors also need to begin at the walls: run
    towards one, they leave a ripple in its pressure, which costs iterations on fine meshes.
    """
    root = graph.shape[0]
    columns = np.append(graph.indices, seeds)
    starts = np.append(graph.indptr, len(columns))
    rooted: Any = sparse.csr_array((np.ones(len(columns)), columns, starts), (root + 1, root + 1))
    reached = breadth_first_order(rooted, root, return_predecessors=False)[1:]
    return np.concatenate([reached, np.setdiff1d(np.arange(root), reached)])


def partition(grid: WholeMesh, ranks: int) -> Ints:
    """The rank of each node. The sliding band stays whole, and so does each stack of thin cells.

    Each rank's incomplete factors leave out the links to other ranks. Those across a thin cell are
    the strongest of all: without them GMRES is slow, and an impulsive start can diverge.
    """
    if ranks == 1:
        return np.zeros(len(grid.points), dtype=np.int64)
    band = band_triangles(*grid.rings(), 0)
    graph = adjacency(np.vstack([grid.cells, band]), len(grid.points))
    links = sparse.csr_array(sparse.triu(graph, 1) + sparse.tril(graph, -1))
    neighbours = dolfinx.graph.adjacencylist(
        links.indices.astype(np.int64), links.indptr.astype(np.int32)
    )
    parts = dolfinx.graph.partitioner()(MPI.COMM_SELF, ranks, neighbours._cpp_object, False)
    proposed, group = np.array(parts.array, dtype=np.int64), _inseparable(grid, band)
    votes = sparse.coo_array((np.ones(len(group)), (group, proposed))).tocsr()
    owner = np.asarray(votes.argmax(axis=1), dtype=np.int64)[group]
    # A rank of few nodes can lose every vote. It then keeps what it had, outside the band.
    outvoted = ~np.isin(proposed, owner)
    outvoted[band] = False
    return np.where(outvoted, proposed, owner)


def _inseparable(grid: WholeMesh, band: Ints) -> Ints:
    """For each node, the number of the group with which it must stay."""
    edges = np.stack([grid.cells, np.roll(grid.cells, 1, axis=1)], axis=-1)
    lengths = np.linalg.norm(grid.points[edges[..., 0]] - grid.points[edges[..., 1]], axis=-1)
    short = edges[_THIN * lengths < lengths.max(axis=1, keepdims=True)]
    ties = adjacency(np.vstack([short[:, [0, 1, 1]], band]), len(grid.points))
    return np.asarray(connected_components(ties, directed=False)[1], dtype=np.int64)
