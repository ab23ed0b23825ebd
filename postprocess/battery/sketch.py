"""The cell's layers to scale, and the outline of a 3D cell or a pack."""

from typing import Any

import numpy as np

from joulefem.postprocess.figure import Canvas
from joulefem.postprocess.inputs import Inputs, counted
from joulefem.postprocess.run import Run
from joulefem.postprocess.units import shown

_FILLS = {"negative": "#8ec1e6", "separator": "#eeeeee", "positive": "#f0a878"}


def sketch(run: Run, canvas: Canvas) -> None:
    from joulefem.postprocess.plots import drawing

    keys = Inputs(run)
    if "body" in run.details and keys.has("thermal.shape"):
        with drawing(canvas, 2, width_ratios=(3, 2)) as (left, right):
            _layers(left, run, keys)
            _cells_from_above(right, run.details["body"], keys)
    else:
        with drawing(canvas) as axes:
            _layers(axes, run, keys)


def _layers(axes: Any, run: Run, keys: Inputs) -> None:
    layers = run.details["layers"]
    total, start = sum(layers.values()), 0.0
    heights = dict.fromkeys((*layers, "foil"), 1.0)
    if height := keys.si("section.height", "m"):
        negative = height + keys.si("section.overhang", "m")
        tallest = max(height, negative)
        heights |= {"positive": height / tallest, "negative": negative / tallest}
        heights["foil"] = heights["negative"]
    for name, thickness in layers.items():
        width, is_separator = thickness / total, name == "separator"
        axes.bar(start, heights[name], width, align="edge", color=_FILLS[name], ec="0.3", lw=0.7)
        middle, size = start + width / 2, shown("thickness_m", thickness)
        if is_separator:
            axes.annotate(f"separator {size}", (middle, 1.03), ha="center")
        else:
            axes.annotate(f"{name}\n{size}", (middle, -0.04), ha="center", va="top")
            _particles(axes, start, width, heights[name])
        start += width
    is_foil = "negative" not in layers
    for side, x, sign in (("negative", -0.04, "−"), ("positive", 1.0, "+")):
        covered = heights.get(side, heights["foil"]) * keys.get(f"section.{side}_coverage", 1)
        axes.bar(x, covered, 0.04, align="edge", color="0.35")
        text = "Li" if is_foil and side == "negative" else sign
        axes.annotate(text, (x + (0.09 if x > 0 else -0.05), 0.5), ha="center", size=15)
    axes.set(xlim=(-0.16, 1.16), ylim=(-0.25, 1.15))


def _particles(axes: Any, start: float, width: float, height: float) -> None:
    """A pattern, and not their size."""
    across, up = max(1, round(9 * width)), max(1, round(7 * height))
    x, y = np.meshgrid((np.arange(across) + 0.5) / across, (np.arange(up) + 0.5) / up)
    axes.plot(start + width * x.ravel(), height * y.ravel(), "o", ms=12, mew=0, c="k", alpha=0.15)


def _cells_from_above(axes: Any, body: dict[str, Any], keys: Inputs) -> None:
    from matplotlib.patches import Ellipse, Rectangle

    from joulefem.postprocess.plots import COLOURS, arrow

    diameter, gap = keys.si("thermal.diameter", "m"), keys.si("pack.gap", "m")
    size = np.array([diameter or keys.si(f"thermal.{n}", "m") for n in ("width", "thickness")])
    count = body["series"] * body["parallel"]
    style: Any = {"fc": "#7fd1b6", "ec": "0.3", "lw": 0.7, "clip_on": False}
    for cell in range(count):
        x, y = np.array(divmod(cell, body["rows"])[::-1]) * (size + gap)
        corner = x - size[0] / 2, y - size[1] / 2
        shape = Ellipse((x, y), *size, **style) if diameter else Rectangle(corner, *size, **style)
        axes.add_patch(shape)
    axes.set_aspect("equal")
    axes.autoscale_view()
    axes.set_title(f"{counted(count, 'cell')} from above", size="medium")
    if body["in_air"]:
        (left, right), (low, _) = axes.get_xlim(), axes.get_ylim()
        y = low - 0.05 * (right - left)
        arrow(axes, (left, y), (right, y), COLOURS[0])
        place = {"xytext": (0, -5), "textcoords": "offset points", "ha": "center", "va": "top"}
        text = keys.text("thermal.air_speed", "air, {}")
        axes.annotate(text, ((left + right) / 2, y), annotation_clip=False, **place)
