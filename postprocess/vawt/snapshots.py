"""The snapshots of a turbine's last revolution, and what is read from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from joulefem.base.tables import Array
from joulefem.base.units import to_si
from joulefem.postprocess.inputs import Inputs
from joulefem.postprocess.run import Run

_AZIMUTHS = (60.0, 90.0, 120.0, 270.0)
"""For a case without report.azimuths: through the upwind stall, and once downwind."""


@dataclass(frozen=True)
class Snapshot:
    time: float
    azimuth: float
    """Of blade 1, in degrees."""
    asked: tuple[float, ...] = ()
    """The azimuths to which it is the nearest."""

    @property
    def title(self) -> str:
        others = [f"{a:.4g}°" for a in self.asked if _apart(a, self.azimuth) > 0.05]
        return f"{self.azimuth:.4g}°" + f" (nearest to {', '.join(others)})" * bool(others)


def snapshots_of(run: Run) -> list[Snapshot]:
    """In order of time. A run that was resumed may still hold older ones, which are left out."""
    if "flow" not in run.fields:
        return []
    loads, times = run.tables["loads"], run.field_times("flow")
    turned = np.interp(times, loads["time_s"], loads["azimuth_deg"], left=-np.inf).round(3)
    start = round(float(loads["azimuth_deg"][-1]) - 360, 3)
    pairs = zip(times, turned.tolist(), strict=True)
    return [Snapshot(time, angle % 360) for time, angle in pairs if angle > start]


def nearest(snapshots: list[Snapshot], azimuths: list[float]) -> list[Snapshot]:
    """To each azimuth. One that is the nearest to several comes once."""
    asked: dict[Snapshot, list[float]] = {}
    for azimuth in dict.fromkeys(azimuths):
        distances = [_apart(snapshot.azimuth, azimuth) for snapshot in snapshots]
        asked.setdefault(snapshots[int(np.argmin(distances))], []).append(azimuth)
    return [Snapshot(found.time, found.azimuth, tuple(angles)) for found, angles in asked.items()]


def chosen_azimuths(run: Run) -> list[float]:
    written = Inputs(run).get("report.azimuths")
    if not written:
        return list(_AZIMUTHS)
    return [to_si(text, "deg") for text in ([written] if isinstance(written, str) else written)]


def _apart(one: float, other: float) -> float:
    return abs((one - other + 180) % 360 - 180)


def mounting_point(run: Run, azimuth: float) -> Array:
    """Of blade 1."""
    angle = np.radians(azimuth)
    return np.asarray(run.details["radius_m"] * np.array([-np.sin(angle), np.cos(angle)]))


def pressure_coefficient(run: Run, flow: Any) -> Array:
    """At each node: the pressure above the outlet's, over the wind's dynamic pressure."""
    dynamic = Inputs(run).si("air.density", "kg/m^3") * run.details["wind_speed_m_s"] ** 2 / 2
    return np.asarray(flow["pressure_Pa"] / dynamic)


def triangles_of(flow: Any) -> Any:
    return flow.cell_connectivity.reshape(-1, 3)


def blade_sides(run: Run, flow: Any, azimuth: float) -> dict[str, tuple[Any, Array]]:
    """The nodes of blade 1's outer and inner side from the leading edge on, and their x/c."""
    points = np.asarray(flow.points[:, :2], dtype=float)
    middle = Inputs(run).get("blade.mount_chord_fraction", 0.5)
    angle = np.radians(azimuth) - run.details["pitch_rad"]
    backwards = np.array([np.cos(angle), np.sin(angle)])
    centre = mounting_point(run, azimuth) + (0.5 - middle) * run.details["chord_m"] * backwards
    loops = _boundary_loops(points, triangles_of(flow))
    # A blade's nodes surround the middle of its chord more closely than any other boundary's.
    loop = min(loops, key=lambda nodes: np.linalg.norm(points[nodes] - centre, axis=1).max())
    loop = np.roll(loop, -np.argmin(points[loop] @ backwards))
    along = points[loop] @ backwards
    x, end = (along - along[0]) / np.ptp(along), int(np.argmax(along))
    outwards = points[loop] @ [-backwards[1], backwards[0]]
    one, other = np.arange(end + 1), np.append(0, np.arange(len(loop) - 1, end - 1, -1))
    if np.trapezoid(outwards[one], x[one]) < np.trapezoid(outwards[other], x[other]):
        one, other = other, one
    return {"outer": (loop[one], x[one]), "inner": (loop[other], x[other])}


def _boundary_loops(points: Array, triangles: Any) -> list[Any]:
    """The nodes of each closed boundary, in order."""
    # The pieces of several ranks may repeat their common nodes.
    _, first, same = np.unique(points @ [1, 1j], return_index=True, return_inverse=True)
    edges = np.sort(first[same][triangles][:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    codes, counts = np.unique(edges.astype(np.int64) @ [len(points), 1], return_counts=True)
    neighbours: dict[int, list[int]] = {}
    for code in codes[counts == 1].tolist():
        a, b = divmod(code, len(points))
        neighbours.setdefault(a, []).append(b)
        neighbours.setdefault(b, []).append(a)
    loops = []
    while neighbours:
        loop = [next(iter(neighbours))]
        while onward := [node for node in neighbours.pop(loop[-1]) if node in neighbours]:
            loop.append(onward[0])
        loops.append(np.array(loop))
    return loops


def wind_in_wake(run: Run, snapshots: list[Snapshot], points: Array) -> Array:
    """For each snapshot, the velocity along the wind over the wind's; NaN outside the air."""
    import pyvista

    probes = pyvista.PolyData(np.column_stack([points, np.zeros(len(points))]))
    found = []
    for snapshot in snapshots:
        flow = run.field("flow", snapshot.time)
        along = np.array(flow["velocity_m_s"][:, 0])
        flow.clear_data()
        flow["along"] = along
        sampled = probes.sample(
            flow, tolerance=1e-7 * run.details["radius_m"], locator="static_cell"
        )
        found.append(np.where(sampled["vtkValidPointMask"], sampled["along"], np.nan))
    return np.asarray(np.array(found) / run.details["wind_speed_m_s"])
