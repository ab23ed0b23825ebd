"""The semiconductor of a PV cell: a stack of layers (1D), or its section at a finger (2D).

x is the depth below the lit face; y runs from the middle of a finger to the middle of the gap.
Regions: `layer_0`, `layer_1`, ... Boundaries: `front_contact`, `back_contact` and, between
fingers, `front_surface`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from joulefem.base.tables import Array
from joulefem.geometries.tensor import Axis, Block, graded, mesh_blocks

_GROWTH = 1.0  # of the spacing, per distance from a feature, before refinement
_LEAST_CELLS, _MOST_CELLS = 2, 16  # across a layer, away from its faces
_DEPLETION_CELLS = 8  # across the part of a layer that can be depleted


@dataclass(frozen=True)
class Slab:
    """A layer, with the lengths over which the solution changes in it (m)."""

    thickness: float
    skin: tuple[float, float]  # the shortest length at its upper and at its lower face
    depletion: tuple[float, float]  # how far a space charge reaches in from each, at rest
    diffusion_length: float
    widening: float = 1.0  # of that reach, in reverse bias


@dataclass(frozen=True)
class Comb:
    """Front fingers (m); `crowding` is the length over which current gathers at their edge."""

    pitch: float
    width: float
    crowding: float
    drop: float  # along the emitter, in thermal voltages, if it carried all the current


def build_junction(slabs: Sequence[Slab], comb: Comb | None, refine: float) -> None:
    """Mesh the stack in the current Gmsh model."""
    tops = np.cumsum([0.0, *(slab.thickness for slab in slabs)])
    axes: list[Axis] = [[_depths(s, top, refine) for s, top in zip(slabs, tops, strict=False)]]
    if comb:
        axes.append(_columns(comb, refine))

    def boundary(block: Block, axis: int, side: int) -> str | None:
        if axis == 1:
            return None  # mirror planes
        if side == 1:
            return "back_contact"
        return "front_surface" if comb and block[1] == 1 else "front_contact"

    mesh_blocks(axes, lambda block: f"layer_{block[0]}", boundary)


def _depths(slab: Slab, top: float, refine: float) -> Array:
    def size(below_top: Array) -> Array:
        widest = max(slab.diffusion_length / 2, slab.thickness / _MOST_CELLS)
        spacing = np.full_like(below_top, min(widest, slab.thickness / _LEAST_CELLS))
        distances = below_top, slab.thickness - below_top
        for distance, skin, depletion in zip(distances, slab.skin, slab.depletion, strict=True):
            spacing = np.minimum(spacing, 2 * skin + _GROWTH * distance)
            if reach := min(depletion, slab.thickness):
                beyond = np.maximum(distance - reach, 0)
                within = max(reach / _DEPLETION_CELLS, skin)
                spacing = np.minimum(spacing, within + _GROWTH * beyond)
                if slab.widening > 1:
                    beyond = np.maximum(distance - slab.widening * reach, 0)
                    spacing = np.minimum(spacing, within * slab.widening**0.5 + _GROWTH * beyond)
        return spacing

    return graded(top, top + slab.thickness, size, refine)


def _columns(comb: Comb, refine: float) -> Axis:
    edge, end, first = comb.width / 2, comb.pitch / 2, 2 * comb.crowding
    # Past a few thermal voltages the far side of the gap is at open circuit, behind a sharp front.
    refine *= round(np.clip(np.sqrt(comb.drop / 2), 1, 4))
    return [
        graded(0, edge, lambda y: first + 3 * _GROWTH * (edge - y), refine),
        graded(edge, end, lambda y: np.minimum(first + 2 * _GROWTH * y, end / 3), refine),
    ]
