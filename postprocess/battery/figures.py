"""Curves of a cell's run, and views of its concentrations."""

import matplotlib
import numpy as np

from joulefem.postprocess.battery import series
from joulefem.postprocess.battery.analysis import CURVES, HEATS, LOSSES
from joulefem.postprocess.battery.pack_figures import pack_figures
from joulefem.postprocess.battery.particle_view import draw_particles
from joulefem.postprocess.battery.section_view import section_figures
from joulefem.postprocess.battery.sketch import sketch
from joulefem.postprocess.figure import SKETCH, Canvas, Figure
from joulefem.postprocess.plots import COLOURS, chart
from joulefem.postprocess.run import Run

_MOST_PROFILES = 8


def figures(run: Run) -> list[Figure]:
    cycles = len(run.tables["cycles"]["cycle"])
    shown = series.note_of_cycles_shown(run)
    listed = [
        Figure(
            "voltage.png",
            f"Voltage, current and the anode's potential.{shown}",
            _voltage,
            curve=CURVES[0],
        ),
        Figure("losses.png", f"Open-circuit less terminal voltage, by cause.{shown}", _losses),
        Figure("heat.png", f"Heat by source, and the cell's temperature.{shown}", _heat),
        Figure("capacity.png", "Voltage over state of charge, in the last cycle.", _capacity),
    ]
    through_the_cell = [
        Figure("electrolyte.png", "Salt and electrolyte potential through the cell.", _electrolyte),
        Figure(
            "particles.png",
            "Lithium in the particles, over thickness and radius, when it is least uniform.",
            draw_particles,
            opengl=True,
        ),
    ]
    listed = (
        section_figures(run) + listed if "section" in run.details else listed + through_the_cell
    )
    if "charger" in run.details:
        caption = f"The charge, and what limits it; dashed lines are the limits set.{shown}"
        listed.insert(0, Figure("charging.png", caption, _charging))
    if cycles > 1:
        listed.append(Figure("cycles.png", "Capacity and energy of each cycle.", _cycles))
    return [Figure(SKETCH, "The layers of the cell.", sketch), *pack_figures(run), *listed]


def _label(name: str) -> str:
    return name.rpartition("_")[0].replace("_", " ").capitalize()


def _voltage(run: Run, canvas: Canvas) -> None:
    rows, time, unit, label = series.first_cycles(run)
    with chart(canvas, 3, size=(8, 6.5), sharex=True, height_ratios=(2.2, 1, 1)) as (top, mid, low):
        top.plot(time, rows["voltage_V"], label="Terminal", zorder=3)
        top.plot(time, rows["open_circuit_V"], "--", color=COLOURS[-1], lw=1, label="Open circuit")
        if "measurement" in run.tables:
            measured = run.tables["measurement"]
            near = measured["time_s"] <= 1.1 * rows["time_s"][-1]
            points = measured["time_s"][near] / unit, measured["voltage_V"][near]
            top.plot(*points, ".", color=COLOURS[1], ms=3, label="Measured")
        top.set_ylabel("Voltage (V)")
        top.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
        mid.plot(time, rows["current_A"])
        mid.set_ylabel("Discharge\ncurrent (A)")
        anode = 1e3 * rows["anode_potential_V"]
        low.plot(time, anode)
        low.axhline(0, color=COLOURS[1], lw=1)
        low.fill_between(time, np.minimum(anode, 0), color=COLOURS[1], alpha=0.4, lw=0)
        low.set(xlabel=label, ylabel="Anode potential\n(mV; plates below 0)")


def _charging(run: Run, canvas: Canvas) -> None:
    rows, time, _, label = series.first_cycles(run)
    margin, hottest = (run.details["charger"][n] for n in ("plating_margin_V", "max_temperature_K"))
    limited = "Hot spot (°C)" if "body" in run.details else "Temperature (°C)"
    curves = [
        ("Charging current (A)", -rows["current_A"], None),
        ("State of charge (%)", 100 * rows["soc"], None),
        ("Anode potential (mV)", 1e3 * rows["anode_potential_V"], margin and 1e3 * margin),
        (limited, series.hottest_point(rows) - series.ZERO_C, hottest and hottest - series.ZERO_C),
    ]
    if "bank_voltage_V" in rows:
        curves.append(("Bank current (A)", rows["bank_current_A"], None))
        curves.append(("Bank voltage (V)", rows["bank_voltage_V"], None))
    with chart(canvas, len(curves) // 2, 2, size=(9, 1.15 * len(curves)), sharex=True) as panels:
        for axes, (name, values, limit) in zip(panels.flat, curves, strict=True):
            axes.plot(time, values, "-" if np.ptp(time) else "o")
            axes.set_ylabel(name)
            axes.ticklabel_format(useOffset=False)
            if limit is not None:
                axes.axhline(limit, color=COLOURS[1], ls="--", lw=1)
        for axes in panels[-1]:
            axes.set_xlabel(label)


def _losses(run: Run, canvas: Canvas) -> None:
    rows, time, _, label = series.first_cycles(run)
    parts = 1e3 * np.array([rows[f"{name}_V"] for name in LOSSES])
    with chart(canvas) as axes:
        colours = COLOURS[: len(parts)]
        axes.stackplot(time, np.maximum(parts, 0), labels=map(_label, LOSSES), colors=colours)
        axes.stackplot(time, np.minimum(parts, 0), colors=colours)
        axes.set(xlabel=label, ylabel="Lost voltage (mV; negative on charge)")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4)


def _heat(run: Run, canvas: Canvas) -> None:
    rows, time, _, label = series.first_cycles(run)
    with chart(canvas, 2, size=(8, 5.5), sharex=True, height_ratios=(2, 1)) as (top, low):
        top.plot(time, rows["heat_W"], color="black", label="Total")
        for name in HEATS:
            top.plot(time, rows[f"{name}_W"], lw=1.1, label=_label(name))
        top.set_ylabel("Heat (W)")
        top.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5)
        low.plot(time, rows["temperature_K"] - series.ZERO_C)
        low.set(xlabel=label, ylabel="Temperature (°C)")


def _capacity(run: Run, canvas: Canvas) -> None:
    steps = series.step_table(run)
    rows = series.of_steps(run, steps["step"][steps["cycle"] == steps["cycle"][-1]])
    with chart(canvas) as axes:
        soc = 100 * rows["soc"]
        axes.plot(soc, rows["voltage_V"], label="Terminal")
        axes.plot(soc, rows["open_circuit_V"], "--", color=COLOURS[-1], lw=1, label="Open circuit")
        axes.set(xlabel="State of charge (%)", ylabel="Voltage (V)")
        axes.legend()


def _electrolyte(run: Run, canvas: Canvas) -> None:
    times = np.array(run.field_times("electrolyte"))
    steps = series.step_table(run)
    times = times[times <= steps["duration_s"][steps["cycle"] == 1].sum() * (1 + 1e-9)]
    times = times[np.unique(np.linspace(0, len(times) - 1, _MOST_PROFILES).round().astype(int))]
    unit, name = series.time_unit(times[-1])
    edges = 1e6 * np.cumsum([0, *run.details["layers"].values()])
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(times)))
    with chart(canvas, 2, size=(8, 6), sharex=True) as (top, low):
        for time, colour in zip(times, colours, strict=True):
            field = run.field("electrolyte", time)
            x, label = 1e6 * field.points[:, 0], f"{time / unit:.3g} {name}"
            # The salt evens out again in a rest, and would hide the first line.
            style = {"color": colour} | ({} if time else {"ls": "--", "zorder": 3})
            top.plot(x, field["concentration_mol_m3"], label=label, **style)
            low.plot(x, 1e3 * field["electrolyte_potential_V"], **style)
        for axes in (top, low):
            axes.axvspan(*edges[-3:-1], color="0.92", zorder=0)
        names = top.secondary_xaxis("top")
        names.set_ticks((edges[:-1] + edges[1:]) / 2, list(run.details["layers"]))
        top.set_ylabel("Salt (mol/m³)")
        top.figure.legend(loc="outside right center")
        low.set(xlabel="Distance from the negative terminal (µm)", xlim=edges[[0, -1]])
        low.set_ylabel("Electrolyte potential (mV)")


def _cycles(run: Run, canvas: Canvas) -> None:
    table = run.tables["cycles"]
    style = "o-" if len(table["cycle"]) <= 30 else "-"
    with chart(canvas, 2, size=(8, 5), sharex=True) as (top, low):
        for way in ("discharge", "charge"):
            top.plot(table["cycle"], table[f"{way}_capacity_As"] / 3600, style, label=way.title())
            low.plot(table["cycle"], table[f"{way}_energy_J"] / 3600, style)
        top.set_ylabel("Capacity (Ah)")
        top.legend()
        low.set(xlabel="Cycle", ylabel="Energy (Wh)")
        low.xaxis.get_major_locator().set_params(integer=True)
        for axes in (top, low):
            axes.ticklabel_format(useOffset=False)
