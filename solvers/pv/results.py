"""The results, balances and tables of a traced curve. Efficiencies follow in postprocess."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from joulefem.base.solution import Balance, Solution, Value
from joulefem.base.tables import Columns
from joulefem.solvers.pv.budget import Budget, budget_of
from joulefem.solvers.pv.case.keys import Case
from joulefem.solvers.pv.case.warnings import warnings_of
from joulefem.solvers.pv.cell import Cell, Point
from joulefem.solvers.pv.curve import Trace
from joulefem.solvers.pv.optics.light import Sunlight


def summarise(case: Case, cell: Cell, trace: Trace) -> Solution:
    point = trace.working
    flows, budget = point.flows, budget_of(cell, point)
    results: dict[str, Value] = {
        "cell_temperature_K": point.lattice.temperature,
        "built_in_voltage_V": cell.stack.built_in_voltage(point.lattice),
        "joule_heat_W_m2": flows.joule_heat,
        "field_heat_W_m2": flows.field_heat,
        "recombination_heat_W_m2": budget.in_bulk,
        "recombination_loss_W_m2": sum(flows.recombination_losses.values()),
        "resistor_heat_W_m2": point.series_heat + point.shunt_heat,
    }
    balances = _balances(point, budget)
    results["energy_balance_error"] = balances["energy"].error
    curve = {
        "voltage_V": trace.voltages,
        "current_density_A_m2": trace.currents,
        "power_density_W_m2": trace.voltages * trace.currents,
        "cell_temperature_K": trace.temperatures,
    }
    tables: dict[str, Columns] = {
        "iv": curve,
        "points": points_table(cell.points),
        "heat": {"source": list(budget.heats), "heat_W_m2": list(budget.heats.values())},
    }
    details = _description(case, cell) | {"losses": budget.losses, "supplied": budget.supplied}
    if trace.short_circuit and trace.open_circuit:
        terminals: dict[str, Value] = {
            "jsc_A_m2": trace.short_circuit.current,
            "voc_V": trace.open_circuit.junction_voltage,
            "jmp_A_m2": point.current,
            "vmp_V": point.voltage,
            "pmax_W_m2": budget.electrical,
            "generated_current_A_m2": flows.generated,
            "generated_free_power_W_m2": flows.generated_free_power,
        }
    else:
        terminals = {"final_current_density_A_m2": point.current}
        curve["log10_abs_current_density"] = np.log10(np.abs(trace.currents))
    return Solution(terminals | results, balances, tables, details, warnings_of(case, cell, trace))


def points_table(points: Sequence[Point]) -> Columns:
    """The operating points that were solved; the curve is interpolated between them."""
    ordered = sorted(points, key=lambda point: point.level)
    return {
        "voltage_V": [point.voltage for point in ordered],
        "current_density_A_m2": [point.current for point in ordered],
        "junction_voltage_V": [point.junction_voltage for point in ordered],
        "cell_temperature_K": [point.lattice.temperature for point in ordered],
    }


def _description(case: Case, cell: Cell) -> dict[str, Any]:
    stack = cell.stack
    details: dict[str, Any] = {
        "sunlit": isinstance(cell.source, Sunlight),
        "nodes": cell.junction.system.grid.size,
        "interfaces": np.cumsum([layer.thickness for layer in stack.layers]).tolist(),
        "finger_width": stack.fingers.width if stack.fingers else None,
    }
    if module := case.module:
        details["module"] = {
            "cell_area": case.thermal.laminate.cell_area if case.thermal else module.cell_area,
            "series": module.cells_in_series,
            "parallel": module.cells_in_parallel,
        }
    return details


def _balance(
    meaning: str, tolerance: float, into: dict[str, float], out: dict[str, float]
) -> Balance:
    terms = into | out
    scale = max(map(abs, terms.values()))
    # Below this, in W/m² or A/m², a dark cell at zero voltage has only round-off to balance.
    error = abs(sum(into.values()) - sum(out.values())) / scale if scale > 1e-40 else 0.0
    return Balance(error, tolerance, meaning, terms)


def _balances(point: Point, budget: Budget) -> dict[str, Balance]:
    flows, delivered = point.flows, {"electrical_W_m2": budget.electrical}
    dissipated = {
        "joule_W_m2": flows.joule_heat,
        "recombination_W_m2": sum(flows.recombination_losses.values()),
        "resistors_W_m2": point.series_heat + point.shunt_heat,
    }
    return {
        "current": _balance(
            "Current through the front contact against that through the back",
            1e-3,
            {"front_A_m2": flows.front_current},
            {"back_A_m2": flows.back_current},
        ),
        "free_energy": _balance(
            "Free energy of the generated pairs against the power delivered and dissipated",
            1e-3,
            {"generated_W_m2": flows.generated_free_power},
            delivered | dissipated,
        ),
        "energy": _balance(
            "Light absorbed by the semiconductor against the power, light and heat that leave it",
            1e-3,
            {"absorbed_light_W_m2": budget.absorbed},
            delivered
            | {"emitted_light_W_m2": budget.emitted, "heat_W_m2": sum(budget.heats.values())},
        ),
    }
