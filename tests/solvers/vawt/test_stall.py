import pytest
from mpi4py import MPI

from joulefem.base.job import scratch_job
from joulefem.fem.moving.whole_mesh import WholeMesh
from joulefem.solvers.vawt.solve import TurbineModel
from joulefem.solvers.vawt.turbine import Turbine


def grid_of(case):
    with scratch_job() as job:
        TurbineModel.build_mesh(case, job)
        return WholeMesh.read(job.mesh_path)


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
    grid = grid_of(default)
    assert peak_torque(default, grid) == pytest.approx(peak_torque(tight, grid), rel=0.01)


def test_a_step_on_the_fine_mesh_leaves_no_more_error_than_its_solver_aims_at(case_with):
    case = case_with(rotor={"blades": 1}, numerics={"resolution": "fine"})
    turbine = Turbine(case, grid_of(case), MPI.COMM_SELF, case.steps_per_revolution)
    for _ in range(50):
        turbine.integrator.advance()
    turbine.flow.project_gradients()
    assert turbine.flow.correct(tolerance=1e-5) < turbine.integrator.tolerance
