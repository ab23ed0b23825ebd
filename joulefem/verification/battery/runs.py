"""The rungs of the ladder that take whole runs: the cross-section and fast charging."""

from collections.abc import Iterator

import numpy as np

from joulefem.base.checks import Check, Measurement
from joulefem.base.constants import FARADAY, GAS_CONSTANT
from joulefem.solvers.battery.operation.charger import APPROACH_S, SURCHARGE_V
from joulefem.verification.battery.small_cases import COARSE, run_trial

_WARMING = {"model": "lumped", "heat_transfer_coefficient": "10 W/m^2/K"}
_THESIS_BANK = {"capacitance": "500 F", "resistance": "8.9 mohm", "initial_voltage": "18 V"}


def uniform_cross_section() -> Iterator[Measurement]:
    step = "Discharge at 1C until 2.5 V"
    line, section = run_trial(step), run_trial(step, section={"height": "0.1 mm"})
    along = np.interp(line.column("time_s"), section.column("time_s"), section.column("voltage_V"))
    gap = float(np.abs(along - line.column("voltage_V")).max())
    yield Measurement("greatest difference of 2D from 1D voltage, V", gap, 0, 1e-5)


def bare_electrode_resistance() -> Iterator[Measurement]:
    """Where its collector ends, a thin electrode is a transmission line.

    At the first instant of a small current the kinetics are linear. Electrolyte and foil are
    made perfect, so the solid obeys  ∇²η = η/λ²,  and the bare length b conducts as λ tanh(b/λ).
    Entering the electrode from its face lengthens the way by (2 ln 2/π) t, by a conformal map.
    """
    thickness, height, bare, sigma, rate_constant = 2e-5, 3e-3, 2e-3, 10.0, 5e-6
    electrode = {
        "thickness": f"{thickness} m",
        "conductivity": f"{sigma} S/m",
        "reaction_rate_constant": f"{rate_constant} mol/m^2/s",
    }
    run = run_trial(
        "Discharge at C/10000 for 0.1 ms",
        initial_soc=0.5,
        bpx={"positive_electrode": electrode, "electrolyte": {"conductivity": "1e5 S/m"}},
        lithium_metal={"exchange_current_density": "1e8 A/m^2"},
        section={"height": f"{height} m", "positive_coverage": 1 - bare / height},
    )
    cell = run.case.cell
    (material,) = cell.positive.materials
    theta = np.mean(material.window)
    exchange = FARADAY * rate_constant * np.sqrt(theta * (1 - theta))
    per_volt = material.specific_area * exchange * FARADAY / (GAS_CONSTANT * 298.15)
    reach = np.sqrt(sigma / per_volt)
    line = reach * np.tanh(bare / reach)
    line /= 1 + line * 2 * np.log(2) / np.pi * thickness / reach**2
    exact = height / (per_volt * thickness * (height - bare + line))
    drop = run.column("kinetic_loss_V")[0] + run.column("ohmic_loss_V")[0]
    found = drop * cell.area / run.column("current_A")[0]
    # The closed form leaves out terms in (t/λ)², which is 3e-4.
    yield Measurement("resistance over its closed form", found / exact, 1, 5e-4)
    crowding = float(run.solution.results["positive_crowding"] or np.nan)
    yield Measurement(
        "crowding under the collector", crowding, height / (height - bare + line), 2e-3
    )


def section_balances() -> Iterator[Measurement]:
    edge = {"height": "0.3 mm", "overhang": "0.1 mm", "positive_coverage": 0.8}
    steps = ("Charge at 1C for 10 minutes", "Discharge at 10 W for 2 minutes")
    run = run_trial(*steps, initial_soc=0.3, section=edge, thermal=_WARMING, numerics=COARSE)
    yield from run.balances()


def bank_into_a_steady_cell() -> Iterator[Measurement]:
    """A cell of huge area keeps its voltage, so the bank decays as a plain RC circuit."""
    bank = _THESIS_BANK | {"leakage_current": "2 A", "capacitors": 3, "cells": 2, "link": "direct"}
    huge = {"cell": {"electrode_area": "1e4 m^2"}}
    run = run_trial(
        "Charge from supercapacitor for 10 s", initial_soc=0.5, supercapacitor=bank, bpx=huge
    )
    time, cell = run.column("time_s"), run.column("open_circuit_V")[0]
    conductance = 1 / 8.9e-3 + 2 / 18
    settled = cell / 8.9e-3 / conductance
    exact = settled + (18 - settled) * np.exp(-conductance / 500 * time)
    error = np.abs(run.column("bank_voltage_V") - exact).max()
    # Some thirty time steps, each within 2e-5 of 18 V.
    yield Measurement("greatest error of the bank's voltage, V", float(error), 0, 2e-3)
    ratio = -run.column("current_A") / ((exact - cell) / 8.9e-3 * 3 / 2)
    yield Measurement(
        "greatest relative error of a cell's current", np.abs(ratio - 1).max(), 0, 1e-3
    )
    yield from run.balances()


def direct_link_stops() -> Iterator[Measurement]:
    """Durganjali's banks, straight across a cell scaled to its 2.2 Ah."""
    cell = {"electrode_area": f"{0.1027 * 2.2 / 5} m^2", "nominal_cell_capacity": "2.2 Ah"}
    for resistance, voltage in (("8.9 mohm", "11 V"), ("0.5 ohm", "18 V")):
        bank = _THESIS_BANK | {"resistance": resistance, "initial_voltage": voltage}
        keys = {
            "initial_soc": 0.0,
            "bpx": {"cell": cell},
            "supercapacitor": bank | {"link": "direct"},
        }
        highest = run_trial("Charge from supercapacitor", **keys).column("voltage_V").max()
        yield Measurement(f"highest cell voltage, {voltage} and {resistance}", highest, 4.2, 2e-5)


def fastest_charge() -> Iterator[Measurement]:
    """No limit is passed, and at every instant one is met, so no current could be greater."""
    run = run_trial(
        "Charge fast from supercapacitor until C/5",
        initial_soc=0.05,
        thermal=_WARMING,
        fast_charge={"plating_margin": "20 mV", "max_temperature": "38 degC"},
        supercapacitor=_THESIS_BANK | {"link": "limited", "max_current": "2C", "efficiency": 0.9},
    )
    temperature, around = run.column("temperature_K"), run.case.conditions
    bearable = around.heat_capacity * (311.15 - temperature) / APPROACH_S
    bearable += around.cooling * (temperature - around.ambient_temperature)
    slacks = {
        "current, A": 10 + run.column("current_A"),
        "plating margin, V": run.column("anode_potential_V") - 0.02,
        "voltage, V": 4.2 - run.column("voltage_V"),
        "heat, W": bearable - run.column("heat_W") + SURCHARGE_V * run.column("current_A"),
    }
    for name, slack in slacks.items():
        yield Measurement(f"least room below the limit of {name}", slack.min(), 0, 2e-5)
    loosest = float(np.array(list(slacks.values())).min(axis=0).max())
    yield Measurement("greatest room below the nearest limit", loosest, 0, 2e-5)
    yield Measurement("highest temperature, K", temperature.max(), 311.15 - 0.005, 0.005)
    yield from run.balances()


CHECKS = [
    Check("uniform 2D cross-section against 1D", uniform_cross_section),
    Check("partly covered electrode against a transmission line", bare_electrode_resistance),
    Check("balances at an electrode's edge", section_balances),
    Check("supercapacitors against an RC circuit", bank_into_a_steady_cell),
    Check("a direct link stops at the voltage limit", direct_link_stops),
    Check("the fastest charge rides its limits", fastest_charge),
]
