"""Whether a mesh fills its space once: no inverted cells, no overlaps and no hidden cracks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from joulefem.geometries.imported.locate import cells_around, corner_jacobians
from joulefem.geometries.imported.mesh import (
    JOIN,
    Ints,
    Mesh,
    MeshError,
    MeshNeeds,
    label_rows,
    near,
    quoted,
)

_MIRRORED = {
    "triangle": [0, 2, 1],
    "quad": [0, 3, 2, 1],
    "tetra": [0, 2, 1, 3],
    "hexahedron": [0, 3, 2, 1, 4, 7, 6, 5],
}
_FLAT = 1e-12  # of the volume that a corner's edges would span at right angles
_PROBE = 1e-3  # of the way from a facet's middle to its cell's


def sound_mesh(mesh: Mesh, needs: MeshNeeds) -> Mesh:
    """The mesh with all its cells right-handed. Raises MeshError."""
    mesh = _right_handed(mesh)
    facets = mesh.facets(mesh.cells)
    owners = np.arange(len(facets)) // (len(facets) // len(mesh.cells))
    labels, *named = np.split(
        label_rows(np.vstack([facets, *mesh.boundaries.values()])),
        np.cumsum([len(facets), *map(len, mesh.boundaries.values())])[:-1],
    )
    uses = np.bincount(labels, minlength=len(facets) + sum(map(len, named)))
    order = np.argsort(labels, kind="stable")
    pairs = np.column_stack([order[:-1], order[1:]])[np.diff(labels[order]) == 0]
    outside = uses[labels] == 1

    normals = mesh.normals(facets)
    folded = ((normals[pairs[:, 0]] * normals[pairs[:, 1]]).sum(axis=1) > 0) | (
        uses[labels[pairs[:, 0]]] > 2
    )
    if folded.any():
        cells = owners[pairs[folded]].ravel()
        raise MeshError(
            f"has inverted cells that overlap their neighbours in {_place(mesh, cells)}; "
            "mesh it again there"
        )
    _refuse_contact(mesh, facets[outside], owners[outside], needs.contact_remedy)
    faults = list(_loose_pieces(mesh, owners[pairs], needs.pieces))
    for name, own in zip(mesh.boundaries, named, strict=True):
        if not uses[own].all():
            faults.append(f'has a boundary "{name}" that is not on the cells\' facets; {JOIN}')
        elif name not in needs.interior and (uses[own] > 1).any():
            faults.append(f'has a boundary "{name}" that runs between cells; keep it outside')
    bare = outside & ~np.isin(labels, np.concatenate([labels[:0], *named]))
    if needs.closed and bare.any() and not faults:
        faults.append(
            f"has {bare.sum()} outer facets in no boundary, on {_place(mesh, owners[bare])}; "
            f"put each in one of {quoted(needs.boundaries)}"
        )
    if faults:
        raise MeshError(*faults)
    if needs.rest and bare.any():
        curved = {**mesh.curved, needs.rest: mesh.curved_facets()[bare]} if mesh.curved else {}
        return replace(
            mesh, boundaries={**mesh.boundaries, needs.rest: facets[bare]}, curved=curved
        )
    return mesh


def _place(mesh: Mesh, cells: Ints) -> str:
    middle = mesh.points[mesh.cells[cells[0]]].mean(axis=0)
    return f"{quoted(mesh.regions_of(cells))}, {near(middle)}"


def _right_handed(mesh: Mesh) -> Mesh:
    """A plane cell may be numbered either way round. In 3D, only a whole file may be."""
    jacobians = corner_jacobians(mesh)
    mirrored = jacobians.sum(axis=1) < 0
    if mesh.points.shape[1] == 3:
        mirrored[:] = mirrored.all()
    bad = np.flatnonzero((np.where(mirrored[:, None], -jacobians, jacobians) < _FLAT).any(axis=1))
    if len(bad):
        raise MeshError(
            f"has {len(bad)} inverted or flat cells in {_place(mesh, bad)}; mesh it again there"
        )
    cells = np.where(mirrored[:, None], mesh.cells[:, _MIRRORED[mesh.shape]], mesh.cells)
    parts = np.split(cells, np.cumsum([len(part) for part in mesh.regions.values()])[:-1])
    return replace(mesh, regions=dict(zip(mesh.regions, parts, strict=True)))


def _refuse_contact(mesh: Mesh, facets: Ints, owners: Ints, remedy: str) -> None:
    """No other cell may lie just inside an outer facet, nor just outside it."""
    middles = mesh.points[facets].mean(axis=1)
    inwards = _PROBE * (mesh.points[mesh.cells[owners]].mean(axis=1) - middles)
    probes, cells = cells_around(mesh, np.vstack([middles + inwards, middles - inwards]))
    is_outer, facet = np.divmod(probes, len(facets))
    for side, fault in enumerate(("overlap", "touch without sharing nodes")):
        if len(hits := np.flatnonzero((is_outer == side) & (cells != owners[facet]))):
            first = hits[0]
            names = mesh.regions_of(np.array([owners[facet[first]], cells[first]]))
            parts = "regions " + " and ".join(quoted([name]) for name in names)
            raise MeshError(
                f"has {parts if names[1:] else f'parts of {quoted(names)}'} that {fault}, "
                f"{near(middles[facet[first]])}; {remedy if names[1:] else JOIN}"
            )


def _loose_pieces(mesh: Mesh, neighbours: Ints, most: int) -> Iterator[str]:
    size = len(mesh.cells)
    graph = coo_array((np.ones(len(neighbours)), tuple(neighbours.T)), shape=(size, size))
    count, piece = connected_components(graph, directed=False)
    if count > most:
        smallest = np.flatnonzero(piece == np.bincount(piece).argmin())
        yield f"falls into {count} pieces, one of them in {_place(mesh, smallest)}; {JOIN}"
