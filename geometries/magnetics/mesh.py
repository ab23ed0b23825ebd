"""The mesh of half a pole.

Every part is a prism along the axis, so Gmsh meshes one plan, which is extruded in graded layers.
Thin plates and small gaps then cost a layer each, and slivers between magnets are a 2D matter.
"""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path

import gmsh
import numpy as np

from joulefem.base.errors import SolverError
from joulefem.base.tables import Array
from joulefem.geometries.discrete import Group, Tags, add_groups, node_positions
from joulefem.geometries.magnetics.extrusion import Extrusion
from joulefem.geometries.magnetics.half_pole import PLAN_GROWTH, HalfPole
from joulefem.geometries.session import gmsh_model, set_mesh_options

# OpenCASCADE's tolerance is absolute, so the model is built with a pole pitch of this length.
_PITCH = 10.0
_TRIANGLE, _TETRAHEDRON = 9, 11  # Gmsh's numbers for those of second order
_SIDES = [[0, 1, 3], [1, 2, 4], [2, 0, 5]]  # of a triangle: two ends and the middle


def mesh_half_pole(rotor: HalfPole, fineness: float, path: Path) -> None:
    """Write curved tetrahedra. Their size is inversely proportional to `fineness`, 1 by default.

    Regions: "magnet_J" for each of `magnet_angles`, "plate" and "air". Boundaries: "pole_centre",
    the plane at angle 0, and "zero_potential", which is the pole's edge and the far boundary.
    """
    scale = _PITCH / rotor.pitch
    with gmsh_model(path):
        parts = _draw_plan(rotor, scale, rotor.margin(fineness))
        _size_plan(rotor, scale, rotor.cell_size(fineness), PLAN_GROWTH / fineness)
        _mesh_plan(fineness)
        _extrude(parts, rotor.levels(fineness), scale)


def _polygon(corners: Sequence[tuple[float, float]]) -> int:
    """A face with corners given by radius and angle."""
    occ = gmsh.model.occ
    points = [occ.addPoint(r * math.cos(angle), r * math.sin(angle), 0) for r, angle in corners]
    lines = [occ.addLine(*ends) for ends in itertools.pairwise([*points, points[0]])]
    return int(occ.addPlaneSurface([occ.addCurveLoop(lines)]))


def _ring_sector(inner: float, outer: float, start: float, stop: float) -> int:
    occ = gmsh.model.occ

    def point(radius: float, angle: float) -> int:
        return int(occ.addPoint(radius * math.cos(angle), radius * math.sin(angle), 0))

    centre, first, last = point(0, 0), point(outer, start), point(outer, stop)
    edges = [occ.addCircleArc(first, centre, last)]
    if inner > 0:
        near, far = point(inner, start), point(inner, stop)
        edges += [occ.addLine(last, far), occ.addCircleArc(far, centre, near)]
        edges.append(occ.addLine(near, first))
        occ.remove([(0, centre)])
    else:
        edges += [occ.addLine(last, centre), occ.addLine(centre, first)]
    return int(occ.addPlaneSurface([occ.addCurveLoop(edges)]))


def _magnet_face(rotor: HalfPole, angle: float, scale: float) -> int:
    occ, outline = gmsh.model.occ, rotor.outline
    ring, half = scale * rotor.ring_radius, scale * outline.radial_length / 2
    if outline.angle is not None:
        start, stop = max(angle - outline.angle / 2, 0), min(angle + outline.angle / 2, rotor.span)
        return _ring_sector(ring - half, ring + half, start, stop)
    if outline.width is not None:
        width = scale * outline.width
        face = occ.addRectangle(ring - half, -width / 2, 0, 2 * half, width)
    else:
        face = occ.addDisk(ring, 0, 0, half, half)
    occ.rotate([(2, face)], 0, 0, 0, 0, 0, 1, angle)
    return int(face)


def _draw_plan(rotor: HalfPole, scale: float, margin: float) -> dict[str, set[int]]:
    """The faces of the plan that each part covers. "air" covers all of them."""
    occ, plate, span = gmsh.model.occ, rotor.plate, rotor.span
    radii = [*rotor.radii, *([plate.inner_radius, plate.outer_radius] if plate else [])]
    inner, outer = scale * (min(radii) - margin), scale * (max(radii) + margin)
    hub = [(inner, span), (inner, 0.0)] if inner > _PITCH else [(0.0, 0.0)]
    rim = [(outer, angle) for angle in np.linspace(0, span, 2 + int(span / 0.6))]
    wedge = (2, _polygon([*hub, *rim]))
    parts = {}
    for index, angle in enumerate(rotor.magnet_angles):
        face = (2, _magnet_face(rotor, angle, scale))
        parts[f"magnet_{index}"] = occ.intersect([face], [wedge], removeTool=False)[0][0]
    if plate:
        rims = scale * plate.inner_radius, scale * plate.outer_radius
        parts["plate"] = (2, _ring_sector(*rims, 0, span))
    _, pieces = occ.fragment([wedge], list(parts.values()))
    occ.synchronize()
    groups = zip(["air", *parts], pieces, strict=True)
    return {name: {tag for _, tag in faces} for name, faces in groups}


def _size_plan(rotor: HalfPole, scale: float, size: float, growth: float) -> None:
    inner, outer = (scale * radius for radius in rotor.radii)
    radius = "Sqrt(x^2+y^2)"
    distance = f"Max(0,Max({inner:.9f}-{radius},{radius}-{outer:.9f}))"
    field = gmsh.model.mesh.field
    sizes = field.add("MathEval")
    field.setString(sizes, "F", f"{scale * size:.9f}+{growth:.9f}*{distance}")
    field.setAsBackgroundMesh(sizes)
    set_mesh_options(MeshSizeExtendFromBoundary=0, MeshSizeFromPoints=0, MinimumCurvePoints=2)


def _mesh_plan(fineness: float) -> None:
    """Where round parts touch or nearly do, a curved edge can cross the sliver beside it.

    Such edges are straightened, once the circles are so fine that this costs a magnet about 0.1 %.
    """
    mesh = gmsh.model.mesh
    for points in (12 * fineness, 72 * max(fineness, 1)):
        mesh.clear()
        set_mesh_options(MinimumCirclePoints=round(points))
        mesh.generate(2)
        mesh.setOrder(2)
        if not len(_folded_cells()):
            return
    for _ in range(5):
        for *ends, middle in _folded_cells()[:, _SIDES].reshape(-1, 3):
            mesh.setNode(middle, sum(mesh.getNode(end)[0] for end in ends) / 2, [])
    if len(_folded_cells()):
        raise SolverError("the mesh has folded cells; try another numerics.resolution")


def _folded_cells() -> Tags:
    cells, nodes = gmsh.model.mesh.getElementsByType(_TRIANGLE)
    is_folded = gmsh.model.mesh.getElementQualities(cells, "minSJ") < 0.05
    return np.asarray(nodes.reshape(-1, 6)[is_folded])


def _extrude(parts: dict[str, set[int]], slabs: dict[str, Array], scale: float) -> None:
    """Replace the model's plan with the named cells and facets above and below it, in metres."""
    plan, triangles, faces = _take_plan(sorted(parts["air"]))
    levels = np.array(sorted({level for slab in slabs.values() for level in slab}))
    solid = Extrusion(plan / scale, levels)
    cells, middles = solid.cells(triangles), (levels[1:] + levels[:-1]) / 2
    regions = {"air": np.ones(cells.shape[:2], bool)}
    for name in [name for name in parts if name != "air"]:
        slab = slabs["plate" if name == "plate" else "magnets"]
        in_slab = (slab.min() < middles) & (middles < slab.max())
        regions[name] = np.outer(in_slab, np.isin(faces, list(parts[name]))) & regions["air"]
        regions["air"] &= ~regions[name]
    sides = triangles[:, _SIDES].reshape(-1, 3)
    rim = sides[np.bincount(sides[:, 2])[sides[:, 2]] == 1]
    on_centre = np.abs(plan[rim, 1]).max(axis=1) < 1e-6 * _PITCH
    others = np.vstack([solid.walls(rim[~on_centre]), solid.lids(triangles)])
    groups = [Group(name, _TETRAHEDRON, cells[inside] + 1) for name, inside in regions.items()]
    groups.append(Group("pole_centre", _TRIANGLE, solid.walls(rim[on_centre]) + 1))
    add_groups([*groups, Group("zero_potential", _TRIANGLE, others + 1)], solid.points)


def _take_plan(faces: Sequence[int]) -> tuple[Array, Tags, Tags]:
    """Its nodes' x and y, its triangles, and the face of each. The model is left empty."""
    by_face = [gmsh.model.mesh.getElementsByType(_TRIANGLE, face)[1] for face in faces]
    used, triangles = np.unique(np.concatenate(by_face), return_inverse=True)
    plan = node_positions()[used, :2]
    gmsh.clear()
    return plan, triangles.reshape(-1, 6), np.repeat(faces, [len(n) // 6 for n in by_face])
