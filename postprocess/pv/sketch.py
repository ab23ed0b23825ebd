"""The cell in section: its light, contacts and layers."""

import numpy as np

from joulefem.postprocess.figure import Canvas
from joulefem.postprocess.inputs import Inputs
from joulefem.postprocess.labels import literal
from joulefem.postprocess.pv.description import doping, net_donors
from joulefem.postprocess.run import Run

_MOST_NAMED = 8


def sketch(run: Run, canvas: Canvas) -> None:
    from joulefem.postprocess.plots import COLOURS, LIGHT, arrow, drawing

    keys = Inputs(run)
    layers = keys.rows("layers")
    # By the logarithm, so that an emitter shows beside a wafer.
    sizes = np.log10([keys.si(f"{layer}.thickness", "m") for layer in layers])
    heights = 1 + sizes - sizes.min()
    tops = np.r_[0, np.cumsum(heights)] / heights.sum()
    with drawing(canvas) as axes:
        for layer, top, bottom in zip(layers, tops, tops[1:], strict=False):
            net = net_donors(keys, layer)
            fill = LIGHT[0 if net > 0 else 1] if net else LIGHT[-1]
            axes.fill_between([0, 1], top, bottom, fc=fill, ec="0.3", lw=0.7)
            if len(layers) <= _MOST_NAMED:
                middle = (top + bottom) / 2
                axes.text(0.5, middle, doping(keys, layer), ha="center", va="center")
                axes.text(1.02, middle, keys.length(f"{layer}.thickness"), va="center")
        axes.fill_between([0, 1], 1, 1.05, fc="0.35")
        if keys.has("fingers"):
            for left in (0.0, 0.93):
                axes.fill_between([left, left + 0.07], -0.07, 0, fc="0.35")
            axes.text(1.02, -0.05, "fingers", va="center")
        else:
            axes.plot([0, 1], [0, 0], color="0.35", lw=2)
        if keys.has("water"):
            axes.fill_between([0, 1], -0.24, 0, fc=LIGHT[5], zorder=0)
            axes.text(1.02, -0.17, keys.length("water.depth", "water, {}"), va="center")
        if not keys.has("sweep"):
            for x in np.linspace(0.2, 0.8, 5):
                arrow(axes, (x, -0.33), (x, -0.03), COLOURS[3])
        source = "in the dark" if keys.has("sweep") else keys.text("light.spectrum")
        axes.text(0.5, -0.37, literal(source[:40]), ha="center")
        axes.text(0.5, 1.09, "not to scale", ha="center", va="top", color="0.4", size="small")
        axes.set(xlim=(-0.02, 1.32), ylim=(1.18, -0.48))
