"""A cylindrical or pouch cell in hexahedra, standing on z = 0 and centred on the z axis.

A plan of quadrilaterals is extruded along z, and its elements are named by where they lie.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from pathlib import Path

import gmsh
import numpy as np
from numpy.typing import NDArray

from joulefem.base.errors import InputError
from joulefem.base.tables import Array
from joulefem.geometries.battery.cell_parts import (
    CAN,
    ELECTRODES,
    GAP,
    NEGATIVE_TAB,
    POSITIVE_TAB,
    Body,
)
from joulefem.geometries.discrete import add_groups, grouped, node_positions
from joulefem.geometries.session import gmsh_model, set_mesh_options

Names = NDArray[np.str_]

_HEADSPACE = 0.02
"""The share of a cylinder's height that lies between its winding and each lid."""

_MOST_CELLS = 40_000
_HEXAHEDRON, _QUADRANGLE = 12, 10  # Gmsh's numbers for those of second order


def mesh_cell(path: Path, cell: Body, refinement: float) -> None:
    (_mesh_cylinder if cell.is_round else _mesh_pouch)(path, cell, refinement)


def _mesh_cylinder(path: Path, cell: Body, refinement: float) -> None:
    """Each tab lies in the winding at mid-radius, and crosses a headspace to its lid."""
    outer, inner, core = cell.width / 2, cell.width / 2 - cell.can, cell.core / 2
    middle, half = (core + inner) / 2, cell.tab_thickness / 2
    spread = min(cell.tab_width / (2 * middle), 0.2 * math.pi)
    radii = _divide(
        [core, middle - half, middle + half, inner, outer], [1.6, 0, 2.4, 0], refinement
    )
    turn = np.array([-math.pi / 4, -spread, spread, math.pi / 4, 3 * math.pi / 4])
    angles = _divide([*turn[:-1], *(turn + math.pi)], [1, 1.6, 1, 3] * 2, refinement, evenly=True)
    low = cell.can + _HEADSPACE * cell.height
    high = cell.height - low
    levels = [0, cell.can, low, high, cell.height - cell.can, cell.height]
    heights = _divide(levels, [0, 1, 6, 1, 0], refinement)

    def region(x: Array, y: Array, z: Array) -> Names:
        r = np.hypot(x, y)
        in_tab = (np.abs(r - middle) < half) & (np.abs(y) < r * math.sin(spread))
        places = {
            CAN: (r > inner) | (z < cell.can) | (z > cell.height - cell.can),
            POSITIVE_TAB: in_tab & (x > 0) & (z > low),
            NEGATIVE_TAB: in_tab & (x < 0) & (z < high),
            GAP: (r < core) | (z < low) | (z > high),
        }
        return np.select(list(places.values()), list(places), ELECTRODES)

    def face(centres: Array, normals: Array) -> Names:
        return np.select([normals[:, 2] > 0.5, normals[:, 2] < -0.5], ["top", "bottom"], "side")

    with gmsh_model(path):
        _extrude(_rings(radii, angles), heights)
        _round_off(angles, core)
        _name(region, face)


def _mesh_pouch(path: Path, cell: Body, refinement: float) -> None:
    """Layers lie across y. Each tab gathers all of them in a plate, from which it stands out."""
    width, thickness = cell.width / 2 - cell.can, cell.thickness / 2 - cell.can
    near, far = (width - cell.tab_width) / 2, (width + cell.tab_width) / 2
    blade, top = cell.tab_thickness / 2, cell.height - cell.can
    x = [-cell.width / 2, -width, -far, -near, near, far, width, cell.width / 2]
    y = [-cell.thickness / 2, -thickness, -blade, blade, thickness, cell.thickness / 2]
    levels = [0, cell.can, top, cell.height, cell.height + cell.tab_length]

    def region(x: Array, y: Array, z: Array) -> Names:
        reach = np.where(z > cell.height, blade, thickness)
        in_tab = (z > top) & (np.abs(x) > near) & (np.abs(x) < far) & (np.abs(y) < reach)
        places = {
            POSITIVE_TAB: in_tab & (x > 0),
            NEGATIVE_TAB: in_tab,
            "": z > cell.height,
            CAN: (np.abs(x) > width) | (np.abs(y) > thickness) | (z < cell.can) | (z > top),
        }
        return np.select(list(places.values()), list(places), ELECTRODES)

    def face(centres: Array, normals: Array) -> Names:
        _, y, z = normals.T
        places = [centres[:, 2] > cell.height * (1 + 1e-9), y < -0.5, y > 0.5, z > 0.5, z < -0.5]
        return np.select(places, ["tabs", "front", "back", "top", "bottom"], "edges")

    with gmsh_model(path):
        across = _divide(y, [0, 1.6, 0, 1.6, 0], refinement)
        plan = _rectangles(_divide(x, [0, 1.6, 2.4, 2.4, 2.4, 1.6, 0], refinement), across)
        _extrude(plan, _divide(levels, [0, 7, 0, 1.6], refinement))
        _name(region, face)


def _divide(
    ends: Sequence[float], counts: Sequence[float], refinement: float, evenly: bool = False
) -> Array:
    """Nodes between the ends, closer near each. A count of 0 is a thin layer of one element."""
    nodes = [np.array(ends[:1], dtype=float)]
    for (start, end), count in zip(itertools.pairwise(ends), counts, strict=True):
        along = np.linspace(0, 1, max(round(count * refinement), 1) + 1)[1:]
        along = along if evenly else along - 0.6 * np.sin(2 * math.pi * along) / (2 * math.pi)
        nodes.append(start + (end - start) * along)
    return np.concatenate(nodes)


def _patch(corners: Sequence[int], lines: dict[tuple[int, int], int]) -> int:
    """One quadrilateral element, which shares its sides with its neighbours."""
    geo, loop = gmsh.model.geo, []
    for start, end in itertools.pairwise([*corners, corners[0]]):
        if (start, end) not in lines:
            lines[start, end] = geo.addLine(start, end)
            lines[end, start] = -lines[start, end]
            geo.mesh.setTransfiniteCurve(lines[start, end], 2)
        loop.append(lines[start, end])
    surface: int = geo.addPlaneSurface([geo.addCurveLoop(loop)])
    geo.mesh.setTransfiniteSurface(surface)
    geo.mesh.setRecombine(2, surface)
    return surface


def _points(x: Array, y: Array) -> NDArray[np.int_]:
    tags = [gmsh.model.geo.addPoint(*at, 0) for at in zip(x.ravel(), y.ravel(), strict=True)]
    return np.reshape(tags, x.shape)


def _quadrilaterals(points: NDArray[np.int_]) -> list[list[int]]:
    corners = points[:-1, :-1], points[1:, :-1], points[1:, 1:], points[:-1, 1:]
    return list(np.stack(corners, axis=-1).reshape(-1, 4).tolist())


def _rectangles(x: Array, y: Array) -> list[list[int]]:
    return _quadrilaterals(_points(*np.meshgrid(x, y, indexing="ij")))


def _rings(radii: Array, angles: Array) -> list[list[int]]:
    """Rings of quadrilaterals around a square grid, whose corners lie on the diagonals."""
    rings = _points(np.outer(radii, np.cos(angles[:-1])), np.outer(radii, np.sin(angles[:-1])))
    rise = np.tan(angles[angles < math.pi / 4 + 1e-9])
    run = np.tan(angles[np.abs(angles - math.pi / 2) < math.pi / 4 + 1e-9] - math.pi / 2)
    square = _points(*np.meshgrid(0.45 * radii[0] * run, 0.45 * radii[0] * rise, indexing="ij"))
    rim = np.r_[square[-1, :-1], square[:0:-1, -1], square[0, :0:-1], square[:-1, 0]]
    rings = np.vstack([rim, rings])
    return _quadrilaterals(square) + _quadrilaterals(np.hstack([rings, rings[:, :1]]))


def _extrude(plan: list[list[int]], heights: Array) -> None:
    if (cells := len(plan) * (len(heights) - 1)) > _MOST_CELLS:
        raise InputError(
            f"the cell's 3D mesh would have {cells} elements, and the limit is {_MOST_CELLS}; "
            "lower numerics.resolution or numerics.refinement"
        )
    lines: dict[tuple[int, int], int] = {}
    surfaces = [(2, _patch(corners, lines)) for corners in plan]
    layers = {"numElements": [1] * (len(heights) - 1), "heights": list(heights[1:] / heights[-1])}
    gmsh.model.geo.extrude(surfaces, 0, 0, heights[-1], recombine=True, **layers)
    gmsh.model.geo.synchronize()
    set_mesh_options(SecondOrderLinear=1)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(2)


def _round_off(angles: Array, core: float) -> None:
    """Move the middles of the rings' chords out on to their circles."""
    points = node_positions()
    angle = (np.arctan2(points[:, 1], points[:, 0]) - angles[0]) % (2 * math.pi) + angles[0]
    sector = np.clip(np.searchsorted(angles, angle), 1, len(angles) - 1)
    middle, half = (angles[sector] + angles[sector - 1]) / 2, np.diff(angles)[sector - 1] / 2
    stretch = np.cos(angle - middle) / np.cos(half)
    points[:, :2] *= stretch[:, None]
    is_moved = (stretch > 1 + 1e-9) & (np.hypot(*points[:, :2].T) > core * (1 - 1e-9))
    for tag in np.flatnonzero(is_moved):
        gmsh.model.mesh.setNode(tag, points[tag], [])


def _name(
    region: Callable[[Array, Array, Array], Names], face: Callable[[Array, Array], Names]
) -> None:
    """Group elements by their centres, and outer faces by centres and normals. "" is left out."""
    mesh, points = gmsh.model.mesh, node_positions()
    cells = mesh.getElementsByType(_HEXAHEDRON)[1].reshape(-1, 27)
    sides = mesh.getElementFaceNodes(_HEXAHEDRON, 4).reshape(-1, 6, 9)
    regions = region(*points[cells[:, -1]].T)
    sides = sides[regions != ""].reshape(-1, 9)
    _, first, uses = np.unique(sides[:, -1], return_index=True, return_counts=True)
    sides = sides[first[uses == 1]]
    corners = points[sides[:, :4]]
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    faces = face(points[sides[:, -1]], normals / np.linalg.norm(normals, axis=1, keepdims=True))

    used = np.unique(cells[regions != ""])
    gmsh.clear()
    groups = [*grouped(regions, _HEXAHEDRON, cells), *grouped(faces, _QUADRANGLE, sides)]
    add_groups(groups, points[used], used)
    mesh.reclassifyNodes()
    mesh.renumberNodes()  # DOLFINx allows no gaps
