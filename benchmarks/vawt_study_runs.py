"""The runs of the turbine study: which they are, solving them, and reading them back."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import joulefem
from joulefem.app import claim, console
from joulefem.app.examples import FOLDER as EXAMPLES
from joulefem.batch import workers

_FEWEST, _MOST = 6, 14
"""Revolutions. Like the paper's, the runs are short: they end once a revolution repeats."""


def repeats(run: joulefem.Run) -> bool:
    """Whether the last revolution's mean torque is within 1 % of the one before."""
    return run.results["torque_change"] < 0.01


@dataclass(frozen=True)
class Point:
    """The example `vawt` with these changes."""

    ratio: float
    resolution: str = "coarse"
    wind: int = 8
    steps: int | None = None
    open_air: bool = False

    @functools.cached_property
    def name(self) -> str:
        """Points that come to the same case have one name, and so share a run."""
        steps = self.case().values.steps_per_revolution
        return f"{self.wind}ms_{self.ratio:g}_{self.resolution}_{steps}" + "_open" * self.open_air

    def case(self, extra: dict[str, Any] | None = None) -> Any:
        changes: dict[str, Any] = {
            "wind.speed": f"{self.wind} m/s",
            "operation.tip_speed_ratio": self.ratio,
            "operation.revolutions": _FEWEST,
            "numerics.resolution": self.resolution,
            "numerics.snapshots": 60 if self in DETAILED else 0,
        }
        if self.steps:
            changes["numerics.steps_per_revolution"] = self.steps
        if self.open_air:
            changes["domain"] = None
        return joulefem.load_case(EXAMPLES / "vawt.toml", changes | (extra or {}))


DETAILED = [Point(ratio, "medium", wind) for wind in (8, 20) for ratio in (0.5, 0.9)]
TABLE_6 = [
    Point(ratio, "medium" if ratio in (0.5, 0.9) else "coarse")
    for ratio in (0.4, 0.5, 0.7, 0.8, 0.9, 1.0, 1.2, 1.3, 1.4, 1.5)
]
# The paper's 2D power coefficient still rises at its last ratio.
BEYOND_TABLE_6 = [Point(1.8), Point(2.1)]
MESHES = [Point(1.0, resolution, steps=360) for resolution in ("coarse", "medium", "fine")]
TIME_STEPS = [Point(1.0, "medium", steps=steps) for steps in (90, 180, 360, 720)]
BLOCKAGE = [(Point(ratio), Point(ratio, open_air=True)) for ratio in (0.9, 1.5)]
COARSE_TWINS = [replace(point, resolution="coarse") for point in DETAILED if point.wind == 8]


def plan() -> list[Point]:
    """Each run once, the most important first."""
    points = [
        *sorted(DETAILED, key=lambda point: (point.wind, -point.ratio)),
        *TABLE_6[::-1],
        *MESHES,
        *TIME_STEPS[::-1],
        *(point for pair in BLOCKAGE for point in pair),
        *BEYOND_TABLE_6,
        *COARSE_TWINS,
    ]
    first: dict[str, Point] = {}
    for point in points:
        first.setdefault(point.name, point)
    return list(first.values())


class Study:
    def __init__(self, root: Path) -> None:
        self.root = root

    def solve(self, jobs: int) -> bool:
        """Solve or continue what is unfinished. Returns whether a signal cut the work short."""
        with claim.locked(self.root):
            while waiting := {p: count for p in plan() if (count := self._revolutions_due(p))}:
                for point, count in waiting.items():
                    case = point.case({"operation.revolutions": count})
                    with claim.locked(self.root / point.name):
                        claim.queue(case, self.root / point.name, force=False)
                console.say(f"{len(waiting)} of {len(plan())} runs to solve")
                if workers.solve_all([self.root / p.name for p in waiting], jobs, None, False):
                    return True
                if any(self.run(point) is None for point in waiting):
                    break
        return False

    def _revolutions_due(self, point: Point) -> int:
        """0 if the run has ended."""
        if (run := self.run(point)) is None:
            if not (self.root / point.name / "summary.json").exists():
                return _FEWEST
            inputs = joulefem.open_run(self.root / point.name).summary["inputs"]
            return int(inputs["operation.revolutions"])
        # The other runs serve only the mesh and step tables, which compare the first revolutions.
        may_go_on = point.resolution == "coarse" or point in DETAILED
        done = run.results["revolutions"]
        return done + 1 if may_go_on and done < _MOST and not repeats(run) else 0

    def run(self, point: Point) -> joulefem.Run | None:
        """None unless it is finished."""
        folder = self.root / point.name
        return joulefem.open_run(folder) if claim.is_done(folder) else None

    def status(self, point: Point) -> str:
        """Such as "repeating", "changing", "failed" or "missing"."""
        if run := self.run(point):
            return "repeating" if repeats(run) else "changing"
        try:
            failed = joulefem.open_run(self.root / point.name).status == "failed"
        except joulefem.InputError:
            return "missing"
        return "failed" if failed else "missing"
