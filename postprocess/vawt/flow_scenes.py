"""PyVista pictures of the vorticity around the rotor."""

import math
from typing import Any

import numpy as np
from PIL import Image

from joulefem.postprocess.figure import Canvas, Live
from joulefem.postprocess.run import Run
from joulefem.postprocess.scenes import colour_bar, look_from_above, scene
from joulefem.postprocess.vawt.snapshots import Snapshot, mounting_point

_FIELD = "vorticity_1_s"
_MOST_FRAMES, _REVOLUTION_LASTS_MS = 60, 5000


def vorticity_at(snapshot: Snapshot, run: Run, canvas: Canvas) -> None:
    """The rotor, and blade 1 from close by."""
    grid, shown = run.field("flow", snapshot.time), snapshot.azimuth
    radius, chord = run.details["radius_m"], run.details["chord_m"]
    with scene(canvas, size=(1300, 680), shape=(1, 2), border=True) as plotter:
        _show(plotter, grid, _rotor_limit(run), "Vorticity (1/s)")
        look_from_above(plotter, (0.3 * radius, 0.0), 1.6 * radius + chord / 2)
        plotter.add_text(f"Azimuth {shown:.0f}°, wind from the left", font_size=11, color="black")
        plotter.subplot(0, 1)
        _show(plotter, grid.copy(), _blade_limit(run), "Vorticity at blade 1 (1/s)")
        look_from_above(plotter, tuple(mounting_point(run, shown)), chord)


def animation(snapshots: list[Snapshot], run: Run, canvas: Canvas) -> None:
    """Live, it is the last snapshot."""
    if isinstance(canvas, Live):
        vorticity_at(snapshots[-1], run, canvas)
        return
    radius, frames = run.details["radius_m"], []
    with scene(None, size=(720, 520)) as plotter:
        for snapshot in snapshots[:: math.ceil(len(snapshots) / _MOST_FRAMES)]:
            _show(
                plotter,
                run.field("flow", snapshot.time),
                _rotor_limit(run),
                "Vorticity (1/s)",
                font=14,
            )
            look_from_above(plotter, (0.7 * radius, 0.0), 1.6 * radius + run.details["chord_m"] / 2)
            plotter.add_text(
                f"Azimuth {snapshot.azimuth:.0f}°", font_size=10, color="black", name="azimuth"
            )
            plotter.render()
            frames.append(Image.fromarray(plotter.screenshot(return_img=True)))
    palette = frames[0].quantize(64)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    duration = _REVOLUTION_LASTS_MS // len(frames)
    first.save(canvas, format="GIF", save_all=True, append_images=rest, duration=duration, loop=0)


def _blade_limit(run: Run) -> float:
    """A round colour limit that shows the vortices near a blade, from its speed and chord."""
    details = run.details
    scale = 25 * (1 + details["tip_speed_ratio"]) * details["wind_speed_m_s"] / details["chord_m"]
    return float(np.format_float_scientific(scale, precision=0))


def _rotor_limit(run: Run) -> float:
    """Lower for slender blades, whose wakes spread over many chords."""
    share = min(1.0, 2 * run.details["chord_m"] / run.details["radius_m"])
    return float(np.format_float_scientific(share * _blade_limit(run) / 4, precision=1))


def _show(plotter: Any, grid: Any, limit: float, title: str, font: int = 18) -> None:
    bar = colour_bar(title, title_font_size=font, label_font_size=font - 2, fmt="%g", n_labels=3)
    plotter.set_background("#8c8c8c")  # shows through the blades, and behind text in a channel
    plotter.add_mesh(
        grid,
        scalars=_FIELD,
        cmap="RdBu_r",
        n_colors=41,
        clim=(-limit, limit),
        lighting=False,
        scalar_bar_args=bar,
        name="flow",
    )
