"""Curved triangles extruded along z into quadratic tetrahedra, three to a prism.

Gmsh's own extrusion gives a like mesh, but then takes as long to curve it as the solve takes.
Here the nodes are simply those of the plan, on each level and midway between the levels.
"""

import numpy as np

from joulefem.base.tables import Array
from joulefem.geometries.discrete import Tags

# An element's corners as (corner of the plan's element, 0 on the nearer level or 1 on the farther).
# With the plan's corners in rising order, neighbours cut the side between them the same way.
_TETRAHEDRA = np.array(
    [
        [(0, 0), (1, 0), (2, 0), (2, 1)],
        [(1, 0), (0, 0), (1, 1), (2, 1)],
        [(0, 0), (0, 1), (1, 1), (2, 1)],
    ]
)
_WALL = np.array([[(0, 0), (1, 0), (1, 1)], [(0, 0), (1, 1), (0, 1)]])
# Gmsh's order of nodes: the two corners between which each lies.
_LINE = np.array([(0, 0), (1, 1), (0, 1)])
_TRIANGLE = np.array([(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0)])
_TETRAHEDRON = np.array([*_TRIANGLE[:3], (3, 3), *_TRIANGLE[3:], (3, 0), (3, 2), (3, 1)])
_MIRRORED = [1, 0, 2, 3, 4, 6, 5, 9, 8, 7]


class Extrusion:
    """Elements, given and returned, hold node numbers that count from 0."""

    def __init__(self, plan: Array, levels: Array) -> None:
        """`plan` has the x and y of each node, and `levels` rise."""
        self._count, self._levels = len(plan), levels
        heights = np.interp(np.arange(2 * len(levels) - 1) / 2, np.arange(len(levels)), levels)
        self.points: Array = np.c_[np.tile(plan, (len(heights), 1)), heights.repeat(len(plan))]

    def cells(self, triangles: Tags) -> Tags:
        """[layer, triangle, one of three, node]."""
        cells = self._swept(triangles, _TRIANGLE, _TETRAHEDRA[:, _TETRAHEDRON])
        a, b, c, d = np.moveaxis(self.points[cells[..., :4]], -2, 0)
        is_inverted = (np.cross(b - a, c - a) * (d - a)).sum(axis=-1) < 0
        cells[is_inverted] = cells[is_inverted][:, _MIRRORED]
        return cells

    def walls(self, lines: Tags) -> Tags:
        """The facets above and below those quadratic lines of the plan."""
        return self._swept(lines, _LINE, _WALL[:, _TRIANGLE]).reshape(-1, 6)

    def lids(self, triangles: Tags) -> Tags:
        """The facets on the lowest and the highest level."""
        return np.vstack([triangles, triangles + len(self.points) - self._count])

    def _swept(self, elements: Tags, order: Tags, pattern: Tags) -> Tags:
        """`pattern` is [new element, node, one of the two corners that it lies between, 2]."""
        corners, rows = order.max() + 1, np.arange(len(elements))[:, None, None]
        between = np.empty((len(elements), corners, corners), np.int64)
        between[:, order[:, 0], order[:, 1]] = between[:, order[:, 1], order[:, 0]] = elements
        rising = np.argsort(elements[:, :corners])[:, pattern[..., 0]]
        in_plan = between[rows, rising[..., 0], rising[..., 1]]
        # Layers are cut outwards from z = 0, so that both sides of it are treated alike.
        lower, rise = 2 * np.arange(len(self._levels) - 1), pattern[..., 1].sum(axis=-1)
        rises = np.where(self._levels[:-1, None, None] < 0, 2 - rise, rise)
        return np.asarray(in_plan + self._count * (lower[:, None, None] + rises)[:, None])
