"""Voltage against capacity, and its slopes: incremental capacity and differential voltage."""

from dataclasses import dataclass

import numpy as np

from joulefem.base.tables import Array
from joulefem.postprocess.battery import series
from joulefem.postprocess.run import Run

_STEADY = 0.02
"""How far a constant current or power may vary, as a share of it."""
_LEAST_SHARE = 0.05
"""Of the nominal capacity. A shorter step shows the load's onset, and not the electrodes."""
_SAMPLES, _BINS = 4001, 200


@dataclass(frozen=True)
class Branch:
    """A discharge or a charge, of one step or of several with rests between them."""

    cycle: int
    is_discharge: bool
    charge: Array
    """Passed since it began, at each row."""
    voltage: Array
    open_circuit: Array
    sweeps: list[slice]
    """The rows of its steps at a constant current or power, in which the voltage is free."""


def branches(run: Run, most_cycles: int = 5) -> list[Branch]:
    """Of a few cycles, from the first to the last."""
    steps, nominal = series.step_table(run), run.details["nominal_capacity_As"]
    cycles = np.unique(np.linspace(1, steps["cycle"][-1], most_cycles).round())
    net = steps["discharge_capacity_As"] - steps["charge_capacity_As"]
    chosen = np.flatnonzero(np.isin(steps["cycle"], cycles) & (np.abs(net) > 1e-9 * nominal))
    if not len(chosen):
        return []
    rows = series.of_steps(run, steps["step"][chosen])
    turns = np.diff(np.sign(net[chosen])).astype(bool) | np.diff(steps["cycle"][chosen]).astype(
        bool
    )
    found = []
    for group in np.split(chosen, np.flatnonzero(turns) + 1):
        way, charge, sweeps, passed = np.sign(net[group[0]]), [], [], 0.0
        first = int(np.searchsorted(rows["step"], steps["step"][group[0]]))
        end = first
        for index in group:
            start, end = end, int(np.searchsorted(rows["step"], steps["step"][index], "right"))
            step = {name: column[start:end] for name, column in rows.items()}
            charge.append(passed + way * _passed(step, net[index]))
            passed += abs(net[index])
            if abs(net[index]) >= _LEAST_SHARE * nominal and _is_steady(step):
                sweeps.append(slice(start - first, end - first))
        voltage, rested = (rows[name][first:end] for name in ("voltage_V", "open_circuit_V"))
        cycle = int(steps["cycle"][group[0]])
        found.append(Branch(cycle, way > 0, np.concatenate(charge), voltage, rested, sweeps))
    return found


def _passed(step: series.Series, total: float) -> Array:
    """It ends at the solver's own sum, which the trapezoidal rule misses a little in a hold."""
    charge = series.net_discharge(step)
    gross = np.append(0, np.cumsum(np.abs(np.diff(charge))))
    return np.asarray(charge + (total - charge[-1]) * gross / (gross[-1] or 1))


def _is_steady(step: series.Series) -> bool:
    loads = step["current_A"], step["current_A"] * step["voltage_V"]
    is_held = np.ptp(step["voltage_V"]) < 1e-4
    return not is_held and any(np.ptp(load) <= _STEADY * np.abs(load).min() for load in loads)


def differential_voltage(charge: Array, voltage: Array) -> tuple[Array, Array]:
    """The middles of equal spans of charge, and the mean of dV/dQ over each."""
    charge, voltage = _resampled(charge, voltage, _BINS + 1)
    return (charge[1:] + charge[:-1]) / 2, np.diff(voltage) / np.diff(charge)


def incremental_capacity(charge: Array, voltage: Array) -> tuple[Array, Array]:
    """The middles of equal spans of voltage, and the charge passed in each over its width.

    Unlike a quotient of differences, this stays finite on a plateau, and its area is the capacity.
    """
    charge, voltage = _resampled(charge, voltage, _SAMPLES)
    edges = np.linspace(voltage.min(), voltage.max(), _BINS + 1)
    low, high = np.minimum(voltage[:-1], voltage[1:]), np.maximum(voltage[:-1], voltage[1:])
    below = np.clip((edges[:, None] - low) / np.maximum(high - low, 1e-12), 0, 1)
    below[-1] = 1
    return (edges[1:] + edges[:-1]) / 2, np.diff(below @ np.diff(charge)) / np.diff(edges)


def _resampled(charge: Array, voltage: Array, count: int) -> tuple[Array, Array]:
    """The time steps vary a thousandfold, and straight lines between them have slopes that jump."""
    from scipy.interpolate import PchipInterpolator

    charge, rows = np.unique(charge, return_index=True)
    even = np.linspace(charge[0], charge[-1], count)
    return even, PchipInterpolator(charge, voltage[rows])(even)
