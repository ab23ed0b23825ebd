"""A turbine on the user's own mesh: what it must hold, and the sliding band that joins its parts.

The user gives a rotor and a stator with a gap between them. The band needs two circles of equally
many, evenly spaced nodes, the inner starting on the x axis and the outer half a spacing earlier.
Rings that are not so get two such circles between them.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from joulefem.base.triangles import Floats, Ints, band_triangles
from joulefem.geometries.imported.mesh import Mesh, MeshNeeds
from joulefem.geometries.vawt.layers import circle, rotated
from joulefem.geometries.vawt.rotor import Rotor

_RINGS = {"inner_ring": "rotor", "outer_ring": "stator"}
_LEAVE_A_GAP = 'leave an empty gap of 1 to 3 cells between "rotor" and "stator"'
_FEWEST_RING_NODES = 24
_NARROWEST_GAP = 0.5  # ring spacings
_BAND_THICKNESS = 0.9  # ring spacings
_MISPLACEMENT = 0.05  # chords
_ON_THE_CIRCLE = 1e-3  # ring spacings


def mesh_needs(blades: int) -> MeshNeeds:
    walls = {
        f"blade{n + 1}": f"the wall of the blade at {360 * n / blades:.4g}°" for n in range(blades)
    }
    return MeshNeeds(
        shapes=("triangle",),
        regions={
            "rotor": "the air that turns with the blades, about the origin",
            "stator": "the fixed air around it, a gap of 1 to 3 cells away",
            "band": "cells in that gap, which are replaced",
        },
        boundaries=walls
        | {
            "blade1": "the wall of the blade on the +y axis, whose nose points along -x",
            "shaft": "any other walls that turn",
            "inner_ring": "the rotor's outer rim",
            "outer_ring": "the stator's inner rim",
            "inlet": "where the wind enters, along +x",
            "outlet": "where it leaves",
            "sides": "slip walls, parallel to x",
        },
        size=(1e-3, 1e6),
        optional=("band", "shaft"),
        interior=tuple(_RINGS),
        closed=True,
        pieces=2,
        contact_remedy=_LEAVE_A_GAP,
    )


def mesh_faults(mesh: Mesh, rotor: Rotor) -> Iterator[str]:
    """What the turbine asks beyond any mesh, each as the rest of a sentence about the file."""
    turning = mesh.nodes("rotor")
    if np.isin(turning, mesh.nodes("stator")).any():
        yield f'has a "rotor" that touches its "stator"; {_LEAVE_A_GAP}'
        return
    faults = []
    for name in mesh.boundaries:
        home = "stator" if name in ("outer_ring", "inlet", "outlet", "sides") else "rotor"
        if not np.isin(mesh.nodes(name), mesh.nodes(home)).all():
            faults.append(f'has a boundary "{name}" that is not all on "{home}"; keep it there')
    yield from faults or (*_ring_faults(mesh), *_blade_faults(mesh, rotor), *_box_faults(mesh))


def write_with_band(mesh: Mesh, path: Path) -> None:
    """Write the mesh that `build_rotor` would: rotor, band and stator, ready to slide."""
    from joulefem.geometries.session import gmsh_model
    from joulefem.geometries.vawt.patches import Patchwork, closed_edges, graded_from

    kept, patchwork = mesh.nodes("rotor", "stator"), Patchwork()
    patchwork.add_points(mesh.points[kept])
    patchwork.curves = {name: np.searchsorted(kept, e) for name, e in mesh.boundaries.items()}
    patchwork.regions = {"rotor": [], "band": [], "stator": []}
    for name in _RINGS.values():
        patchwork.add_triangles(name, np.searchsorted(kept, mesh.regions[name]))
    inner, outer = (np.searchsorted(kept, _ring(mesh, name)) for name in _RINGS)
    with gmsh_model(path):
        if not _can_slide(patchwork.points[inner], patchwork.points[outer]):
            rims = inner, outer
            inner, outer = map(patchwork.add_points, _circles_between(mesh))
            for region, chains in (("rotor", [inner, rims[0]]), ("stator", [rims[1], outer])):
                size = graded_from([patchwork.points[chain] for chain in chains], 0.2)
                patchwork.fill(region, chains, size)
            patchwork.curves |= {
                "inner_ring": closed_edges(inner),
                "outer_ring": closed_edges(outer),
            }
        patchwork.add_triangles("band", band_triangles(inner, outer, 0))
        patchwork.publish()


def _ring(mesh: Mesh, name: str) -> Ints:
    """A ring's nodes anticlockwise, from where `WholeMesh.rings` starts it."""
    nodes = mesh.nodes(name)
    start = -np.pi / len(nodes) * (1 if name == "inner_ring" else 2)
    return nodes[np.argsort((np.angle(mesh.points[nodes] @ [1, 1j]) - start) % (2 * np.pi))]


def _circles(inner: float, outer: float, nodes: int) -> tuple[Floats, Floats]:
    return circle(inner, nodes), rotated(circle(outer, nodes), -np.pi / nodes)


def _can_slide(inner: Floats, outer: Floats) -> bool:
    near, far = (float(np.linalg.norm(ring, axis=1).mean()) for ring in (inner, outer))
    spacing = 2 * np.pi * near / len(inner)
    if len(inner) != len(outer) or far - near > 2 * spacing:
        return False
    offsets = np.array(_circles(near, far, len(inner))) - [inner, outer]
    return bool(np.abs(offsets).max() < _ON_THE_CIRCLE * spacing)


def _gap(mesh: Mesh) -> tuple[float, float, float]:
    """The radii between which nothing lies at any angle, and the finer ring's mean spacing."""
    inner, outer = (mesh.points[mesh.boundaries[name]] @ [1, 1j] for name in _RINGS)
    start, along = outer[:, 0], outer[:, 1] - outer[:, 0]
    nearest = start + along * np.clip(-(start / along).real, 0, 1)
    spacing = min(np.abs(np.diff(ring)).mean() for ring in (inner, outer))
    return float(np.abs(inner).max()), float(np.abs(nearest).min()), float(spacing)


def _circles_between(mesh: Mesh) -> tuple[Floats, Floats]:
    near, far, spacing = _gap(mesh)
    middle, thickness = (near + far) / 2, min(_BAND_THICKNESS * spacing, (far - near) / 3)
    nodes = math.ceil(2 * np.pi * middle * _BAND_THICKNESS / thickness)
    return _circles(middle - thickness / 2, middle + thickness / 2, nodes)


def _ring_faults(mesh: Mesh) -> Iterator[str]:
    for name in _RINGS:
        nodes = _ring(mesh, name)
        around = np.column_stack([nodes, np.roll(nodes, -1)])
        turns = np.angle(np.divide(*(mesh.points[around[:, ::-1]] @ [1, 1j]).T))
        is_loop = _edge_set(around) == _edge_set(mesh.boundaries[name]) and (turns > 0).all()
        if not is_loop or len(nodes) < _FEWEST_RING_NODES:
            yield (
                f'has an "{name}" that is not one loop of {_FEWEST_RING_NODES} nodes or more '
                "around the origin; make it a circle about the rotor's axis, at x = y = 0"
            )
            return
    near, far, spacing = _gap(mesh)
    if far - near < _NARROWEST_GAP * spacing:
        yield (
            f'has its "inner_ring" reach {near:.5g} m from the origin and its "outer_ring" '
            f"{far:.5g} m; leave the sliding band a gap of about {2.7 * spacing:.2g} m"
        )
    named = _edge_set(np.vstack(list(mesh.boundaries.values())))
    for name, region in _RINGS.items():
        if not _edge_set(mesh.skin(region)) <= named:
            yield f'has a rim of "{region}" that is not in "{name}"; name all of it'


def _edge_set(edges: Ints) -> set[tuple[int, ...]]:
    return set(map(tuple, np.sort(edges, axis=1).tolist()))


def _blade_faults(mesh: Mesh, rotor: Rotor) -> Iterator[str]:
    """Coefficients, time step and edge vorticities rest on the case's radius, chord and azimuth."""
    for blade in range(rotor.blades):
        name, azimuth = f"blade{blade + 1}", 2 * np.pi * blade / rotor.blades
        wall = mesh.points[mesh.nodes(name)]
        from_mount = rotated(wall, -azimuth) - [0, rotor.radius]
        along, across = (rotated(from_mount, rotor.pitch) / rotor.chord + [rotor.mount, 0]).T
        ends = along.min(), along.max() - 1, across[along.argmin()], across[along.argmax()]
        if (np.abs(ends) > _MISPLACEMENT * np.array([1, 1, 3, 3])).any():
            found = _span(wall[[along.argmin(), along.argmax()]])
            wanted = _span(rotor.placed(np.array([[0.0, 0.0], [1.0, 0.0]]), blade))
            yield (
                f'has "{name}" {found}, but the case has its chord {wanted}; check the mesh\'s '
                "unit, rotor.diameter, and the chord, pitch and mount_chord_fraction of [blade]"
            )
            return


def _span(ends: Floats) -> str:
    return "from ({:.3g}, {:.3g}) to ({:.3g}, {:.3g}) m".format(*ends.ravel())


def _box_faults(mesh: Mesh) -> Iterator[str]:
    for name, axis in (("sides", 0), ("inlet", 1), ("outlet", 1)):
        normals = np.abs(mesh.normals(mesh.boundaries[name]))
        if (normals[:, axis] > 1e-4 * normals[:, 1 - axis]).any():
            yield f'has "{name}" not parallel to {"xy"[axis]}; put the rotor in an upright box'
    inlet, outlet = (mesh.points[mesh.nodes(name), 0].mean() for name in ("inlet", "outlet"))
    if inlet >= outlet:
        yield 'has its "inlet" downwind of its "outlet"; the wind blows along +x'
