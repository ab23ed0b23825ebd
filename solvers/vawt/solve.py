"""A turbine case from its mesh to its results."""

import math
from pathlib import Path

from joulefem.base.job import Job
from joulefem.base.memory import Meshes, factored, require_memory
from joulefem.base.model import Model
from joulefem.base.solution import Balance, Solution
from joulefem.fem.moving.whole_mesh import WholeMesh
from joulefem.geometries.session import gmsh_model
from joulefem.geometries.vawt.rotor import Channel, build_rotor
from joulefem.solvers.vawt import restart
from joulefem.solvers.vawt.case.imported_mesh import write_with_band
from joulefem.solvers.vawt.case.keys import Case
from joulefem.solvers.vawt.case.size import estimated_nodes
from joulefem.solvers.vawt.history import History
from joulefem.solvers.vawt.real_rotor import RealRotor
from joulefem.solvers.vawt.revolutions import Revolutions
from joulefem.solvers.vawt.settling import Settling
from joulefem.solvers.vawt.transfer import take_over
from joulefem.solvers.vawt.turbine import Turbine
from joulefem.solvers.vawt.warnings import doubts

_DENSEST_GAS, _FASTEST_IN_GAS = 10.0, 100.0  # kg/m³, m/s
_STARTUP, _STARTUP_MESH = "startup_", "mesh-startup.msh"


class TurbineModel(Model):
    @staticmethod
    def build_mesh(case: Case, job: Job) -> None:
        if own := case.own_mesh:
            write_with_band(own, job.mesh_path)
            return
        require_memory(_bytes(estimated_nodes(case)), job.comm.size, "this case")
        if startup := case.startup:
            mesh_rotor(startup, job.mesh_file(_STARTUP_MESH))
        mesh_rotor(case, job.mesh_path)

    @staticmethod
    def memory(case: Case, meshes: Meshes) -> float:
        return _bytes(meshes["mesh.msh"]["nodes"])

    def __init__(self, case: Case, job: Job) -> None:
        self._case, self._job = case, job
        with job.timed("setup"):
            self._turbine, self._history = _resumed_or_started(case, job, "", job.mesh_path)

    def solve(self) -> Solution:
        case, job = self._case, self._job
        if case.air.density < _DENSEST_GAS and case.greatest_relative_wind > _FASTEST_IN_GAS:
            job.warn(
                f"the blades meet the air at up to {case.greatest_relative_wind:.0f} m/s, above "
                "Mach 0.3, but the model is incompressible"
            )
        turbine, history = self._turbine, self._history
        if not history.rows and (startup := case.startup):
            with job.timed("startup"):
                take_over(turbine, _started_up(startup, job))
        with job.timed("revolutions"):
            Revolutions(case, job, turbine, history).finish()
        return _solution(case, turbine, history)


def _bytes(nodes: float) -> float:
    return factored(nodes, 3500, measured_at=4e5, dimension=2)


def mesh_rotor(case: Case, path: Path) -> None:
    rotor, domain = case.geometry, case.domain
    channel = (
        Channel(domain.upstream, domain.downstream, domain.width)
        if domain
        else Channel.open_air(rotor)
    )
    with gmsh_model(path):
        build_rotor(rotor, channel, case.reynolds_number, case.cell_size)


def _resumed_or_started(case: Case, job: Job, stage: str, mesh: Path) -> tuple[Turbine, History]:
    if saved := job.resumed_checkpoint(restart.FORMAT_VERSION, stage):
        return restart.restore(saved, case, job.comm)
    grid = job.comm.bcast(WholeMesh.read(mesh) if job.is_root else None)
    turbine = Turbine(case, grid, job.comm, case.steps_per_revolution)
    return turbine, History(turbine.bodies, case.steps_per_revolution, turbine.integrator.step)


def _started_up(case: Case, job: Job) -> Turbine:
    turbine, history = _resumed_or_started(case, job, _STARTUP, job.mesh_file(_STARTUP_MESH))
    Revolutions(case, job, turbine, history, _STARTUP).finish()
    return turbine


def _solution(case: Case, turbine: Turbine, history: History) -> Solution:
    (mean_y_plus, largest_y_plus), change = history.y_plus(), history.torque_change()
    inflow, outflow = turbine.volume_flow("inlet"), turbine.volume_flow("outlet")
    through_rotor = case.wind.speed * case.rotor.diameter * case.rotor.height
    settling = Settling.of(case.power_coefficients(history.mean_torques()))
    is_known = math.isfinite(settling.uncertainty)
    intensity, viscosity_ratio = turbine.arriving_turbulence()
    solution = Solution(
        results={
            "mean_power_coefficient": settling.mean,
            "power_coefficient_uncertainty": settling.uncertainty if is_known else None,
            "mean_power_W": settling.mean * case.wind_power,
            "averaged_revolutions": settling.averaged,
            "revolutions": history.revolutions,
            "settled": settling.is_settled(case.operation.power_tolerance),
            "torque_change": change if math.isfinite(change) else None,
            "rotor_speed_rad_s": case.angular_speed,
            "reynolds_number": case.reynolds_number,
            "rotor_turbulence_intensity": intensity,
            "rotor_turbulent_viscosity_ratio": viscosity_ratio,
            "unconverged_steps": len(history.unconverged_steps()),
            "mean_y_plus": mean_y_plus,
            "max_y_plus": largest_y_plus,
        },
        balances={
            "mass": Balance(
                (outflow - inflow) / through_rotor,
                0.01,
                "Outflow less inflow at the last step, over the wind's flow through the rotor",
                {"inflow_m3_s": inflow, "outflow_m3_s": outflow},
            )
        },
        details={
            "blades": case.rotor.blades,
            "radius_m": case.rotor.diameter / 2,
            "chord_m": case.blade.chord,
            "pitch_rad": case.blade.pitch,
            "wind_speed_m_s": case.wind.speed,
            "wind_power_W": case.wind_power,
            "tip_speed_ratio": case.operation.tip_speed_ratio,
            "steps_per_revolution": history.steps_per_revolution,
            "nodes": len(turbine.grid.points),
            "real_rotor": case.real_rotor_details,
            "passes": turbine.integrator.passes,
            "linear_iterations": turbine.flow.solver.iterations,
        },
    )
    solution.warnings += doubts(case, history, settling, intensity)
    if rotor := case.real_rotor_details:
        _add_estimate(solution, case, history, RealRotor(**rotor), settling.mean)
    return solution


def _add_estimate(
    solution: Solution, case: Case, history: History, rotor: RealRotor, mean: float
) -> None:
    ratio, watts = case.operation.tip_speed_ratio, case.wind_power
    last = float(case.power_coefficients(history.mean_torques())[-1])
    thrust = history.mean_thrust() * case.wind.speed / watts
    estimate = rotor.estimate(ratio, last, thrust)
    solution.results |= {
        "estimated_real_power_coefficient": estimate.power_coefficient,
        "estimated_real_mean_power_coefficient": rotor.estimate(
            ratio, mean, thrust
        ).power_coefficient,
        "estimated_real_power_W": estimate.power_coefficient * watts,
        "estimated_span_loss_W": estimate.span_loss * watts,
        "estimated_arm_loss_W": estimate.arm_loss * watts,
    }
    solution.warnings += estimate.doubts
