"""Curves of a cell's run, and views of its concentrations."""

import matplotlib
import numpy as np

from joulefem.postprocess.battery import series
from joulefem.postprocess.battery.analysis import CURVES, HEATS, LOSSES, compared
from joulefem.postprocess.battery.capacity_figures import capacity_figures
from joulefem.postprocess.battery.pack_figures import pack_figures
from joulefem.postprocess.battery.particle_view import draw_particles
from joulefem.postprocess.battery.section_view import section_figures
from joulefem.postprocess.battery.sketch import sketch
from joulefem.postprocess.figure import SKETCH, Canvas, Figure
from joulefem.postprocess.fit import measurement_figures
from joulefem.postprocess.plots import COLOURS, chart
from joulefem.postprocess.probe_view import probe_figures
from joulefem.postprocess.run import Run
from joulefem.postprocess.units import unit_of

_MOST_PROFILES = 8


def figures(run: Run) -> list[Figure]:
    cycles = len(run.tables["cycles"]["cycle"])
    shown = series.note_of_cycles_shown(run)
    listed = [
        Figure(
            "voltage.png",
            f"Voltage, current and the anode's potential (plating below 0).{shown}",
            _voltage,
            curve=CURVES[0],
        ),
        *measurement_figures(run, compared),
        *probe_figures(run, lambda run: series.first_cycles(run)[0], shown),
        *capacity_figures(run),
        Figure(
            "losses.png",
            "The overpotential by cause: from open circuit to the terminals, and alone."
            + " The first cycle is shown." * (cycles > 1),
            _losses,
        ),
        Figure("heat.png", f"Heat by source, and the cell's temperature.{shown}", _heat),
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
        low.set(xlabel=label, ylabel="Anode potential\n(mV)")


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
    rows, time, _, label = series.first_cycles(run, 1)
    parts = np.array([rows[f"{name}_V"] for name in LOSSES])
    levels = rows["open_circuit_V"] - np.cumsum([0 * time, *parts], axis=0)
    colours = COLOURS[: len(parts)]
    with chart(canvas, 2, size=(8, 7), sharex=True, height_ratios=(3, 2)) as (top, low):
        top.plot(time, rows["open_circuit_V"], "--", color="black", lw=1, label="Open circuit")
        top.plot(time, rows["voltage_V"], color="black", lw=1.2, label="Terminal")
        for name, upper, lower, colour in zip(LOSSES, levels, levels[1:], colours, strict=False):
            top.fill_between(time, upper, lower, color=colour, lw=0, label=_label(name))
        top.set_ylabel("Voltage (V)")
        top.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
        for clipped in (np.maximum(parts, 0), np.minimum(parts, 0)):
            low.stackplot(time, 1e3 * clipped, colors=colours)
        low.set(xlabel=label, ylabel="Overpotential\n(mV; negative on charge)")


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
            top.plot(x, field["concentration_mol_m3"] / 1e3, label=label, **style)
            low.plot(x, 1e3 * field["electrolyte_potential_V"], **style)
        for axes in (top, low):
            axes.axvspan(*edges[-3:-1], color="0.92", zorder=0)
        names = top.secondary_xaxis("top")
        names.set_ticks((edges[:-1] + edges[1:]) / 2, list(run.details["layers"]))
        top.set_ylabel("Salt (mol/L)")
        top.figure.legend(loc="outside right center")
        low.set(xlabel="Distance from the negative terminal (µm)", xlim=edges[[0, -1]])
        low.set_ylabel("Electrolyte potential (mV)")


def _cycles(run: Run, canvas: Canvas) -> None:
    table = run.tables["cycles"]
    style = "o-" if len(table["cycle"]) <= 30 else "-"
    charge, energy = (
        unit_of(name, table[f"discharge_{name}"], table[f"charge_{name}"])
        for name in ("capacity_As", "energy_J")
    )
    with chart(canvas, 2, size=(8, 5), sharex=True) as (top, low):
        for way in ("discharge", "charge"):
            top.plot(
                table["cycle"], charge.of(table[f"{way}_capacity_As"]), style, label=way.title()
            )
            low.plot(table["cycle"], energy.of(table[f"{way}_energy_J"]), style)
        top.set_ylabel(charge.label("Capacity"))
        top.legend()
        low.set(xlabel="Cycle", ylabel=energy.label("Energy"))
        low.xaxis.get_major_locator().set_params(integer=True)
        for axes in (top, low):
            axes.ticklabel_format(useOffset=False)
