"""The C kernels assemble exactly the UFL forms, on a turned mesh with random fields."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from scipy import sparse
from scipy.sparse.linalg import spsolve

from joulefem.base.triangles import signed_areas
from joulefem.fem.moving.partition import adjacency
from joulefem.fem.moving.probes import Probes
from joulefem.fem.moving.rank_mesh import RankMesh
from joulefem.fem.moving.rotation import Rotation
from joulefem.fem.stepping.bdf2 import BackwardDifference
from joulefem.geometries.vawt.layers import rotated
from joulefem.geometries.vawt.testbeds import build_square
from joulefem.solvers.vawt.flow import Boundaries, Flow
from joulefem.solvers.vawt.integrator import Integrator
from joulefem.solvers.vawt.physics.sst import Balance, Closure, sst_closure
from joulefem.solvers.vawt.transfer import interpolated
from joulefem.solvers.vawt.transport import Scalar, Transport
from joulefem.solvers.vawt.turbulence import shear_stress_transport
from joulefem.verification.vawt.testbeds import meshed, random_flow


@pytest.fixture(scope="module")
def grid():
    return meshed(lambda: build_square(10))


def as_matrix(flow):
    blocks = flow.solver.matrix[:, :, :3].transpose(0, 2, 1).astype(float)
    return sparse.bsr_array((blocks, flow.subdomain.column, flow.subdomain.row_start)).tocsc()


def test_the_jacobian_is_the_residuals_slope_where_the_stabilisation_is_nil(grid):
    """A very short step makes its weight vanish, and with it all that the Jacobian leaves out."""
    flow, _ = random_flow(grid)
    stress, assemble = flow.kernels[:2]
    numbers = {"rate": 21.0, "step": 1e-9, "pressure_scale": 1.0}
    stress(molecular_viscosity=0.01)

    def residual_after(change):
        flow.state += change
        flow.residual[:], flow.solver.matrix[:] = 0, 0
        assemble(**numbers, least_picard_weight=0.0, picard_share=0.0)
        flow.state -= change
        return flow.residual.ravel().copy()

    change = np.random.default_rng(2).normal(size=flow.state.shape)
    slope = (residual_after(change) - residual_after(-change)) / 2
    residual_after(0)
    np.testing.assert_allclose(
        as_matrix(flow) @ change.ravel(), slope, atol=1e-5 * abs(slope).max()
    )


def test_linear_solver_agrees_with_a_direct_solve(grid):
    flow, _ = random_flow(grid)
    flow.state *= 0.3
    flow.eddy_viscosity[:] = 0.03
    before = flow.state.copy()
    flow.project_gradients()
    flow.correct(1e-7)
    direct = spsolve(as_matrix(flow), flow.residual.ravel()).reshape(-1, 3) * [1, 1, flow.speed]
    np.testing.assert_allclose(before - flow.state, direct, atol=1e-4 * np.abs(direct).max())


def test_a_third_scalar_is_one_more_declaration_and_unequal_steps_keep_the_order(grid):
    """The age of the air, in a closed box at rest, and a dye that fades."""

    def closure(at):
        sst = sst_closure(at)
        more = {"age": Balance(at.viscosity, 1, 0), "dye": Balance(at.viscosity, 0, 2)}
        return Closure(sst.eddy_viscosity, sst.balances | more)

    def after_a_second(pairs):
        names, at_rest = ("k", "omega", "age", "dye"), Boundaries(inlets=())
        flow = Flow(RankMesh(grid, MPI.COMM_SELF), 1e-3, 1.0, 0.1, at_rest, len(names))
        scalars = [Scalar(name) for name in names]
        model = Transport(flow, scalars, closure, np.ones(len(grid.points)))
        last = None
        for step in [0.4 / pairs, 0.6 / pairs] * pairs:
            model.begin_step(BackwardDifference.after(last, step))
            flow.project_gradients()
            model.correct(1e-12)
            last = step
        return model.value[0, 2:]

    coarse, fine = after_a_second(20), after_a_second(40)
    assert coarse[0] == pytest.approx(2, abs=1e-9)
    assert (coarse[1] - np.exp(-2)) / (fine[1] - np.exp(-2)) == pytest.approx(4, abs=0.5)


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), log_step=st.floats(-4, 1))
def test_k_and_omega_stay_positive_without_their_floor(grid, seed, log_step):
    (flow, _), random, nodes = random_flow(grid), np.random.default_rng(seed), len(grid.points)
    flow.state[:] = 30 * random.normal(size=(nodes, 3))
    model = shear_stress_transport(flow, 0.0, 0.0, 10 ** random.uniform(-3, 0, nodes))
    model.value[:], model.previous[:] = 10 ** random.uniform(-4, 2, (2, nodes, 2))
    for _ in range(3):
        model.begin_step(BackwardDifference(10**log_step, 1.0))
        flow.project_gradients()
        model.correct(1e-2)
        assert np.isfinite(model.value).all()
        assert model.value.min() > 0


@settings(max_examples=30)
@given(angle=st.floats(-20, 20))
def test_the_band_tiles_the_gap_and_keeps_its_sparsity_at_any_angle(grid, angle):
    subdomain = RankMesh(grid, MPI.COMM_SELF)
    Rotation(subdomain, 1.0).turn_to(angle)
    areas = signed_areas(subdomain.points, subdomain.cells)
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(4.0)
    np.testing.assert_array_equal(
        subdomain.column, adjacency(subdomain.cells, len(grid.points)).indices
    )
    np.testing.assert_array_equal(
        subdomain.mirror[subdomain.mirror], np.arange(len(subdomain.column))
    )


@settings(max_examples=5)
@given(seed=st.integers(0, 10**6), angle=st.floats(-20, 20))
def test_a_linear_field_is_transferred_exactly_and_never_extrapolated(grid, seed, angle):
    random = np.random.default_rng(seed)
    slopes, points = random.normal(size=(2, 3)), random.uniform(-1, 1, (300, 2))
    turned = np.where(grid.turning[:, None], rotated(grid.points, angle), grid.points)
    values = interpolated(grid, turned @ slopes, np.vstack([points, [[1.5, 1.5]]]), angle)
    np.testing.assert_allclose(values, np.vstack([points, [[1, 1]]]) @ slopes, atol=1e-12)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), angle=st.floats(-20, 20))
def test_probes_find_a_linear_field_in_the_rotor_the_band_and_the_stator(grid, seed, angle):
    subdomain, slope = RankMesh(grid, MPI.COMM_SELF), np.array([2.0, -3.0])
    places = np.random.default_rng(seed).uniform(-1, 1, (100, 2))
    probes = Probes(subdomain, [*places, (1.5, 0.0)])
    Rotation(subdomain, 1.0).turn_to(angle)
    found = probes.sample([subdomain.points @ slope] * 101)
    np.testing.assert_allclose(found, [*(places @ slope), np.nan], atol=1e-12)


@pytest.mark.parametrize("count", [1, 5])
def test_any_number_of_scalars_are_carried(grid, count):
    """Dyes that fade at different rates, in a stream through the turning mesh."""

    def dyes(rates):
        subdomain = RankMesh(grid, MPI.COMM_SELF)
        flow = Flow(subdomain, 1e-3, 1.0, 0.1, Boundaries(), len(rates))
        flow.state[:, 0] = 1
        model = Transport(
            flow,
            [Scalar(f"dye{rate}") for rate in rates],
            lambda at: Closure(0, {f"dye{r}": Balance(at.viscosity, 0, r) for r in rates}),
            np.ones(len(grid.points)),
        )
        integrator = Integrator(flow, 0.1, 1e-6, model, Rotation(subdomain, 1.0))
        for _ in range(40):
            integrator.advance()
        return subdomain.points[:, 0], model.value

    rates = 0.2 * np.arange(1, count + 1)
    x, values = dyes(rates.tolist())
    np.testing.assert_allclose(values, np.exp(-np.outer(x + 1, rates)), atol=0.03)
