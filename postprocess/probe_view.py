"""The columns that a case's [[probes]] add to its time series."""

from collections.abc import Callable, Mapping
from functools import partial

from joulefem.base.tables import Array
from joulefem.postprocess import units
from joulefem.postprocess.figure import Canvas, Figure
from joulefem.postprocess.inputs import Inputs
from joulefem.postprocess.labels import literal
from joulefem.postprocess.plots import chart, line_style
from joulefem.postprocess.run import Run

Reader = Callable[[Run], Mapping[str, Array]]


def probe_figures(run: Run, series: Reader, note: str = "") -> list[Figure]:
    caption = f"The case's probes.{note}"
    return [Figure("probes.png", caption, partial(_draw, series))] * Inputs(run).has("probes")


def _draw(series: Reader, run: Run, canvas: Canvas) -> None:
    """A panel for each field."""
    keys, rows = Inputs(run), series(run)
    spelled = {column.lower(): column for column in rows}  # a case may give a field in capitals
    curves: dict[str, dict[str, Array]] = {}
    for number, probe in enumerate(keys.rows("probes"), 1):
        name, field = keys.get(f"{probe}.name", f"probe{number}"), keys.get(f"{probe}.field")
        column = f"{name}_{field.strip()}"
        column = column if column in rows else spelled[column.lower()]
        label = literal(name + keys.text(f"{probe}.at", " at {}"))
        curves.setdefault(column[len(name) + 1 :], {})[label] = rows[column]
    time = units.unit_of("time_s", rows["time_s"])
    size = 8, 0.8 + 2.4 * len(curves)
    with chart(canvas, len(curves), size=size, sharex=True, squeeze=False) as grid:
        for axes, (field, columns) in zip(grid.flat, curves.items(), strict=True):
            unit = units.unit_of(field, *columns.values())
            for number, (label, values) in enumerate(columns.items()):
                axes.plot(time.of(rows["time_s"]), unit.of(values), line_style(number), label=label)
            axes.set_title(units.axis_label(field, unit), loc="left", size="medium")
            axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=9)
        grid[-1, 0].set_xlabel(time.label("Time"))
