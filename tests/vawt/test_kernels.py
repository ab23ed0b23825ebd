"""The C kernels assemble exactly the UFL forms, on a turned mesh with random fields."""

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from scipy import sparse
from scipy.sparse.linalg import spsolve

from joulefem.fem.codegen.jit import compile_expression, compile_form
from joulefem.geometries.vawt.layers import signed_areas
from joulefem.geometries.vawt.testbeds import build_square
from joulefem.solvers.vawt.flow import Boundaries, Flow
from joulefem.solvers.vawt.graph import adjacency
from joulefem.solvers.vawt.grid import serial_mesh
from joulefem.solvers.vawt.motion import Rotation
from joulefem.solvers.vawt.native import call
from joulefem.solvers.vawt.physics import equations
from joulefem.solvers.vawt.subdomain import Subdomain
from joulefem.solvers.vawt.transfer import interpolated
from joulefem.solvers.vawt.turbulence import ShearStressTransport
from joulefem.verification.vawt.testbeds import meshed

VISCOSITY, SPEED, STEP = 3e-4, 1.7, 0.07


@pytest.fixture(scope="module")
def grid():
    return meshed(lambda: build_square(10))


class Twin:
    """A flow with random fields, and the same mesh in DOLFINx."""

    def __init__(self, grid):
        self.subdomain = subdomain = Subdomain(grid, MPI.COMM_SELF)
        self.flow = flow = Flow(subdomain, VISCOSITY, SPEED, STEP, Boundaries())
        Rotation(subdomain, 2.3).turn_to(4.0)
        self.random = np.random.default_rng(1)
        flow.begin_step(STEP, 2)
        for array in (flow.state, flow.history):
            array[:] = self.random.normal(size=array.shape)
        flow.eddy_viscosity[:] = self.random.uniform(0, 0.05, len(subdomain.nodes))
        self.mesh = serial_mesh(subdomain.points, subdomain.cells)
        self.corners = self.mesh.geometry.input_global_indices[self.mesh.geometry.dofmaps[0]]

    def function(self, values):
        """A P1 function of nodal values, and where each value lies in its vector."""
        space = fem.functionspace(
            self.mesh, basix.ufl.element("P", "triangle", 1, shape=values.shape[1:])
        )
        dof = np.empty(len(values), dtype=int)
        dof[self.corners] = space.dofmap.list
        places = np.arange(values.size).reshape(values.shape)[dof].ravel()
        function = fem.Function(space)
        function.x.array[places] = values.ravel()
        return function, places

    def dense(self, entries):
        return sparse.csr_array(
            (entries, self.subdomain.column, self.subdomain.row_start)
        ).toarray()


def test_flow_residual_and_jacobian(grid):
    twin = Twin(grid)
    flow = twin.flow
    state, places = twin.function(flow.state)
    history, w, frozen, eddy = (
        twin.function(values)[0]
        for values in (
            flow.history,
            twin.subdomain.mesh_velocity,
            flow.state[:, :2],
            flow.eddy_viscosity,
        )
    )
    flow.project_gradients()
    grad_u = flow.gradient.array[:, [0, 4, 1, 5]].reshape(-1, 2, 2)
    viscosity = (VISCOSITY + flow.eddy_viscosity)[:, None, None]
    friction, _ = twin.function(viscosity * (grad_u + grad_u.transpose(0, 2, 1)))
    test = ufl.TestFunction(state.function_space)
    u, v = (ufl.as_vector([f[0], f[1]]) for f in (state, test))
    # The last term is zero, but lets the derivative see the convecting velocity in (c·∇)u alone.
    du_dt = 1.5 / STEP * u - history + ufl.dot(ufl.grad(u), u - frozen)
    form = equations.flow_residual(
        u, state[2], v, test[2], du_dt, frozen - w, VISCOSITY + eddy, STEP, friction
    )
    residual = fem.assemble_vector(compile_form(form)).array[places]
    jacobian = fem.assemble_matrix(compile_form(ufl.derivative(form, state))).to_dense()[
        np.ix_(places, places)
    ]

    call("assemble_flow", twin.subdomain.view, flow.view, flow.residual, flow.solver.matrix)
    np.testing.assert_allclose(flow.residual.ravel(), residual, atol=1e-12)
    for row, column in np.ndindex(3, 3):
        ours = twin.dense(flow.solver.matrix[:, column, row]) / (SPEED if column == 2 else 1)
        theirs = jacobian[row::3, column::3]
        np.testing.assert_allclose(ours, theirs, atol=1e-6 * np.abs(theirs).max())


def test_linear_solver_agrees_with_a_direct_solve(grid):
    twin = Twin(grid)
    flow = twin.flow
    flow.state *= 0.3
    before = flow.state.copy()
    flow.project_gradients()
    flow.correct(1e-7)
    blocks = flow.solver.matrix[:, :, :3].transpose(0, 2, 1).astype(float)
    matrix = sparse.bsr_array((blocks, twin.subdomain.column, twin.subdomain.row_start)).tocsc()
    direct = spsolve(matrix, flow.residual.ravel()).reshape(-1, 3) * [1, 1, SPEED]
    np.testing.assert_allclose(before - flow.state, direct, atol=1e-4 * np.abs(direct).max())


@pytest.fixture(scope="module")
def turbulent(grid):
    """Values over many decades, so that every branch of the closure is taken."""
    twin = Twin(grid)
    nodes = len(grid.points)
    distance = 10 ** twin.random.uniform(-3, 0.5, nodes)
    model = ShearStressTransport(twin.flow, 1.0, 1.0, distance)
    model.value[:] = 10 ** twin.random.uniform([-5, -0.5], [-1, 2.5], (nodes, 2))
    twin.flow.project_gradients()
    model.assemble()
    model.update_eddy_viscosity()
    return twin, model, distance


def test_projected_gradients(turbulent):
    twin, model, _ = turbulent
    fields, _ = twin.function(np.hstack([twin.flow.state[:, :2], model.value]))
    target, places = twin.function(twin.flow.gradient.array)
    gradients = ufl.as_vector([fields[i].dx(axis) for axis in (0, 1) for i in range(4)])
    test = ufl.TestFunction(target.function_space)
    moments = fem.assemble_vector(
        compile_form(ufl.dot(gradients, test) * equations.at_centroid)
    ).array[places]
    np.testing.assert_allclose(
        (twin.flow.gradient.array * twin.flow.mass[:, None]).ravel(),
        moments,
        atol=1e-6 * np.abs(moments).max(),
    )
    assert twin.flow.mass.sum() == pytest.approx(4.0)


def test_sst_closure(turbulent):
    twin, model, distance = turbulent
    f, _ = twin.function(np.column_stack([twin.flow.gradient.array, model.value, distance]))
    grad_u = ufl.as_matrix([[f[0], f[4]], [f[1], f[5]]])
    grad_k, grad_omega = ufl.as_vector([f[2], f[6]]), ufl.as_vector([f[3], f[7]])
    closure = equations.sst_closure(f[8], f[9], grad_u, grad_k, grad_omega, f[10], VISCOSITY)
    terms = ufl.as_vector([closure.eddy_viscosity, *closure.diffusivity, *closure.source])
    expression = compile_expression(terms, np.array([[0.0, 0], [1, 0], [0, 1]]), MPI.COMM_SELF)
    theirs = expression.eval(twin.mesh, np.arange(len(twin.corners), dtype=np.int32))

    diffusivity, source, sink = model.closure.transpose(1, 0, 2)
    ours = np.column_stack([twin.flow.eddy_viscosity, diffusivity, source - sink * model.value])
    np.testing.assert_allclose(ours[twin.corners].ravel(), theirs.ravel(), rtol=2e-5)
    assert min(source.min(), sink.min()) >= 0


def test_transport_matrix(turbulent):
    twin, model, _ = turbulent
    wind, _ = twin.function(twin.flow.state[:, :2] - twin.subdomain.mesh_velocity)
    for lane in (0, 1):
        diffusivity, places = twin.function(model.closure[:, 0, lane])
        space = diffusivity.function_space
        form = equations.transport_operator(
            ufl.TrialFunction(space), ufl.TestFunction(space), wind, diffusivity
        )
        theirs = fem.assemble_matrix(compile_form(form)).to_dense()[np.ix_(places, places)]
        np.testing.assert_allclose(twin.dense(model.matrix[:, lane]), theirs, atol=1e-13)


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), log_step=st.floats(-4, 1))
def test_k_and_omega_stay_positive_without_their_floor(grid, seed, log_step):
    twin, random, nodes = Twin(grid), np.random.default_rng(seed), len(grid.points)
    twin.flow.state[:] = 30 * random.normal(size=(nodes, 3))
    model = ShearStressTransport(twin.flow, 0.0, 0.0, 10 ** random.uniform(-3, 0, nodes))
    model.value[:], model.previous[:] = 10 ** random.uniform(-4, 2, (2, nodes, 2))
    for _ in range(3):
        model.begin_step(10**log_step, 2)
        twin.flow.project_gradients()
        model.correct(1e-2)
        assert np.isfinite(model.value).all()
        assert model.value.min() > 0


@settings(max_examples=30)
@given(angle=st.floats(-20, 20))
def test_the_band_tiles_the_gap_and_keeps_its_sparsity_at_any_angle(grid, angle):
    subdomain = Subdomain(grid, MPI.COMM_SELF)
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
@given(seed=st.integers(0, 10**6))
def test_a_linear_field_is_transferred_exactly_and_never_extrapolated(grid, seed):
    random = np.random.default_rng(seed)
    slopes, points = random.normal(size=(2, 3)), random.uniform(-1, 1, (300, 2))
    values = interpolated(grid, grid.points @ slopes, np.vstack([points, [[1.5, 1.5]]]))
    np.testing.assert_allclose(values, np.vstack([points, [[1, 1]]]) @ slopes, atol=1e-12)
