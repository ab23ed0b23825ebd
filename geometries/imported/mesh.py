"""What a model needs of a mesh, and a mesh of named regions as plain arrays."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from joulefem.base.errors import InputError
from joulefem.base.tables import Array

type Ints = NDArray[np.int64]

JOIN = "join the parts before meshing (in Gmsh, BooleanFragments or Coherence)"


@dataclass(frozen=True)
class Shape:
    """A first-order element, with its corners numbered as in Gmsh and VTK."""

    plural: str
    dimension: int
    gmsh_type: int
    facet: str = ""
    facets: tuple[tuple[int, ...], ...] = ()
    corners: tuple[tuple[int, ...], ...] = ()
    """Each a corner and its neighbours, right-handed. Together these simplices cover a quad."""


SHAPES = {
    "line": Shape("lines", 1, 1),
    "triangle": Shape("triangles", 2, 2, "line", ((0, 1), (1, 2), (2, 0)), ((0, 1, 2),)),
    "quad": Shape(
        "quadrilaterals",
        2,
        3,
        "line",
        ((0, 1), (1, 2), (2, 3), (3, 0)),
        ((0, 1, 3), (1, 2, 0), (2, 3, 1), (3, 0, 2)),
    ),
    "tetra": Shape(
        "tetrahedra",
        3,
        4,
        "triangle",
        ((0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)),
        ((0, 1, 2, 3),),
    ),
    "hexahedron": Shape(
        "hexahedra",
        3,
        5,
        "quad",
        ((0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)),
        (
            *((0, 1, 3, 4), (1, 2, 0, 5), (2, 3, 1, 6), (3, 0, 2, 7)),
            *((4, 7, 5, 0), (5, 4, 6, 1), (6, 5, 7, 2), (7, 6, 4, 3)),
        ),
    ),
}

CURVED = {
    "triangle6": ("triangle", 9),
    "quad9": ("quad", 10),
    "tetra10": ("tetra", 11),
    "hexahedron27": ("hexahedron", 12),
}
"""Second-order elements: the shape of their corners, which come first, and Gmsh's type."""
_BETWEEN = {
    "tetra": ("01", "12", "02", "03", "23", "13"),
    "hexahedron": (
        *("01", "03", "04", "12", "15", "23", "26", "37", "45", "47", "56", "67"),
        *("0123", "0145", "0347", "1256", "2367", "4567"),
    ),
}
"""The corners between which each further node of a second-order cell lies, in Gmsh's order."""


class MeshError(ValueError):
    """Its arguments are faults, each the rest of a sentence that begins with the file's name."""


@dataclass(frozen=True)
class MeshNeeds:
    """Regions and boundaries are given as names with their meanings."""

    shapes: tuple[str, ...]
    """Keys of SHAPES, of one dimension. A mesh has one; quadrilaterals are cut up if need be."""
    regions: Mapping[str, str]
    boundaries: Mapping[str, str]
    size: tuple[float, float]
    """The plausible range of the mesh's longest side, in m."""
    optional: tuple[str, ...] = ()
    interior: tuple[str, ...] = ()
    """The boundaries that may run between cells."""
    closed: bool = False
    """Whether all of the outside must belong to boundaries."""
    rest: str = ""
    """The boundary that takes all of the outside which the file's groups leave."""
    pieces: int = 1
    """Into how many unconnected parts the mesh may fall."""
    contact_remedy: str = JOIN
    """For regions that overlap, or touch without sharing nodes."""
    curved: bool = False
    """Whether solid cells may be of second order."""

    @property
    def dimension(self) -> int:
        return SHAPES[self.shapes[0]].dimension

    def rows(self) -> list[tuple[str, str]]:
        """Each name with what it stands for."""
        return [
            (name, f"{kind}{', optional' * (name in self.optional)}: {meaning}")
            for kind, names in (("region", self.regions), ("boundary", self.boundaries))
            for name, meaning in names.items()
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """In metres, with a column of `points` for each dimension. Optional names may be absent."""

    points: Array
    shape: str
    regions: Mapping[str, Ints]
    """The nodes of each region's cells."""
    boundaries: Mapping[str, Ints]
    """The nodes of each boundary's facets."""
    curved: Mapping[str, Ints] = field(default_factory=dict)
    """At second order, all the nodes of both. Only `write` uses more than the corners."""

    @cached_property
    def cells(self) -> Ints:
        return np.vstack(list(self.regions.values()))

    def extent(self, *names: str) -> Array:
        """The sides of the box around these regions and boundaries, or around all."""
        return np.asarray(np.ptp(self.points[self.nodes(*names)], axis=0))

    def nodes(self, *names: str) -> Ints:
        parts = {**self.regions, **self.boundaries}
        return np.unique(np.concatenate([parts[name].ravel() for name in names or self.regions]))

    def regions_of(self, cells: Ints) -> list[str]:
        """The regions that hold these rows of `cells`."""
        ends = np.cumsum([len(part) for part in self.regions.values()])
        names = list(self.regions)
        return [names[index] for index in np.unique(np.searchsorted(ends, cells, side="right"))]

    def facets(self, cells: Ints) -> Ints:
        """All the facets of the cells, cell by cell."""
        local = np.array(SHAPES[self.shape].facets)
        return cells[:, local].reshape(-1, local.shape[1])

    def curved_facets(self) -> Ints:
        """As `facets` of all the cells, with all their nodes."""
        count = np.max(SHAPES[self.shape].facets) + 1
        node = {frozenset(map(int, ends)): count + n for n, ends in enumerate(_BETWEEN[self.shape])}
        local = []
        for corners in SHAPES[self.shape].facets:
            spans = [*zip(corners, (*corners[1:], corners[0]), strict=True), corners]
            local.append([*corners, *(node[s] for s in map(frozenset, spans) if s in node)])
        cells = np.vstack([self.curved[name] for name in self.regions])
        return cells[:, local].reshape(-1, len(local[0]))

    def skin(self, *regions: str) -> Ints:
        """The facets around these regions taken together, or around all."""
        facets = self.facets(np.vstack([self.regions[name] for name in regions or self.regions]))
        labels = label_rows(facets)
        return np.asarray(facets[np.bincount(labels)[labels] == 1])

    def normals(self, facets: Ints) -> Array:
        """Each is as long as its facet is large. Those of `skin` point outwards."""
        corners = self.points[facets]
        if facets.shape[1] == 2:
            return np.asarray((corners[:, 1] - corners[:, 0])[:, ::-1] * [1, -1])
        return np.asarray(
            np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1]) / 2
        )

    def volume(self, *regions: str) -> float:
        """In 2D, the area."""
        skin = self.skin(*regions)
        middles = self.points[skin].mean(axis=1) - self.points.mean(axis=0)
        return float((middles * self.normals(skin)).sum() / self.points.shape[1])

    def write(self, path: Path) -> None:
        """Write the file that a built-in geometry would, for `fem.mesh.read_mesh`."""
        from joulefem.geometries.discrete import Group, add_groups
        from joulefem.geometries.session import gmsh_model

        groups = []
        for name, corners in {**self.regions, **self.boundaries}.items():
            shape = self.shape if name in self.regions else SHAPES[self.shape].facet
            kind = dict(CURVED.values())[shape] if self.curved else SHAPES[shape].gmsh_type
            groups.append(Group(name, kind, self.curved.get(name, corners) + 1))
        with gmsh_model(path):
            entities = add_groups(groups, self.points)
            for name in self.regions if self.curved else ():
                _refuse_curled_cells(name, entities[name])


def _refuse_curled_cells(region: str, entity: int) -> None:
    import gmsh

    (cells,) = gmsh.model.mesh.getElements(3, entity)[1]
    least, most = (
        gmsh.model.mesh.getElementQualities(cells, q) for q in ("minDetJac", "maxDetJac")
    )
    if count := np.sum(least * most <= 0):
        raise InputError(
            f'the mesh has {count} cells in "{region}" that their curved edges invert; mesh it '
            "more finely there, or with Gmsh's Mesh.HighOrderOptimize"
        )


def label_rows(elements: Ints) -> Ints:
    """Numbers from 0, equal where two rows hold the same nodes in any order."""
    rows = np.sort(elements, axis=1)
    order = np.lexsort(rows.T)
    labels = np.zeros(len(rows), dtype=np.int64)
    labels[order[1:]] = np.cumsum(np.diff(rows[order], axis=0).any(axis=1))
    return labels


def quoted(names: Iterable[str]) -> str:
    listed = [f'"{name}"' for name in dict.fromkeys(names)]
    return ", ".join(listed[:20]) + ", ..." * (len(listed) > 20)


def near(point: Array) -> str:
    return "near (" + ", ".join(f"{x:.4g}" for x in point) + ") m"
