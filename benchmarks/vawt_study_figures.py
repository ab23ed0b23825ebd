"""The study's figures. A hollow marker is a changing run, and a missing one is named."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import vawt_study_paper as paper
from vawt_study_claims import PEAK, SEPARATION, paper_vorticity
from vawt_study_power import by_revolution, final_power
from vawt_study_real import MEAN_WINDS, real_estimate, rotors
from vawt_study_runs import (
    BEYOND_TABLE_6,
    BLOCKAGE,
    DETAILED,
    MESHES,
    TABLE_6,
    TIME_STEPS,
    Point,
    Study,
)
from vawt_study_text import label

from joulefem import Run
from joulefem.postprocess.plots import COLOURS, chart
from joulefem.postprocess.vawt import energy_report
from joulefem.postprocess.vawt.energy import Weibull
from joulefem.postprocess.vawt.snapshots import nearest, snapshots_of
from joulefem.postprocess.vawt.vorticity import EdgeVorticity

_VORTICITY_LIMIT = 40  # in units of wind speed over chord


def _title(study: Study, point: Point, text: str) -> str:
    status = study.status(point)
    return text if status == "repeating" else f"{text} ({status})"


def _by_ratio(
    axes: Any, study: Study, points: Sequence[Point], values: Sequence[float], **style: Any
) -> None:
    axes.plot([point.ratio for point in points], values, **style)
    for point, value in zip(points, values, strict=True):
        if study.status(point) == "changing":
            axes.plot(point.ratio, value, style["marker"], color=style["color"], mfc="white")


def power(study: Study, path: Path) -> None:
    points = [point for point in TABLE_6 + BEYOND_TABLE_6 if study.run(point)]
    in_open_air = [point for _, point in BLOCKAGE if study.run(point)]
    measured, theirs = zip(*paper.POWER.values(), strict=True)
    with chart(path, size=(8, 4.8)) as axes:
        for shown, name, colour, line, marker in (
            (points, "joulefem, 2D, channel", COLOURS[0], "-", "o"),
            (in_open_air, "joulefem, 2D, open air", COLOURS[5], "none", "D"),
        ):
            values = [final_power(study.run(point)) for point in shown]
            _by_ratio(axes, study, shown, values, color=colour, ls=line, marker=marker, label=name)
        axes.plot(list(paper.POWER), theirs, "s:", color=COLOURS[6], ms=5, label="paper, 2D")
        values = [real_estimate(study, point).power_coefficient for point in points]
        style = {"color": COLOURS[1], "ls": "--", "marker": "o"}
        _by_ratio(axes, study, points, values, label="real-rotor estimate", **style)
        axes.plot(list(paper.POWER), measured, "^", color="black", label="experiment")
        axes.set(xlabel="Tip speed ratio", ylabel="Power coefficient", ylim=(0, None))
        if absent := [f"{p.ratio:g}" for p in TABLE_6 + BEYOND_TABLE_6 if p not in points]:
            axes.set_title(f"Missing: ratios {', '.join(absent)}")
        axes.legend()


def convergence(study: Study, path: Path) -> None:
    with chart(path, 1, 2, size=(9, 4.0), sharey=True) as (left, right):
        for axes, points, title in (
            (left, MESHES, "Meshes, at 1° steps"),
            (right, TIME_STEPS, "Steps, on the medium mesh"),
        ):
            for point in points:
                run = study.run(point)
                values = by_revolution(run) if run else []
                name = point.resolution if axes is left else f"{360 / point.steps:g}°"
                revolutions = np.arange(len(values)) + 1
                axes.plot(revolutions, values, "o-", ms=4, label=_title(study, point, name))
            axes.set(xlabel="Revolution", title=title)
            axes.locator_params(axis="x", integer=True)
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2)
        left.set(ylabel="Power coefficient")


def vorticity(study: Study, path: Path) -> None:
    with chart(path, 3, 4, size=(11, 6.6), sharex=True) as grid:
        for (top, middle, bottom), point in zip(grid.T, DETAILED, strict=True):
            if run := study.run(point):
                edges = EdgeVorticity.of(run.tables["last_revolution"])
                top.plot(edges.azimuth, edges.leading / 1000)
                middle.plot(edges.azimuth, edges.trailing / 1000)
                bottom.plot(edges.azimuth, edges.index, label="joulefem")
            azimuth, leading, trailing = paper_vorticity(point)
            style = {"color": "black", "marker": "o", "ms": 3, "ls": "none"}
            top.plot(azimuth, leading / 1000, **style)
            middle.plot(azimuth, trailing / 1000, **style)
            bottom.plot(azimuth, leading / trailing, label="paper", **style)
            for level in (1, paper.INDEX_AT_PEAK_TORQUE):
                bottom.axhline(level, color="grey", lw=0.8, ls="--")
            top.set(title=_title(study, point, label(point)), ylim=(0, None))
            middle.set(ylim=(0, None))
            bottom.set(
                xlabel="Azimuth (°)", xticks=range(0, 361, 90), yscale="log", ylim=(0.01, 50)
            )
        for axes, name in zip(grid[:, 0], ("LEV (1000/s)", "TEV (1000/s)", "VI"), strict=True):
            axes.set(ylabel=name)
        figure = grid[0, 0].figure
        figure.legend(*grid[2, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def separation(study: Study, path: Path) -> None:
    """Blade 1 at peak torque and where VI falls through 1."""
    with chart(path, 2, 4, size=(10.5, 5.3)) as grid:
        for column, point in zip(grid.T, DETAILED, strict=True):
            run = study.run(point)
            for axes, event in zip(column, (PEAK, SEPARATION), strict=True):
                axes.set(xticks=[], yticks=[], aspect="equal")
                axes.spines[:].set_visible(False)
                title = label(point)
                if run and run.results[event] is not None and snapshots_of(run):
                    title += f": {_blade(axes, run, run.results[event]):.0f}°"
                axes.set_title(_title(study, point, title), fontsize=10)
        grid[0, 0].set(ylabel="Peak torque")
        grid[1, 0].set(ylabel="VI = 1")
        if drawn := [field for axes in grid.flat for field in axes.collections]:
            name = "Vorticity × chord / wind speed"
            ticks = np.linspace(-_VORTICITY_LIMIT, _VORTICITY_LIMIT, 5)
            grid[0, 0].figure.colorbar(drawn[0], ax=grid, label=name, shrink=0.8, ticks=ticks)


def _blade(axes: Any, run: Run, azimuth: float) -> float:
    """Draws the nearest snapshot, and returns its azimuth."""
    (snapshot,) = nearest(snapshots_of(run), [azimuth])
    time, shown = snapshot.time, snapshot.azimuth
    mesh, details = run.field("flow", time), run.details
    chord, theta = details["chord_m"], np.radians(shown)
    centre = details["radius_m"] * np.array([-np.sin(theta), np.cos(theta)])
    points, cells = (mesh.points[:, :2] - centre) / chord, mesh.cells.reshape(-1, 4)[:, 1:]
    near = cells[(np.abs(points[cells]).max(axis=2) < 1.5).all(axis=1)]
    values = mesh["vorticity_1_s"] * chord / details["wind_speed_m_s"]
    levels = np.linspace(-_VORTICITY_LIMIT, _VORTICITY_LIMIT, 18)
    axes.tricontourf(*points.T, near, values, levels=levels, cmap="RdBu_r", extend="both")
    axes.set(xlim=(-0.7, 1.0), ylim=(-0.85, 0.85), facecolor="#404040")
    return shown


def energy(study: Study, path: Path) -> None:
    energy_report.draw(rotors(study), Weibull(MEAN_WINDS[1]), path)
