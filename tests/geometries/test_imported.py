"""Reading and checking users' meshes, on a plate of two regions that knows no model."""

import json
import os
from contextlib import suppress
from dataclasses import replace

import gmsh
import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from joulefem.base.errors import InputError, SolverError
from joulefem.base.gmsh_session import gmsh_session
from joulefem.base.schema import Files
from joulefem.base.validation import validate
from joulefem.geometries.imported.keys import Meshable
from joulefem.geometries.imported.mesh import Mesh, MeshError, MeshNeeds
from joulefem.geometries.imported.naming import named_mesh
from joulefem.geometries.imported.reading import Group, MeshFile
from joulefem.geometries.imported.soundness import sound_mesh
from joulefem.geometries.session import set_mesh_options

REGIONS = {"left": "the left part", "right": "the right part"}
PLATE = MeshNeeds(("triangle", "quad"), REGIONS, {"wall": "the left end"}, size=(1e-3, 0.1))
BLOCK = MeshNeeds(("tetra", "hexahedron"), REGIONS, {}, size=(1e-3, 0.1))


class Plate(Meshable):
    def mesh_needs(self):
        return PLATE


def read(path, **keys):
    table = {"file": path.name, "unit": "mm"} | keys
    return validate(Plate, {"mesh": table}, Files(path.parent)).own_mesh


def draw(dim=2, start=10, joined=True, order=1, recombined=False):
    """In mm: `left` is 10 × 5 and `right` 20 × 5. In 3D both are 2 thick."""
    occ = gmsh.model.occ
    for x, length in ((0, 10), (start, 20)):
        occ.addRectangle(x, 0, 0, length, 5) if dim == 2 else occ.addBox(x, 0, 0, length, 5, 2)
    if joined:
        occ.removeAllDuplicates()
    occ.synchronize()
    for tag, name in enumerate(REGIONS, 1):
        gmsh.model.addPhysicalGroup(dim, [tag], tag, name)
    wall = gmsh.model.getEntitiesInBoundingBox(-0.1, -1, -1, 0.1, 6, 3, dim - 1)
    gmsh.model.addPhysicalGroup(dim - 1, [wall[0][1]], 3, "wall")
    if recombined:
        gmsh.model.mesh.setRecombine(2, 1)
    gmsh.model.mesh.setSize(gmsh.model.getEntities(0), 2.5)
    gmsh.model.mesh.setSize(gmsh.model.getBoundary([(dim, 2)], recursive=True), 1.8)
    gmsh.model.mesh.generate(dim)
    gmsh.model.mesh.setOrder(order)


def saved(path, options=(), **how):
    with gmsh_session():
        draw(**how)
        for name, value in dict(options).items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.write(str(path))
    return path


def drawn(folder, **how):
    """As the reader gives it, without the reader's process."""
    mesh = meshio.gmsh.read(saved(folder / "m.msh", **how))
    names = {tag: name for name, (tag, _) in mesh.field_data.items()}
    blocks = zip(mesh.cells, mesh.cell_data["gmsh:physical"], strict=True)
    return MeshFile(mesh.points, [Group([names[t[0]]], b.type, b.dim, b.data) for b, t in blocks])


def checked(file, needs=PLATE, **aliases):
    return sound_mesh(named_mesh(file, 1e-3, aliases, needs), needs)


def assert_is_the_plate(mesh):
    assert [mesh.volume(name) for name in REGIONS] == pytest.approx([50e-6, 100e-6], rel=1e-6)
    assert mesh.extent("wall") == pytest.approx([0, 5e-3])


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("m.msh", {"MshFileVersion": 2.2}),
        ("m.msh", {"MshFileVersion": 2.2, "Binary": 1}),
        ("m.msh", {"SaveAll": 1, "SaveParametric": 1}),
        ("m.msh", {"Binary": 1, "FirstNodeTag": 100}),
        ("m.inp", {}),
    ],
)
def test_formats_with_names(tmp_path, name, options):
    assert_is_the_plate(read(saved(tmp_path / name, options)))


@pytest.mark.parametrize("name", ["m.vtk", "m.mesh", "m.bdf"])
def test_formats_with_numbers(tmp_path, name):
    path = saved(tmp_path / name, {"SaveElementTagType": 2})
    assert_is_the_plate(read(path, names={"left": 1, "right": [2], "wall": 3}))


def test_a_text_mesh_as_windows_saves_it(tmp_path):
    path = saved(tmp_path / "m.msh")
    path.write_text(path.read_text().replace('"left"', '"Côté"'), "utf-16", newline="\r\n")
    assert_is_the_plate(read(path, names={"left": "côté"}))


@pytest.mark.parametrize("options", [{"MshFileVersion": 2.2}, {"Binary": 1}])
def test_a_file_cut_short_is_refused(tmp_path, options):
    path = saved(tmp_path / "m.msh", options)
    path.write_bytes(path.read_bytes()[:-700])
    with pytest.raises(InputError, match=r'mesh\.file = "m\.msh" cannot be read as a mesh'):
        read(path)


def test_a_script_in_place_of_a_mesh_is_not_run(tmp_path):
    (tmp_path / "m.msh").write_text(f'Printf("ran") > "{tmp_path}/ran";\n')
    with pytest.raises(InputError, match="cannot be read as a mesh"):
        read(tmp_path / "m.msh")
    assert not (tmp_path / "ran").exists()


def test_nor_is_a_script_beside_a_mesh(tmp_path):
    reference = '<DataItem Format="HDF">mesh.msh.opt:/x</DataItem>\n'
    (tmp_path / "m.xdmf").write_text(saved(tmp_path / "m.msh").read_text() + reference)
    (tmp_path / "mesh.msh.opt").write_text(f'Printf("ran") > "{tmp_path}/ran";\n')
    with pytest.raises(InputError, match="cannot be read as a mesh"):
        read(tmp_path / "m.xdmf")
    assert not (tmp_path / "ran").exists()


def test_groups_that_gmsh_dropped_or_left_unnamed(tmp_path):
    with pytest.raises(InputError, match=r"has no groups of cells.*Mesh\.SaveAll"):
        read(saved(tmp_path / "m.msh", {"MshFileVersion": 2.2, "SaveAll": 1}))
    file = drawn(tmp_path)
    for number, group in enumerate(file.groups):
        group.names[:] = [str(number)]
    with pytest.raises(MeshError) as refusal:
        checked(file)
    left, right, _ = refusal.value.args
    assert '"NAME OR NUMBER" beside the file; its unused groups of this dimension are "1"' in left
    assert right.endswith('names.right = "NAME OR NUMBER" beside the file')


def test_a_format_that_no_reader_takes(tmp_path):
    with pytest.raises(InputError, match=r"in no known format that ends in \.msh"):
        read(saved(tmp_path / "m.msh", {"MshFileVersion": 1}))


@pytest.mark.parametrize(
    ("breakage", "cause"),
    [("raise OSError('no libGLU')", "no libGLU"), ("os.kill(os.getpid(), 9)", "Killed")],
)
def test_a_failing_machine_is_not_blamed_on_the_file(tmp_path, monkeypatch, breakage, cause):
    path = saved(tmp_path / f"{cause}.msh")  # a name that the cache has not seen
    seen = tmp_path / "environment.json"
    record = (
        f"import json, os, pathlib\npathlib.Path('{seen}').write_text(json.dumps([*os.environ]))"
    )
    (tmp_path / "gmsh.py").write_text(f"{record}\n{breakage}\n")
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
        patch.setenv("PMI_RANK", "0")
        with pytest.raises(SolverError, match=rf"reads {path.name} failed \(.*{cause}"):
            read(path)
    assert "PMI_RANK" not in json.loads(seen.read_text())
    assert_is_the_plate(read(path))


def test_mixed_cells_become_triangles_and_unused_groups_do_no_harm(tmp_path):
    file = drawn(tmp_path, recombined=True)
    file.groups.extend([Group(["all"], g.shape, g.dimension, g.elements) for g in file.groups])
    mesh = checked(file)
    assert mesh.shape == "triangle"
    assert_is_the_plate(mesh)


@pytest.mark.parametrize(
    ("how", "needs", "message"),
    [
        ({"joined": False}, PLATE, '"left" and "right" that touch without sharing nodes'),
        ({"joined": False, "dim": 3}, BLOCK, '"left" and "right" that touch without sharing nodes'),
        ({"joined": False, "start": 8}, PLATE, 'regions "left" and "right" that overlap, near'),
        ({"joined": False, "start": 8, "dim": 3}, BLOCK, '"left" and "right" that overlap'),
        ({"start": 11}, PLATE, 'falls into 2 pieces, one of them in "left"'),
        ({"dim": 3}, PLATE, "is a 3D mesh; give a 2D one of triangles or quadrilaterals"),
        ({}, BLOCK, "is a 2D mesh; give a 3D one"),
        ({"order": 2}, PLATE, '"triangle6" cells; mesh it with first-order'),
    ],
)
def test_faulty_geometry_is_named(tmp_path, how, needs, message):
    with pytest.raises(MeshError, match=message):
        checked(drawn(tmp_path, **how), needs)


def test_missing_overlapping_and_unassigned_regions_are_named(tmp_path):
    file = drawn(tmp_path)
    with pytest.raises(MeshError, match='"left" and "right" that overlap in'):
        checked(file, left=["left", "right"])
    with pytest.raises(MeshError, match='cells of "right" in none of the regions "left"'):
        checked(file, MeshNeeds(PLATE.shapes, {"left": ""}, {}, PLATE.size))
    file.groups[-1].names[0] = "rigth"
    with pytest.raises(MeshError, match=r'no region "right" .* names\.right = "rigth"'):
        checked(file)


def test_inverted_regions_are_named(tmp_path):
    solid = drawn(tmp_path, dim=3)
    solid.groups[-1].elements[:] = solid.groups[-1].elements[:, [1, 0, 2, 3]]
    with pytest.raises(MeshError, match='inverted or flat cells in "right",'):
        checked(solid, BLOCK)
    solid.groups[-2].elements[:] = solid.groups[-2].elements[:, [1, 0, 2, 3]]
    assert checked(solid, BLOCK).volume() == pytest.approx(300e-9)

    plate = drawn(tmp_path)
    plate.groups[-1].elements[:] = plate.groups[-1].elements[:, ::-1].copy()
    assert_is_the_plate(checked(plate))
    plate.points[np.linalg.norm(plate.points - [20, 2.5, 0], axis=1).argmin(), 0] += 4
    with pytest.raises(MeshError, match=r'inverted cells .* in "right", near \(0\.02'):
        checked(plate)


class Pin(Meshable):
    def mesh_needs(self):
        return replace(BLOCK, regions={"pin": ""}, boundaries={"end": ""}, curved=True)


@pytest.mark.parametrize("hexahedra", [0, 2])
def test_second_order_cells_stay_curved(tmp_path, hexahedra):
    with gmsh_session():
        gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 10, 5)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(3, [1], name="pin")
        gmsh.model.addPhysicalGroup(2, [2], name="end")
        set_mesh_options(MeshSizeMin=3, MeshSizeMax=3, ElementOrder=2, MshFileVersion=2.2)
        set_mesh_options(SubdivisionAlgorithm=hexahedra)
        gmsh.model.mesh.generate(3)
        gmsh.write(str(tmp_path / "m.msh"))
    mesh = validate(Pin, {"mesh": {"file": "m.msh", "unit": "mm"}}, Files(tmp_path)).own_mesh
    mesh.write(tmp_path / "mesh.msh")
    with gmsh_session():
        gmsh.merge(str(tmp_path / "mesh.msh"))
        (kind,) = gmsh.model.mesh.getElementTypes(3)
        places, weights = gmsh.model.mesh.getIntegrationPoints(kind, "Gauss4")
        volumes = gmsh.model.mesh.getJacobians(kind, places)[1].reshape(-1, len(weights)) @ weights
    assert volumes.sum() == pytest.approx(np.pi * 250e-9, rel=1e-3)
    assert mesh.volume() < 0.995 * volumes.sum()

    mesh.points[mesh.curved["pin"][0, -1]] += 5e-3
    with pytest.raises(InputError, match='cells in "pin" that their curved edges invert'):
        mesh.write(tmp_path / "mesh.msh")


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    return drawn(tmp_path_factory.mktemp("plate"))


@settings(max_examples=60)
@given(
    moves=st.lists(st.tuples(st.integers(0, 50), st.floats(-3, 3) | st.floats()), max_size=2),
    swaps=st.lists(
        st.tuples(st.integers(0, 2), st.integers(0, 99), st.integers(0, 50)), max_size=2
    ),
)
def test_a_damaged_mesh_is_refused_or_still_fills_its_outline_once(plate, moves, swaps):
    points = plate.points.copy()
    groups = [Group(g.names, g.shape, g.dimension, g.elements.copy()) for g in plate.groups]
    for node, shift in moves:
        points[node, node % 2] += shift
    for group, place, node in swaps:
        groups[group].elements.flat[place % groups[group].elements.size] = node
    with suppress(MeshError):
        mesh = checked(MeshFile(points, groups))
        areas = [
            Mesh(mesh.points, mesh.shape, {"": cell[None]}, {}).volume() for cell in mesh.cells
        ]
        assert min(areas) > 0
        assert sum(areas) == pytest.approx(mesh.volume())


@pytest.mark.parametrize("encoding", ["HDF5", "ASCII"])
@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
def test_xdmf_as_dolfinx_writes_it(tmp_path, encoding, shape):
    from dolfinx import io, mesh
    from mpi4py import MPI

    plate = mesh.create_rectangle(MPI.COMM_SELF, [(0, 0), (30, 5)], (6, 2), mesh.CellType[shape])
    plate.topology.create_connectivity(1, 2)
    cells = np.arange(plate.topology.index_map(2).size_local, dtype=np.int32)
    sides = np.where(mesh.compute_midpoints(plate, 2, cells)[:, 0] < 10, 1, 2).astype(np.int32)
    wall = mesh.locate_entities_boundary(plate, 1, lambda x: x[0] < 1e-9)
    tags = {
        "cells": mesh.meshtags(plate, 2, cells, sides),
        "walls": mesh.meshtags(plate, 1, wall, 1),
    }
    with io.XDMFFile(plate.comm, tmp_path / "m.xdmf", "w", io.XDMFFile.Encoding[encoding]) as file:
        file.write_mesh(plate)
        for name, marked in tags.items():
            marked.name = name
            file.write_meshtags(marked, plate.geometry)
    found = read(tmp_path / "m.xdmf", names={"left": 1, "right": 2, "wall": 1})
    assert [found.volume(name) for name in REGIONS] == pytest.approx([50e-6, 100e-6])
    assert found.extent("wall") == pytest.approx([0, 5e-3])
