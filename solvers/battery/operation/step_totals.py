"""The integrals and extremes of one step of a protocol."""

import operator
from collections.abc import Callable

import numpy as np

from joulefem.base.tables import Array
from joulefem.fem.stepping.tr_bdf2 import MIDDLE, WEIGHTS
from joulefem.solvers.battery.cell import Control
from joulefem.solvers.battery.operation.step_runner import Leg
from joulefem.solvers.battery.terms import HEATS, LOSSES

Totals = dict[str, float]
"""By column of steps.csv. Two legs' tallies add up, except where a name starts with min or max."""

_AT_MIDDLE, _AT_START = 1 / (6 * MIDDLE * (1 - MIDDLE)), 1 / 2 - 1 / (6 * MIDDLE)
_PARABOLA = (_AT_START, _AT_MIDDLE, 1 - _AT_START - _AT_MIDDLE)


def integrate(leg: Leg, values: Array) -> float:
    """Over time, of a quantity given at the leg's rows."""
    return float(_by_time_step(leg, values).sum())


def totals_of_leg(leg: Leg) -> Totals:
    time, current, anode = map(leg.column, ("time", "current", "anode_potential"))

    def by_sign(values: Array) -> tuple[float, float]:
        net = _by_time_step(leg, values)
        above, below = (_positive_areas(time, sign * values) for sign in (1, -1))
        positive = np.where(below == 0, net, above)
        return float(positive.sum()), float(np.where(above == 0, -net, positive - net).sum()) + 0.0

    tally = {"duration_s": float(time[-1] - time[0])}
    tally["discharge_capacity_As"], tally["charge_capacity_As"] = by_sign(current)
    tally["discharge_energy_J"], tally["charge_energy_J"] = by_sign(current * leg.column("voltage"))
    for name in LOSSES:
        tally[f"{name}_J"] = integrate(leg, current * leg.column(name))
    for name in ("heat", *HEATS):
        tally[f"{name}_J"] = integrate(leg, leg.column(name))
    span = np.abs(anode[:-1]) + np.abs(anode[1:]) + 1e-300
    below_zero = (np.maximum(-anode[:-1], 0) + np.maximum(-anode[1:], 0)) / span
    return tally | {
        "plating_time_s": float(below_zero @ np.diff(time)),
        "max_temperature_K": float(leg.column("temperature").max()),
        "min_anode_potential_V": float(anode.min()),
        "min_electrolyte_concentration_mol_m3": float(leg.column("lowest_salt").min()),
        "max_electrolyte_concentration_mol_m3": float(leg.column("highest_salt").max()),
    }


def combine(first: Totals, second: Totals) -> Totals:
    merge: dict[str, Callable[[float, float], float]] = {"min_": min, "max_": max}
    return second | {n: merge.get(n[:4], operator.add)(first[n], second[n]) for n in first}


def _by_time_step(leg: Leg, values: Array) -> Array:
    ends = leg.column("time")[::2]
    lengths = ends[1:] - ends[:-1]
    lengths[:1] -= leg.lead
    # Where the current is an unknown, only the scheme's own rule gives the charge that it moved.
    start, middle, end = _PARABOLA if leg.control == Control.CURRENT else WEIGHTS
    pieces = lengths * (start * values[:-1:2] + middle * values[1::2] + end * values[2::2])
    pieces[:1] += leg.lead * values[0]
    return pieces


def _positive_areas(time: Array, values: Array) -> Array:
    """Under straight lines between the rows, for each time step."""
    above = np.maximum(values[:-1], 0) + np.maximum(values[1:], 0)
    areas = above**2 / (np.abs(values[:-1]) + np.abs(values[1:]) + 1e-300) * np.diff(time) / 2
    return np.asarray(areas[::2] + areas[1::2])
