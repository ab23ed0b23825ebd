"""Finding a model's regions and boundaries among the groups of a mesh file."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from joulefem.base.tables import Array
from joulefem.geometries.imported.mesh import (
    CURVED,
    SHAPES,
    Ints,
    Mesh,
    MeshError,
    MeshNeeds,
    label_rows,
    quoted,
)
from joulefem.geometries.imported.reading import Group, MeshFile

type Aliases = Mapping[str, Sequence[str]]

MOST_CELLS = 3_000_000
_FLAT = 1e-9  # of the longest side
_UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6}


def plain(name: str) -> str:
    return re.sub(r"[\s_]+", "", name).casefold()


def named_mesh(file: MeshFile, unit: float, aliases: Aliases, needs: MeshNeeds) -> Mesh:
    """The mesh in metres under the model's names, without unused nodes. Raises MeshError."""
    dimension = needs.dimension
    cells = [group for group in file.groups if group.dimension == dimension]
    shape = _shape(file, cells, needs)
    if not any(group.names for group in cells):
        raise MeshError(
            f"has no groups of cells; put them in the regions {quoted(needs.regions)} (in Gmsh, "
            "physical groups, which format 2.2 loses if Mesh.SaveAll is on)"
        )
    facets = [group for group in file.groups if group.shape == _facet_of(shape)]
    used = np.unique(np.concatenate([group.elements.ravel() for group in cells]))
    points = _in_metres(file.points[used], unit, needs)
    number = np.full(len(file.points), -1)
    number[used] = np.arange(len(used))

    def elements(group: Group) -> Ints:
        nodes = number[group.elements]
        return _halved(nodes, points) if (group.shape, shape) == ("quad", "triangle") else nodes

    def gather(names: Mapping[str, str], groups: list[Group]) -> dict[str, Ints]:
        found = {name: _called(aliases.get(name, [name]), groups) for name in names}
        return {n: _distinct(np.vstack([elements(g) for g in f])) for n, f in found.items() if f}

    faults = [
        *_missing("region", needs.regions, cells, aliases, needs),
        *_missing("boundary", needs.boundaries, facets, aliases, needs),
    ]
    if faults:
        raise MeshError(*faults)
    mesh = Mesh(points, shape, gather(needs.regions, cells), gather(needs.boundaries, facets))
    faults += _shared("regions", "cells", mesh.regions)
    faults += _shared("boundaries", "facets", mesh.boundaries)
    faults += _strays(mesh, [(group, elements(group)) for group in cells], needs)
    if faults:
        raise MeshError(*faults)
    return _by_corners(mesh) if shape in CURVED else mesh


def _facet_of(shape: str) -> str:
    if shape not in CURVED:
        return SHAPES[shape].facet
    facet = SHAPES[CURVED[shape][0]].facet
    return next(name for name, (corners, _) in CURVED.items() if corners == facet)


def _by_corners(mesh: Mesh) -> Mesh:
    shape = CURVED[mesh.shape][0]
    facets = np.array(SHAPES[shape].facets)
    regions = {name: rows[:, : facets.max() + 1] for name, rows in mesh.regions.items()}
    boundaries = {name: rows[:, : facets.shape[1]] for name, rows in mesh.boundaries.items()}
    return Mesh(mesh.points, shape, regions, boundaries, {**mesh.regions, **mesh.boundaries})


def _shape(file: MeshFile, cells: list[Group], needs: MeshNeeds) -> str:
    wanted = " or ".join(SHAPES[shape].plural for shape in needs.shapes)
    dimension = max(group.dimension for group in file.groups)
    if dimension != needs.dimension:
        hint = "; Gmsh saves only what is in a physical group" * (dimension < needs.dimension)
        raise MeshError(f"is a {dimension}D mesh; give a {needs.dimension}D one of {wanted}{hint}")
    if (count := sum(len(group.elements) for group in cells)) > MOST_CELLS:
        raise MeshError(f"has {count} cells, and the limit is {MOST_CELLS}; mesh it more coarsely")
    shapes = sorted({group.shape for group in cells})
    curved = [name for name in CURVED if needs.curved and CURVED[name][0] in needs.shapes]
    if len(shapes) == 1 and shapes[0] in (*needs.shapes, *curved):
        return shapes[0]
    if "triangle" in needs.shapes and set(shapes) <= {"triangle", "quad"}:
        return "triangle"
    found = " and ".join(SHAPES[s].plural if s in SHAPES else f'"{s}" cells' for s in shapes)
    wanted += f", or with {quoted(curved)}" * bool(curved)
    raise MeshError(f"has {found}; mesh it with first-order {wanted}, of one kind throughout")


def _in_metres(points: Array, unit: float, needs: MeshNeeds) -> Array:
    if not (np.abs(points) < 1e100).all() or points.shape[1] < needs.dimension:
        raise MeshError("has nodes whose coordinates are missing or not finite; export it again")
    sides, (least, most) = np.ptp(points, axis=0), needs.size
    if (sides[needs.dimension :] > _FLAT * sides.max()).any():
        raise MeshError("does not lie in a plane of constant z; draw it in x and y")
    if not least <= unit * sides.max() <= most:
        fitting = [name for name, size in _UNITS.items() if least <= size * sides.max() <= most]
        raise MeshError(
            f"is {unit * sides.max():.3g} m across, outside the plausible {least:g} to {most:g} m; "
            "check the mesh's unit" + f", which could be {quoted(fitting)}" * bool(fitting)
        )
    return unit * points[:, : needs.dimension]


def _called(names: Sequence[str], groups: list[Group]) -> list[Group]:
    wanted = set(map(plain, names))
    return [group for group in groups if wanted.intersection(map(plain, group.names))]


def _missing(
    kind: str, names: Mapping[str, str], groups: list[Group], aliases: Aliases, needs: MeshNeeds
) -> Iterator[str]:
    taken = _called([alias for name in names for alias in aliases.get(name, [name])], groups)
    spare = {plain(g.names[0]): g.names[0] for g in groups if g.names and g not in taken}
    unused = f"; its unused groups of this dimension are {quoted(spare.values())}" * bool(spare)
    for name, meaning in names.items():
        if name in needs.optional and name not in aliases:
            continue
        for alias in aliases.get(name, [name]):
            if not _called([alias], groups):
                likely = difflib.get_close_matches(plain(alias), spare, n=1)
                group = quoted([spare[likely[0]]]) if likely else '"NAME OR NUMBER"'
                yield (
                    f'has no {kind} "{alias}" ({meaning}); give a group that name, or add '
                    f"names.{name} = {group} beside the file{unused}"
                )
                unused = ""


def _halved(quads: Ints, points: Array) -> Ints:
    """Two triangles for each, across the shorter diagonal unless that runs outside it."""
    a, b, c, d = (points[quads] @ [1, 1j]).T
    splits_ac = ((b - a) * (c - a).conj()).imag * ((d - a) * (c - a).conj()).imag < 0
    splits_bd = ((a - b) * (d - b).conj()).imag * ((c - b) * (d - b).conj()).imag < 0
    along_bd = splits_bd & (~splits_ac | (abs(d - b) < abs(c - a) * (1 - 1e-9)))
    turned = np.where(along_bd[:, None], np.roll(quads, -1, axis=1), quads)
    return turned[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def _distinct(elements: Ints) -> Ints:
    return elements[np.sort(np.unique(label_rows(elements), return_index=True)[1])]


def _labelled(parts: Sequence[Ints]) -> list[Ints]:
    return np.split(label_rows(np.vstack(parts)), np.cumsum([len(part) for part in parts[:-1]]))


def _shared(kind: str, elements: str, parts: Mapping[str, Ints]) -> Iterator[str]:
    labels = dict(zip(parts, _labelled(list(parts.values())), strict=True)) if parts else {}
    for pair in combinations(parts, 2):
        if count := np.isin(labels[pair[0]], labels[pair[1]]).sum():
            yield (
                f'has {kind} "{pair[0]}" and "{pair[1]}" that overlap in {count} {elements}; '
                "leave each in one of them"
            )


def _strays(mesh: Mesh, groups: list[tuple[Group, Ints]], needs: MeshNeeds) -> Iterator[str]:
    known, *labels = _labelled([mesh.cells, *(elements for _, elements in groups)])
    is_stray = np.ones(max(part.max() for part in labels) + 1, dtype=bool)
    is_stray[known] = False
    if is_stray.any():
        homes = [g for (g, _), own in zip(groups, labels, strict=True) if is_stray[own].any()]
        names = [group.names[0] for group in homes if group.names]
        yield (
            f"has {is_stray.sum()} cells{f' of {quoted(names)}' * bool(names)} in none of the "
            f"regions {quoted(needs.regions)}; put them in one, or leave them out"
        )
