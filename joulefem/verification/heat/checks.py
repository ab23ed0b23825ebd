"""Heat conduction against closed forms and manufactured solutions."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from joulefem.base.checks import Check, Measurement
from joulefem.base.constants import STEFAN_BOLTZMANN
from joulefem.base.job import scratch_job
from joulefem.base.tables import Array
from joulefem.fem.mesh import Domain, read_mesh
from joulefem.geometries.session import gmsh_model
from joulefem.geometries.tensor import Axis, mesh_blocks
from joulefem.solvers.heat.conduction import Conduction
from joulefem.solvers.heat.parameters import Cooling, Solid


def wall(axes: Sequence[Axis]) -> Domain:
    """A box with a region `layer_N` for each segment of z, and faces `back` and `front` on z."""
    with scratch_job() as job:
        with gmsh_model(job.mesh_path):
            mesh_blocks(
                axes,
                lambda block: f"layer_{block[2]}",
                lambda block, axis, side: ("back", "front")[side] if axis == 2 else None,
            )
        return read_mesh(job.mesh_path, job.comm)


def _points(body: Conduction) -> Array:
    return np.asarray(body.temperature.function_space.tabulate_dof_coordinates())


def layered_wall() -> Iterator[Measurement]:
    """A heated wafer between EVA and glass; the back is convected, the front radiates too."""
    levels, conductivity = np.array([0, 0.5e-3, 0.7e-3, 3.7e-3]), (0.34, 13.0, 1.1)
    power, back, front = 4000.0, Cooling(290, 35), Cooling(300, 12, 4, 0.85, surroundings=260)
    side = [np.linspace(0, 0.01, 3)]
    domain = wall([side, side, [np.linspace(levels[i], levels[i + 1], 4) for i in range(3)]])
    solids = {f"layer_{i}": Solid(k) for i, k in enumerate(conductivity)}
    body = Conduction(domain, solids, {"back": back, "front": front}, temperature=300)
    body.heat({"layer_1": power * 0.01**2})
    body.settle()

    def from_front(surface: float) -> tuple[Array, float]:
        """The temperatures at the four levels, and the flux that is left for the back."""
        h = (12**3 + (4 * (surface - 300) ** 0.25) ** 3) ** (1 / 3)
        up = h * (surface - 300) + 0.85 * STEFAN_BOLTZMANN * (surface**4 - 260**4)
        rises = np.array([up - power, up - power / 2, up]) * np.diff(levels) / conductivity
        return surface + np.r_[np.cumsum(rises[::-1])[::-1], 0], power - up

    low, high = 300.0, 600.0
    for _ in range(60):
        exact, down = from_front(middle := (low + high) / 2)
        low, high = (middle, high) if down > 35 * (exact[0] - 290) else (low, middle)
    heights, solved = _points(body)[:, 2], body.temperature.x.array
    # Linear elements are exact at the nodes of a one-dimensional problem.
    for level, expected in zip(levels, exact, strict=True):
        value = solved[np.abs(heights - level) < 1e-9].mean()
        yield Measurement(f"temperature at {level * 1e3:g} mm, K", value, expected, 1e-5)
    yield Measurement(
        "flux through the back, W/m²", sum(body.outflow("back")) / 0.01**2, down, 1e-3
    )


def _cube(cells: int, solid: Solid, h: float) -> Conduction:
    axis = [np.linspace(0, 1, cells + 1)]
    cooling = {"back": Cooling(300), "front": Cooling(300, h)}
    return Conduction(wall([axis] * 3), {"layer_0": solid}, cooling, temperature=300)


def order_in_space() -> Iterator[Measurement]:
    """T = 300 + 20 cos(πx) cos(πy) cos(z), in an anisotropic cube with h = kz tan 1 on top."""
    kx, ky, kz = 3.0, 0.7, 1.9

    def excess(points: Array) -> Array:
        return np.asarray(20 * np.cos(points * [np.pi, np.pi, 1]).prod(axis=1))

    def error(cells: int) -> float:
        body = _cube(cells, Solid((kx, ky, kz)), kz * math.tan(1))
        middles = body.source.function_space.tabulate_dof_coordinates()
        body.source.x.array[:] = ((kx + ky) * np.pi**2 + kz) * excess(middles)
        body.settle()
        return float(np.abs(body.temperature.x.array - 300 - excess(_points(body))).max())

    yield Measurement("order", math.log2(error(6) / error(12)), 2, 0.1)


def order_in_time() -> Iterator[Measurement]:
    """An insulated cube under q = 50 sin(t), in steps that alternate between two lengths."""

    def error(pairs: int) -> float:
        body, time = _cube(1, Solid(2.0, heat_capacity=3.0), 0), 0.0
        for step in np.tile([0.8 / pairs, 1.2 / pairs], pairs):
            time += step
            body.heat({"layer_0": 50 * math.sin(time)})
            body.advance(step)
        return abs(body.mean("layer_0") - 300 - 50 / 3 * (1 - math.cos(2)))

    yield Measurement("order", math.log2(error(40) / error(80)), 2, 0.1)


CHECKS = [
    Check("heat: layered wall, closed form", layered_wall),
    Check("heat: manufactured solution, order in space", order_in_space),
    Check("heat: manufactured solution, order in time", order_in_time),
]
