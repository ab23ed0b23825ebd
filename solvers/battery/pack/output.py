"""What a 3D run writes beside a single cell's files: temperatures, each cell's rows, and fields."""

from collections.abc import Mapping
from typing import Any

import dolfinx.plot
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from joulefem.base.growing_table import GrowingTable
from joulefem.base.job import Job
from joulefem.base.tables import Array
from joulefem.fem.io.fields import FieldWriter
from joulefem.solvers.battery.case.thermal import REGIONS
from joulefem.solvers.battery.cell import SCALARS
from joulefem.solvers.battery.operation.output import Moments, Snapshots
from joulefem.solvers.battery.operation.restart import Progress
from joulefem.solvers.battery.operation.step_runner import Leg
from joulefem.solvers.battery.pack.system import PackSystem


def columns(system: PackSystem, leg: Leg, name: str) -> Array:
    """[instant, cell] of a `cell_` quantity, or [instant] of one of the pack's."""
    first = 1 + system.at[name] - system.at[SCALARS[0]]
    return leg.rows[:, first : first + system.pack.cells] if "cell_" in name else leg.rows[:, first]


def append_temperatures(table: GrowingTable, system: PackSystem, leg: Leg, start: float) -> None:
    names = {
        "hot_spot_temperature_K": "hot_spot",
        "cold_spot_temperature_K": "cold_spot",
        "heat_removed_W": "heat_removed",
    }
    rows = slice(int(leg.column("time")[0] > 0), None)  # as in timeseries.csv
    values = {header: columns(system, leg, name)[rows] for header, name in names.items()}
    _append(table, start + leg.column("time")[rows], values)


def append_cells(table: GrowingTable, system: PackSystem, leg: Leg, start: float) -> None:
    """A row for each cell at the end of each time step."""
    rows = slice(2 * int(leg.column("time")[0] > 0), None, 2)
    time = start + leg.column("time")[rows]

    def each(name: str) -> Array:
        return columns(system, leg, f"cell_{name}")[rows].ravel()

    values = {
        "cell": np.tile(np.arange(1.0, system.pack.cells + 1), len(time)),
        "current_A": each("current"),
        "voltage_V": each("voltage"),
        "soc": system.state_of_charge(each("positive_lithiation")),
        "heat_W": each("heat"),
        "temperature_K": each("temperature"),
        "hot_spot_temperature_K": each("hot_spot"),
        "air_temperature_K": each("air"),
    }
    _append(table, np.repeat(time, system.pack.cells), values)


def _append(table: GrowingTable, time: Array, values: Mapping[str, Array]) -> None:
    rows, line = np.column_stack([time, *values.values()]), "%.14g" + ",%.8g" * len(values) + "\n"
    table.append(("time_s", *values), line * len(rows) % tuple(rows.ravel().tolist()))


class PackSnapshots(Snapshots):
    """The first cell's electrolyte and particles, and the temperature of all in their places."""

    def __init__(self, job: Job, system: PackSystem, progress: Progress) -> None:
        super().__init__(job, system.one, progress)
        self._job, self._pack = job, system
        kept = self.last_time if system.pack.cells == 1 else None
        self._series = FieldWriter(job.store, "temperature", MPI.COMM_SELF, kept)
        heat, count = system.heat, system.pack.cells
        points, cells, self._cell_type, parents = _drawable(heat.space)
        lanes, rows = np.divmod(np.arange(count), heat.rows)
        pitch = heat.outline + system.pack.gap
        places = np.column_stack([rows, lanes, np.zeros(count)]) * pitch
        self._points = (places[:, None] + points).reshape(-1, 3)
        self._cells = np.concatenate([cells + k * len(points) for k in range(count)])
        regions = np.zeros(parents.max() + 1, dtype=np.int32)
        for region in heat.volumes:
            regions[heat.domain.cells(region)] = list(REGIONS).index(region)
        numbers = np.repeat(np.arange(1, count + 1, dtype=np.int32), len(cells))
        self._labels = {"region": np.tile(regions[parents], count), "cell": numbers}

    def write(self, time: float, state: Array) -> None:
        if self._pack.pack.cells == 1 and time > self.last_time:
            self._write(self._series, time, self._pack.view(state, "fields"))
        super().write(time, self._pack.view(state, "cells")[0])

    def write_history(self, step_start: float, moments: Moments) -> None:
        super().write_history(step_start, [(t, self._pack.view(y, "cells")[0]) for t, y in moments])

    def write_last(self, time: float, fields: Array) -> None:
        """A pack's fields are large, so it has only the last and the hottest."""
        if self._pack.pack.cells > 1:
            self._write(self._series, time, fields)

    def write_hottest(self, time: float, fields: Array) -> None:
        self._write(FieldWriter(self._job.store, "hottest", MPI.COMM_SELF), time, fields)

    def _write(self, writer: FieldWriter, time: float, fields: Array) -> None:
        temperatures = self._pack.heat.at_nodes(fields) - self._pack.heat.ripple(time)
        values = {"temperature_K": temperatures.ravel().astype(np.float32)}
        points = self._points.astype(np.float32)
        writer.write_arrays(time, points, self._cells, self._cell_type, values, self._labels)


def _drawable(space: Any) -> tuple[Array, NDArray[Any], str, NDArray[Any]]:
    """Points, cells, their type and the element of each. A hexahedron is cut in eight."""
    count = len(space.dofmap.list)
    if space.mesh.topology.cell_name() == "tetrahedron":
        connectivity, _, points = dolfinx.plot.vtk_mesh(space)
        return points, connectivity.reshape(count, -1)[:, 1:], "tetra10", np.arange(count)
    lattice = np.empty((3, 3, 3), dtype=int)
    lattice[tuple(np.rint(2 * space.element.interpolation_points).astype(int).T)] = range(27)
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    corners = [lattice[i : i + 2, j : j + 2, k : k + 2].ravel() for k in (0, 1) for i, j in square]
    cells = space.dofmap.list[:, np.transpose(corners)].reshape(-1, 8)
    return space.tabulate_dof_coordinates(), cells, "hexahedron", np.repeat(np.arange(count), 8)
