"""The turbine on its own mesh: the built-in one read back, and one drawn in Gmsh."""

from dataclasses import replace
from pathlib import Path

import gmsh
import meshio
import numpy as np
import pytest

import joulefem
from joulefem.base.triangles import band_triangles, signed_areas
from joulefem.fem.moving.whole_mesh import WholeMesh
from joulefem.geometries.imported.mesh import MeshError, label_rows
from joulefem.geometries.imported.soundness import sound_mesh
from joulefem.geometries.session import gmsh_model
from joulefem.geometries.vawt.layers import rotated
from joulefem.solvers.vawt.case.imported_mesh import mesh_faults, write_with_band

CASE = Path(__file__).parents[1] / "fixtures" / "v1" / "vawt" / "case.toml"


def load(mesh, unit="m", **settings):
    return joulefem.load_case(CASE, {"mesh.file": mesh, "mesh.unit": unit} | settings)


def torque(run):
    return run.tables["loads"]["torque_N_m"]


@pytest.fixture(scope="module")
def built_in(tmp_path_factory):
    return joulefem.run(CASE, tmp_path_factory.mktemp("built-in"), plots=False)


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """In mm, partly of quadrilaterals, with rings of unlike spacing and no band."""
    rotor, path = joulefem.load_case(CASE).values.geometry, tmp_path_factory.mktemp("m") / "m.msh"
    with gmsh_model(path):
        occ = gmsh.model.occ

        def polygon(points):
            corners = [occ.addPoint(x, y, 0) for x, y in points]
            return [occ.addLine(a, b) for a, b in zip(corners, np.roll(corners, -1), strict=True)]

        blade = polygon(1000 * rotor.placed(rotor.wall(4.0)))
        box = polygon([(-1500, -1500), (2500, -1500), (2500, 1500), (-1500, 1500)])
        inner, outer = occ.addCircle(0, 0, 0, 600), occ.addCircle(0, 0, 0, 720)
        disc = occ.addPlaneSurface([occ.addCurveLoop([inner]), occ.addCurveLoop(blade)])
        air = occ.addPlaneSurface([occ.addCurveLoop(box), occ.addCurveLoop([outer])])
        occ.synchronize()
        curves = {"Blade 1": blade, "inner_ring": [inner], "outer_ring": [outer]}
        curves |= {"inlet": box[3:], "outlet": box[1:2], "sides": box[::2]}
        for dim, groups in ((1, curves), (2, {"Rotor": [disc], "Stator": [air]})):
            for name, entities in groups.items():
                gmsh.model.addPhysicalGroup(dim, entities, name=name)
        gmsh.model.mesh.setTransfiniteCurve(inner, 62)
        gmsh.model.mesh.setTransfiniteCurve(outer, 50, coef=1.01)
        gmsh.model.mesh.setRecombine(2, air)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 250)
        gmsh.model.mesh.generate(2)
    return path


def test_the_built_in_mesh_read_back_gives_the_same_loads(built_in, tmp_path):
    run = joulefem.run(load(built_in.folder / "mesh.msh"), tmp_path / "run", plots=False)
    np.testing.assert_allclose(torque(run), torque(built_in), rtol=1e-9)
    assert list(run.summary["meshes"]) == ["mesh.msh"]
    assert any("domain" in text and "no effect" in text for text in run.warnings)


def test_so_it_does_in_another_format_and_unit(built_in, tmp_path):
    mesh = meshio.gmsh.read(built_in.folder / "mesh.msh")
    sets = {name: mesh.cell_sets[name] for name in mesh.field_data}
    meshio.write(tmp_path / "m.inp", meshio.Mesh(1000 * mesh.points, mesh.cells, cell_sets=sets))
    run = joulefem.run(load(tmp_path / "m.inp", "mm"), tmp_path / "run", plots=False)
    # Round-off in the coordinates passes through single-precision preconditioners.
    np.testing.assert_allclose(torque(run), torque(built_in), atol=1e-4 * np.ptp(torque(built_in)))


def test_any_two_rings_get_a_band_that_fills_the_gap_at_every_angle(drawn, tmp_path):
    mesh = load(drawn, "mm").values.own_mesh
    write_with_band(mesh, tmp_path / "mesh.msh")
    grid = WholeMesh.read(tmp_path / "mesh.msh")
    inner, outer = grid.rings()
    blade = abs(mesh.volume("rotor") - 61 / 2 * 0.6**2 * np.sin(2 * np.pi / 61))
    for spacings in (0, 0.49, 0.51, 17.3):
        points = grid.points.copy()
        points[grid.turning] = rotated(points[grid.turning], 2 * np.pi * spacings / len(inner))
        cells = np.vstack([grid.cells, band_triangles(inner, outer, round(spacings))])
        areas = signed_areas(points, cells)
        assert areas.min() > 0
        assert areas.sum() == pytest.approx(4 * 3 - blade, rel=1e-9)
    uses = np.bincount(label_rows(mesh.facets(cells)))
    walls = ("blade1", "inlet", "outlet", "sides")
    assert (uses == 1).sum() == sum(len(grid.curves[name]) for name in walls)


def test_a_drawn_mesh_gives_the_built_in_meshs_forces(drawn, built_in, tmp_path):
    run = joulefem.run(load(drawn, "mm"), tmp_path / "run", plots=False)
    # Two meshes, each of about a thousand nodes, and only one with boundary layers
    difference = np.abs(torque(run) - torque(built_in))[3:].mean()
    assert difference < 0.1 * np.ptp(torque(built_in)[3:])
    assert abs(run.balances["mass"]["error"]) < 0.01


@pytest.mark.parametrize(
    ("unit", "settings", "message"),
    [
        ("m", {}, r'"blade1" from \(-150, 400\).*unit'),
        ("mm", {"blade.chord": "0.25 m"}, "but the case has its chord"),
        ("mm", {"blade.pitch": "30 deg"}, "but the case has its chord"),
        ("mm", {"rotor.blades": 2}, 'no boundary "blade2"'),
        ("mm", {"mesh.names": {"inlet": "outlet", "outlet": "inlet"}}, "downwind"),
        ("mm", {"mesh.names": {"sides": "outlet", "outlet": "sides"}}, "not parallel to x"),
        ("mm", {"mesh.names": {"rotor": "stator", "stator": "rotor"}}, 'not all on "rotor"'),
    ],
)
def test_a_mesh_that_contradicts_the_case_is_refused(drawn, unit, settings, message):
    with pytest.raises(joulefem.InputError, match=message):
        load(drawn, unit, **settings)


def test_a_rotor_that_reaches_its_stator_is_told_to_leave_a_gap_and_not_to_join(drawn):
    case = load(drawn, "mm").values
    points = case.own_mesh.points.copy()
    points[case.own_mesh.nodes("rotor")] *= 720 / 600
    with pytest.raises(MeshError, match=r'"rotor" and "stator" that .*; leave an empty gap'):
        sound_mesh(replace(case.own_mesh, points=points), case.mesh_needs())


@pytest.mark.parametrize(
    ("shift", "message"), [(0.11, "leave the sliding band a gap"), (0.7, "one loop")]
)
def test_rings_must_surround_the_axis_with_a_gap(drawn, shift, message):
    case = load(drawn, "mm").values
    points = case.own_mesh.points.copy()
    points[case.own_mesh.nodes("rotor"), 0] += shift
    assert message in next(mesh_faults(replace(case.own_mesh, points=points), case.geometry))
