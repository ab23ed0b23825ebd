"""How fast a cell was charged, and how much of a supercapacitor's energy reached it."""

import re

import numpy as np
from numpy.typing import NDArray

from joulefem.base.solution import Value
from joulefem.postprocess.battery.series import Steps, hottest_point, pieces
from joulefem.postprocess.run import Run

_BANK_SUMS = {
    "bank_energy_J": "Energy that the supercapacitors lost, by charging and by leakage",
    "transferred_energy_J": "Of that, what all the cells took in",
    "bank_resistance_loss_J": "Of that, what the supercapacitors' resistance turned to heat",
    "bank_leakage_loss_J": "Of that, what leaked",
    "link_loss_J": "Of that, what the link turned to heat",
}
RESULTS = {
    "time_to_80_percent_s": "From the start of the first charge that reaches 80 % until it does",
    "peak_charge_current_A": "With a fast or supercapacitor step: the greatest into one cell",
    "peak_bank_current_A": "Greatest current out of the whole bank of supercapacitors",
    "final_bank_voltage_V": "The bank's open-circuit voltage at the end",
    "transfer_efficiency": "Energy into the cells over that lost by the bank, in the steps from it",
    **_BANK_SUMS,
}
_TARGET_SOC, _WITHIN = 0.8, 1e-6
_OVERSHOOT_K = 0.1
_NEARLY_FULL_V = 1e-3


def charging_results(run: Run, steps: Steps) -> dict[str, Value]:
    results: dict[str, Value] = {"time_to_80_percent_s": _time_to_target(run, steps)}
    # The load of a step that lasted no time was never borne, unless plain wires forced it.
    ran = (steps["duration_s"] > 0) | _tripped(run, steps)
    if "max_charge_current_A" in steps:
        results["peak_charge_current_A"] = float(steps["max_charge_current_A"][ran].max(initial=0))
    if "bank_energy_J" in steps:
        results |= {name: float(steps[name].sum()) for name in _BANK_SUMS}
        lost = steps["bank_energy_J"][steps["transferred_energy_J"] > 0].sum()
        taken = steps["transferred_energy_J"].sum()
        results |= {
            "transfer_efficiency": float(taken / lost) if lost > 0 else None,
            "peak_bank_current_A": float(steps["max_bank_current_A"][ran].max(initial=0)),
            "final_bank_voltage_V": float(steps["min_bank_voltage_V"][-1]),
        }
    return results


def charging_warnings(run: Run, steps: Steps) -> list[str]:
    warnings, tripped = [], _tripped(run, steps)
    for index in np.flatnonzero(tripped)[:1]:
        duration = steps["duration_s"][index]
        warnings.append(
            f"step {index + 1} stopped {f'after {duration:.3g} s' if duration else 'at once'} at "
            f"the cell's voltage limit of {steps['final_voltage_V'][index]:.3g} V, with "
            f"{_state(steps, index)}: a direct link would drive the cell beyond it; "
            'set supercapacitor.link = "limited" to go on'
        )
    for index in np.flatnonzero(steps["end_reason"] == "supercapacitor is spent")[:1]:
        warnings.append(
            f"step {index + 1} ended because the supercapacitor is spent, with "
            f"{_state(steps, index)}; give it more capacitors or a higher voltage"
        )
    for index in np.flatnonzero(_fell_short(run, steps) & ~tripped)[:1]:
        is_choked = steps["end_reason"][index] == "current limit"
        why = "its limits allow next to no current" if is_choked else "it met the cut-off voltage"
        warnings.append(
            f'step {index + 1} ("{steps["instruction"][index]}") ended short of its goal, at '
            f"{steps['final_soc'][index]:.1%} and {steps['final_voltage_V'][index]:.3g} V: {why}"
        )
    if limit := run.details.get("charger", {}).get("max_temperature_K"):
        is_fast = [text.lower().startswith("charge fast") for text in steps["instruction"]]
        hottest = _hot_spots(run, steps) if "body" in run.details else steps["max_temperature_K"]
        for index in np.flatnonzero((hottest > limit + _OVERSHOOT_K) & is_fast)[:1]:
            warnings.append(
                f"step {index + 1} is up to {hottest[index] - limit:.2g} K above max_temperature: "
                "it began too hot or in hot surroundings, or the heat of mixing outlasted a high "
                "current; for the last, lower fast_charge.max_current"
            )
    return warnings


def _hot_spots(run: Run, steps: Steps) -> NDArray[np.float64]:
    """Each step's. In steps.csv a 3D cell has only its mean temperature."""
    hottest = np.zeros(len(steps["step"]))
    for piece in pieces(run):
        np.maximum.at(hottest, piece["step"].astype(int) - 1, hottest_point(piece))
    return hottest


def _tripped(run: Run, steps: Steps) -> NDArray[np.bool_]:
    """Whether each step was on a direct link, and ended at the voltage limit."""
    is_direct = run.details.get("charger", {}).get("is_direct", False)
    from_bank = [is_direct and "from supercapacitor" in t.lower() for t in steps["instruction"]]
    return np.asarray((steps["end_reason"] == "voltage limit") & from_bank)


def _fell_short(run: Run, steps: Steps) -> NDArray[np.bool_]:
    """Whether each step ran until a limit other than the state of charge or voltage it names.

    A fast charge that names no limit is meant to fill the cell, and so to end at its full voltage.
    """
    texts, reasons = steps["instruction"], steps["end_reason"]
    full = run.details.get("charger", {}).get("full_voltages_V", {})
    is_unfilled = steps["final_voltage_V"] < [full.get(t, -np.inf) - _NEARLY_FULL_V for t in texts]
    names_soc = np.array(["%" in text or "ah" in text.lower() for text in texts])
    names_voltage = np.array([bool(re.search(r"(?i)until .*[\d.] ?m?V\b", text)) for text in texts])
    names_current = np.array(
        [bool(re.search(r"(?i)until .*(\d ?m?[AC]\b|C ?/)", t)) for t in texts]
    )
    is_short = (
        (reasons == "current limit") & ~names_current & (names_soc | names_voltage | is_unfilled)
    )
    is_short |= (reasons == "voltage limit") & names_soc & ~names_voltage
    return np.asarray(is_short & (steps["duration_s"] > 0))


def _state(steps: Steps, index: int) -> str:
    names = ("final_soc", "final_current_A", "min_bank_voltage_V")
    soc, current, bank = (abs(steps[name][index]) for name in names)
    return f"the cell at {soc:.1%} and {current:.3g} A, and the bank at {bank:.3g} V"


def _time_to_target(run: Run, steps: Steps) -> float | None:
    """A charge may be several steps, with rests between them."""
    level = _TARGET_SOC - _WITHIN
    is_below = np.r_[run.results["initial_soc"], steps["final_soc"]] < level
    if not (crosses := is_below[:-1] & ~is_below[1:]).any():
        return None
    last = int(crosses.argmax())
    net = (steps["charge_capacity_As"] - steps["discharge_capacity_As"])[: last + 1]
    net = np.where(np.abs(net) > 1e-12 * run.details["nominal_capacity_As"], net, 0)
    since = np.flatnonzero(net < 0).max(initial=-1) + 1
    first = since + int(np.argmax(net[since:] > 0))
    before = np.empty((2, 0))
    for piece in pieces(run):
        rows = np.array([piece["soc"], piece["time_s"]])[:, piece["step"] == last + 1]
        soc, time = np.hstack([before, rows])
        for row in np.flatnonzero(soc >= level)[:1]:
            pair = slice(max(row - 1, 0), row + 1)
            return float(
                np.interp(_TARGET_SOC, soc[pair], time[pair]) - steps["start_time_s"][first]
            )
        before = np.array([soc[-1:], time[-1:]])
    return None
