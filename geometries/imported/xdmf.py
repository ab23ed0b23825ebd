"""XDMF as DOLFINx writes it: a grid for the mesh, and one for each set of tags. meshio reads
only files of one grid."""

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.geometries.imported.mesh import label_rows

_SHAPES = {
    "polyvertex": "vertex",
    "polyline": "line",
    "edge_3": "line3",
    "triangle": "triangle",
    "triangle_6": "triangle6",
    "quadrilateral": "quad",
    "quadrilateral_9": "quad9",
    "tetrahedron": "tetra",
    "tetrahedron_10": "tetra10",
    "hexahedron": "hexahedron",
    "hexahedron_27": "hexahedron27",
}


def read_tagged_grids(path: Path) -> Any:
    """As a meshio mesh whose `cell_sets` are the tags' values. None for any other XDMF file."""
    import meshio

    grids = [g for g in ET.parse(path).findall("Domain/Grid") if g.find("Topology") is not None]
    if len(ET.parse(path).findall("Domain/Grid")) < 2 or not grids:
        return None
    whole, *tagged = grids
    if any(grid.find("Geometry") is not None for grid in tagged):
        raise ValueError("it holds several meshes, and one is due")
    parts: list[tuple[str, str, Any]] = []
    for grid in tagged:
        (shape, rows), values = _cells(grid, path), _array(grid, "Attribute", path).ravel()
        parts += [(f"{value:.0f}", shape, rows[values == value]) for value in np.unique(values)]
    shape, rows = _cells(whole, path)
    labels = label_rows(np.vstack([rows, *(own for _, kind, own in parts if kind == shape)]))
    untagged = rows[~np.isin(labels[: len(rows)], labels[len(rows) :])]
    mesh = meshio.Mesh(
        _array(whole, "Geometry", path), [*(part[1:] for part in parts), (shape, untagged)]
    )
    for index, (name, _, own) in enumerate(parts):
        mesh.cell_sets.setdefault(name, [None] * len(parts))[index] = np.arange(len(own))
    return mesh


def _cells(grid: ET.Element, path: Path) -> tuple[str, Any]:
    kind = grid.findall("Topology")[0].attrib["TopologyType"]
    if kind.lower() not in _SHAPES:
        raise ValueError(f'its cells of the type "{kind}" are not read')
    return _SHAPES[kind.lower()], _array(grid, "Topology", path).astype(np.int64)


def _array(grid: ET.Element, tag: str, path: Path) -> Any:
    import h5py

    item = grid.find(f"{tag}/DataItem")
    if item is None:
        raise ValueError(f'its grid "{grid.get("Name")}" has no {tag}')
    text, shape = (item.text or "").strip(), list(map(int, item.attrib["Dimensions"].split()))
    if item.get("Format") != "HDF":
        return np.array(text.split(), dtype=float).reshape(shape)
    name, _, place = text.partition(":")
    with h5py.File(path.with_name(Path(name).name), "r") as file:
        return np.reshape(file[place], shape)
