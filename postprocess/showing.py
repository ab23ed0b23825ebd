"""A run in a notebook or a script: live figures, and a short display."""

import functools
import subprocess
import sys
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from joulefem.base.errors import InputError, JoulefemError, suggest
from joulefem.base.system import environment_outside_mpi, opengl_remedy
from joulefem.postprocess import labels
from joulefem.postprocess.figure import Figure, Live
from joulefem.postprocess.reports.run_report import description_of, headline_of, render
from joulefem.postprocess.units import Unit, axis_label, shown, unit_of

if TYPE_CHECKING:
    from joulefem.postprocess.run import Run

_PROBE = """
import pyvista
plotter = pyvista.Plotter(off_screen=True, window_size=[64, 64])
plotter.add_mesh(pyvista.Sphere())
assert plotter.screenshot().std() > 0
"""


@dataclass
class _Drawn:
    run: str
    column: str
    units: dict[Unit, Unit]
    """Those of its x and y, by the unit that each name has without a value."""
    label: str = ""


_drawn: "weakref.WeakKeyDictionary[Any, _Drawn]" = weakref.WeakKeyDictionary()
"""The lines that `plot` drew."""


def plot(run: "Run", figures: Sequence[Figure], name: str | None = None, ax: Any = None) -> Any:
    """Matplotlib axes, an array of them for several panels, or a PyVista plotter.

    `name` is a figure's, or a column's, which goes onto `ax` if that is given.
    """
    by_name = {Path(figure.file).stem: figure for figure in figures}
    if name in by_name:
        if ax is not None:
            raise InputError(
                f'plot("{name}") makes a figure of its own; leave out ax, or name a column'
            )
        return _draw_live(run, by_name[name])
    main = next((figure.curve for figure in figures if figure.curve), None)
    if name is None and main is None:
        choices = f"; name one of {', '.join(by_name)}" * bool(by_name)
        raise InputError(f"this run is {run.status}, and has no curve to plot{choices}")
    wanted, columns = name or (main and main[2]), []
    for table, x in _curve_tables(run, main) if main else ():
        if wanted in table:
            return _plot_column(run, table, x, str(wanted), ax)
        columns += [column for column in table if column != x and column not in columns]
    nearest = suggest(str(name), [*by_name, *columns]) if by_name or columns else ""
    raise InputError(
        f'this run has no figure or column "{name}"'
        + (f"; {nearest}" if nearest.endswith("?") else ".")
        + f" Its figures are {', '.join(by_name) or 'none'};"
        + f" its columns are {', '.join(columns) or 'none'}"
    )


def as_text(run: "Run", title: str, analysis: Any) -> str:
    parts = _parts(run, title, analysis)
    groups = (parts["description"], parts["headline"], parts["contents"])
    width = max((len(name) for rows in groups for name in rows), default=0)
    simulated, numbers, contents = (
        [f"  {name:{width}}  {text}" for name, text in rows.items()] for rows in groups
    )
    blocks = (
        [parts["heading"], *simulated],
        numbers,
        [f"  {t}" for t in parts["remarks"]],
        contents,
    )
    return "\n\n".join("\n".join(block) for block in blocks if block)


def as_html(run: "Run", title: str, analysis: Any) -> str:
    return render("display.html", **_parts(run, title, analysis))


def _parts(run: "Run", title: str, analysis: Any) -> dict[str, Any]:
    name, error = run.summary.get("name"), run.summary.get("error")
    contents = {
        "Tables": ", ".join(run.tables),
        "Fields": ", ".join(run.fields),
        "Folder": str(run.folder or ""),
    }
    return {
        "heading": f"{name}: " * bool(name) + title + f", {run.status}" * (run.status != "done"),
        "description": description_of(analysis, run),
        "headline": {
            labels.heading_of(result): shown(result, value)
            for result, value in headline_of(analysis, run.results).items()
        },
        "remarks": [f"error: {error}"] * bool(error) + [f"warning: {w}" for w in run.warnings],
        "contents": {kind: names for kind, names in contents.items() if names},
    }


def _draw_live(run: "Run", figure: Figure) -> Any:
    if figure.opengl and not _can_render():
        _can_render.cache_clear()  # the user may install it and try again
        raise JoulefemError(opengl_remedy())
    figure.draw(run, live := Live())
    return live.drawn


@functools.cache
def _can_render() -> bool:
    """Tried in another process, since VTK crashes where there is no OpenGL."""
    done = subprocess.run(
        [sys.executable, "-P", "-c", _PROBE],
        env=environment_outside_mpi(),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=False,
    )
    return done.returncode == 0


def _curve_tables(run: "Run", main: tuple[str, str, str]) -> Iterator[tuple[dict[str, Any], str]]:
    """With the name of each one's x: the main table, then others whose first column only grows."""
    for name in dict.fromkeys([main[0], *run.tables]):
        table = run.tables[name]
        x = main[1] if name == main[0] else next(iter(table))
        numbers = {key: column for key, column in table.items() if column.dtype.kind in "fiu"}
        if x in numbers and (name == main[0] or _is_curve(numbers[x])):
            yield numbers, x


def _is_curve(x: Any) -> bool:
    """A step's end and the next one's start share a time, but a pack's cells share every time."""
    return bool(len(x) > 1 and (np.diff(x) >= 0).all() and (np.diff(x) > 0).mean() > 0.5)


def _plot_column(run: "Run", table: dict[str, Any], x: str, y: str, axes: Any) -> Any:
    from joulefem.postprocess.plots import chart

    if axes is None:
        with chart(Live(), size=(7, 4)) as axes:
            return _plot_column(run, table, x, y, axes)
    # Runs over each other need one unit, though one lasts minutes and the next hours.
    earlier = [line for line in axes.lines if line in _drawn]
    units = {}
    for name in (x, y):
        kind = unit_of(name)
        in_use = (_drawn[line].units[kind] for line in earlier if kind in _drawn[line].units)
        units[kind] = next(in_use, unit_of(name, table[name]))
    across, up = units[unit_of(x)], units[unit_of(y)]
    (line,) = axes.plot(across.of(table[x]), up.of(table[y]))
    _drawn[line] = _Drawn(str(run.summary.get("name", run.model)), y, units)
    if not earlier:
        axes.set(xlabel=axis_label(x, across), ylabel=axis_label(y, up))
    _name_lines(axes, [*earlier, line])
    return axes


def _name_lines(axes: Any, lines: list[Any]) -> None:
    """By run, or by column and unit where those differ. A label that the user set stays."""
    is_mixed = len({_drawn[line].column for line in lines}) > 1
    for line in lines:
        drawn = _drawn[line]
        if line.get_label() == drawn.label or not drawn.label:
            quantity = axis_label(drawn.column, drawn.units[unit_of(drawn.column)])
            drawn.label = labels.literal(drawn.run + f": {quantity}" * is_mixed)
            line.set_label(drawn.label)
    if is_mixed:
        axes.set_ylabel("")
    if len(lines) > 1:
        axes.legend(frameon=False)
