import math

import numpy as np
import pytest

from joulefem.base.job import scratch_job
from joulefem.fem.codegen.jit import compile_form
from joulefem.fem.mesh import read_mesh
from joulefem.fem.probe import sample
from joulefem.geometries.magnetics.half_pole import HalfPole, Outline, Plate
from joulefem.geometries.magnetics.mesh import mesh_half_pole
from joulefem.geometries.quality import describe_mesh

# isort: split
import dolfinx

SPAN = math.pi / 8
ROTOR = HalfPole(
    SPAN,
    0.05,
    0.006,
    Outline(0.016),
    [0, SPAN],
    Plate(0.03, 0.07, 0.002),
    (0.04, 0.06),
    (4e-3,) * 2,
)


@pytest.fixture(scope="module")
def domain():
    with scratch_job() as job:
        mesh_half_pole(ROTOR, 2 / 3, job.mesh_path)
        assert describe_mesh(job.mesh_path)["worst_quality"] > 0
        return read_mesh(job.mesh_path, job.comm)


def test_cells_meet_face_to_face_and_all_the_skin_is_named(domain):
    named = np.sort(domain.facets("pole_centre", "zero_potential"))
    np.testing.assert_array_equal(named, dolfinx.mesh.exterior_facet_indices(domain.mesh.topology))
    for name, on_plane in (("pole_centre", True), ("zero_potential", False)):
        middles = dolfinx.mesh.compute_midpoints(domain.mesh, 2, domain.facets(name))
        assert set(np.abs(middles[:, 1]) < 1e-12) == {on_plane}


def test_round_parts_have_their_volumes(domain):
    half_disc, plate = math.pi * 0.008**2 / 2 * 0.006, SPAN * (0.07**2 - 0.03**2) / 2 * 0.002
    inside = dolfinx.fem.Function(dolfinx.fem.functionspace(domain.mesh, ("DG", 0)))
    form = compile_form(inside * domain.dx(degree=2))
    for name, volume in {"magnet_0": half_disc, "magnet_1": half_disc, "plate": plate}.items():
        inside.x.array[:] = 0
        inside.x.array[domain.cells(name)] = 1
        # Straight edges would lose several per cent of a disc.
        assert dolfinx.fem.assemble_scalar(form) == pytest.approx(volume, rel=2e-3)


def test_a_linear_field_is_sampled_exactly_in_curved_cells_and_not_outside(domain):
    field = dolfinx.fem.Function(dolfinx.fem.functionspace(domain.mesh, ("Lagrange", 2)))
    field.interpolate(lambda x: [3, -2, 5] @ x)
    radius, angle, z = (
        np.random.default_rng(0).uniform([0.04, 0, -0.01], [0.06, SPAN, 0], (500, 3)).T
    )
    points = np.c_[radius * np.cos(angle), radius * np.sin(angle), z]
    np.testing.assert_allclose(sample(field, points), points @ [3, -2, 5], atol=1e-12)
    assert np.isnan(sample(field, np.array([[0.0, 0.0, 10.0]])))
