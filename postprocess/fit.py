"""A run against its measurement, and the figure of both with the residuals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from joulefem.base.tables import Array
from joulefem.postprocess import units
from joulefem.postprocess.figure import Canvas, Figure
from joulefem.postprocess.run import Run

_MOST_DOTS = 150


@dataclass(frozen=True)
class Compared:
    x: str
    y: str
    measured: Mapping[str, Array]
    solved: Mapping[str, Array]
    residuals: Array
    """Solved less measured, at each measured row; NaN where a row does not count."""
    in_decades: bool = False


def measurement_figures(run: Run, compared: Callable[[Run], Compared]) -> list[Figure]:
    """One, if the run has a measurement."""

    def against(run: Run, canvas: Canvas) -> None:
        draw({"Solved": compared(run)}, canvas)

    caption = "The run against its measurement. A residual is solved less measured."
    return [Figure("measurement.png", caption, against)] if "measurement" in run.tables else []


def draw(runs: Mapping[str, Compared], canvas: Canvas) -> None:
    """One measurement, against runs by their labels. The last is drawn boldest."""
    from joulefem.postprocess.plots import COLOURS, chart

    *_, last = runs.values()
    x, y, measured = last.x, last.y, last.measured
    across, up = (units.unit_of(name, measured[name]) for name in (x, y))
    off = units.unit_of(y, last.residuals).for_differences
    off = units.Unit("decades") if last.in_decades else off
    at, is_dense = across.of(measured[x]), len(measured[x]) > _MOST_DOTS

    def height(values: Array) -> Any:
        return np.abs(up.of(values)) if last.in_decades else up.of(values)

    colours = [COLOURS[1]] * (len(runs) - 1) + [COLOURS[0]]
    # Residuals get a panel each: those of a good fit would vanish beside those of its start.
    ratios = (2.4, *[1] * len(runs))
    size = 8, 0.5 + 1.5 * sum(ratios)
    with chart(canvas, len(ratios), size=size, sharex=True, height_ratios=ratios) as (top, *lower):
        dots = {"ms": 2.5 if is_dense else 5, "mfc": "none", "mew": 0.8}
        top.plot(at, height(measured[y]), "o", color="0.45", label="Measured", **dots)
        for (name, run), axes, colour in zip(runs.items(), lower, colours, strict=True):
            curve = across.of(run.solved[x]), height(run.solved[y])
            top.plot(*curve, "-" if run is last else "--", color=colour, label=name)
            axes.axhline(0, color="0.3", lw=0.8)
            axes.plot(at, off.of(run.residuals), ".", ms=3 if is_dense else 5, color=colour)
            axes.set_ylabel(off.label("Residual\n"))
            axes.set_title(f"{name}: {_rms(run, off)}", loc="right", size="medium", color=colour)
        top.set(ylabel=units.axis_label(y, up), yscale="log" if last.in_decades else "linear")
        top.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
        lower[-1].set_xlabel(units.axis_label(x, across))


def _rms(run: Compared, unit: units.Unit) -> str:
    counted, rows = run.residuals[np.isfinite(run.residuals)], len(run.residuals)
    if not len(counted):
        return "no row can be compared"
    of_some = f", over {len(counted)} of {rows} rows" * (len(counted) < rows)
    return f"{unit.text(float(np.sqrt(np.mean(counted**2))), 3)} rms{of_some}"
