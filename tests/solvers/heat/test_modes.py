import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import splu

from joulefem.base.job import scratch_job
from joulefem.fem.mesh import read_mesh
from joulefem.geometries.battery.cell_body import mesh_cell
from joulefem.geometries.battery.cell_parts import Body
from joulefem.solvers.heat.modes import LinearBody, find_modes
from joulefem.solvers.heat.parameters import Solid, Wound

conductivities = st.floats(-2, 5).map(lambda power: 10**power)
films = st.just(0.0) | st.floats(0, 6).map(lambda power: 10**power)


@pytest.fixture(scope="module")
def body():
    with scratch_job() as job:
        mesh_cell(job.mesh_path, Body(True, 0.04, 0.04, 0.08, 5e-3, 3e-4, 6e-3, 2e-4, 0), 0.3)
        return LinearBody(read_mesh(job.mesh_path, job.comm))


@settings(max_examples=6)
@given(st.tuples(*[conductivities] * 4), st.tuples(films, films, films))
def test_a_step_in_the_modes_is_that_of_the_whole_system(body, ks, hs):
    solids = dict.fromkeys(("can", "positive_tab", "negative_tab"), Solid(ks[0], 3e6))
    solids |= {"gap": Solid(ks[1], 1e6), "electrodes": Solid(Wound(*sorted(ks[2:])), 2e6)}
    mass, stiffness = body.matrices(solids, dict(zip(("side", "top", "bottom"), hs, strict=True)))
    loads = [2e5 * body.volume_load("electrodes"), 1e7 * body.volume_load("positive_tab")]
    modes = find_modes(mass, stiffness, loads)
    for step in (5.0, 3000.0):
        past = mass @ np.full(len(loads[0]), 10.0) + step * sum(loads)
        whole = splu((mass + step * stiffness).tocsc()).solve(past)
        amplitudes = 10 * modes.uniform + step * sum(loads) @ modes.shapes
        reduced = modes.shapes @ (amplitudes / (1 + step * modes.rates))
        np.testing.assert_allclose(reduced, whole, atol=2e-3 + 1e-4 * whole.max())
