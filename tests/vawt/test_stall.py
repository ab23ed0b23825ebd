import pytest
from mpi4py import MPI

from joulefem.base.job import scratch_job
from joulefem.solvers.vawt.grid import Grid
from joulefem.solvers.vawt.solve import build_mesh
from joulefem.solvers.vawt.turbine import Turbine


def peak_torque(case, grid):
    steps = case.steps_per_revolution
    turbine, torques = Turbine(case, grid, MPI.COMM_SELF, steps), []
    for _ in range(steps // 5):
        turbine.integrator.advance()
        torques.append(turbine.measure()[2])
    return max(torques[steps // 12 :])


def test_the_default_tolerance_shifts_peak_torque_by_less_than_a_per_cent(case_with):
    default, tight = (
        case_with(rotor={"blades": 1}, numerics={"resolution": "coarse"} | keys)
        for keys in ({}, {"tolerance": 3e-4})
    )
    with scratch_job() as job:
        build_mesh(default, job)
        grid = Grid.read(job.mesh_path)
    assert peak_torque(default, grid) == pytest.approx(peak_torque(tight, grid), rel=0.01)
