"""The rotor from above, with the wind and the azimuths."""

import numpy as np

from joulefem.postprocess.figure import Canvas
from joulefem.postprocess.inputs import Inputs
from joulefem.postprocess.run import Run
from joulefem.postprocess.units import shown


def sketch(run: Run, canvas: Canvas) -> None:
    from matplotlib.collections import LineCollection

    from joulefem.postprocess.mesh_view import read_mesh
    from joulefem.postprocess.plots import COLOURS, arrow, drawing

    mesh, radius = read_mesh(run, "mesh.msh"), run.details["radius_m"]
    names = {tag: name for name, (tag, dimension) in mesh.field_data.items() if dimension == 1}
    reach = 1.12 + 0.35 * run.details["chord_m"] / radius

    def on_circle(azimuth: float, distance: float) -> tuple[float, float]:
        return -distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))

    with drawing(canvas) as axes:
        for block, tags in zip(mesh.cells, mesh.cell_data["gmsh:physical"], strict=True):
            name = names.get(tags[0], "") if block.dim == 1 else ""
            if name.startswith(("blade", "shaft")):
                edges = list(mesh.points[block.data[:, :2], :2] / radius)
                colour = COLOURS[1] if name == "blade1" else "0.15"
                axes.add_collection(LineCollection(edges, color=colour, lw=1.3, capstyle="round"))
        axes.plot(*np.transpose([on_circle(a, 1) for a in range(361)]), ":", color="0.6", lw=1)
        for azimuth in range(0, 360, 90):
            text = f"{azimuth}°" + ", blade 1" * (azimuth == 0)
            place = on_circle(azimuth, reach + 0.1 * (azimuth % 180 > 0))
            axes.text(*place, text, ha="center", va="center", color="0.35")
        axes.plot(*np.transpose([on_circle(a, 0.55) for a in range(-50, 45)]), color="0.2", lw=1.2)
        arrow(axes, on_circle(43, 0.55), on_circle(52, 0.55))
        speed = shown("speed_rad_s", run.results["rotor_speed_rad_s"])
        axes.text(0, 0.28, speed, ha="center", va="center")
        axes.text(0, -0.35, Inputs(run).length("rotor.diameter", "⌀ {}"), ha="center", va="center")
        for y in (-0.7, -0.35, 0, 0.35, 0.7):
            arrow(axes, (-reach - 1.05, y), (-reach - 0.4, y), COLOURS[0])
        wind = f"{run.details['wind_speed_m_s']:.4g} m/s"
        axes.text(-reach - 0.72, 0.88, wind, ha="center", color=COLOURS[0])
        axes.set(xlim=(-reach - 1.15, reach + 0.35), ylim=(-reach - 0.1, reach + 0.1), aspect=1)
