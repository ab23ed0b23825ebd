"""Velocity, pressure, the blade's surface pressure and the wake, from the snapshots."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import Normalize, TwoSlopeNorm
from matplotlib.patches import Circle
from matplotlib.tri import Triangulation

from joulefem.base.tables import Array
from joulefem.postprocess import units
from joulefem.postprocess.figure import Canvas, Figure
from joulefem.postprocess.inputs import Inputs, counted
from joulefem.postprocess.plots import COLOURS, chart
from joulefem.postprocess.run import Run
from joulefem.postprocess.vawt import snapshots as read
from joulefem.postprocess.vawt.snapshots import Snapshot

_ACROSS = 4
_STATIONS = (1, 2, 3)
"""Of the wake's profiles, in diameters behind the axis."""
_MOST_AVERAGED = 30
_WAKE_MOVES_AT = 0.5
"""A share of the wind's speed, for judging how far the wake has come."""


def flow_figures(run: Run, snapshots: list[Snapshot]) -> Iterator[Figure]:
    chosen = read.nearest(snapshots, read.chosen_azimuths(run))
    views = "around the rotor and at blade 1, by its azimuth. The wind comes from the left."
    yield Figure("velocity.png", f"The air's speed {views}", partial(_velocity, chosen))
    yield Figure("pressure.png", f"Pressure above the outlet's {views}", partial(_pressure, chosen))
    caption = (
        "Pressure on blade 1, over the dynamic pressure of the undisturbed wind. Suction is "
        "upwards. The key report.azimuths chooses the azimuths here and above."
    )
    yield Figure("surface_pressure.png", caption, partial(_surface_pressure, chosen))
    averaged = snapshots[:: math.ceil(len(snapshots) / _MOST_AVERAGED)]
    yield Figure("wake.png", _wake_caption(run, len(averaged)), partial(_wake, averaged))


def _velocity(chosen: list[Snapshot], run: Run, canvas: Canvas) -> None:
    def speed(flow: Any) -> Array:
        return np.asarray(np.linalg.norm(flow["velocity_m_s"], axis=1))

    most = (2.2 + run.details["tip_speed_ratio"] / 2) * run.details["wind_speed_m_s"]
    bar = {"label": "Speed (m/s)", "extend": "max"}
    _maps(chosen, run, canvas, speed, lambda _: Normalize(0, most), "viridis", bar)


def _pressure(chosen: list[Snapshot], run: Run, canvas: Canvas) -> None:
    def scale(values: Array) -> Normalize:
        """The suction peaks would leave all else one colour."""
        low, high = np.quantile(values, [0.03, 0.999])
        least = 0.2 * max(-low, high) or 1.0
        return TwoSlopeNorm(0, min(low, -least), max(high, least))

    bar = {"label": "Pressure (Pa)", "extend": "both"}
    _maps(chosen, run, canvas, lambda flow: flow["pressure_Pa"], scale, "RdBu_r", bar)


def _maps(
    chosen: list[Snapshot],
    run: Run,
    canvas: Canvas,
    values_of: Callable[[Any], Array],
    scale: Callable[[Array], Normalize],
    colours: str,
    bar: dict[str, str],
) -> None:
    """For each snapshot the rotor, and below it blade 1."""
    radius, chord = run.details["radius_m"], run.details["chord_m"]
    flows = [run.field("flow", snapshot.time) for snapshot in chosen]
    norm = scale(np.concatenate([values_of(flow) for flow in flows]))
    unit = units.unit_of("length_m", 0.999 * radius)
    columns = min(len(chosen), _ACROSS)
    rows = 2 * math.ceil(len(chosen) / columns)
    size = max(2.5 * columns + 1.4, 4.2), 2.65 * rows
    with chart(canvas, rows, columns, size, squeeze=False) as grid:
        for axes in grid.flat:
            axes.set_axis_off()
        for number, (snapshot, flow) in enumerate(zip(chosen, flows, strict=True)):
            row, column = divmod(number, columns)
            whole, close = grid[2 * row : 2 * row + 2, column]
            blade, reach = read.mounting_point(run, snapshot.azimuth), 1.6 * radius + chord / 2
            views = (whole, np.array([0.3 * radius, 0]), reach), (close, blade, 0.9 * chord)
            for axes, centre, half in views:
                image = _paint(axes, flow, values_of(flow), centre, half, cmap=colours, norm=norm)
                _scale_bar(axes, 2 * radius if axes is whole else chord, unit)
            whole.add_patch(Circle(tuple(blade), 0.7 * chord, fill=False, lw=0.8, ls="--", ec="k"))
            whole.set_title(snapshot.title.replace(" (", "\n("), size="medium")
        scale_bar = grid[0, 0].figure.colorbar(image, ax=grid, aspect=15 * rows, pad=0.02, **bar)
        scale_bar.ax.set_yscale("linear")


def _paint(axes: Any, flow: Any, values: Array, centre: Array, half: float, **style: Any) -> Any:
    """A square view. The blades show as the grey behind it."""
    points, triangles = np.asarray(flow.points[:, :2]), read.triangles_of(flow)
    corners = points[triangles] - centre
    seen = ((corners.min(axis=1) < half) & (corners.max(axis=1) > -half)).all(axis=1)
    mesh = Triangulation(points[:, 0], points[:, 1], triangles[seen])
    axes.fill(*(centre + half * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])).T, "0.55", zorder=0)
    image = axes.tripcolor(mesh, values, shading="gouraud", **style)
    (left, low), (right, high) = centre - half, centre + half
    axes.set(xlim=(left, right), ylim=(low, high), aspect="equal")
    return image


def _scale_bar(axes: Any, length: float, unit: units.Unit) -> None:
    share = length / np.ptp(axes.get_xlim())
    ends, place = (
        (0.5 - share / 2, 0.5 + share / 2),
        {"transform": axes.transAxes, "clip_on": False},
    )
    axes.plot(ends, (-0.03, -0.03), "-|", color="0.2", lw=1, **place)
    axes.text(0.5, -0.05, unit.text(length), ha="center", va="top", size=8.5, **place)


def _surface_pressure(chosen: list[Snapshot], run: Run, canvas: Canvas) -> None:
    columns = 2 if len(chosen) == 4 else min(len(chosen), 3)
    rows = math.ceil(len(chosen) / columns)
    size = max(3.6 * columns, 6) + 0.6, 2.7 * rows + 0.9
    with chart(canvas, rows, columns, size, squeeze=False) as grid:
        for axes, snapshot in zip(grid.flat, chosen, strict=False):
            flow = run.field("flow", snapshot.time)
            coefficient = read.pressure_coefficient(run, flow)
            for side, (nodes, x) in read.blade_sides(run, flow, snapshot.azimuth).items():
                axes.plot(x, coefficient[nodes], label=f"{side.capitalize()} side")
            axes.axhline(0, color="0.3", lw=0.8)
            axes.set(xlabel="From the leading edge, x/c", ylabel="Pressure coefficient")
            axes.set_title(f"Azimuth {snapshot.title}", size="medium")
            axes.invert_yaxis()
        for axes in grid.flat[len(chosen) :]:
            axes.set_axis_off()
        legend = grid[0, 0].get_legend_handles_labels()
        grid[0, 0].figure.legend(*legend, loc="outside lower center", ncols=2)


def _wake_caption(run: Run, count: int) -> str:
    turns = run.results["revolutions"] - 1 + Inputs(run).get("numerics.startup_revolutions", 0)
    come = _WAKE_MOVES_AT * turns * math.pi / run.details["tip_speed_ratio"]
    of = f"the mean of {counted(count, 'snapshot')} of the last revolution, with their range shaded"
    young = " The run is too short for its wake to have settled at the last profile."
    return (
        f"Velocity along the wind, over the wind's: {of if count > 1 else 'the only snapshot'}. "
        "D is the rotor's diameter. The mesh coarsens downwind, which smooths the wake."
    ) + young * bool(come < _STATIONS[-1])


def _wake(snapshots: list[Snapshot], run: Run, canvas: Canvas) -> None:
    x, y = np.linspace(-1, _STATIONS[-1] + 0.5, 91), np.linspace(-1.5, 1.5, 101)
    points = 2 * run.details["radius_m"] * np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    wind = read.wind_in_wake(run, snapshots, points).reshape(-1, len(y), len(x))
    mean = np.ma.masked_invalid(wind).mean(axis=0)
    with chart(canvas, 1, 2, size=(10.5, 4.2), sharey=True, width_ratios=(2, 1)) as (left, right):
        norm = TwoSlopeNorm(1, min(0.5, max(mean.min(), -0.25)), 1.5)
        image = left.pcolormesh(x, y, mean, cmap="RdBu_r", norm=norm, shading="gouraud")
        bar = left.figure.colorbar(image, ax=left, label="u / U", pad=0.02, extend="both")
        bar.ax.set_yscale("linear")
        left.add_patch(Circle((0, 0), 0.5, fill=False, ls=":", ec="k"))
        left.set(xlabel="Behind the axis, x / D", ylabel="Across the wind, y / D", facecolor="0.55")
        left.grid(False)
        for station, colour in zip(_STATIONS, COLOURS, strict=False):
            column = int(np.abs(x - station).argmin())
            if mean[:, column].count():
                left.axvline(station, color=colour, lw=1.2, ls="--")
                right.plot(mean[:, column], y, color=colour, label=f"x = {station} D")
                span = wind[:, :, column].min(axis=0), wind[:, :, column].max(axis=0)
                right.fill_betweenx(y, *span, color=colour, alpha=0.15, lw=0)
        right.set(xlabel="u / U", ylim=y[[0, -1]])
        if right.lines:
            right.legend(loc="lower left")
