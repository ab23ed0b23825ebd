"""The ring of magnets under its coils, seen along the axis."""

from typing import Any

import numpy as np

from joulefem.postprocess.figure import Canvas
from joulefem.postprocess.inputs import Inputs
from joulefem.postprocess.run import Run

_NORTH, _SOUTH, _BETWEEN, _COPPER = "#f0a878", "#8ec1e6", "#d8d8d8", "#8a4b14"


def sketch(run: Run, canvas: Canvas) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    from joulefem.postprocess.plots import arrow, drawing

    keys, details = Inputs(run), run.details
    poles, radius = details["poles"], details["magnet_ring_radius_m"]
    each, outline = int(keys.get("magnets.magnets_per_pole")), _outline(keys, radius)
    is_halbach = str(keys.get("magnets.array")).lower() == "halbach"
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 61))
    with drawing(canvas) as axes:
        fills = set()
        for index in range(poles * each):
            # A Halbach array has a magnet on each pole's centre, and the other kind is centred.
            place = index / each if is_halbach else (index - (each - 1) / 2) / each
            axial = np.cos(np.pi * (place if is_halbach else index // each))
            fills.add(fill := _BETWEEN if abs(axial) < 0.3 else _NORTH if axial > 0 else _SOUTH)
            points = outline * np.exp(2j * np.pi * place / poles)
            axes.fill(points.real, points.imag, fc=fill, ec="0.3", lw=0.3)
        for pole in range(poles):
            turn = details["coil_ring_radius_m"] + details["turn_radii_m"][0] * circle
            turn = turn * np.exp(2j * np.pi * pole / poles)
            axes.plot(turn.real, turn.imag, color=_COPPER, lw=0.9)
        arrow(axes, (0, 0), (radius, 0))
        above = {"xytext": (0, 4), "textcoords": "offset points", "ha": "center"}
        axes.annotate(keys.length("magnets.ring_radius"), (0.4 * radius, 0), **above)
        axes.set_aspect("equal")
        names = {_NORTH: "north pole", _SOUTH: "south pole", _BETWEEN: "along the ring"}
        keyed = [Patch(fc=fill, label=name) for fill, name in names.items() if fill in fills]
        coil = Line2D([], [], color=_COPPER, marker="o", mfc="none", ms=11, ls="", label="coil")
        axes.figure.legend(handles=[*keyed, coil], loc="outside right center")


def _outline(keys: Inputs, radius: float) -> Any:
    """Of the magnet on the x axis, as complex numbers."""
    if diameter := keys.si("magnets.diameter", "m"):
        return radius + diameter / 2 * np.exp(1j * np.linspace(0, 2 * np.pi, 41))
    half = keys.si("magnets.radial_length", "m") / 2
    if angle := keys.si("magnets.angle", "rad"):
        arc = np.exp(1j * angle * np.linspace(-0.5, 0.5, 17))
        return np.r_[(radius + half) * arc, (radius - half) * arc[::-1]]
    side = 0.5j * keys.si("magnets.width", "m")
    return radius + np.array([half - side, half + side, side - half, -half - side])
