"""What a run writes as it goes: its two tables, and snapshots of the fields."""

from typing import Protocol

import numpy as np
from mpi4py import MPI

from joulefem.base.growing_table import GrowingTable
from joulefem.base.job import Job
from joulefem.base.tables import Array
from joulefem.fem.io.fields import FieldWriter
from joulefem.solvers.battery.cell import CellSystem
from joulefem.solvers.battery.operation.step_runner import Leg
from joulefem.solvers.battery.terms import HEATS, LOSSES

_MAIN = {
    "current_A": "current",
    "voltage_V": "voltage",
    "temperature_K": "temperature",
    "heat_W": "heat",
    "anode_potential_V": "anode_potential",
}
_PARTS = {f"{n}_V": n for n in ("open_circuit", *LOSSES)} | {f"{n}_W": n for n in HEATS}
_COLUMNS = ("time_s", *_MAIN, "step", "soc", *_PARTS)
_LINE = ",".join(["%.14g", *["%.9g"] * len(_MAIN), "%d", *["%.7g"] * (1 + len(_PARTS))])


def append_series(
    table: GrowingTable,
    system: CellSystem,
    leg: Leg,
    step: int,
    step_start: float,
    more: dict[str, Array],
) -> None:
    time = leg.column("time")
    rows = np.column_stack(
        [
            step_start + time,
            *map(leg.column, _MAIN.values()),
            np.full(len(time), step),
            system.state_of_charge(leg.column("positive_lithiation")),
            *map(leg.column, _PARTS.values()),
            *more.values(),
        ]
    )
    rows = rows[1:] if time[0] > 0 else rows  # the leg before this one ended on that instant
    line = _LINE + ",%.9g" * len(more) + "\n"
    table.append((*_COLUMNS, *more), line * len(rows) % tuple(rows.ravel().tolist()))


class SnapshotWriter(Protocol):
    last_time: float

    def write(self, time: float, state: Array) -> None: ...


class Snapshots:
    """The electrolyte over x, and each population of particles over x and r."""

    def __init__(self, job: Job, system: CellSystem, last_time: float) -> None:
        self._system, self.last_time = system, last_time
        names = ["electrolyte", *(f"particles_{p.name}" for p in system.grid.particles)]
        self._writers = [FieldWriter(job.store, n, MPI.COMM_SELF, last_time) for n in names]
        self._x = system.grid.elements.points[:, 0]

    def write(self, time: float, state: Array) -> None:
        if time <= self.last_time:
            return
        self.last_time = time
        system, grid = self._system, self._system.grid
        for particles, writer in zip(grid.particles, self._writers[1:], strict=True):
            radii = particles.material.radius * particles.sphere.radii
            points = np.stack(np.meshgrid(self._x[particles.nodes], radii), axis=-1)
            n = np.arange(points[..., 0].size).reshape(particles.shape)
            quads = np.stack([n[:-1, :-1], n[:-1, 1:], n[1:, 1:], n[1:, :-1]], axis=-1)
            theta = system.view(state, f"theta_{particles.name}").ravel()
            concentration = particles.material.max_concentration * theta
            values = {"stoichiometry": theta, "concentration_mol_m3": concentration}
            writer.write_arrays(time, points.reshape(-1, 2), quads.reshape(-1, 4), "quad", values)

        values = {name: field[grid.order] for name, field in system.nodal_fields(state).items()}
        lines = np.arange(len(grid.order) - 1)[:, None] + np.arange(2)
        self._writers[0].write_arrays(time, self._x[grid.order, None], lines, "line", values)
