"""The layers of a lithium-ion cell, from the negative collector at x = 0 to the positive one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from joulefem.base.tables import Array
from joulefem.geometries.session import gmsh_model
from joulefem.geometries.tensor import Axis, Block, mesh_blocks

NEGATIVE, SEPARATOR, POSITIVE = "negative", "separator", "positive"
ELECTROLYTE = "electrolyte"
"""Free electrolyte, beside the shorter electrode of a section."""
REGIONS = (NEGATIVE, SEPARATOR, POSITIVE, ELECTROLYTE)
NEGATIVE_TERMINAL, POSITIVE_TERMINAL = "negative_terminal", "positive_terminal"
"""In a half cell the negative terminal is the lithium foil."""


@dataclass(frozen=True)
class Layer:
    name: str
    thickness: float
    cells: int
    stretch: float = 1.0
    """The width of the last cell over that of the first."""


class Outline(NamedTuple):
    """The y at which each part of a section ends. All start at 0."""

    negative: float
    positive: float
    negative_collector: float
    positive_collector: float

    @property
    def height(self) -> float:
        return max(self)


def layer_edges(layers: Sequence[Layer]) -> list[Array]:
    """The x of each layer's nodes."""
    segments, start = [], 0.0
    for layer in layers:
        widths = np.geomspace(1, layer.stretch, layer.cells)
        segments.append(start + layer.thickness * np.r_[0, np.cumsum(widths)] / widths.sum())
        start += layer.thickness
    return segments


def mesh_stack(path: Path, layers: Sequence[Layer]) -> None:
    """Intervals through the thickness."""
    with gmsh_model(path):
        mesh_blocks(
            [layer_edges(layers)],
            lambda block: layers[block[0]].name,
            lambda _, __, side: (NEGATIVE_TERMINAL, POSITIVE_TERMINAL)[side],
        )


def mesh_section(path: Path, across: Mapping[str, Array], along: Axis, outline: Outline) -> None:
    """Quadrilaterals. The segments `along` y meet wherever a part of the outline ends.

    The separator has the full height, and electrolyte fills the rest beside the shorter electrode.
    """
    names, ends = list(across), {NEGATIVE: outline.negative, POSITIVE: outline.positive}
    collectors = (outline.negative_collector, outline.positive_collector)

    def region(block: Block) -> str:
        name = names[block[0]]
        return name if along[block[1]][0] < ends.get(name, np.inf) else ELECTROLYTE

    def boundary(block: Block, axis: int, side: int) -> str | None:
        is_covered = axis == 0 and along[block[1]][0] < collectors[side]
        return (NEGATIVE_TERMINAL, POSITIVE_TERMINAL)[side] if is_covered else None

    with gmsh_model(path):
        mesh_blocks([list(across.values()), along], region, boundary)
