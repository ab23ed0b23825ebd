"""A PV panel: cells with their back contacts, in encapsulant between glass and a metal frame.

The frame is a tray: a plate behind the cells and a rim around the panel. z points at the light.
Regions: `cells`, `contacts`, `encapsulant`, `glass`, `frame`. Boundaries: `front`, `back`, `edge`.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from joulefem.base.tables import Array
from joulefem.geometries.tensor import Axis, Block, graded, mesh_blocks

REGIONS = ("cells", "contacts", "encapsulant", "glass", "frame")
FACES = ("front", "back", "edge")
_STACK = ("frame", "encapsulant", "contacts", "cells", "encapsulant", "glass")


@dataclass(frozen=True)
class Panel:
    """Lengths in m; pairs are along x and y. Each cell lies in the middle of an equal tile."""

    size: tuple[float, float]
    cell_size: tuple[float, float]
    cell_counts: tuple[int, int]
    rim: float
    plate: float
    encapsulant: float
    contact: float
    semiconductor: float
    glass: float

    @property
    def thicknesses(self) -> tuple[float, ...]:
        """From the back to the front."""
        inside = self.encapsulant, self.contact, self.semiconductor, self.encapsulant
        return self.plate, *inside, self.glass


def build_laminate(panel: Panel, refine: float) -> None:
    """Mesh the panel with hexahedra in the current Gmsh model."""
    levels = np.cumsum([0, *panel.thicknesses])
    # Metals and semiconductor conduct so well that one element spans their thickness.
    counts = {"encapsulant": math.ceil(refine), "glass": math.ceil(2 * refine)}
    through = [
        np.linspace(low, high, 1 + counts.get(name, 1))
        for (low, high), name in zip(pairwise(levels), _STACK, strict=True)
    ]
    axes = [_across(panel, 0, refine), _across(panel, 1, refine), through]

    def region(block: Block) -> str:
        name = _STACK[block[2]]
        if any(block[axis] in (0, len(axes[axis]) - 1) for axis in (0, 1)):
            return "frame"
        between_cells = block[0] % 2 or block[1] % 2
        return "encapsulant" if name in ("contacts", "cells") and between_cells else name

    def boundary(block: Block, axis: int, side: int) -> str:
        return ("back", "front")[side] if axis == 2 else "edge"

    mesh_blocks(axes, region, boundary)


def _across(panel: Panel, axis: int, refine: float) -> Axis:
    """Rim, margin, cell, gap, cell, ..., margin, rim."""
    size, cell, count = panel.size[axis], panel.cell_size[axis], panel.cell_counts[axis]
    middles = (np.arange(count) + 0.5) * size / count
    edges = np.add.outer(middles, [-cell / 2, cell / 2]).ravel()
    bounds = np.r_[0, panel.rim, edges, size - panel.rim, size]
    # At a cell's edge, heat turns within the thickness of what covers the cell.
    finest = max(panel.glass + panel.encapsulant, cell / 100)

    def segment(start: float, end: float) -> Array:
        def spacing(along: Array) -> Array:
            return np.asarray(finest + 2 * np.minimum(along, end - start - along))

        return graded(start, end, spacing, refine)

    return [segment(start, end) for start, end in pairwise(bounds)]
