"""Values of a Lagrange function at arbitrary points, on any number of ranks.

`Function.eval` needs each point's cell, which DOLFINx finds from convex hulls. In a curved sliver
that is often the wrong cell, and the evaluation then fails.
"""

import functools
from typing import Any

import numpy as np
from dolfinx import geometry
from mpi4py import MPI
from numpy.typing import NDArray

from joulefem.base.tables import Array

_INSIDE = -1e-8


def sample(function: Any, points: Array) -> Array:
    """Collective. Every rank gets the values at `points`, of shape (..., 3), among simplices.

    A point far outside the mesh gives NaN. A vector function adds its components as a last axis.
    """
    space, flat = function.function_space, np.ascontiguousarray(points.reshape(-1, 3))
    rows, cells, local = _locate(space.mesh, flat)
    depth, deepest = np.full((2, len(flat)), -np.inf)
    depth[rows] = _depth(local)
    space.mesh.comm.Allreduce(depth, deepest, op=MPI.MAX)
    nodal = function.x.array.reshape(-1, space.dofmap.bs)
    mine, total = np.zeros((2, len(flat), space.dofmap.bs + 1))  # the last column counts ranks
    if len(rows):
        basis = space.element.basix_element.tabulate(0, local)[0, :, :, 0]
        mine[rows, :-1] = np.einsum("pn,pnc->pc", basis, nodal[space.dofmap.list[cells]])
        mine[rows, -1] = 1.0
    space.mesh.comm.Allreduce(mine * (depth == deepest)[:, None], total)
    values: Array = total[:, :-1] / np.where(total[:, -1:] > 0, total[:, -1:], np.nan)
    return values.reshape(points.shape[:-1] + function.ufl_shape)


def _locate(mesh: Any, points: Array) -> tuple[NDArray[Any], NDArray[Any], Array]:
    """The points near this rank's cells, the cell that holds each best, and its place there."""
    dim = mesh.topology.dim
    rows, cells = _candidates(mesh, points)
    if not len(rows):
        return rows, cells, np.empty((0, dim))
    targets, (used, which) = points[rows, :dim], np.unique(cells, return_inverse=True)
    nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][used], :dim]
    inverses = np.linalg.inv(nodes[:, 1 : dim + 1] - nodes[:, :1])
    local = np.einsum("pi,pij->pj", targets - nodes[which, 0], inverses[which])
    is_curved = _is_curved(mesh, nodes)[which]
    _, starts, counts = np.unique(rows, return_index=True, return_counts=True)

    def deepest() -> NDArray[Any]:
        depth = _depth(local)
        is_deepest = np.flatnonzero(depth == np.maximum.reduceat(depth, starts).repeat(counts))
        return is_deepest[np.searchsorted(is_deepest, starts)]

    def curve(chosen: NDArray[Any]) -> None:
        if len(chosen := chosen[is_curved[chosen]]):
            local[chosen] = _pull_back(mesh, nodes[which[chosen]], targets[chosen], local[chosen])

    # The corners alone nearly always pick the right cell; only otherwise are the others tried.
    best = deepest()
    curve(best)
    doubtful = np.isin(rows, rows[best][_depth(local[best]) < _INSIDE])
    curve(np.flatnonzero(doubtful))
    best = np.where(doubtful[best], deepest(), best)
    return rows[best], cells[best], local[best]


def _candidates(mesh: Any, points: Array) -> tuple[NDArray[Any], NDArray[Any]]:
    """Pairs of a point and a cell whose box holds it, in the order of the points."""
    padding, x = 1e-9 * np.abs(points).max(), mesh.geometry.x
    # The tree leaves out cells that lie wholly to one side of all the points.
    beyond = np.c_[x < points.min(axis=0) - padding, x > points.max(axis=0) + padding]
    sides = np.packbits(beyond, axis=1)[:, 0][mesh.geometry.dofmaps[0]]
    near = np.flatnonzero(np.bitwise_and.reduce(sides, axis=1) == 0).astype(np.int32)
    if not len(near):
        return near, near
    tree = geometry.bb_tree(mesh, mesh.topology.dim, padding=padding, entities=near)
    found = geometry.compute_collisions_points(tree, points)
    return np.repeat(np.arange(len(points)), np.diff(found.offsets)), found.array


def _is_curved(mesh: Any, nodes: Array) -> NDArray[np.bool_]:
    """Whether each cell's nodes stray from where its corners alone would put them."""
    places = mesh.ufl_domain().ufl_coordinate_element().basix_element.points
    spans = nodes[:, 1 : places.shape[1] + 1] - nodes[:, :1]
    strays = np.abs(nodes[:, :1] + places @ spans - nodes).max(axis=(1, 2))
    return np.asarray(strays > 1e-12 * np.abs(spans).max(axis=(1, 2)))


def _depth(local: Array) -> Array:
    """The least barycentric coordinate, which is negative outside the cell."""
    columns = list(local.T)  # NumPy is slow to reduce over a short axis
    return np.asarray(functools.reduce(np.minimum, columns, 1 - sum(columns)))


def _pull_back(mesh: Any, nodes: Array, targets: Array, guess: Array) -> Array:
    """Reference coordinates by Newton's method, or a place far outside if it does not converge."""
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    local, active = np.clip(guess, -0.5, 1.5), np.arange(len(guess))
    for _ in range(12):
        mapped = np.einsum(
            "dpn,pni->pid", element.tabulate(1, local[active])[..., 0], nodes[active]
        )
        miss = targets[active, :, None] - mapped[..., :1]
        change = np.linalg.solve(mapped[..., 1:], miss)[..., 0]
        local[active] = np.clip(local[active] + change, -2, 3)
        active = active[np.abs(change).max(axis=1) > 1e-9]
        if not len(active):
            break
    local[active] = -2.0
    return local
