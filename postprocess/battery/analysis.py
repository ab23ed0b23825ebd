"""Capacities, efficiencies, losses and margins, from the tables that a run streamed."""

from typing import Any

import numpy as np

from joulefem.base.solution import Solution, Value
from joulefem.postprocess.battery import charging, measurement, pack_results
from joulefem.postprocess.battery.description import describe as describe
from joulefem.postprocess.battery.series import ZERO_C, Steps, net_discharge, step_table
from joulefem.postprocess.battery.sketch import sketch as sketch
from joulefem.postprocess.run import Run

LOSSES = {
    "kinetic_loss": "the reactions' overpotentials",
    "electrolyte_loss": "the salt's concentration gradient",
    "solid_diffusion_loss": "particle surfaces that differ from the electrode's mean",
    "ohmic_loss": "the resistance of electrolyte and solid",
}
HEATS = {
    "reaction_heat": "the reactions' overpotentials",
    "ohmic_heat": "current in electrolyte and solid",
    "reversible_heat": "the reactions' entropy",
    "mixing_heat": "diffusion in the particles",
}
_THROUGHPUT = {
    "discharge_capacity_As": "Charge delivered (3600 As = 1 Ah)",
    "charge_capacity_As": "Charge taken in",
    "discharge_energy_J": "Energy delivered (3600 J = 1 Wh)",
    "charge_energy_J": "Energy taken in",
}
_EXTREMES = {
    "max_temperature_K": "Highest cell temperature",
    "min_anode_potential_V": "Least φs − φe where the negative electrode meets the separator",
    "min_electrolyte_concentration_mol_m3": "Lowest salt concentration, anywhere and at any time",
    "max_electrolyte_concentration_mol_m3": "Highest salt concentration, anywhere and at any time",
}
_PLACE = {"x_m": "Where in the section, x", "y_m": "Where in the section, y", "time_s": "When"}
_IN_A_SECTION = {
    **{
        f"{side}_crowding": f"In a section: the greatest reaction current in the {side} electrode"
        + " or on the foil" * (side == "negative")
        + ", over its mean at the peak load"
        for side in ("negative", "positive")
    },
    **{
        f"{stem}_{part}": f"{question}{',' * (part != 'time_s')} {what}"
        for stem, what in (
            ("negative_crowding", "the negative reaction is greatest"),
            ("positive_crowding", "the positive reaction is greatest"),
            ("plating_margin", "the plating margin is least"),
        )
        for part, question in _PLACE.items()
    },
}
RESULTS = {
    "initial_ocv_V": "Open-circuit voltage at the start (of a blend's first material)",
    "initial_soc": "State of charge at the start",
    "duration_s": "Length of the whole protocol",
    "end_reason": "Why the last step ended",
    "final_voltage_V": "Terminal voltage at the end",
    "final_soc": "State of charge at the end: 1 and 0 are the positive electrode's limits",
    **_THROUGHPUT,
    "coulombic_efficiency": "Charge delivered over charge taken in, in the last cycle if it closes",
    "voltage_efficiency": "Mean voltage on discharge over that on charge, in the same cycle",
    "round_trip_efficiency": "Energy delivered over energy taken in, in the same cycle",
    **{
        f"{n}_V": f"Voltage lost to {why}, averaged over the charge passed"
        for n, why in LOSSES.items()
    },
    "heat_J": "Heat made in the cell",
    **{f"{name}_J": f"Heat from {source}" for name, source in HEATS.items()},
    **_EXTREMES,
    **pack_results.RESULTS,
    "plating_margin_V": "Least anode potential in the steps that charge; lithium can plate below 0",
    "plating_time_s": "How long the anode potential is below 0",
    **_IN_A_SECTION,
    **charging.RESULTS,
    **measurement.RESULTS,
    "step_N_duration_s": "Length of step N, counting on through the cycles",
    "step_N_end_reason": "Why step N ended",
}
HEADLINE = (
    "discharge_capacity_As",
    "discharge_energy_J",
    "round_trip_efficiency",
    "max_temperature_K",
    "hot_spot_temperature_K",
    "plating_margin_V",
    "negative_crowding",
    "positive_crowding",
    "time_to_80_percent_s",
    "peak_charge_current_A",
    "transfer_efficiency",
    "measured_voltage_rmse_V",
)
STAND_INS = {"discharge_capacity_As": "charge_capacity_As", "discharge_energy_J": "charge_energy_J"}
FIELDS = {
    "electrolyte_history": ("x_m", "time_s"),
    "electrolyte": ("x_m",),
    "section": ("x_m", "y_m"),
    "particles_*": ("x_m", "r_m"),
}
CURVES = (("timeseries", "time_s", "voltage_V"), ("timeseries", "net_discharge_As", "voltage_V"))
DERIVED = {"net_discharge_As": net_discharge}
RESIDUALS, compared = measurement.RESIDUALS, measurement.compared
NOTES = (
    "The model has no side reactions and does not age: its coulombic efficiency differs from 1 "
    "only because a cycle ends at another state of charge than it began.",
)

_HOTTEST_TRUSTED = 353.15
_SHORTEST_RESOLVED = 1.0
"""In seconds: the particles' meshes are sized for diffusion over this long."""
_CLOSED_WITHIN, _MOST_KEPT = 0.01, 0.05
"""Of the charge that a cycle takes in: how far what it delivers may differ, and how much less it
may be with a warning."""


def analyse(run: Run) -> Solution:
    steps = step_table(run)
    results: dict[str, Value] = {
        "duration_s": float(steps["duration_s"].sum()),
        "end_reason": str(steps["end_reason"][-1]),
        "final_voltage_V": float(steps["final_voltage_V"][-1]),
        "final_soc": float(steps["final_soc"][-1]),
    }
    results |= {name: float(steps[name].sum()) for name in _THROUGHPUT}
    cycles = _cycles(steps)
    results |= {name: column[-1] for name, column in cycles.items() if name.endswith("efficiency")}
    passed = steps["discharge_capacity_As"].sum() + steps["charge_capacity_As"].sum()
    has_passed = passed > 1e-12 * run.details["nominal_capacity_As"]
    for name in LOSSES:
        results[f"{name}_V"] = float(steps[f"{name}_J"].sum() / passed) if has_passed else None
    results |= {f"{name}_J": float(steps[f"{name}_J"].sum()) for name in ("heat", *HEATS)}
    results |= _extremes(steps) | charging.charging_results(run, steps)
    solution = Solution(results, tables={"cycles": cycles}, warnings=_warnings(run, steps, results))
    if "measurement" in run.tables:
        measurement.compare(run, solution)
    for number, duration, reason in zip(
        *(steps[n].tolist() for n in ("step", "duration_s", "end_reason")), strict=True
    ):
        results |= {
            f"step_{number:.0f}_duration_s": duration,
            f"step_{number:.0f}_end_reason": reason,
        }
    return solution


def _cycles(steps: Steps) -> dict[str, list[Any]]:
    cycle = steps["cycle"].astype(int) - 1
    sums = {n: np.bincount(cycle, steps[n]) for n in ("duration_s", *_THROUGHPUT, "heat_J")}
    out, back = sums["discharge_capacity_As"], sums["charge_capacity_As"]
    is_closed = ((1 - _MOST_KEPT) * back < out) & (out < (1 + _CLOSED_WITHIN) * back)
    with np.errstate(all="ignore"):
        coulombic, round_trip = out / back, sums["discharge_energy_J"] / sums["charge_energy_J"]
        efficiencies = {
            "coulombic_efficiency": coulombic,
            "voltage_efficiency": round_trip / coulombic,
            "round_trip_efficiency": round_trip,
        }
        # Otherwise the cell has spent some of what it held at the start.
        is_closed &= (round_trip <= 1) & (round_trip <= coulombic)
    table: dict[str, list[Any]] = {"cycle": list(range(1, len(out) + 1))}
    table |= {name: total.tolist() for name, total in sums.items()}
    for name, values in efficiencies.items():
        is_given = is_closed & (values <= 1 + 1e-4)
        table[name] = [float(v) if ok else None for v, ok in zip(values, is_given, strict=True)]
    return table


def _extremes(steps: Steps) -> dict[str, Value]:
    # The load of a step that lasted no time was never borne.
    ran = steps["duration_s"] > 0 if steps["duration_s"].any() else slice(None)
    found: dict[str, Value] = {
        name: float((np.max if name.startswith("max") else np.min)(steps[name][ran]))
        for name in _EXTREMES
    }
    while_charging = steps["min_anode_potential_V"][steps["charge_capacity_As"] > 1e-9]
    found["plating_margin_V"] = float(while_charging.min()) if len(while_charging) else None
    return found | {"plating_time_s": float(steps["plating_time_s"].sum())}


def _warnings(run: Run, steps: Steps, results: dict[str, Any]) -> list[str]:
    warnings = charging.charging_warnings(run, steps)
    gave_out = steps["end_reason"] == "load cannot be sustained"
    waited = steps["end_reason"] == "no limit within 24 hours"
    was_skipped = (steps["duration_s"] == 0) & ~gave_out
    was_brief = (steps["duration_s"] > 0) & (steps["duration_s"] < 0.999 * _SHORTEST_RESOLVED)
    unresolved = (
        '; so short a step can be 0.1 V off, so compare with numerics.resolution = "fine" '
        "and a higher numerics.refinement"
    )
    for chosen, what, advice in (
        (gave_out, "ended because the cell could not sustain its load", ""),
        (was_skipped, "lasted 0 s, being past its limit from the start", ""),
        (waited, "was ended after 24 hours, since its limit did not come", '; add "for ..." to it'),
        (was_brief, f"lasted less than {_SHORTEST_RESOLVED:g} s", unresolved),
    ):
        if chosen.any():
            first, more = int(np.argmax(chosen)), int(chosen.sum()) - 1
            also = f", as did {more} more" if more else ""
            step = f'step {first + 1} ("{steps["instruction"][first]}")'
            warnings.append(f"{step} {what}{also}{advice}")
    if results["plating_time_s"] > 0 and "negative" in run.details["layers"]:
        warnings.append(
            f"the anode potential is below 0 V for {results['plating_time_s']:.3g} s, down to "
            f"{results['min_anode_potential_V']:.3g} V: lithium can plate, which is not modelled"
        )
    if results["max_temperature_K"] > _HOTTEST_TRUSTED:
        warnings.append(
            f"the cell reaches {results['max_temperature_K'] - ZERO_C:.0f} °C, where its "
            "parameters are far extrapolated; decomposition and runaway are not modelled"
        )
    lesser, greater = sorted(results[f"{way}_capacity_As"] for way in ("discharge", "charge"))
    # A drive cycle's braking is no attempt at a round trip.
    if lesser > greater / 5 and results["round_trip_efficiency"] is None:
        warnings.append(
            "no efficiency is given, since the last cycle does not end where it began; run more "
            "cycles, or start where the cycle ends"
        )
    elif (kept := 1 - (results["coulombic_efficiency"] or 1)) > _CLOSED_WITHIN:
        warnings.append(
            f"each efficiency but the voltage's is low by {kept:.1%}, the charge that stays in the "
            "cell since the last cycle does not end where it began; run more cycles"
        )
    return warnings
