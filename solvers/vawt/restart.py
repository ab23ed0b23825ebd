"""The turbine's checkpoint. It holds its own mesh, so any number of ranks can continue from it.

Format 1. Common: `steps_per_revolution`, `history` (the rows of `History`), `cautious_until`,
`WholeMesh.to_arrays`, and `clock` (time, angle and last step; without it the steps were equal).
A simulation's has no history, and adds `steps`, `speeds` and the arrays of `Stepper.state`.
Each part: `nodes`, a rank's own, and `Integrator.levels` at them.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray

from joulefem.base.checkpoint import Checkpoint
from joulefem.fem.moving.whole_mesh import WholeMesh
from joulefem.solvers.vawt.case.keys import Case
from joulefem.solvers.vawt.history import History
from joulefem.solvers.vawt.integrator import Clock
from joulefem.solvers.vawt.turbine import Speeds, Turbine

FORMAT_VERSION = 1


def checkpoint_of(turbine: Turbine, history: History, **more: ArrayLike) -> Checkpoint:
    subdomain, integrator = turbine.subdomain, turbine.integrator
    common = {
        "steps_per_revolution": history.steps_per_revolution,
        "history": history.as_array(),
        "cautious_until": integrator.cautious_until,
        "clock": np.array(integrator.clock[1:]),
        **turbine.grid.to_arrays(),
        **more,
    }
    nodal = {"nodes": subdomain.nodes, **integrator.levels()}
    part = {name: array[: subdomain.owned] for name, array in nodal.items()}
    return Checkpoint.of(FORMAT_VERSION, common, part)


@dataclass(frozen=True)
class SavedFlow:
    """A checkpoint's flow, on its whole mesh."""

    grid: WholeMesh
    levels: dict[str, NDArray[Any]]
    clock: Clock
    speeds: Speeds
    cautious_until: int

    @classmethod
    def of(cls, stored: Checkpoint, comm: MPI.Intracomm) -> "SavedFlow":
        """Collective, if each rank has only its own part."""
        common, grid = stored.common, WholeMesh.from_arrays(stored.common)
        if sum(len(part["nodes"]) for part in stored.parts) < len(grid.points):
            parts = [part for of_rank in comm.allgather(stored.parts) for part in of_rank]
            stored = Checkpoint(stored.version, common, parts)
        levels = {name: stored.joined(name, "nodes") for name in stored.parts[0]}
        if "speeds" in common:
            speeds = Speeds(*common["speeds"].tolist())
        else:
            inlet, wall = grid.nodes("inlet")[0], grid.nodes("blade1")[0]
            rotor = math.hypot(*levels["flow"][wall, :2]) / math.hypot(*grid.points[wall])
            speeds = Speeds(float(levels["flow"][inlet, 0]), rotor)
        steps = int(common.get("steps", len(common["history"])))
        turn = 2 * math.pi / int(common["steps_per_revolution"])
        if "clock" in common:
            clock = Clock(steps, *common["clock"].tolist())
        else:
            clock = Clock(steps, steps * turn / speeds.rotor, steps * turn, turn / speeds.rotor)
        return cls(grid, levels, clock, speeds, int(common["cautious_until"]))

    def is_on(self, grid: WholeMesh) -> bool:
        own = self.grid
        return np.array_equal(own.points, grid.points) and np.array_equal(own.cells, grid.cells)

    def put_into(self, turbine: Turbine, speeds: Speeds) -> None:
        """On the same mesh, and at the same speeds but for rounding."""
        integrator, nodes = turbine.integrator, turbine.subdomain.nodes
        turbine.rotation.angular_speed = speeds.rotor
        integrator.restore(self.clock, {n: self.levels[n][nodes] for n in integrator.levels()})
        integrator.cautious_until = self.cautious_until
        turbine.impose(speeds)


def restore(stored: Checkpoint, case: Case, comm: MPI.Intracomm) -> tuple[Turbine, History]:
    """The run as it was saved."""
    saved = SavedFlow.of(stored, comm)
    turbine = Turbine(case, saved.grid, comm, int(stored.common["steps_per_revolution"]))
    saved.put_into(turbine, turbine.usual_speeds)
    history = turbine.new_history()
    history.rows += list(stored.common["history"])
    return turbine, history
