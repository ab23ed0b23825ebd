"""The turbine's figures: its curves, and the list of all that the report shows."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from joulefem.postprocess.figure import SKETCH, Canvas, Figure
from joulefem.postprocess.plots import COLOURS, chart
from joulefem.postprocess.probe_view import probe_figures
from joulefem.postprocess.run import Run
from joulefem.postprocess.vawt import flow_scenes
from joulefem.postprocess.vawt.analysis import CURVES
from joulefem.postprocess.vawt.flow_figures import flow_figures
from joulefem.postprocess.vawt.sketch import sketch
from joulefem.postprocess.vawt.snapshots import Snapshot, nearest, snapshots_of
from joulefem.postprocess.vawt.vorticity import (
    AVERAGE_OVER_DEG,
    REVERSE_SEPARATION_INDEX,
    SEPARATION_INDEX,
    EdgeVorticity,
)

_EVENTS = {
    "peak_torque_azimuth_deg": "peak torque",
    "vortex_separation_azimuth_deg": "separation",
    "reverse_vortex_separation_azimuth_deg": "reverse separation",
}


def figures(run: Run) -> list[Figure]:
    drawn = [
        Figure(
            "torque.png",
            "Torque of blade 1 and of the rotor in the last revolution.",
            _torque,
            curve=CURVES[0],
        ),
        Figure(
            "vorticity_index.png",
            "Wall vorticity at the edges of blade 1, and their ratio: "
            f"raw, and as means over {AVERAGE_OVER_DEG:g}°.",
            _vorticity_index,
        ),
        Figure(
            "forces.png",
            "Force on blade 1, and its angle of attack in the undisturbed wind.",
            _forces,
        ),
        Figure("revolutions.png", "Power coefficient of each revolution.", _revolutions),
        *probe_figures(run, lambda run: run.tables["loads"]),
    ]
    if snapshots := snapshots_of(run):
        drawn = [*drawn, *flow_figures(run, snapshots), *_scenes(run, snapshots)]
    return [Figure(SKETCH, "The rotor from above.", sketch), *drawn]


def _scenes(run: Run, snapshots: list[Snapshot]) -> Iterator[Figure]:
    for key, event in list(_EVENTS.items())[:2]:
        if (azimuth := run.results[key]) is not None:
            (snapshot,) = nearest(snapshots, [azimuth])
            caption = (
                f"Vorticity at {snapshot.azimuth:.0f}°, the snapshot nearest to {event} "
                f"({azimuth:.0f}°)."
            )
            draw = partial(flow_scenes.vorticity_at, snapshot)
            yield Figure(f"vorticity_{event.replace(' ', '_')}.png", caption, draw, opengl=True)
    caption = "Vorticity during the last revolution."
    yield Figure("revolution.gif", caption, partial(flow_scenes.animation, snapshots), opengl=True)


def _torque(run: Run, canvas: Canvas) -> None:
    last = run.tables["last_revolution"]
    azimuth = np.radians(np.r_[0, last["azimuth_deg"]])
    curves = {"blade 1": last["blade1_torque_N_m"], "rotor": last["torque_N_m"]}
    with chart(canvas, size=(6.5, 6), subplot_kw={"projection": "polar"}) as axes:
        axes.set_theta_zero_location("N")
        for label, torque in curves.items():
            axes.plot(azimuth, np.r_[torque[-1], torque], label=label)
        ring = np.linspace(0, 2 * np.pi, 181)
        mean = run.results["mean_torque_N_m"]
        axes.plot(
            ring, np.full_like(ring, mean), "--", color=COLOURS[1], lw=1, label="rotor's mean"
        )
        axes.plot(ring, np.zeros_like(ring), color="black", lw=0.8)
        low, high = min(0, *map(np.min, curves.values())), max(0, *map(np.max, curves.values()))
        axes.set_ylim(low - 0.2 * (high - low), high + 0.05 * (high - low))
        axes.set_rlabel_position(200)
        axes.set_title("Torque (N·m) by azimuth; the wind comes from the left")
        axes.figure.legend(loc="outside lower center", ncols=3)


def _vorticity_index(run: Run, canvas: Canvas) -> None:
    last = run.tables["last_revolution"]
    edges = EdgeVorticity.of(last)
    with chart(canvas, 2, size=(8, 6.5), sharex=True) as (top, bottom):
        for axes, column, mean, label, colour in (
            (top, "lev_1_s", edges.leading, "leading edge (LEV)", COLOURS[0]),
            (top, "tev_1_s", edges.trailing, "trailing edge (TEV)", COLOURS[1]),
            (bottom, "vorticity_index", edges.index, None, COLOURS[2]),
        ):
            axes.plot(edges.azimuth, last[column], color=colour, lw=0.7, alpha=0.4)
            axes.plot(edges.azimuth, mean, color=colour, label=label)
        for level in (SEPARATION_INDEX, REVERSE_SEPARATION_INDEX):
            bottom.axhline(level, color="grey", lw=0.8, ls="--")
        for (key, event), marker in zip(_EVENTS.items(), "^os", strict=True):
            if (azimuth := run.results[key]) is not None:
                index = np.interp(azimuth, edges.azimuth, edges.index)
                label = f"{event}: {index:.2g} at {azimuth:.0f}°"
                bottom.plot(azimuth, index, marker, color="black", label=label)
        top.set(ylabel="Wall vorticity (1/s)", ylim=(0, None))
        top.legend()
        bottom.set(ylabel="Vorticity index, LEV / TEV", yscale="log")
        bottom.set(xlabel="Azimuth (°)", xlim=(0, 360), xticks=range(0, 361, 45))
        bottom.figure.legend(
            *bottom.get_legend_handles_labels(), loc="outside lower center", ncols=3, fontsize=9
        )


def _forces(run: Run, canvas: Canvas) -> None:
    last = run.tables["last_revolution"]
    azimuth = last["azimuth_deg"]
    with chart(canvas, 2, size=(8, 6), sharex=True, height_ratios=(2, 1)) as (top, bottom):
        top.plot(azimuth, last["blade1_force_x_N"], label="along the wind (x)")
        top.plot(azimuth, last["blade1_force_y_N"], label="across it (y)")
        top.set(ylabel="Force (N)")
        top.legend()
        bottom.plot(azimuth, last["angle_of_attack_deg"], ".", markersize=2, color=COLOURS[2])
        bottom.set(
            ylabel="Angle of attack (°)",
            xlabel="Azimuth (°)",
            xlim=(0, 360),
            xticks=range(0, 361, 45),
        )


def _revolutions(run: Run, canvas: Canvas) -> None:
    table = run.tables["revolutions"]
    with chart(canvas, size=(8, 3.5)) as axes:
        axes.plot(table["revolution"], table["power_coefficient"], "o-")
        if (spread := run.results.get("power_coefficient_uncertainty")) is not None:
            mean, last = run.results["mean_power_coefficient"], table["revolution"][-1]
            span = [last - run.results["averaged_revolutions"] + 1, last]
            (line,) = axes.plot(span, [mean, mean], label=f"mean, {mean:.3f} ± {spread:.2g}")
            axes.fill_between(span, mean - spread, mean + spread, color=line.get_color(), alpha=0.2)
            axes.legend()
        axes.axhline(0, color="black", lw=0.8)
        axes.set(xlabel="Revolution", ylabel="Power coefficient")
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
