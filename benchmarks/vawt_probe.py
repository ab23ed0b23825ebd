"""One measurement of vawt_scaling.py: some steps from a developed flow, timed and counted.

Arguments: the folder that holds `source` and the meshes, a refinement, and the steps to time.
On several ranks, the same steps are also timed on one. Each core of a shared machine slows by a
third or more for seconds at a time. So the two take turns, and every step is timed six times.
"""

import json
import resource
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

import joulefem
from joulefem.app.startup import tune_process
from joulefem.base.checkpoint import read_checkpoint
from joulefem.fem.moving import rank_mesh as subdomain
from joulefem.fem.moving.whole_mesh import WholeMesh
from joulefem.solvers.vawt import pressure, restart
from joulefem.solvers.vawt.transfer import take_over
from joulefem.solvers.vawt.turbine import Turbine

# The flow comes from a coarser mesh, and adapts to the new one over this angle.
UNTIMED_DEGREES = 8
STEPS_A_TURN, REPEATS = 12, 6
WORLD = MPI.COMM_WORLD
tally: Counter[str] = Counter()


def watch(owner: type, method: str, name: str) -> None:
    original: Callable[..., Any] = getattr(owner, method)

    def watched(*arguments: Any) -> Any:
        start = time.perf_counter()
        result = original(*arguments)
        tally.update({f"{name}_s": time.perf_counter() - start, name: 1})
        return result

    setattr(owner, method, watched)


def developed(folder: Path, refinement: str, comm: MPI.Intracomm) -> Turbine:
    source = folder / "source"
    changes = {"numerics.resolution": "medium", "numerics.refinement": float(refinement)}
    case = joulefem.load_case(source / "case.toml", changes).values
    grid = comm.bcast(WholeMesh.read(folder / refinement / "mesh.msh") if comm.rank == 0 else None)
    turbine = Turbine(case, grid, comm, case.steps_per_revolution)
    saved = restart.SavedFlow.of(read_checkpoint(source / "checkpoint"), comm)
    take_over(turbine, saved, turbine.speeds)
    for _ in range(case.steps_per_revolution * UNTIMED_DEGREES // 360):
        turbine.integrator.advance()
    return turbine


def timed(turbine: Turbine, start: tuple[int, Any]) -> tuple[Counter[str], list[float]]:
    """The totals of one turn from `start`, and the time of each of its steps."""
    turbine.integrator.restore(*start)
    tally.clear()
    marks, iterations = [time.perf_counter()], turbine.flow.solver.iterations
    for _ in range(STEPS_A_TURN):
        turbine.integrator.advance()
        turbine.measure()
        marks.append(time.perf_counter())
    iterations = turbine.flow.solver.iterations - iterations
    return tally + Counter(step_s=marks[-1] - marks[0], iterations=iterations), list(np.diff(marks))


def meet() -> None:
    """A barrier that sleeps: MPI's own spins, which would slow the rank at work."""
    request = WORLD.Ibarrier()
    while not request.Test():
        time.sleep(0.005)
    WORLD.Barrier()


def main() -> None:
    tune_process()
    folder, refinement, turns = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]) // STEPS_A_TURN
    ways = {"together": developed(folder, refinement, WORLD)}
    if WORLD.size > 1:
        ways["alone"] = developed(folder, refinement, MPI.COMM_SELF)
    watch(subdomain.Field, "update_ghosts", "exchanges")
    watch(subdomain.RankMesh, "total", "sums")
    watch(pressure._InterfaceSolver, "solve", "interface")

    totals: dict[str, Counter[str]] = {way: Counter() for way in ways}
    for _ in range(turns):
        for way, turbine in ways.items():
            meet()
            if way == "alone" and WORLD.rank > 0:
                continue
            # The repeats follow each other, so that both cores stay awake as they do in a run.
            start = turbine.integrator.saved()
            sums, times = zip(*(timed(turbine, start) for _ in range(REPEATS)), strict=True)
            fastest = Counter(fastest_s=REPEATS * np.min(times, axis=0).sum())
            totals[way] += sum(sums, fastest)

    if WORLD.rank == 0:
        steps = turns * STEPS_A_TURN * REPEATS
        measured: dict[str, Any] = {
            way: {name: value / steps for name, value in total.items()}
            for way, total in totals.items()
        }
        measured["nodes"] = len(ways["together"].grid.points)
        measured["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(json.dumps(measured))


if __name__ == "__main__":
    main()
