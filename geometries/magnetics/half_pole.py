"""The dimensions of half a pole, and the cell sizes that follow from them. Needs no Gmsh."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from joulefem.base.tables import Array

PLAN_GROWTH = 0.6
"""By how much cells grow for each unit of distance from the magnets and coils."""


@dataclass(frozen=True)
class Outline:
    """A magnet's face. A block has a width, a sector an angle, and a cylinder neither."""

    radial_length: float
    width: float | None = None
    angle: float | None = None


@dataclass(frozen=True)
class Plate:
    inner_radius: float
    outer_radius: float
    thickness: float


@dataclass(frozen=True)
class HalfPole:
    """The wedge from a pole's centre, at angle 0, to its edge. Magnets fill -thickness < z < 0."""

    span: float
    ring_radius: float
    thickness: float
    outline: Outline
    magnet_angles: Sequence[float]
    plate: Plate | None
    coil_radii: tuple[float, float]
    """The band that the coils sweep, where the field must be accurate."""
    coil_heights: tuple[float, float]

    @property
    def pitch(self) -> float:
        return 2 * self.span * self.ring_radius

    @property
    def radii(self) -> tuple[float, float]:
        """The band that holds magnets and coils."""
        half = self.outline.radial_length / 2
        inner, outer = self.coil_radii
        return min(inner, self.ring_radius - half), max(outer, self.ring_radius + half)

    def cell_size(self, fineness: float) -> float:
        """Across the plan. It follows the pole pitch; narrow magnets or a small gap reduce it."""
        gap = self.coil_heights[0]
        feature = min(self.pitch, 2 * self.outline.radial_length + 2 * gap)
        return feature * math.sqrt(min(max(5 * gap / feature, 1 / 3), 1)) / (5 * fineness)

    def gap_levels(self, fineness: float) -> Array:
        """The mesh's planes from the magnets' face to two planes beyond the coils."""
        lowest, highest = self.coil_heights
        by_decay = math.ceil(14 * fineness * lowest / self.pitch)
        count = max(2, math.ceil(3 * fineness - 0.2), by_decay)
        levels = list(np.linspace(0, lowest, count + 1))
        while levels[-2] <= highest * (1 + 1e-9):
            step = max(levels[1], min(levels[-1] / (2 * count), self.pitch / (10 * fineness)))
            levels.append(levels[-1] + step)
        return np.array(levels)

    def margin(self, fineness: float) -> float:
        """Of air. The field falls off exponentially near the ring, but as a power far from it."""
        reach = max(self.radii[1], self.plate.outer_radius if self.plate else 0.0)
        return 3 * self.span * reach * (1 + 2 * self.span) * math.sqrt(fineness)

    def levels(self, fineness: float) -> dict[str, Array]:
        """The heights of the mesh's planes in each slab, from the side nearer to z = 0."""
        first, growth = 0.4 * self.cell_size(fineness), 0.7 / fineness
        gap, margin = self.gap_levels(fineness), self.margin(fineness)
        above = np.append(gap, gap[-1] + _graded(margin, 1.5 * (gap[-1] - gap[-2]), growth)[1:])
        # The field is singular on the edges of both faces of the magnets.
        front, back = (_graded(self.thickness / 2, s, growth) for s in (first, 1.5 * first))
        slabs = {"above": above, "magnets": -np.append(front, self.thickness - back[-2::-1])}
        if self.plate:
            slabs["plate"] = -self.thickness - _graded(self.plate.thickness, first, growth)
        bottom = list(slabs.values())[-1][-1]
        return slabs | {"below": bottom - _graded(margin, 1.5 * first, growth)}

    def estimated_cells(self, fineness: float) -> float:
        size, (inner, outer) = self.cell_size(fineness), self.radii
        # The graded air on either side holds as many triangles as a band of size / growth.
        area = self.span * (inner + outer) / 2 * (outer - inner + 2 * size * fineness / PLAN_GROWTH)
        layers = sum(len(levels) - 1 for levels in self.levels(fineness).values())
        return 3 * layers * area / (0.43 * size**2)


def _graded(length: float, first: float, growth: float) -> Array:
    """Distances from 0 to `length`, in steps that start near `first` and grow with the distance."""
    total = math.log1p(growth * length / first) / growth
    steps = np.linspace(0, total, max(1, math.ceil(total - 0.25)) + 1)
    return first * np.expm1(growth * steps) / growth
