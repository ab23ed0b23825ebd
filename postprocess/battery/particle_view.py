"""The particles' lithium as a map over the electrode's thickness and the particle's radius."""

from typing import Any

import numpy as np
import pyvista

from joulefem.postprocess.figure import Canvas
from joulefem.postprocess.run import Run
from joulefem.postprocess.scenes import colour_bar, look_from_above, scene
from joulefem.postprocess.units import shown

_ASPECT = 0.8
_TEXT = {"font_size": 18, "text_color": "black", "shape": None, "show_points": False}


def draw_particles(run: Run, canvas: Canvas) -> None:
    materials: dict[str, str] = run.details["materials"]
    time = _least_uniform_time(run, [f"particles_{name}" for name in materials])
    size = (640 * len(materials), 680)
    with scene(canvas, size, shape=(1, len(materials)), border=False) as plotter:
        for column, (name, material) in enumerate(materials.items()):
            plotter.subplot(0, column)
            title = f"{name.partition('_')[0].capitalize()} electrode at {shown('time_s', time)}"
            _panel(plotter, run.field(f"particles_{name}", time), f"{title}\n{material}", column)


def _least_uniform_time(run: Run, fields: list[str]) -> float:
    def spread(time: float) -> float:
        return sum(float(np.ptp(run.field(name, time)["stoichiometry"])) for name in fields)

    return max(run.field_times(fields[0]), key=spread)


def _panel(plotter: Any, field: Any, title: str, column: int) -> None:
    low, high = 1e6 * field.points.min(axis=0), 1e6 * field.points.max(axis=0)
    field.points = (1e6 * field.points - low) / np.r_[(high - low)[:2], 1] * [1, _ASPECT, 0]
    field["kmol"] = field["concentration_mol_m3"] / 1000
    # PyVista shares one range among bars of the same title.
    bar = colour_bar(" " * (column + 1), position_x=0.2, position_y=0.06, width=0.66, fmt="%.1f")
    plotter.add_mesh(field, scalars="kmol", cmap="viridis", lighting=False, scalar_bar_args=bar)
    if np.ptp(field["kmol"]) > 1e-6:
        plotter.add_mesh(field.contour(10, "kmol"), color="white", opacity=0.5)
    plotter.add_mesh(pyvista.Box(field.bounds).outline(), color="black")

    def write(x: float, y: float, text: str, align: str = "center") -> None:
        place = {"justification_horizontal": align, "justification_vertical": "center"}
        plotter.add_point_labels(
            [[x, y, 0]], [text], bold=False, always_visible=True, **place, **_TEXT
        )

    for share in np.linspace(0, 1, 5):
        x, r = (low + share * (high - low))[:2]
        write(share, -0.04, f"{x:.4g}" if x > 1e3 else f"{x:.0f}")
        write(-0.02, share * _ASPECT, f"{r:.2g}", "right")
    write(0.5, -0.11, "Distance from the negative terminal (µm)")
    write(-0.15, _ASPECT + 0.06, "Radius in the particle (µm)", "left")
    write(0.5, -0.29, "Lithium concentration (mol/L)")
    write(0.5, _ASPECT + 0.17, title.strip())
    look_from_above(plotter, (0.44, 0.36), 0.7)
