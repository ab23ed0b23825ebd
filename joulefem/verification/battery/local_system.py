"""The local system at each particle, with up to nine unknowns: its laws, its condensed
Jacobian, and closed forms."""

from collections.abc import Iterator

import numpy as np

from joulefem.base.checks import Check, Measurement, relative
from joulefem.base.constants import FARADAY, GAS_CONSTANT
from joulefem.base.job import scratch_job
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.cell import CellSystem, Control
from joulefem.solvers.battery.kernel import Kernel
from joulefem.solvers.battery.operation.step_runner import StepRunner
from joulefem.solvers.battery.solve import BatteryModel, prepare
from joulefem.verification.battery.generated import against_dolfinx
from joulefem.verification.battery.mechanisms import (
    Hysteresis,
    SolventDiffusionSei,
    TafelReduction,
    Wear,
    with_mechanisms,
)
from joulefem.verification.battery.small_cases import run_case, trial_case
from joulefem.verification.battery.weak_form import WeakForm

_FILM = SolventDiffusionSei()
_NO_REDUCTION, _NO_WEAR = TafelReduction(exchange_current=1e-30), Wear(rate=0.0)


def aged(
    case: Case,
    film: SolventDiffusionSei = _FILM,
    reduction: TafelReduction = _NO_REDUCTION,
    wear: Wear = _NO_WEAR,
    half_gap: float = 0.0,
) -> Case:
    """Every check has all the mechanisms, if only idle, and so one kernel serves them all."""
    return with_mechanisms(case, negative=(film, reduction, wear), positive=[Hysteresis(half_gap)])


def _cycler(case: Case) -> StepRunner:
    with scratch_job() as job:
        BatteryModel.build_mesh(case, job)
        return prepare(case, job.mesh_path)


def _harsh() -> CellSystem:
    """In 30 s of a 2C charge, a fifth of the pores closes."""
    case = trial_case("Rest for 1 s", initial_soc=0.5, ambient_temperature="45 degC")
    film, reduction = (
        SolventDiffusionSei(solvent_supply=1e-12),
        TafelReduction(2e-3, 0.5, 0.4, 3e-4),
    )
    return _cycler(aged(case, film, reduction, Wear(1e-3, 3.0, 200.0), 0.02)).system


def laws() -> Iterator[Measurement]:
    kernel = Kernel(
        aged(trial_case("Rest for 1 s"), _FILM, TafelReduction(), Wear(1, 2, 3), 0.1).cell
    )
    return against_dolfinx(kernel, [law for each in kernel.particles for law in each.laws.values()])


def weak_form_and_jacobian() -> Iterator[Measurement]:
    system = _harsh()
    history = system.initial_state()
    system.view(history, "salt")[:] = 1 + 0.5 * np.sin(3e4 * system.grid.elements.points[:, 0])
    state = history.copy()
    is_solved = system.solve_stage(Control.CURRENT, -10.0, 30.0, history, state, 1e-7, 50)
    for name, mismatch in WeakForm(system, 30.0, history, state).mismatches().items():
        yield Measurement(name, mismatch if is_solved else np.nan, 0, 1e-6)

    # The resistance is an entry of the condensed Jacobian's inverse, so any slope left out shows.
    resistance, voltages = system.resistance, []
    for current in (-10.001, -9.999):
        system.solve_stage(Control.CURRENT, current, 30.0, history, state, 1e-7, 50)
        voltages.append(state[system.at["voltage"]])
    yield relative("−dV/dI by the Jacobian", resistance, -np.diff(voltages)[0] / 0.002, 1e-6)


def film_in_storage() -> Iterator[Measurement]:
    """At rest L² = L0² + 2 V D c t. The pores narrow, and the salt in them thickens."""
    case = trial_case(
        "Rest for 300 days", "Discharge at C/1000 for 1 s", ambient_temperature="45 degC"
    )
    cycler = _cycler(aged(case))
    system, layer = cycler.system, case.cell.layers["negative"]
    before = system.initial_state()
    state = cycler.run(case.protocol[0], before).state
    warmth = np.exp(_FILM.activation_energy / GAS_CONSTANT * (1 / 298.15 - 1 / 318.15))
    grown = 2 * _FILM.molar_volume * _FILM.solvent_supply * warmth * 300 * 86400
    gain = np.sqrt(_FILM.initial_thickness**2 + grown) - _FILM.initial_thickness
    filled = layer.materials[0].specific_area * gain
    found = system.view(state, "filled_pores_negative")
    for name, extreme in (("least", found.min()), ("greatest", found.max())):
        yield relative(f"{name} fall of the porosity", extreme, filled, 1e-3)
    pores = sum(each.porosity * each.thickness for each in case.cell.layers.values())
    thickened = pores / (pores - found.mean() * layer.thickness)
    yield relative("rise of the salt", system.view(state, "salt").mean(), thickened, 1e-5)
    first, last = system.lithium(before), system.lithium(state)
    lost = found.mean() / _FILM.molar_volume * layer.thickness * case.cell.area
    yield relative("lithium lost", first["negative"] - last["negative"], lost, 1e-8)
    yield relative("salt kept", last["electrolyte"], first["electrolyte"], 1e-10)


def resistance_of_a_film() -> Iterator[Measurement]:
    """Between perfect conductors every particle carries the same current."""
    perfect = {"conductivity": "1e5 S/m"}
    changes = {"electrolyte": perfect, "negative_electrode": perfect}
    case = trial_case("Discharge at 1C for 1 s", initial_soc=0.5, bpx=changes)
    layer, voltages = case.cell.layers["negative"], []
    for resistivity in (0.0, 2e7):
        cycler = _cycler(aged(case, SolventDiffusionSei(resistivity=resistivity)))
        voltages.append(
            cycler.run(case.protocol[0], cycler.system.initial_state()).column("voltage")[0]
        )
    j = case.cell.one_c / (layer.materials[0].specific_area * layer.thickness * case.cell.area)
    yield relative("its drop", voltages[0] - voltages[1], 2e7 * _FILM.initial_thickness * j, 1e-5)


def side_reaction_and_wear_at_rest() -> Iterator[Measurement]:
    """The side reaction is so slow that the potential stays that of the particles."""
    case = trial_case("Rest for 1000 s", initial_soc=0.8)
    film, reduction = SolventDiffusionSei(solvent_supply=0.0), TafelReduction(1e-8)
    cycler = _cycler(aged(case, film, reduction, Wear(rate=2e-4)))
    system, layer = cycler.system, case.cell.layers["negative"]
    (material,), before = layer.materials, system.initial_state()
    first, last = system.lithium(before), system.lithium(cycler.run(case.protocol[0], before).state)
    U = material.ocp(material.stoichiometry(0.8, is_positive=False))
    current = 1e-8 * np.exp(0.5 * FARADAY * (0.4 - U) / (GAS_CONSTANT * 298.15))
    area = material.specific_area * layer.thickness * case.cell.area
    lost = -np.expm1(-2e-4 * 1000)
    reduced = area * current / FARADAY * lost / 2e-4
    yield relative("lithium reduced", last["negative_reduced_lithium"], reduced, 1e-3)
    yield relative(
        "lithium stranded", last["negative_stranded_lithium"], lost * first["negative"], 1e-4
    )


def hysteresis() -> Iterator[Measurement]:
    """Under a steady sign of j, h + 1 falls as exp(−decay Δθ) at each particle."""
    case = trial_case("Discharge at 1C for 300 s")
    cycler = _cycler(aged(case, half_gap=0.02))
    system, before = cycler.system, cycler.system.initial_state()
    plain = _cycler(aged(case)).system.initial_state()
    rise = (before - plain)[system.at["voltage"]]
    yield relative("rise of the open-circuit voltage", rise, 0.5 * 0.02, 1e-9)
    state = cycler.run(case.protocol[0], before).state
    passed = system.grid.particles[1].sphere.volumes @ system.view(state - before, "theta_positive")
    gap = system.view(state, "hysteresis_positive") + 1 - 1.5 * np.exp(-Hysteresis.decay * passed)
    # A few time steps' tolerances.
    yield Measurement("greatest error of h", float(np.abs(gap).max()), 0, 5e-3)


def balances() -> Iterator[Measurement]:
    """Over a hot cycle to the cut-offs, with fast side reactions."""
    steps = ("Discharge at 2C until 2.5 V", "Charge at 1C until 4.2 V", "Hold at 4.2 V until C/5")
    thermal = {"model": "lumped", "heat_transfer_coefficient": "30 W/m^2/K"}
    case = trial_case(*steps, "Rest for 1 hour", thermal=thermal)
    trial = run_case(
        aged(case, SolventDiffusionSei(solvent_supply=1e-15), TafelReduction(3e-5), half_gap=0.02)
    )
    yield from trial.balances()
    gains = trial.solution.balances["lithium"].terms
    yield Measurement("change of the salt, mol", gains["electrolyte_gain_mol"], 0, 1e-12)


CHECKS = [
    Check("local system: generated laws against DOLFINx", laws),
    Check("local system: weak form and condensed Jacobian", weak_form_and_jacobian),
    Check("local system: a film in storage", film_in_storage),
    Check("local system: a film's resistance", resistance_of_a_film),
    Check("local system: a side reaction and wear at rest", side_reaction_and_wear_at_rest),
    Check("local system: hysteresis", hysteresis),
    Check("local system: balances", balances),
]
