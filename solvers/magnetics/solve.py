"""From a transducer case to its results."""

import math
from typing import Any

import numpy as np

from joulefem.base.errors import SolverError
from joulefem.base.job import Job
from joulefem.base.memory import Meshes, factored, require_memory
from joulefem.base.model import Model
from joulefem.base.solution import Solution
from joulefem.fem.mesh import read_mesh
from joulefem.geometries.magnetics.mesh import mesh_half_pole
from joulefem.solvers.magnetics.case.keys import Case
from joulefem.solvers.magnetics.magnetostatics import MagneticField, Medium
from joulefem.solvers.magnetics.physics.materials import MU_0
from joulefem.solvers.magnetics.transducer import output
from joulefem.solvers.magnetics.transducer.balance import flux_balance
from joulefem.solvers.magnetics.transducer.linkage import winding_linkage
from joulefem.solvers.magnetics.transducer.operation import Machine, operate
from joulefem.solvers.magnetics.transducer.rotor import half_pole, magnet_layout, magnet_volume
from joulefem.solvers.magnetics.windings import Winding

_STEEL_SATURATES_T = 2.0


class TransducerModel(Model):
    @staticmethod
    def build_mesh(case: Case, job: Job) -> None:
        rotor, fineness = half_pole(case, Winding.of(case)), case.numerics.fineness
        require_memory(_bytes(rotor.estimated_cells(fineness)), job.comm.size, "this case")
        mesh_half_pole(rotor, fineness, job.mesh_path)

    @staticmethod
    def memory(case: Case, meshes: Meshes) -> float:
        return _bytes(meshes["mesh.msh"]["cells"])

    def __init__(self, case: Case, job: Job) -> None:
        self._case, self._job = case, job

    def solve(self) -> Solution:
        case, job = self._case, self._job
        winding = Winding.of(case)
        rotor = half_pole(case, winding)
        levels = rotor.gap_levels(case.numerics.fineness)
        field, residuals = solve_field(case, job)
        output.write_half_pole(field, job)
        output.write_air_gap(field, rotor, levels, job)
        linkage = winding_linkage(field.potential, levels, winding, case.numerics.fineness)
        solution = operate(Machine(case, linkage, winding.resistance, winding.inductance()), job)
        solution.results |= {
            "magnet_volume_m3": magnet_volume(case.magnets),
            "magnet_mass_kg": magnet_volume(case.magnets) * case.magnets.density,
            "wire_length_m": winding.wire_length,
        }
        solution.balances["flux"] = flux_balance(field)
        solution.details = _details(case, winding) | {
            "unknowns": field.potential.function_space.dofmap.index_map.size_global,
            "newton_steps": len(residuals),
        }
        _warn_of_limits(case, field, winding, job)
        return solution


def _bytes(cells: float) -> float:
    return factored(cells, 6600, measured_at=3e4, dimension=3)


def solve_field(case: Case, job: Job) -> tuple[MagneticField, list[float]]:
    """The field on the job's mesh, and the relative residual after each Newton step."""
    media = {
        f"magnet_{index}": Medium(case.magnets.relative_permeability, remanence)
        for index, (_, remanence) in enumerate(magnet_layout(case.magnets))
    }
    if plate := case.back_plate:
        media["plate"] = Medium(plate.bh_curve or plate.relative_permeability or 1.0)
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


def _details(case: Case, winding: Winding) -> dict[str, Any]:
    return {
        "poles": case.magnets.poles,
        "ride": case.speed.times is not None,
        "magnet_ring_radius_m": case.magnets.ring_radius,
        "coil_ring_radius_m": winding.ring_radius,
        "turn_radii_m": winding.turn_radii.tolist(),
        "layer_heights_m": winding.heights.tolist(),
        "wire_diameter_m": winding.wire_diameter,
        "wheel_radius_m": case.wheel_radius,
        "load_resistance_ohm": case.load.resistance or winding.resistance,
        "capacitance_F": case.load.capacitance or 0.0,
        "converters": [stage.model_dump() for stage in case.converters],
    }


def _warn_of_limits(case: Case, field: MagneticField, winding: Winding, job: Job) -> None:
    angular_frequency = case.magnets.poles / 2 * case.shaft_speeds.max()
    skin_depth = math.sqrt(2 / (MU_0 * winding.conductivity * angular_frequency))
    if winding.wire_diameter > skin_depth:
        job.warn(
            f"the wire is thicker than the skin depth, {1e3 * skin_depth:.2g} mm: its eddy "
            "currents, which the model leaves out, add to the loss and the torque"
        )
    if case.back_plate and not case.back_plate.bh_curve:
        b = field.flux_density(np.full((1, 3), 0.25))[field.domain.cells("plate"), 0]
        counts = np.array([np.sum(np.linalg.norm(b, axis=1) > _STEEL_SATURATES_T), len(b)])
        saturated, cells = job.comm.allreduce(counts)
        if saturated > 0.05 * cells:
            job.warn(
                f"the linear plate carries more than {_STEEL_SATURATES_T:g} T in "
                f"{saturated / cells:.0%} of its cells, where steel saturates: "
                "give back_plate.bh_curve, or a thicker plate"
            )
