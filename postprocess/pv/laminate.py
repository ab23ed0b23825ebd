"""The laminate's temperature in 3D."""

from typing import Any

import numpy as np

from joulefem.postprocess.figure import Canvas
from joulefem.postprocess.run import Run


def temperature(run: Run, canvas: Canvas) -> None:
    from joulefem.postprocess.scenes import colour_bar, scene

    panel: Any = run.field("laminate")
    panel.points = panel.points * 1e3
    panel["celsius"] = panel["temperature_K"] - 273.15
    in_cells = panel["region"] == run.details["regions"].index("cells")
    cells = panel.extract_cells(in_cells)
    centres = panel.cell_centers().points
    length, width, height = np.ptp(panel.points, axis=0)
    lifted = (centres[:, 2] > cells.bounds[5]) & (centres[:, 1] < width / 2)
    body = panel.extract_cells(~lifted)
    spread = max(np.ptp(panel["celsius"]), 1e-4)
    digits = f"%.{max(1, 1 - int(np.floor(np.log10(spread))))}f"
    with scene(canvas, size=(1100, 720)) as plotter:
        bar = colour_bar("Temperature (°C)", fmt=digits)
        plotter.add_mesh(
            body, scalars="celsius", cmap="inferno", scalar_bar_args=bar, ambient=0.55, diffuse=0.5
        )
        for part in (body, cells):
            plotter.add_mesh(part.extract_feature_edges(), color="#303030", line_width=1.5)
        size = f"{length:.4g} × {width:.4g} × {height:.3g} mm"
        plotter.add_text(size, font_size=12, color="black", position="upper_left")
        plotter.view_vector((0.45, -1, 0.8), viewup=(0, 0, 1))
        plotter.camera.zoom(1.2 if length < 2 * width else 1.35)
        plotter.camera.SetWindowCenter(0, -0.14)
