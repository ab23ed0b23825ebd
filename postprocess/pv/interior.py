"""Figures of the inside of the junction."""

from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import RegularGridInterpolator

from joulefem.postprocess.figure import Canvas
from joulefem.postprocess.plots import COLOURS, chart
from joulefem.postprocess.run import Run
from joulefem.postprocess.units import unit_of

_TICKS = 9


def bands(run: Run, canvas: Canvas) -> None:
    profile = run.tables["profile"]
    with chart(canvas) as axes:
        axes.plot(profile["conduction_band_eV"], color=COLOURS[0], label="Conduction band")
        axes.plot(
            profile["electron_fermi_level_eV"], "--", color=COLOURS[0], label="Electrons' level"
        )
        axes.plot(profile["hole_fermi_level_eV"], "--", color=COLOURS[1], label="Holes' level")
        axes.plot(profile["valence_band_eV"], color=COLOURS[1], label="Valence band")
        axes.set_ylabel("Energy (eV)")
        axes.figure.legend(loc="outside upper center", ncols=4)
        _depth_axis(run, axes)


def carriers(run: Run, canvas: Canvas) -> None:
    profile = run.tables["profile"]
    with chart(canvas, 2, size=(8, 6), sharex=True) as (densities, rates):
        densities.semilogy(profile["electrons_1_m3"] * 1e-6, label="Electrons")
        densities.semilogy(profile["holes_1_m3"] * 1e-6, label="Holes")
        densities.set_ylabel("Density (1/cm³)")
        recombination = profile["recombination_1_m3_s"] * 1e-6
        label = "Recombination" if recombination.sum() >= 0 else "Thermal generation"
        _positive(rates, np.abs(recombination), color=COLOURS[4], label=label)
        _positive(rates, profile["generation_1_m3_s"] * 1e-6, color=COLOURS[2], label="Generation")
        rates.set_ylabel("Rate (1/(cm³ s))")
        _decades(rates, 10)
        for axes in (densities, rates):
            _depth_axis(run, axes)
            axes.label_outer()
            if axes.get_legend_handles_labels()[0]:
                axes.legend()


def joule_heat(run: Run, canvas: Canvas) -> None:
    profile = run.tables["profile"]
    heat, depth = profile["joule_heat_W_m3"], profile["depth_m"]
    with chart(canvas, 2, size=(8, 6), sharex=True) as (local, summed):
        _positive(local, 1e-6 * heat)
        local.set_ylabel("Joule heat (W/cm³)")
        _decades(local, 12)
        unit = unit_of("heat_W_m2")
        summed.plot(unit.of(cumulative_trapezoid(heat, depth, initial=0)))
        summed.set_ylabel(unit.label("Summed from the lit face"))
        for axes in (local, summed):
            _depth_axis(run, axes)
            axes.label_outer()


def crowding(run: Run, canvas: Canvas) -> None:
    field = run.field("junction")
    points = np.asarray(field.points) * 1e6
    nodes = np.unique(points[:, 0]), np.unique(points[:, 1])
    order = np.lexsort((points[:, 1], points[:, 0]))
    current = np.asarray(field["current_density_A_m2"])[order, :2].reshape(*map(len, nodes), 2)
    current_at = RegularGridInterpolator(nodes, current / 1e4, bounds_error=False, fill_value=0)
    edge, emitter = run.details["finger_width"] * 5e5, run.details["interfaces"][0] * 1e6
    reach, end = min(4 * emitter, edge), nodes[1][-1]
    views = {
        "From mid-finger to mid-gap": np.linspace(0, end, 600),
        "At the finger's edge": np.linspace(edge - reach, min(edge + reach, end), 600),
    }
    depth = np.linspace(0, min(1.6 * emitter, nodes[0][-1]), 200)
    above = -0.12 * depth[-1]
    with chart(canvas, 2, size=(8, 5.5)) as panels:
        for axes, (title, across) in zip(panels, views.items(), strict=True):
            down, along = np.moveaxis(current_at((depth[:, None], across[None, :])), -1, 0)
            image = axes.pcolormesh(across, depth, np.hypot(down, along), cmap="magma", vmin=0)
            axes.figure.colorbar(image, ax=axes, label="Current density (A/cm²)")
            axes.fill_between([0, edge], above, 0, color="0.6")
            axes.axhline(emitter, color="white", linestyle=":", linewidth=1)
            axes.set(xlim=across[[0, -1]], ylim=(depth[-1], above), title=title)
            axes.set(xlabel="Distance from the middle of the finger (µm)", ylabel="Depth (µm)")
            axes.grid(False)
        axes.annotate("Finger", (edge - reach / 2, above / 2), ha="center", va="center")
        starts = np.c_[np.full(7, across[-2]), np.linspace(0.07, 0.9, 7) * emitter]
        axes.streamplot(
            across, depth, along, down, start_points=starts, color="c", linewidth=0.8, density=10
        )


def _positive(axes: Any, values: Any, **style: Any) -> None:
    if (values > 0).any():
        axes.semilogy(np.where(values > 0, values, np.nan), **style)


def _decades(axes: Any, most: int) -> None:
    bottom, top = axes.get_ylim()
    if axes.get_yscale() == "log":
        top = min(top, 3 * axes.dataLim.y1)
        axes.set_ylim(max(bottom, top * 10.0**-most), top)


def _depth_axis(run: Run, axes: Any) -> None:
    """Nodes are drawn evenly spaced, so that a junction of nanometres shows beside a wafer."""
    depth = run.tables["profile"]["depth_m"] * 1e6
    last = len(depth) - 1
    faces = [int(np.abs(depth - face * 1e6).argmin()) for face in run.details["interfaces"]]
    ticks = [0, last]
    for node in [*faces, *np.linspace(0, last, 3 * _TICKS).astype(int)]:
        if min(abs(node - tick) for tick in ticks) > last / (_TICKS + 3):
            ticks.append(node)
    axes.set_xticks(ticks, [_depth_label(depth, tick, faces) for tick in ticks])
    axes.set(
        xlim=(0, last), xlabel="Depth (µm), stretched as the mesh is; every other layer shaded"
    )
    for top, bottom in zip(faces[::2], faces[1::2], strict=False):
        axes.axvspan(top, bottom, color="0.93", zorder=0)


def _depth_label(depth: Any, node: int, faces: list[int]) -> str:
    """With the digits that tell it from the nearest face of a layer."""
    apart = np.abs(depth[[0, *faces]] - depth[node]).min()
    shown = round(depth[node], 1 - int(np.floor(np.log10(apart)))) if apart else depth[node]
    return f"{shown:.8g}"
