"""The figures of voltage against capacity."""

from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np

from joulefem.postprocess import units
from joulefem.postprocess.battery import capacity
from joulefem.postprocess.battery.capacity import Branch
from joulefem.postprocess.figure import Canvas, Figure
from joulefem.postprocess.plots import COLOURS, chart
from joulefem.postprocess.run import Run


def capacity_figures(run: Run) -> Iterator[Figure]:
    # The first cycle tells which there are, without reading a life test to its end.
    if first := capacity.branches(run, most_cycles=1):
        caption = (
            "Voltage against the charge passed since each discharge or charge began. Rests are "
            "left out."
        )
        yield Figure("capacity.png", caption, _voltage)
    if any(branch.sweeps for branch in first):
        caption = (
            "Incremental capacity and differential voltage, in the steps at a constant current or "
            "power. A spike where a step begins is the onset of its load."
        )
        yield Figure("differential.png", caption, _slopes)


def _styled(branches: list[Branch]) -> Iterator[tuple[Branch, dict[str, Any]]]:
    """Discharges are blue and charges orange, darker in later cycles. Each label comes once."""
    cycles, seen = sorted({branch.cycle for branch in branches}), set()
    for branch in branches:
        label, colour = ("Discharge", COLOURS[0]) if branch.is_discharge else ("Charge", COLOURS[1])
        if len(cycles) > 1:
            shades = matplotlib.colormaps["Blues" if branch.is_discharge else "Oranges"]
            shade: Any = shades(0.4 + 0.55 * cycles.index(branch.cycle) / (len(cycles) - 1))
            label, colour = f"{label}, cycle {branch.cycle}", shade
        yield branch, {"color": colour, "label": "" if label in seen else label}
        seen.add(label)


def _voltage(run: Run, canvas: Canvas) -> None:
    branches = capacity.branches(run)
    unit = units.unit_of("capacity_As", *(branch.charge for branch in branches))
    with chart(canvas) as axes:
        for branch, style in _styled(branches):
            axes.plot(unit.of(branch.charge), branch.voltage, **style)
        last = {branch.is_discharge: branch for branch in branches}
        for number, branch in enumerate(last.values()):
            style = {"color": COLOURS[-1], "lw": 0.8, "label": "Open circuit" * (number == 0)}
            axes.plot(unit.of(branch.charge), branch.open_circuit, "--", **style)
        axes.set(xlabel=unit.label("Capacity"), ylabel="Voltage (V)")
        axes.figure.legend(loc="outside right center", fontsize=9)


def _slopes(run: Run, canvas: Canvas) -> None:
    branches = [branch for branch in capacity.branches(run) if branch.sweeps]
    unit = units.unit_of("capacity_As", *(branch.charge for branch in branches))
    volts = units.unit_of("voltage_V", unit.size / 3600)  # V/Ah, or mV/mAh
    with chart(canvas, 1, 2, size=(9.5, 4.6)) as (left, right):
        slopes = []
        for branch, style in _styled(branches):
            way = -1 if branch.is_discharge else 1
            for rows in branch.sweeps:
                curve = unit.of(branch.charge[rows]), branch.voltage[rows]
                voltage, per_volt = capacity.incremental_capacity(*curve)
                left.plot(voltage, way * per_volt, **style)
                charge, slope = capacity.differential_voltage(*curve)
                slope = volts.of(slope)
                right.plot(charge, way * slope, color=style["color"])
                slopes.append(way * slope)
                style["label"] = ""
        left.axhline(0, color="0.3", lw=0.8)
        left.set(xlabel="Voltage (V)", ylabel=f"dQ/dV ({unit.symbol}/V; negative on discharge)")
        low, most = np.quantile(np.concatenate(slopes), [0.02, 0.85])
        right.set(
            xlabel=unit.label("Capacity"),
            ylabel=f"dV/dQ ({volts.symbol}/{unit.symbol}; −dV/dQ on discharge)",
        )
        if most > 0:
            right.set_ylim(min(0, 1.2 * low), min(2.5 * most, right.get_ylim()[1]))
        left.figure.legend(loc="outside lower center", ncols=4, fontsize=9)
