"""The PV laminate on its own mesh, and the mesh's life in run folders and sweeps."""

import shutil

import gmsh
import meshio
import pytest

import joulefem
from joulefem.geometries.session import gmsh_model

KEY = "thermal.laminate.mesh"
SMALL = {"module": None, "numerics.resolution": "coarse", "thermal.laminate.glass_thickness": None}


@pytest.fixture(scope="module")
def load(examples):
    return lambda changes: joulefem.load_case(examples / "pv-laminate.toml", SMALL | changes)


@pytest.fixture(scope="module")
def built_in(load, tmp_path_factory):
    return joulefem.run(load({}), tmp_path_factory.mktemp("built-in"), plots=False)


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """The same panel in mm, of tetrahedra and without contacts."""
    path = tmp_path_factory.mktemp("drawn") / "panel.msh"
    with gmsh_model(path):
        occ = gmsh.model.occ
        boxes = {
            "frame": (0, 0, 0, 21, 7, 2),
            "encapsulant": (0.25, 0.25, 0.38, 20.5, 6.5, 0.62),
            "glass": (0.25, 0.25, 1, 20.5, 6.5, 1),
            "cells": (0.5, 0.42, 0.6, 20, 6.16, 0.2),
        }
        _, parts = occ.fragment([(3, occ.addBox(*box)) for box in boxes.values()], [])
        occ.synchronize()
        owner = {tag: name for name, own in zip(boxes, parts, strict=True) for _, tag in own}
        for tag, name in owner.items():
            gmsh.model.addPhysicalGroup(3, [tag], name=name)
        faces = {}
        for _, tag in gmsh.model.getBoundary(gmsh.model.getEntities(3), oriented=False):
            height = round(occ.getCenterOfMass(2, tag)[2])
            faces.setdefault(("back", "edge", "front")[height], []).append(tag)
        for name, tags in faces.items():
            gmsh.model.addPhysicalGroup(2, tags, name=name)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 1.5)
        gmsh.model.mesh.generate(3)
    return path


def test_the_built_in_mesh_read_back_gives_the_same_results_and_stays_with_the_run(
    load, built_in, tmp_path
):
    mesh = meshio.gmsh.read(built_in.folder / "mesh-laminate.msh")
    (tmp_path / "mine").mkdir()
    numbers = {"region": mesh.cell_data["gmsh:physical"]}
    meshio.write(tmp_path / "mine/m.xdmf", meshio.Mesh(1e3 * mesh.points, mesh.cells, {}, numbers))
    names = {name: int(number) for name, (number, _) in mesh.field_data.items()}
    case = load({KEY: {"file": tmp_path / "mine/m.xdmf", "unit": "mm", "names": names}})
    shutil.rmtree(tmp_path / "mine")
    run = joulefem.run(case, tmp_path / "run", plots=False)
    # The nodes come in another order, and the coupled iteration stops short of round-off.
    assert run.results == pytest.approx(built_in.results, rel=1e-5, abs=1e-8)
    assert "thermal.laminate.frame_width" not in run.summary["inputs"]

    stored = joulefem.load_case(run.folder / "case.toml")
    assert joulefem.run(stored, run.folder, plots=False, resume=True).summary == run.summary
    with (run.folder / "inputs/m.h5").open("ab") as heavy_data:
        heavy_data.write(b"\0")
    with pytest.raises(joulefem.InputError, match=f"differs in {KEY}.file"):
        joulefem.run(run.folder / "case.toml", run.folder, resume=True)


def test_tetrahedra_drawn_in_gmsh_give_the_same_temperature(load, built_in, drawn, tmp_path):
    run = joulefem.run(load({KEY: {"file": drawn, "unit": "mm"}}), tmp_path / "run", plots=False)
    rise, expected = (r.results["cell_temperature_K"] - 298.15 for r in (run, built_in))
    assert rise == pytest.approx(expected, rel=5e-3)  # two coarse meshes of one body
    assert run.results["energy_balance_error"] < 1e-6


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"unit": "cm"}, r"12320 mm\^2 of \"cells\", but the case has 1 of 123.2"),
        ({"unit": "m"}, 'is 21 m across.*could be "cm", "mm"'),
        ({"unit": "mm", "names": {"front": "back", "back": "front"}}, "z point at the light"),
    ],
)
def test_a_mesh_that_contradicts_the_case_is_refused(load, drawn, table, message):
    with pytest.raises(joulefem.InputError, match=message):
        load({KEY: {"file": drawn} | table})


def test_the_mesh_command_lists_the_names_and_the_size(command, examples, drawn):
    settings = ["--set=module=", f"--set={KEY}.file={drawn}", f"--set={KEY}.unit=mm"]
    said = command("mesh", examples / "pv-laminate.toml", "--no-plots", *settings).stdout
    assert f"under [{KEY}], needs tetrahedra or hexahedra" in said
    assert "region, optional: the cells' back contacts" in said
    assert "measures 0.021 x 0.007 x 0.002 m" in said
