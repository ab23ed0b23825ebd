import numpy as np
from mpi4py import MPI

from joulefem.fem.moving.rank_mesh import RankMesh
from joulefem.fem.moving.whole_mesh import WholeMesh
from joulefem.fem.stepping.bdf2 import BackwardDifference
from joulefem.solvers.vawt.flow import Boundaries, Flow


def wall_layers(refinement):
    """A patch of wall, graded as a blade's nose is."""
    heights = 1.5e-5 / refinement * (1 + 0.15 / refinement) ** np.arange(round(30 * refinement))
    x, y = np.meshgrid(1e-3 / refinement * np.arange(40), np.append(0, heights.cumsum()))
    node = np.arange(x.size).reshape(x.shape)
    a, b, c, d = (n.ravel() for n in (node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]))
    lines = {"wall": node[0], "sides": node[-1], "inlet": node[:, 0], "outlet": node[:, -1]}
    return WholeMesh(
        np.column_stack([x.ravel(), y.ravel()]),
        np.vstack([np.column_stack([a, b, c]), np.column_stack([a, c, d])]),
        np.zeros(x.size, dtype=bool),
        {name: np.column_stack([line[:-1], line[1:]]) for name, line in lines.items()},
    )


def iterations(refinement):
    """To remove a ripple of pressure and velocity from slow air beside the wall."""
    mesh, step = RankMesh(wall_layers(refinement), MPI.COMM_SELF, ["wall"]), 5e-4 / refinement
    flow = Flow(mesh, 1.5e-5, 7.6, step, Boundaries(walls=("wall",)))
    flow.state[:, 0] = np.tanh(mesh.points[:, 1] / 1e-3)
    flow.begin_step(BackwardDifference(step, 0.0))
    flow.start_from(flow.state + 0.1 * np.random.default_rng(1).normal(size=flow.state.shape))
    flow.project_gradients()
    flow.correct(1e-4)
    return flow.solver.iterations


def test_iterations_grow_slowly_as_the_wall_is_refined():
    # With one shift of the pressure's diagonal for all nodes they are 6 and 15.
    assert iterations(1) <= 6
    assert iterations(5) <= 11
