"""The built-in cross-section's mesh: the 1D cell's across, and graded towards each edge along."""

import math
from pathlib import Path

import numpy as np

from joulefem.base.errors import InputError
from joulefem.base.tables import Array
from joulefem.geometries.battery.stack import Outline, layer_edges, mesh_section
from joulefem.geometries.tensor import graded
from joulefem.solvers.battery import resolution
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.case.section import MOST_CELLS, CrossSection

_AT_ELECTRODE_EDGE, _AT_COLLECTOR_EDGE = 1 / 12, 1 / 100
"""Cell sizes over the stack's thickness. The current is singular where a collector ends."""
_GROWTH, _CELLS_FOR_A_FRONT = 0.9, 12
_SAME_PLACE = 1e-3
"""Edges that are closer than this share of the stack's thickness are made one."""


def build_section(case: Case, section: CrossSection, path: Path) -> None:
    if own := section.own_mesh:
        own.write(path)
        return
    layers, refinement = resolution.stack_layers(case), resolution.refinement_of(case)
    across = layer_edges(layers)
    thickness = across[-1][-1]
    outline = _outline(section, _SAME_PLACE * thickness)
    finest = _AT_COLLECTOR_EDGE * thickness
    edges = {}
    if outline.negative != outline.positive:
        edges[min(outline.negative, outline.positive)] = _AT_ELECTRODE_EDGE * thickness
    if outline.negative_collector < (outline.negative if case.cell.negative else outline.height):
        edges[outline.negative_collector] = finest
        across[0] = _thinning(across[0], finest / refinement)
    if outline.positive_collector < outline.positive:
        edges[outline.positive_collector] = finest
        across[-1] = -_thinning(-across[-1][::-1], finest / refinement)[::-1]

    def segment(start: float, end: float) -> Array:
        # Beyond the first edge the reaction spreads sideways, as a front.
        is_crossed = start >= min(outline)
        widest = max(thickness / 3, (end - start) / _CELLS_FOR_A_FRONT)
        widest = widest if is_crossed else outline.height / 2

        def size(distance: Array) -> Array:
            sizes = (h + _GROWTH * np.abs(start + distance - y) for y, h in edges.items())
            return np.asarray(np.min([np.full_like(distance, widest), *sizes], axis=0))

        return graded(start, end, size, refinement)

    marks = sorted({0.0, *outline})
    along = list(map(segment, marks[:-1], marks[1:]))
    cells = math.prod(sum(len(segment) - 1 for segment in axis) for axis in (across, along))
    if cells > MOST_CELLS["quad"]:
        raise InputError(
            f"the section would have {cells} cubic cells, and the limit is {MOST_CELLS['quad']}; "
            "lower numerics.resolution or numerics.refinement"
        )
    mesh_section(
        path, dict(zip((layer.name for layer in layers), across, strict=True)), along, outline
    )


def _outline(section: CrossSection, within: float) -> Outline:
    negative = section.height + section.overhang
    collectors = section.negative_coverage * negative, section.positive_coverage * section.height
    ends: list[float] = []
    for end in (negative, section.height, *collectors):
        ends.append(next((known for known in ends if abs(known - end) < within), end))
    return Outline(*ends)


def _thinning(edges: Array, finest: float) -> Array:
    """With the first cell split until its part at the start is about that fine."""
    width = edges[1] - edges[0]
    splits = max(round(np.log(width / finest) / np.log(4)), 0)
    return np.insert(edges, 1, edges[0] + width / 4.0 ** np.arange(splits, 0, -1))
