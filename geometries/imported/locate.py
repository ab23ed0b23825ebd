"""The geometry of many cells at once: their handedness, and which of them hold given points."""

import numpy as np
from scipy.spatial import KDTree

from joulefem.base.tables import Array
from joulefem.geometries.imported.mesh import SHAPES, Ints, Mesh

# A hexahedron is its corners' tetrahedra and the one in its middle.
_MIDDLE = {"hexahedron": ((1, 3, 4, 6),)}
_POINTS_AT_ONCE = 5000


def corner_jacobians(mesh: Mesh) -> Array:
    """For each cell's corners: 1 at right angles, 0 if flat, and negative if left-handed."""
    columns = []
    for corner, *neighbours in SHAPES[mesh.shape].corners:
        edges = mesh.points[mesh.cells[:, neighbours]] - mesh.points[mesh.cells[:, [corner]]]
        lengths = np.linalg.norm(edges, axis=2, keepdims=True)
        columns.append(np.linalg.det(edges / np.maximum(lengths, np.finfo(float).tiny)))
    return np.column_stack(columns)


def cells_around(mesh: Mesh, points: Array) -> tuple[Ints, Ints]:
    """Every pair of a point and a cell that holds it, as two arrays of indices."""
    corners = mesh.points[mesh.cells]
    order = KDTree(corners.mean(axis=1)).indices
    # A binary tree of boxes, which unlike a search by distance copes with very flat cells.
    levels = [(corners.min(axis=1)[order], corners.max(axis=1)[order])]
    while len(levels[-1][0]) > 1:
        low, high = levels[-1]
        starts = np.arange(0, len(low), 2)
        levels.append((np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)))
    found = []
    for start in range(0, len(points), _POINTS_AT_ONCE):
        which: Ints = np.arange(start, min(start + _POINTS_AT_ONCE, len(points)))
        box = np.zeros_like(which)
        for low, high in levels[::-1]:
            which, box = np.repeat(which, 2), (2 * box[:, None] + np.arange(2)).ravel()
            which, box = which[box < len(low)], box[box < len(low)]
            within = ((low[box] <= points[which]) & (points[which] <= high[box])).all(axis=1)
            which, box = which[within], box[within]
        holds = _holds(mesh.shape, corners[order[box]], points[which])
        found.append(np.stack([which[holds], order[box[holds]]]))
    which, cells = np.hstack(found)
    return which, cells


def _holds(shape: str, corners: Array, points: Array) -> Ints:
    holds = np.zeros(len(points), dtype=bool)
    for first, *others in (*SHAPES[shape].corners, *_MIDDLE.get(shape, ())):
        edges = (corners[:, others] - corners[:, [first]]).transpose(0, 2, 1)
        solid = np.linalg.det(edges) != 0
        offsets = (points - corners[:, first])[solid, :, None]
        weights = np.linalg.solve(edges[solid], offsets)[..., 0]
        holds[solid] |= (weights.min(axis=1) > -1e-9) & (weights.sum(axis=1) < 1 + 1e-9)
    return np.flatnonzero(holds)
