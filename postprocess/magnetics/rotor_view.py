"""The rotor in 3D, with its field lines and coils."""

from typing import Any

import numpy as np
import pyvista

from joulefem.postprocess.figure import Canvas
from joulefem.postprocess.magnetics.symmetry import half_poles
from joulefem.postprocess.run import Run
from joulefem.postprocess.scenes import colour_bar, scene

_MOST_CIRCLES = 12


def draw_rotor(run: Run, canvas: Canvas) -> None:
    with scene(canvas, (1400, 960)) as plotter:
        _add_machine(plotter, run, range(2 * run.details["poles"]), lines=7)
        size = 1e3 * (plotter.bounds[1] - plotter.bounds[0])
        plotter.add_text(f"{size:.3g} mm across", font_size=11, color="black")
        _look(plotter, (0.0, -1.0, 0.85))


def draw_poles(run: Run, canvas: Canvas) -> None:
    with scene(canvas, (1400, 900)) as plotter:
        _add_machine(plotter, run, range(-3, min(3, 2 * run.details["poles"] - 3)), lines=14)
        size = 1e3 * (plotter.bounds[3] - plotter.bounds[2])
        plotter.add_text(f"{size:.3g} mm from left to right", font_size=11, color="black")
        _look(plotter, (1.0, -0.25, 0.42))


def _look(plotter: Any, direction: tuple[float, float, float]) -> None:
    """Fill the picture above the colour bar, without clipping."""
    plotter.view_vector(direction, (0, 0, 1))
    plotter.enable_parallel_projection()
    towards = np.array(direction) / np.linalg.norm(direction)
    right = np.cross((0, 0, 1), towards)
    right /= np.linalg.norm(right)
    axes = np.array([right, np.cross(towards, right), towards])
    seen = np.concatenate([mesh.points for mesh in plotter.meshes]) @ axes.T
    low, high = seen.min(axis=0), seen.max(axis=0)
    width, height = plotter.window_size
    scale = max((high - low)[0] * height / width / 0.94, (high - low)[1] / 0.8) / 2
    focus = (low + high) / 2 @ axes - 0.08 * scale * axes[1]
    plotter.camera_position = [focus + 20 * scale * towards, focus, (0, 0, 1)]
    plotter.camera.parallel_scale = scale
    plotter.reset_camera_clipping_range()
    plotter.enable_anti_aliasing("ssaa")


def _add_machine(plotter: Any, run: Run, shown: range, lines: int) -> None:
    field: Any = run.field("half_pole")
    poles = run.details["poles"]
    solid: Any = field.extract_cells(field["material"] > 0)
    solid = solid.extract_surface(nonlinear_subdivision=2, algorithm="dataset_surface")
    parts = [solid, _field_lines(field, run, lines)]
    for part in parts:
        part["|B|"] = np.linalg.norm(part["flux_density_T"], axis=1)
    style: dict[str, Any] = {
        "scalars": "|B|",
        "cmap": "viridis",
        "clim": (0, np.quantile(solid["|B|"], 0.98)),
    }
    style["scalar_bar_args"] = colour_bar("magnitude of the flux density B (T)", fmt="%.2f")
    for part in parts:
        whole = pyvista.merge(half_poles(part, poles, shown), merge_points=False)
        plotter.add_mesh(whole, line_width=2.5, ambient=0.45, diffuse=0.6, **style)
    coil = _coil(run)
    for pole in sorted({(k + 1) // 2 % poles for k in shown}):
        turned = coil.rotate_z(360 * pole / poles)
        plotter.add_mesh(turned, color="#c9793a", smooth_shading=True, ambient=0.3, specular=0.4)


def _field_lines(field: Any, run: Run, count: int) -> Any:
    """From just above the magnets to the pole's edge, where they meet their mirror images."""
    details = run.details
    span, reach = np.pi / details["poles"], details["turn_radii_m"][0]
    pitch = 2 * span * details["magnet_ring_radius_m"]
    # A golden-ratio lattice spreads the seeds evenly without lining them up.
    spread = (np.arange(count) + 0.5) / count
    radii = details["magnet_ring_radius_m"] + 0.9 * reach * ((spread * count * 0.618) % 1 - 0.5)
    seeds = radii * np.exp(1j * span * (0.2 + 0.7 * spread))
    height = np.full(count, min(details["layer_heights_m"][0], pitch / 4) / 3)
    source = pyvista.PolyData(np.column_stack([seeds.real, seeds.imag, height]))
    air = field.extract_cells(field["material"] == 0).linear_copy()
    return air.streamlines_from_source(
        source,
        vectors="flux_density_T",
        max_length=1.2 * pitch,
        step_unit="l",
        initial_step_length=pitch / 400,
        integrator_type=4,
        interpolator_type="cell",
        compute_vorticity=False,
    )


def _coil(run: Run) -> Any:
    """A coil of many turns is drawn with fewer, thicker ones."""
    details = run.details
    radii, heights = np.array(details["turn_radii_m"]), details["layer_heights_m"]
    stride = -(-len(radii) // _MOST_CIRCLES)
    around = np.exp(1j * np.linspace(0, 2 * np.pi, 49))
    wires = []
    for height in np.linspace(heights[0], heights[-1], min(-(-len(heights) // stride), 6)):
        for radius in radii[::stride]:
            circle = details["coil_ring_radius_m"] + radius * around
            points = np.column_stack([circle.real, circle.imag, np.full(len(around), height)])
            wire = pyvista.lines_from_points(points).strip()
            wires.append(wire.tube(radius=0.4 * stride * details["wire_diameter_m"], n_sides=6))
    return pyvista.merge(wires, merge_points=False)
