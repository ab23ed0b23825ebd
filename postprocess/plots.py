"""The house style for curves."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from cycler import cycler
from matplotlib.figure import Figure

from joulefem.postprocess.figure import Canvas, Live
from joulefem.postprocess.labels import literal

# The colour-blind-safe palette of Okabe and Ito.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#555555")
LIGHT = ("#8ec1e6", "#f0a878", "#7fd1b6", "#f2d07f", "#e3b4cf", "#c2e4f6", "#c8c8c8")
_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "font.size": 10.5,
}
_LETTERS_PER_INCH = 10


@contextmanager
def chart(
    canvas: Canvas,
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] = (8, 4.5),
    **options: Any,
) -> Iterator[Any]:
    """The axes of `Figure.subplots(rows, columns, **options)`, saved when the block ends."""
    new_figure: Any = Figure
    if isinstance(canvas, Live):
        from matplotlib.pyplot import figure as new_figure
    # Outside the style, whose end would undo what a notebook's backend sets at its first figure.
    figure = new_figure(figsize=size, layout="constrained")
    with matplotlib.rc_context(_STYLE):
        axes = figure.subplots(rows, columns, **options)
        yield axes
        if isinstance(canvas, Live):
            canvas.drawn = axes if np.ndim(axes) < 2 or min(axes.shape) > 1 else axes.ravel()
        else:
            figure.savefig(canvas, dpi=140)


@contextmanager
def panels(canvas: Canvas, count: int) -> Iterator[list[Any]]:
    """That many axes in a grid, one for each result or key."""
    columns = min(count, 2 if count == 4 else 3)
    lines = -(-count // columns)
    size = max(3.7 * columns, 6), 3 * lines + 0.8
    with chart(canvas, lines, columns, size, squeeze=False) as grid:
        yield list(grid.flat[:count])
        for axes in grid.flat[:count]:
            low, high = axes.get_ylim()
            if high - low < 1e-9 * abs(high):  # constant, but for round-off
                axes.set_ylim(high - 0.05 * abs(high), high + 0.05 * abs(high))
            if axes.get_yscale() == "linear":
                axes.ticklabel_format(axis="y", useOffset=False)
        for axes in grid.flat[count:]:
            axes.set_axis_off()


@contextmanager
def drawing(canvas: Canvas, columns: int = 1, **options: Any) -> Iterator[Any]:
    """Bare axes for the sketch that opens a report."""
    with chart(canvas, 1, columns, (5.6, 3.5), **options) as axes:
        for each in np.ravel(axes):
            each.set_axis_off()
        yield axes


def arrow(axes: Any, start: Any, end: Any, colour: str = "0.2", heads: str = "-|>") -> None:
    style = {"arrowstyle": heads, "color": colour, "shrinkA": 0, "shrinkB": 0, "lw": 1.2}
    axes.annotate("", end, start, arrowprops=style, annotation_clip=False)


def line_style(number: int) -> str:
    """Tells curves apart once the colours have run out."""
    return ("-", "--", ":")[number // len(COLOURS) % 3]


def legend_below(figure: Any, lines: Sequence[Any], names: Sequence[str], title: str = "") -> None:
    """Of users' texts, in as many columns as fit. The figure grows to make room."""
    width, height = figure.get_size_inches()
    most_columns = max(1, int(_LETTERS_PER_INCH * width / (max(map(len, names)) + 8)))
    rows = -(-len(names) // most_columns)
    figure.set_size_inches(width, height + 0.23 * (rows - 1))
    figure.legend(
        lines,
        list(map(literal, names)),
        title=literal(title),
        loc="outside lower center",
        ncols=-(-len(names) // rows),
    )
