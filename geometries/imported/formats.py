"""Turning a mesh file of any format into arrays. Run as a module, this is the process that reads.

On a damaged file Gmsh can crash, and meshio can loop for ever or ask for any amount of memory.
meshio's HDF5 formats also fail in a process that has loaded PETSc.
"""

import importlib
import json
import resource
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.base.errors import InputError
from joulefem.geometries.imported.mesh import CURVED, SHAPES, Ints
from joulefem.geometries.imported.xdmf import read_tagged_grids

# The cell arrays in which formats and programs keep a region's number, the likeliest first.
_NUMBERINGS = (
    *("gmsh:physical", "region", "cellentityids", "cell_tags", "name_to_read", "medit:ref"),
    *("nastran:ref", "su2:tag", "netgen:index", "material", "materialids"),
)
# Where Gmsh's nodes stand among VTK's, which meshio follows
_GMSH_ORDER = {
    "tetra10": [*range(8), 9, 8],
    "hexahedron27": [
        *range(9),
        *(11, 16, 9, 17, 10, 18, 19, 12, 15, 13, 14, 24, 22, 20, 21, 23, 25, 26),
    ],
}

type Block = tuple[list[str], str, int, Ints]
"""The names and the number of a group, and its elements of one shape with their dimension."""


def _read_with_gmsh(path: Path) -> tuple[Any, list[Block]]:
    import gmsh

    from joulefem.base.gmsh_session import gmsh_session

    shapes = {shape.gmsh_type: name for name, shape in SHAPES.items()}
    shapes |= {kind: name for name, (_, kind) in CURVED.items()}
    with gmsh_session():
        gmsh.merge(str(path))
        tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
        order, blocks = np.argsort(tags), []
        for dim, entity in gmsh.model.getEntities():
            groups = gmsh.model.getPhysicalGroupsForEntity(dim, entity)
            labels = [[gmsh.model.getPhysicalName(dim, abs(n)), str(abs(n))] for n in groups]
            kinds, _, elements = gmsh.model.mesh.getElements(dim, entity)
            for kind, nodes in zip(kinds, elements, strict=True):
                name, _, _, count, *_ = gmsh.model.mesh.getElementProperties(kind)
                rows = np.searchsorted(tags[order], nodes).reshape(-1, count)
                blocks += [(names, shapes.get(kind, name), dim, rows) for names in labels or [[]]]
    return coordinates.reshape(-1, 3)[order], blocks


def _read_with_meshio(path: Path, file_format: str | None) -> tuple[Any, list[Block]]:
    import meshio

    try:
        mesh = read_tagged_grids(path) if path.suffix.lower() in (".xdmf", ".xmf") else None
        mesh = mesh or meshio.read(path, file_format)
    except SystemExit:  # how meshio says that none of its readers took the file
        raise ValueError(f"it is in no known format that ends in {path.suffix}") from None
    blocks = []
    for index, block in enumerate(mesh.cells):
        rows = block.data[:, _GMSH_ORDER.get(block.type, slice(None))]
        grouped = np.zeros(len(rows), dtype=bool)
        for names, members in _groups(mesh, index):
            grouped[members] = True
            blocks.append((names, block.type, block.dim, rows[members]))
        blocks.append(([], block.type, block.dim, rows[~grouped]))
    return mesh.points, blocks


def _groups(mesh: Any, index: int) -> Iterator[tuple[list[str], Ints]]:
    """The named sets and the numbered groups within one block of cells."""
    for name, sets in mesh.cell_sets.items():
        if index < len(sets) and sets[index] is not None and not name.startswith("gmsh:"):
            yield [name], np.asarray(sets[index], dtype=np.int64)
    arrays = {name.lower(): np.ravel(data[index]) for name, data in mesh.cell_data.items()}
    whole = [name for name, data in arrays.items() if data.dtype.kind in "iu"]
    chosen = [name for name in _NUMBERINGS if name in arrays] or whole * (len(whole) == 1)
    if not chosen:
        return
    numbers, dim = arrays[chosen[0]], mesh.cells[index].dim
    for number in np.unique(numbers).astype(int).tolist():
        if (chosen[0], number) == ("gmsh:physical", 0):  # in no group
            continue
        members = np.flatnonzero(numbers == number)
        names = [n for n, tag in mesh.field_data.items() if np.array_equal(tag, [number, dim])]
        # In Salome's files a number stands for several groups.
        for name in getattr(mesh, "cell_tags", {}).get(number) or names or [""]:
            yield [name, str(number)], members


def _limit(kind: int, most: int) -> None:
    soft, hard = resource.getrlimit(kind)
    resource.setrlimit(kind, (most if soft == resource.RLIM_INFINITY else min(most, soft), hard))


def _convert(path: Path, reader: str, out: Path) -> None:
    importlib.import_module("gmsh" if reader == "gmsh4" else "meshio")  # not the file's fault
    size = sum(file.stat().st_size for file in path.parent.iterdir())
    _limit(resource.RLIMIT_CORE, 0)
    _limit(resource.RLIMIT_CPU, 10 + int(time.process_time()) + size // 200_000)
    _limit(resource.RLIMIT_DATA, 2**31 + 100 * size)
    try:
        # Gmsh gives a whole entity the groups of any of its elements, which misreads format 2.
        points, blocks = (
            _read_with_gmsh(path)
            if reader == "gmsh4"
            else _read_with_meshio(path, "gmsh" if reader == "gmsh2" else None)
        )
        points, blocks = np.asarray(points, dtype=np.float64), [b for b in blocks if len(b[3])]
        arrays = [np.asarray(block[3], dtype=np.int64) for block in blocks]
    except ImportError:
        raise
    except Exception as error:
        print(" ".join(str(error).split()) or type(error).__name__, file=sys.stderr)
        sys.exit(InputError.exit_code)
    index = json.dumps([(list(filter(None, names)), shape, dim) for names, shape, dim, _ in blocks])
    np.savez(out, *arrays, points=points, index=index)


if __name__ == "__main__":
    _convert(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]))
