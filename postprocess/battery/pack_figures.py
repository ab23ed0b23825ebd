"""Temperatures of a 3D cell or a pack, and how a pack's cells share their work."""

import itertools
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from joulefem.postprocess import units
from joulefem.postprocess.battery import series
from joulefem.postprocess.battery.series import ZERO_C
from joulefem.postprocess.figure import Canvas, Figure, Live
from joulefem.postprocess.plots import COLOURS, chart
from joulefem.postprocess.run import Run
from joulefem.postprocess.scenes import colour_bar, scene

_MOST_IN_LEGEND = 8
_COLOUR_MAP = "inferno"


def pack_figures(run: Run) -> list[Figure]:
    if "body" not in run.details:
        return []
    shown = series.note_of_cycles_shown(run)
    field = "The temperature when the hot spot peaks, outside and cut open."
    history = f"The hottest and coldest point, and the heat made and removed.{shown}"
    listed = [
        Figure("temperature.png", field, _field, opengl=True),
        Figure("temperatures.png", history, _history),
    ]
    if "cells" in run.tables:
        caption = (
            f"Each cell's share of the work, and its temperature.{shown} The figures below are of "
            "the pack's terminals, and of the first cell's electrolyte and particles."
        )
        listed.append(Figure("cells.png", caption, _cells))
    return listed


def _cells_in_first_cycles(run: Run) -> tuple[series.Series, Any, str]:
    """The rows of cells.csv, their times in a handy unit, and the axis's label."""
    steps = series.step_table(run)
    end = steps["duration_s"][steps["cycle"] <= series.CYCLES_SHOWN].sum() * (1 + 1e-9)
    pieces = series.pieces_of(run, "cells")
    kept = list(itertools.takewhile(lambda p: p["time_s"][0] <= end, pieces))
    rows = {name: np.concatenate([p[name][p["time_s"] <= end] for p in kept]) for name in kept[0]}
    unit, name = series.time_unit(end)
    return rows, rows["time_s"] / unit, f"Time ({name})"


def _history(run: Run, canvas: Canvas) -> None:
    rows, time, _, label = series.first_cycles(run)
    mean = "Mean of the hottest cell" if "cells" in run.tables else "Mean of the electrodes"
    with chart(canvas, 2, size=(8, 5.5), sharex=True, height_ratios=(2, 1)) as (top, low):
        top.plot(time, rows["hot_spot_temperature_K"] - ZERO_C, color=COLOURS[1], label="Hot spot")
        top.plot(time, rows["temperature_K"] - ZERO_C, color="black", lw=1, label=mean)
        top.plot(time, rows["cold_spot_temperature_K"] - ZERO_C, label="Coldest point")
        top.set_ylabel("Temperature (°C)")
        top.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
        low.plot(time, rows["heat_W"], color=COLOURS[1], label="Made")
        low.plot(time, rows["heat_removed_W"], label="Removed")
        low.set(xlabel=label, ylabel="Heat (W)")
        low.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def _cells(run: Run, canvas: Canvas) -> None:
    rows, time, label = _cells_in_first_cycles(run)
    body = run.details["body"]
    shape = (-1, body["series"], body["parallel"])
    time, currents = time.reshape(shape)[:, 0, 0], rows["current_A"].reshape(shape)
    socs = 100 * rows["soc"].reshape(shape)
    panels = {
        "Discharge current less\nits group's mean (A)": currents - currents.mean(2, keepdims=True),
        "State of charge less\nthe pack's (%)": socs - socs.mean(axis=(1, 2), keepdims=True),
        "Mean temperature (°C)": rows["temperature_K"] - ZERO_C,
    }
    depth = body["rows"]
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, depth))
    with chart(canvas, 3, size=(8, 7), sharex=True) as grid:
        for axes, (name, values) in zip(grid, panels.items(), strict=True):
            for cell, curve in enumerate(values.reshape(len(time), -1).T):
                axes.plot(time, curve, color=colours[cell % depth], lw=1.1)
            axes.set_ylabel(name)
        grid[-1].set_xlabel(label)
        named = np.unique(np.linspace(0, depth - 1, _MOST_IN_LEGEND).round().astype(int))
        lines, names = [grid[0].lines[row] for row in named], [f"Row {row + 1}" for row in named]
        grid[0].figure.legend(lines, names, loc="outside right center")


def _field(run: Run, canvas: Canvas) -> None:
    (time,), whole = run.field_times("hottest"), run.field("hottest")
    whole.points = 1e3 * whole.points
    whole["celsius"] = whole["temperature_K"].astype(float) - ZERO_C
    low, high = whole["celsius"].min(), whole["celsius"].max()
    limits = low, max(high, low + 0.01)
    # Along the lane with the hot spot, through the middle of its cells.
    hottest = whole.extract_cells(whole["cell"] == run.results.get("hottest_cell", 1))
    middle = np.array(hottest.center) + 1e-4 * np.diff(hottest.bounds)[::2]
    inside = whole.clip("y", origin=middle, invert=False)
    cut = whole.slice("y", origin=middle)
    if isinstance(canvas, Live):
        _render(inside, cut, limits, canvas)
        return
    size = " × ".join(f"{length:.3g}" for length in np.diff(whole.bounds)[::2])
    air = "; the air blows along x" if run.details["body"]["in_air"] else ""
    titles = f"{size} mm{air}", f"cut open, at {units.shown('time_s', time)}"
    with chart(canvas, 1, 2, size=(11, 5.2)) as panels:
        for axes, title, views in zip(panels, titles, ((whole, None), (inside, cut)), strict=True):
            axes.imshow(_render(*views, limits))
            axes.set_title(title, fontsize=11)
            axes.set_axis_off()
        colours = ScalarMappable(Normalize(*limits), _COLOUR_MAP)
        bar = panels[0].figure.colorbar(colours, ax=panels, label="Temperature (°C)", shrink=0.8)
        bar.formatter.set_useOffset(False)


def _render(solid: Any, cut: Any, limits: tuple[float, float], live: Live | None = None) -> Any:
    with scene(live, (900, 860)) as plotter:
        skin = solid.extract_surface(algorithm="dataset_surface")
        style = {"cmap": _COLOUR_MAP, "clim": limits, "show_scalar_bar": bool(live)}
        style["scalar_bar_args"] = colour_bar("Temperature (°C)", fmt="%.2f")
        plotter.add_mesh(skin, scalars="celsius", ambient=0.8, diffuse=0.25, **style)
        parts: Any = [] if cut is None else np.unique(cut["region"])
        outlined = [cut.extract_cells(cut["region"] == region) for region in parts]
        for part in (skin, *outlined):
            edges = part.extract_feature_edges(60, manifold_edges=False)
            if edges.n_cells:
                plotter.add_mesh(edges, color="#888888", line_width=1.2)
        plotter.view_vector((0.45, -1, 0.55), (0, 0, 1))
        plotter.enable_parallel_projection()
        plotter.add_axes(color="black")
        return None if live else plotter.screenshot()
