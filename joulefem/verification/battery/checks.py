"""The verification ladder: closed forms, orders of convergence, the weak form and balances."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from mpi4py import MPI

from joulefem.base.checks import Check, Measurement
from joulefem.base.constants import FARADAY, GAS_CONSTANT
from joulefem.base.job import scratch_job
from joulefem.base.tables import Array
from joulefem.fem.mesh import read_mesh
from joulefem.fem.stepping.tr_bdf2 import Stepper, Tolerances
from joulefem.solvers.battery import resolution
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.cell import CellSystem, Control
from joulefem.solvers.battery.discretisation import discretise, particle_names
from joulefem.solvers.battery.operation.step_runner import Leg, StepRunner
from joulefem.solvers.battery.operation.step_totals import totals_of_leg
from joulefem.solvers.battery.parameters.cell import Cell
from joulefem.solvers.battery.section.distributed import SectionSystem
from joulefem.solvers.battery.solve import BatteryModel, prepare
from joulefem.verification.battery.generated import generated_laws
from joulefem.verification.battery.local_system import CHECKS as LOCAL_CHECKS
from joulefem.verification.battery.manufactured import manufactured_errors
from joulefem.verification.battery.pack import CHECKS as PACK_CHECKS
from joulefem.verification.battery.runs import CHECKS as RUN_CHECKS
from joulefem.verification.battery.small_cases import trial_case
from joulefem.verification.battery.weak_form import WeakForm
from joulefem.verification.references import reference_checks

_FOIL = {"exchange_current_density": "10 A/m^2"}


def _cycler(case: Case) -> StepRunner:
    with scratch_job() as job:
        BatteryModel.build_mesh(case, job)
        return prepare(case, job.mesh_path)


def _system(case: Case, cell: Cell) -> CellSystem:
    """That cell on the case's mesh."""
    with scratch_job() as job:
        BatteryModel.build_mesh(case, job)
        domain = read_mesh(job.mesh_path, MPI.COMM_SELF, gdim=2 if case.section else 1)
    edges = dict.fromkeys(particle_names(cell), np.array([0, 0.7, 0.93, 1]))
    grid = discretise(cell, domain, resolution.DEGREE, edges, resolution.RADIAL_DEGREE)
    return (SectionSystem if case.section else CellSystem)(grid, case.conditions)


def _legs(case: Case, cycler: StepRunner) -> list[Leg]:
    legs, state = [], cycler.system.initial_state()
    for step in case.protocol:
        legs.append(cycler.run(step, state))
        state = legs[-1].state
    return legs


def _open_circuit(cell: Cell, charge: Array) -> Array:
    """After that charge has left the full cell, from the parameters alone."""
    potentials = []
    for layer, end, sign in ((cell.positive, 0, 1), (cell.layers["negative"], 1, -1)):
        (material,) = layer.materials
        capacity = material.charge_density * layer.thickness * cell.area
        potentials.append(material.ocp(material.window[end] + sign * charge / capacity))
    return potentials[0] - potentials[1]


def diffusion_in_a_sphere() -> Iterator[Measurement]:
    """Against the series for a constant flux, which perfect conductors give every particle."""
    perfect = {"conductivity": "1e5 S/m", "diffusivity": "1e-3 m^2/s"}
    changes = {"electrolyte": perfect, "positive_electrode": {"conductivity": "1e5 S/m"}}
    times = (2, 20, 200, 2000)
    steps = [f"Discharge at 1C for {time} s" for time in times]
    case = trial_case(*steps, bpx=changes, lithium_metal=_FOIL)
    cycler, cell = _cycler(case), case.cell
    (material,) = cell.positive.materials
    flux = cell.one_c / (cell.area * cell.positive.thickness * material.specific_area * FARADAY)
    diffusivity = material.typical_diffusivity
    roots = np.pi * (np.arange(1, 400) + 0.5)
    for _ in range(20):  # of tan λ = λ
        roots = np.pi * np.arange(1, 400) + np.arctan(roots)
    for time, step in zip(times, case.protocol, strict=True):
        tau = diffusivity * time / material.radius**2
        series = 3 * tau + 1 / 5 - 2 * np.sum(np.exp(-(roots**2) * tau) / roots**2)
        exact = flux * material.radius / (diffusivity * material.max_concentration) * series
        state = cycler.run(step, cycler.system.initial_state()).state
        rise = cycler.system.view(state, "theta_positive")[-1].mean() - material.window[0]
        # The tolerance is that of one time step.
        yield Measurement(f"rise of the surface stoichiometry in {time} s", rise, exact, 2e-4)


def porous_electrode_resistance() -> Iterator[Measurement]:
    """At the first instant of a small current, when the kinetics are linear."""
    case = trial_case("Discharge at C/1000 for 1 s", initial_soc=0.5)
    cycler, cell = _cycler(case), case.cell
    bulk = float(cell.electrolyte.conductivity(cell.electrolyte.initial_concentration))
    exact = cell.separator.thickness / (bulk * cell.separator.transport_efficiency)
    for layer in (cell.layers["negative"], cell.positive):
        (material,) = layer.materials
        theta = np.mean(material.window)
        kappa, sigma = bulk * layer.transport_efficiency, layer.conductivity
        exchange = FARADAY * material.rate_constant * np.sqrt(theta * (1 - theta))
        per_volt = material.specific_area * exchange * FARADAY / (GAS_CONSTANT * 298.15)
        nu = layer.thickness * np.sqrt(per_volt * (1 / kappa + 1 / sigma))
        spread = (2 + (sigma / kappa + kappa / sigma) * np.cosh(nu)) / (nu * np.sinh(nu))
        exact += layer.thickness / (kappa + sigma) * (1 + spread)
    (leg,) = _legs(case, cycler)
    drop = leg.column("open_circuit")[0] - leg.column("voltage")[0]
    found = drop * cell.area / leg.column("current")[0]
    yield Measurement("cell resistance over its closed form", found / exact, 1, 1e-5)


def order_in_space() -> Iterator[Measurement]:
    for degree in (1, resolution.DEGREE):
        coarse, fine = (manufactured_errors(cells, degree) for cells in (8, 16))
        for name in fine:
            order = float(np.log2(coarse[name] / fine[name]))
            yield Measurement(f"order of {name}, degree {degree}", order, degree + 1, 0.1)


def order_in_time() -> Iterator[Measurement]:
    """With fixed steps under a smoothly varying current, from three step lengths."""
    case = trial_case("Rest for 1 s", initial_soc=0.7, thermal={"model": "lumped"})
    system = _cycler(case).system

    def stage(time: float, weight: float, history: Array, state: Array) -> bool:
        current = 5 * (1 - np.cos(time / 100))
        return system.solve_stage(Control.CURRENT, current, weight, history, state, 1e-6, 50)

    def final_state(steps: int) -> Array:
        unlimited = np.full(system.size, np.inf)
        tolerances = Tolerances(unlimited, unlimited, unlimited, 1.0)
        stepper = Stepper(stage, tolerances, 0, system.initial_state(), np.zeros(system.size), 1e3)
        for time in np.linspace(0, 400, steps + 1)[1:]:
            list(stepper.advance(time))
        return stepper.state

    coarse, middle, fine = map(final_state, (40, 80, 160))
    for name in ("salt", "theta_positive", "temperature"):
        changes = (system.view(b - a, name) for a, b in ((coarse, middle), (middle, fine)))
        first, second = (np.linalg.norm(change) for change in changes)
        yield Measurement(f"order of {name}", float(np.log2(first / second)), 2, 0.1)


def kernel_against_weak_form() -> Iterator[Measurement]:
    """A hot, uneven blend with a varying diffusivity under 3C, in 1D and at a half cell's edge."""
    changes = {
        "positive_electrode": {
            "diffusivity": "4e-15 * exp(2 * x)",
            "diffusivity_activation_energy": "20 kJ/mol",
            "entropic_change_coefficient": "2e-4 * (x - 0.4)",
        },
        "electrolyte": {"conductivity_activation_energy": "17 kJ/mol"},
    }
    keys = {"bpx": changes, "initial_soc": 0.5, "ambient_temperature": "45 degC"}
    edge = {"height": "0.1 mm", "overhang": "40 um", "positive_coverage": 0.7}
    for label, more in (("1D", {}), ("2D", {"lithium_metal": _FOIL, "section": edge})):
        case = trial_case("Rest for 1 s", **keys, **more)
        (first,) = case.cell.positive.materials
        second = dataclasses.replace(first, radius=2e-6, specific_area=1e5, rate_constant=3e-5)
        blend = dataclasses.replace(case.cell.positive, materials=(first, second))
        system = _system(case, dataclasses.replace(case.cell, positive=blend))
        history = system.initial_state()
        x, y, _ = system.grid.elements.points.T
        system.view(history, "salt")[:] = 1 + 0.5 * np.sin(3e4 * x + 2e4 * y)
        state = history.copy()
        is_solved = system.solve_stage(Control.CURRENT, 15.0, 30.0, history, state, 1e-7, 50)
        for name, mismatch in WeakForm(system, 30.0, history, state).mismatches().items():
            # The kernel's tables match the curves to 1e-8.
            yield Measurement(f"{label}: {name}", mismatch if is_solved else np.nan, 0, 1e-6)


def slow_discharge() -> Iterator[Measurement]:
    gaps = []
    for divisor in (200, 2000):
        case = trial_case(f"Discharge at C/{divisor} until 3 V")
        (leg,) = _legs(case, _cycler(case))
        charge = leg.column("time") * case.cell.one_c / divisor
        gap = _open_circuit(case.cell, charge) - leg.column("voltage")
        gaps.append(float(np.trapezoid(np.abs(gap), charge) / charge[-1]))
    yield Measurement("mean gap to the open-circuit curve at C/2000, V", gaps[1], 0, 2e-4)
    yield Measurement("its order in the current", float(np.log10(gaps[0] / gaps[1])), 1, 0.02)


def lithium_and_energy() -> Iterator[Measurement]:
    """From rest to rest, the free energy that is not delivered is heat, that of mixing included."""
    steps = (
        "Discharge at 5C until 2.5 V",
        "Discharge at 15 W until 3 V",
        "Hold at 3.9 V until C/10",
    )
    case = trial_case(*steps, "Rest for 100 hours")
    cycler = _cycler(case)
    legs = _legs(case, cycler)
    before, after = (
        cycler.system.lithium(y) for y in (cycler.system.initial_state(), legs[-1].state)
    )
    change = sum(after.values()) / sum(before.values()) - 1
    yield Measurement("relative change of lithium, with the salt running out", change, 0, 1e-10)

    tallies = [totals_of_leg(leg) for leg in legs]
    delivered = sum(t["discharge_energy_J"] - t["charge_energy_J"] for t in tallies)
    charge = np.linspace(0, FARADAY * (after["positive"] - before["positive"]), 2001)
    released = float(np.trapezoid(_open_circuit(case.cell, charge), charge))
    heat = sum(tally["heat_J"] for tally in tallies)
    yield Measurement(
        "heat over the free energy not delivered", heat / (released - delivered), 1, 1e-3
    )


CHECKS = [
    Check("generated laws against DOLFINx", generated_laws),
    Check("diffusion in a sphere", diffusion_in_a_sphere),
    Check("resistance of porous electrodes", porous_electrode_resistance),
    Check("manufactured solution: order in space", order_in_space),
    Check("order in time", order_in_time),
    Check("kernel against the UFL weak form", kernel_against_weak_form),
    Check("slow discharge against the open-circuit curve", slow_discharge),
    Check("lithium and energy balances", lithium_and_energy),
    *LOCAL_CHECKS,
    *RUN_CHECKS,
    *PACK_CHECKS,
    *reference_checks(Path(__file__).with_name("cases")),
]
