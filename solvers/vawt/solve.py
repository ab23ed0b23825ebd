"""A turbine case from its mesh to its results."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from joulefem.base.checkpoint import Checkpoint
from joulefem.base.job import Job
from joulefem.base.memory import Meshes, factored, require_memory
from joulefem.base.model import ModelInTime, Outputs
from joulefem.base.solution import Balance, Solution
from joulefem.fem.moving.whole_mesh import WholeMesh
from joulefem.geometries.session import gmsh_model
from joulefem.geometries.vawt.rotor import build_rotor
from joulefem.solvers.vawt import restart
from joulefem.solvers.vawt.case.imported_mesh import write_with_band
from joulefem.solvers.vawt.case.keys import Case
from joulefem.solvers.vawt.case.size import estimated_nodes
from joulefem.solvers.vawt.history import History
from joulefem.solvers.vawt.integrator import START_UP_STEPS, Clock
from joulefem.solvers.vawt.real_rotor import RealRotor
from joulefem.solvers.vawt.restart import SavedFlow
from joulefem.solvers.vawt.revolutions import Revolutions
from joulefem.solvers.vawt.settling import Settling
from joulefem.solvers.vawt.stepping import Stepper, require_served
from joulefem.solvers.vawt.transfer import take_over
from joulefem.solvers.vawt.turbine import Speeds, Turbine
from joulefem.solvers.vawt.warnings import doubts, of_compressibility

_ROUNDING_RAD = 1e-7
_STARTUP, _STARTUP_MESH = "startup_", "mesh-startup.msh"


class TurbineModel(ModelInTime):
    inputs: ClassVar[Mapping[str, str]] = {"wind_speed": "m/s", "rotor_speed": "rad/s"}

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
            self._is_cold = not self._history.rows
            """Whether the air still has its inlet values everywhere."""
            self._startup = None
            if self._is_cold and (startup := case.startup):
                mesh = job.mesh_file(_STARTUP_MESH)
                self._startup = _resumed_or_started(startup, job, _STARTUP, mesh)
        self._stepper, self._is_restored = Stepper(self._turbine), False
        self._warned_of: set[str] = set()

    def solve(self) -> Solution:
        case, job, turbine, history = self._case, self._job, self._turbine, self._history
        for text in of_compressibility(case, case.greatest_relative_wind):
            job.warn(text)
        if self._is_restored:
            self._return_to_azimuth_zero()
        self._start_up()
        self._startup = None
        with job.timed("revolutions"):
            Revolutions(case, job, turbine, history).finish()
        return _solution(case, turbine, history)

    def step(self, duration: float, inputs: Mapping[str, float]) -> Outputs:
        wind, rotor = self._stepper.held
        held = Speeds(inputs.get("wind_speed", wind), inputs.get("rotor_speed", rotor))
        require_served(self._turbine, held)
        self._start_up()
        outputs = self._stepper.step(duration, held)
        for kind, text in self._stepper.doubts():
            if kind not in self._warned_of:
                self._warned_of.add(kind)
                self._job.warn(text)
        return outputs

    def state(self) -> Checkpoint:
        return restart.checkpoint_of(
            self._turbine, self._history, is_cold=self._is_cold, **self._stepper.state()
        )

    def restore(self, state: Checkpoint) -> None:
        """A simulation's state brings its speeds along, and a solve's takes the case's."""
        turbine, common = self._turbine, state.up_to(restart.FORMAT_VERSION).common
        saved = SavedFlow.of(state, self._job.comm)
        held = Speeds(*common["held"].tolist()) if "held" in common else None
        speeds = saved.speeds if held else turbine.usual_speeds
        goes_on = saved.is_on(turbine.grid) and np.allclose(saved.speeds, speeds, 1e-9, 0)
        if goes_on:
            saved.put_into(turbine, speeds)
        else:
            take_over(turbine, saved, speeds)
        self._stepper = Stepper(turbine, held)
        if held and goes_on:
            self._stepper.restore(common)
        self._is_cold, self._is_restored = bool(common.get("is_cold", False)), True

    def _start_up(self) -> None:
        if self._is_cold and self._startup:
            (coarser, history), turbine, job = self._startup, self._turbine, self._job
            with job.timed("startup"):
                Revolutions(coarser.case, job, coarser, history, _STARTUP).finish()
                saved = SavedFlow.of(restart.checkpoint_of(coarser, history), job.comm)
                take_over(turbine, replace(saved, clock=Clock()), turbine.speeds)
        self._is_cold = False

    def _return_to_azimuth_zero(self) -> None:
        """Bring a restored flow to the case's speeds and to a whole revolution, and call that 0."""
        turbine, integrator = self._turbine, self._turbine.integrator
        usual, step = turbine.usual_speeds, turbine.usual_step
        if turbine.speeds != usual:
            take_over(turbine, SavedFlow.of(self.state(), self._job.comm), usual)
        if abs(math.remainder(integrator.clock.angle, math.tau)) > _ROUNDING_RAD:
            # At least one whole step, since a shorter would end too late.
            rest = -(integrator.clock.angle + usual.rotor * step) % math.tau
            Stepper(turbine).step(step + rest / usual.rotor, usual)
        integrator.impulsive = integrator.steps < START_UP_STEPS
        integrator.step, integrator.cautious_until = step, 0
        integrator.restore(Clock(last_step=integrator.clock.last_step), integrator.levels())


def _bytes(nodes: float) -> float:
    return factored(nodes, 3500, measured_at=4e5, dimension=2)


def mesh_rotor(case: Case, path: Path) -> None:
    with gmsh_model(path):
        build_rotor(case.geometry, case.channel, case.reynolds_number, case.cell_size)


def _resumed_or_started(case: Case, job: Job, stage: str, mesh: Path) -> tuple[Turbine, History]:
    if saved := job.resumed_checkpoint(restart.FORMAT_VERSION, stage):
        return restart.restore(saved, case, job.comm)
    grid = job.comm.bcast(WholeMesh.read(mesh) if job.is_root else None)
    turbine = Turbine(case, grid, job.comm, case.steps_per_revolution)
    return turbine, turbine.new_history()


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
