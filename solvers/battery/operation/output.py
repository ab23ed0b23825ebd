"""What a run writes as it goes: its two tables, and snapshots of the fields."""

from typing import Protocol

import numpy as np
from mpi4py import MPI

from joulefem.base.growing_table import GrowingTable
from joulefem.base.job import Job
from joulefem.base.tables import Array
from joulefem.fem.io.fields import FieldWriter
from joulefem.solvers.battery.cell import CellSystem
from joulefem.solvers.battery.discretisation import Indices
from joulefem.solvers.battery.operation.restart import Progress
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
COLUMNS = _MAIN | _PARTS
"""Those that a state holds, with its names for them."""
_HEADER = ("time_s", *_MAIN, "step", "soc", *_PARTS)
_MOST_MOMENTS = 200
_LINE = ",".join(["%.14g", *["%.9g"] * len(_MAIN), "%d", *["%.7g"] * (1 + len(_PARTS))])

type Moments = list[tuple[float, Array]]
"""States, with their times into a step."""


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
    table.append((*_HEADER, *more), line * len(rows) % tuple(rows.ravel().tolist()))


class History:
    """The states of a leg, evenly thinned out if there are many."""

    def __init__(self) -> None:
        self.is_kept = False
        self._moments: Moments = []
        self._seen, self._every = 0, 1
        self._last: tuple[float, Array] | None = None

    def watch(self, time: float, state: Array) -> None:
        if not self.is_kept:
            return
        self._last = time, state.copy()
        if self._seen % self._every == 0:
            self._moments.append(self._last)
        self._seen += 1
        if len(self._moments) > _MOST_MOMENTS:
            self._moments, self._every = self._moments[::2], 2 * self._every

    def take(self) -> Moments:
        moments = self._moments
        if self._last and moments[-1] is not self._last:
            moments.append(self._last)
        self._moments, self._seen, self._every, self._last = [], 0, 1, None
        return moments


class SnapshotWriter(Protocol):
    last_time: float

    def write(self, time: float, state: Array) -> None: ...

    def write_history(self, step_start: float, moments: Moments) -> None: ...


class Snapshots:
    """The electrolyte over x, and each population of particles over x and r."""

    def __init__(self, job: Job, system: CellSystem, progress: Progress) -> None:
        last_time = progress.last_snapshot
        self._system, self.last_time = system, last_time
        names = ["electrolyte", *(f"particles_{p.name}" for p in system.grid.particles)]
        self._writers = [FieldWriter(job.store, n, MPI.COMM_SELF, last_time) for n in names]
        self._history = FieldWriter(job.store, "electrolyte_history", MPI.COMM_SELF, progress.time)
        self._x = system.grid.elements.points[:, 0]

    def write(self, time: float, state: Array) -> None:
        if time <= self.last_time:
            return
        self.last_time = time
        system, grid = self._system, self._system.grid
        for particles, writer in zip(grid.particles, self._writers[1:], strict=True):
            radii = particles.material.radius * particles.sphere.radii
            points = np.stack(np.meshgrid(self._x[particles.nodes], radii), axis=-1)
            theta = system.view(state, f"theta_{particles.name}").ravel()
            concentration = particles.material.max_concentration * theta
            values = {"stoichiometry": theta, "concentration_mol_m3": concentration}
            writer.write_arrays(
                time, points.reshape(-1, 2), _quads(particles.shape), "quad", values
            )

        values = {name: field[grid.order] for name, field in system.nodal_fields(state).items()}
        lines = np.arange(len(grid.order) - 1)[:, None] + np.arange(2)
        self._writers[0].write_arrays(time, self._x[grid.order, None], lines, "line", values)

    def write_history(self, step_start: float, moments: Moments) -> None:
        """One leg's piece of the fields over x and time, with the time as y."""
        times = step_start + np.array([time for time, _ in moments])
        is_apart = np.diff(times, append=np.inf) > 1e-9 * times
        if is_apart.sum() < 2:
            return
        system, order = self._system, self._system.grid.order
        times, states = times[is_apart], np.array([state for _, state in moments])[is_apart]
        fields = system.nodal_fields(states)
        for particles in system.grid.particles:
            surface = fields[f"{particles.name}_surface_stoichiometry"] = np.full(
                (len(times), len(order)), np.nan
            )
            surface[:, particles.nodes] = system.view(states, f"theta_{particles.name}")[:, -1]
        points = np.stack(np.meshgrid(self._x[order], times), axis=-1)
        values = {
            name: field[:, order].ravel().astype(np.float32) for name, field in fields.items()
        }
        quads = _quads(points.shape[:2])
        self._history.write_arrays(times[-1], points.reshape(-1, 2), quads, "quad", values)


def _quads(shape: tuple[int, ...]) -> Indices:
    n = np.arange(np.prod(shape)).reshape(shape)
    return np.stack([n[:-1, :-1], n[:-1, 1:], n[1:, 1:], n[1:, :-1]], axis=-1).reshape(-1, 4)
