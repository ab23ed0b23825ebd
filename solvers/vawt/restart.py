"""The turbine's checkpoint. It holds its own mesh, so any number of ranks can continue from it.

Format 1. Common: `steps_per_revolution`, `history` (the rows of `History`), `cautious_until`,
`WholeMesh.to_arrays`, and `clock` (time, angle and last step; without it the steps were equal).
 Each part: `nodes`, a rank's own, and `Integrator.levels` at them.
"""

import numpy as np
from mpi4py import MPI

from joulefem.base.checkpoint import Checkpoint
from joulefem.fem.moving.whole_mesh import WholeMesh
from joulefem.solvers.vawt.case.keys import Case
from joulefem.solvers.vawt.history import History
from joulefem.solvers.vawt.integrator import Clock
from joulefem.solvers.vawt.turbine import Turbine

FORMAT_VERSION = 1


def checkpoint_of(turbine: Turbine, history: History) -> Checkpoint:
    subdomain, integrator = turbine.subdomain, turbine.integrator
    common = {
        "steps_per_revolution": history.steps_per_revolution,
        "history": history.as_array(),
        "cautious_until": integrator.cautious_until,
        "clock": np.array(integrator.clock[1:]),
        **turbine.grid.to_arrays(),
    }
    nodal = {"nodes": subdomain.nodes, **integrator.levels()}
    part = {name: array[: subdomain.owned] for name, array in nodal.items()}
    return Checkpoint.of(FORMAT_VERSION, common, part)  # type: ignore[arg-type]


def restore(stored: Checkpoint, case: Case, comm: MPI.Intracomm) -> tuple[Turbine, History]:
    """The run as it was saved."""
    per_revolution = int(stored.common["steps_per_revolution"])
    turbine = Turbine(case, WholeMesh.from_arrays(stored.common), comm, per_revolution)
    integrator, nodes = turbine.integrator, turbine.subdomain.nodes
    history = History(
        turbine.bodies, per_revolution, integrator.step, list(stored.common["history"])
    )
    levels = {name: stored.joined(name, "nodes")[nodes] for name in integrator.levels()}
    steps, step = len(history.rows), integrator.step
    clock = stored.common.get(
        "clock", np.array([steps * step, steps * step * case.angular_speed, step])
    )
    integrator.restore(Clock(steps, *clock.tolist()), levels)
    integrator.cautious_until = int(stored.common["cautious_until"])
    return turbine, history
