"""The keys of a 2D cross-section."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from joulefem.base.schema import Faults, number, quantity, rule
from joulefem.geometries.imported.keys import Meshable
from joulefem.geometries.imported.mesh import Mesh, MeshNeeds
from joulefem.solvers.battery.parameters.cell import Cell

if TYPE_CHECKING:
    from joulefem.solvers.battery.case.keys import Case

MOST_CELLS = {"quad": 50_000, "triangle": 900_000}
"""Either has about 450 000 nodes, and needs some 15 GB."""
_MESH_NEEDS = MeshNeeds(
    shapes=("triangle", "quad"),
    regions={
        "negative": "the porous negative electrode, which a half cell has not",
        "separator": "the separator",
        "positive": "the porous positive electrode",
        "electrolyte": "free electrolyte",
    },
    boundaries={
        "negative_terminal": "the negative collector, or a half cell's lithium foil",
        "positive_terminal": "the positive collector",
    },
    size=(1e-6, 2),
    optional=("negative", "electrolyte"),
)
_DIMENSIONS = ("height", "overhang", "negative_coverage", "positive_coverage")
_SMALLEST_PART = 1e-6
_MISFIT = 30
"""A layer that is this many times too thick or thin was read in the wrong unit."""


def _coverage(what: str) -> Any:
    meaning = f"The share of {what} covers, from y = 0"
    return number(meaning, example=0.8, default=1, ge=0.01, le=1)


class CrossSection(Meshable):
    height: float = quantity(
        "m",
        "Of the positive electrode, from a plane of symmetry at y = 0 to its edge",
        default="1 mm",
        ge=1e-5,
        le=1,
    )
    overhang: float = quantity(
        "m",
        "How far the negative electrode or foil reaches beyond that edge; below 0 if it ends short",
        example="0.3 mm",
        default="0 mm",
        le=1,
    )
    negative_coverage: float = _coverage("the negative electrode that its collector")
    positive_coverage: float = _coverage("the positive electrode that its collector")

    def mesh_needs(self) -> MeshNeeds:
        return _MESH_NEEDS

    def idle_keys(self) -> dict[str, str]:
        return dict.fromkeys(_DIMENSIONS if self.mesh else (), "since the mesh gives the geometry")

    @rule
    def has_a_negative_electrode(self) -> Faults:
        if not self.mesh and self.height + self.overhang < 10 * _SMALLEST_PART:
            yield "overhang", "leaves no negative electrode; keep it above minus the height"


def faults_in_section(case: "Case") -> Faults:
    if (section := case.section) is None:
        return
    if case.is_3d:
        yield "section", 'cannot be combined with 3D heat; use thermal.model = "lumped"'
    if case.lithium_metal and section.negative_coverage < 1 and not section.mesh:
        remedy = "shorten the foil with an overhang below 0"
        yield "section.negative_coverage", f"does not apply to a lithium foil; {remedy}"
    if mesh := section.own_mesh:
        try:
            cell = case.cell
        except ValueError:
            return  # the parameters' own rule says why
        for fault in _mesh_faults(mesh, cell):
            yield "section.mesh.file", fault


def _mesh_faults(mesh: Mesh, cell: Cell) -> Iterator[str]:
    def touch(first: str, second: str) -> bool:
        return bool(np.intersect1d(mesh.nodes(first), mesh.nodes(second)).size)

    if len(mesh.cells) > (most := MOST_CELLS[mesh.shape]):
        yield f"has {len(mesh.cells)} cells, and the limit is {most}; mesh it more coarsely"
    for name in ("separator", "positive"):
        around = np.linalg.norm(mesh.normals(mesh.skin(name)), axis=1).sum()
        meshed, given = 2 * mesh.volume(name) / around, cell.layers[name].thickness
        if not given / _MISFIT < meshed < given * _MISFIT:
            yield (
                f'has a "{name}" about {meshed * 1e6:.3g} um thick, but the parameters have '
                f"{given * 1e6:.3g} um; check the mesh's unit, or set the thickness under [bpx]"
            )
            return
    if ("negative" in mesh.regions) != (cell.negative is not None):
        yield (
            'has no region "negative"; name one, or add [lithium_metal] for a half cell'
            if cell.negative
            else 'has a region "negative", which [lithium_metal] replaces; remove one of the two'
        )
        return
    for negative in ("negative", "negative_terminal")[cell.negative is None :]:
        for positive in ("positive", "positive_terminal"):
            if touch(negative, positive):
                yield f'is shorted where "{negative}" touches "{positive}"; keep them apart'
                return
    for electrode in ("negative", "positive")[cell.negative is None :]:
        collector = mesh.boundaries[f"{electrode}_terminal"]
        if not np.isin(collector, mesh.nodes(electrode)).all(axis=1).any():
            yield f'has a "{electrode}_terminal" that does not lie on "{electrode}"; move it there'
