"""From a transducer case to its results."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, cast

import numpy as np

from joulefem.base.checkpoint import Checkpoint
from joulefem.base.errors import InputError, SolverError
from joulefem.base.job import Job
from joulefem.base.memory import Meshes, factored, require_memory
from joulefem.base.model import ModelInTime, Outputs
from joulefem.base.solution import Solution
from joulefem.fem.mesh import read_mesh
from joulefem.geometries.magnetics.mesh import mesh_half_pole
from joulefem.solvers.magnetics.case.keys import Case
from joulefem.solvers.magnetics.magnetostatics import MagneticField, Medium
from joulefem.solvers.magnetics.physics.circuit import Armature
from joulefem.solvers.magnetics.physics.materials import MU_0, Steel
from joulefem.solvers.magnetics.transducer import output
from joulefem.solvers.magnetics.transducer.balance import flux_balance
from joulefem.solvers.magnetics.transducer.delivery import add_delivery
from joulefem.solvers.magnetics.transducer.linkage import winding_linkage
from joulefem.solvers.magnetics.transducer.operation import Machine, operate
from joulefem.solvers.magnetics.transducer.rotor import half_pole, magnet_layout, magnet_volume
from joulefem.solvers.magnetics.transducer.stepping import Running, stepped
from joulefem.solvers.magnetics.windings import Winding

_STEEL_SATURATES_T = 2.0


class TransducerModel(ModelInTime):
    """The field is solved once. What steps is the circuit, from rest."""

    inputs: ClassVar[Mapping[str, str]] = {"speed": "rad/s", "load": "ohm"}

    @staticmethod
    def build_mesh(case: Case, job: Job) -> None:
        rotor, fineness = half_pole(case, Winding.of(case)), case.numerics.fineness
        require_memory(_bytes(rotor.estimated_cells(fineness)), job.comm.size, "this case")
        mesh_half_pole(rotor, fineness, job.mesh_path)

    @staticmethod
    def memory(case: Case, meshes: Meshes) -> float:
        return _bytes(meshes["mesh.msh"]["cells"])

    def __init__(self, case: Case, job: Job) -> None:
        self._case, self._job, self._winding = case, job, Winding.of(case)
        winding, fineness = self._winding, case.numerics.fineness
        self._rotor = half_pole(case, winding)
        self._levels = self._rotor.gap_levels(fineness)
        self._field, self._residuals = solve_field(case, job)
        linkage = winding_linkage(self._field.potential, self._levels, winding, fineness)
        self._machine = Machine(case, linkage, Armature(winding.resistance, winding.inductance()))
        self._running = Running()
        _warn_of_steel(case, self._field, job)

    def step(self, duration: float, inputs: Mapping[str, float]) -> Outputs:
        self._running, outputs = stepped(self._machine, self._running, duration, inputs)
        self._warn_of_skin_depth(abs(cast(float, outputs["speed_rad_s"])), in_steps=True)
        return outputs

    def state(self) -> Checkpoint:
        return self._running.checkpoint()

    def restore(self, state: Checkpoint) -> None:
        """The periodic state that `solve` finds is the same from any start."""
        self._running = Running.of(state)

    def solve(self) -> Solution:
        case, job, field, winding = self._case, self._job, self._field, self._winding
        output.write_half_pole(field, job)
        output.write_air_gap(field, self._rotor, self._levels, job)
        solution = operate(self._machine, job)
        solution.results |= {
            "magnet_volume_m3": magnet_volume(case.magnets),
            "magnet_mass_kg": magnet_volume(case.magnets) * case.magnets.density,
            "wire_length_m": winding.wire_length,
        }
        solution.balances["flux"] = flux_balance(field)
        add_delivery(solution, self._machine)
        solution.details = _details(case, winding) | {
            "unknowns": field.potential.function_space.dofmap.index_map.size_global,
            "newton_steps": len(self._residuals),
        }
        self._warn_of_skin_depth(case.shaft_speeds.max())
        return solution

    def _warn_of_skin_depth(self, speed: float, in_steps: bool = False) -> None:
        winding = self._winding
        per_frequency = 2 / (MU_0 * winding.conductivity * self._machine.pole_pairs)
        if speed > (limit := per_frequency / winding.wire_diameter**2):
            depth = f", {1e3 * math.sqrt(per_frequency / speed):.2g} mm"
            self._job.warn(
                "the wire is thicker than the skin depth"
                + (f" above {limit:.3g} rad/s" if in_steps else depth)
                + ": its eddy currents, which the model leaves out, add to the loss and the torque"
            )


def _bytes(cells: float) -> float:
    return factored(cells, 6600, measured_at=3e4, dimension=3)


def solve_field(case: Case, job: Job) -> tuple[MagneticField, list[float]]:
    """The field on the job's mesh, and the relative residual after each Newton step."""
    media = {
        f"magnet_{index}": Medium(case.magnets.relative_permeability, remanence)
        for index, (_, remanence) in enumerate(magnet_layout(case.magnets))
    }
    steel = _own_steel(case, job)
    if plate := case.back_plate:
        media["plate"] = Medium(steel or plate.bh_curve or plate.relative_permeability or 1.0)
    field, residuals = MagneticField(read_mesh(job.mesh_path, job.comm), media), []

    def watch(step: int, residual: float) -> None:
        residuals.append(residual)
        job.note(f"Newton step {step}: residual {residual:.1e}")
        job.progress(0.6 * step / (step + 3), f"field, step {step}")
        job.stop_if_requested()

    try:
        field.solve(watch=watch)
    except SolverError as error:
        if not residuals:
            raise
        raise SolverError(f"{error}; look for noise or a jump in back_plate.bh_curve") from error
    return field, residuals


def _own_steel(case: Case, job: Job) -> Steel | None:
    if not job.laws:
        return None
    # Only here, since the generator is slow to load.
    from joulefem.solvers.magnetics.user_laws import NAME, SteelLaw

    if not case.back_plate:
        raise InputError(f'the law "{NAME}" has no steel to act in; add [back_plate]')
    return SteelLaw(job.laws[NAME])


def _details(case: Case, winding: Winding) -> dict[str, Any]:
    return {
        "poles": case.magnets.poles,
        "magnet_ring_radius_m": case.magnets.ring_radius,
        "coil_ring_radius_m": winding.ring_radius,
        "turn_radii_m": winding.turn_radii.tolist(),
        "layer_heights_m": winding.heights.tolist(),
        "wire_diameter_m": winding.wire_diameter,
        "wheel_radius_m": case.wheel_radius,
    }


def _warn_of_steel(case: Case, field: MagneticField, job: Job) -> None:
    if case.back_plate and not case.back_plate.bh_curve and not job.laws:
        b = field.flux_density(np.full((1, 3), 0.25))[field.domain.cells("plate"), 0]
        counts = np.array([np.sum(np.linalg.norm(b, axis=1) > _STEEL_SATURATES_T), len(b)])
        saturated, cells = job.comm.allreduce(counts)
        if saturated > 0.05 * cells:
            job.warn(
                f"the linear plate carries more than {_STEEL_SATURATES_T:g} T in "
                f"{saturated / cells:.0%} of its cells, where steel saturates: "
                "give back_plate.bh_curve, or a thicker plate"
            )
