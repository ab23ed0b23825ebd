"""A protocol run on a 3D cell or a pack."""

import math
from typing import Any

import numpy as np
from mpi4py import MPI

from joulefem.base.checkpoint import Checkpoint
from joulefem.base.growing_table import GrowingTable
from joulefem.base.job import Job
from joulefem.base.solution import Balance, Solution, Value
from joulefem.base.tables import Array
from joulefem.fem.mesh import read_mesh
from joulefem.solvers.battery import resolution
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.case.thermal import REGIONS
from joulefem.solvers.battery.discretisation import Discretisation
from joulefem.solvers.battery.operation import restart
from joulefem.solvers.battery.operation.protocol_run import ProtocolRun
from joulefem.solvers.battery.operation.restart import Progress
from joulefem.solvers.battery.operation.step_runner import Leg, Pause
from joulefem.solvers.battery.operation.step_totals import Totals, integrate
from joulefem.solvers.battery.pack import checkpoint, output
from joulefem.solvers.battery.pack.heat import PackHeat
from joulefem.solvers.battery.pack.meshes import BODY_MESH
from joulefem.solvers.battery.pack.step_runner import PackStepRunner
from joulefem.solvers.battery.pack.system import PackSystem
from joulefem.solvers.battery.pack.warnings import cautions

_CELL_STEPS_A_LEG = 5000
_LEAST_RISE_K = 1.0
"""Times the heat capacity, the scale of the heat balance in a run that warms less."""


def pack_runner(case: Case, job: Job, grid: Discretisation) -> PackStepRunner:
    job.progress(0.0, "preparing the heat equation")
    with job.timed("heat_modes"):
        heat = PackHeat(case, read_mesh(job.mesh_file(BODY_MESH), MPI.COMM_SELF))
    job.note(f"heat: {heat.modes.shapes.shape[0]} nodes in {len(heat.modes.rates)} modes a cell")
    for caution in cautions(case, heat):
        job.warn(caution)
    return PackStepRunner(PackSystem(case, grid, heat), case.profiles, resolution.looseness(case))


class PackRun(ProtocolRun):
    _system: PackSystem
    _snapshots: output.PackSnapshots

    def __init__(
        self,
        case: Case,
        job: Job,
        cycler: PackStepRunner,
        saved: Checkpoint | None = None,
        start: Array | None = None,
    ) -> None:
        system = cycler.system
        system.heat.starts_uniform = start is None
        first = system.initial_state() if start is None else start
        hot_spot = first.item(system.at["hot_spot"])
        self._watch = checkpoint.Watch(system.view(first, "fields"), hot_spot)
        super().__init__(case, job, cycler, saved, start)
        watch, steps_a_leg = self._watch, _CELL_STEPS_A_LEG // system.pack.cells
        self._temperatures = GrowingTable(job, "temperatures", watch.temperature_bytes)
        self._cells = GrowingTable(job, "cells", watch.cell_bytes) if case.pack else None
        cycler.watchers.append(self._keep_if_hottest)
        cycler.should_pause = lambda steps: job.signalled or steps >= steps_a_leg

    def solution(self) -> Solution:
        system, watch, heat = self._system, self._watch, self._system.heat
        self._snapshots.write_last(self._progress.step_start, system.view(self.state, "fields"))
        self._snapshots.write_hottest(watch.hot_time, watch.hottest_fields)
        solution = super().solution()
        results: dict[str, Value] = {
            "hot_spot_temperature_K": watch.hot_spot,
            "max_temperature_spread_K": watch.spread,
            "heat_removed_J": self._progress.heat_removed,
            "energy_balance_error": max(
                abs(solution.balances[n].error) for n in ("energy", "heat")
            ),
        }
        if heat.films.air_coefficient:
            results["air_heat_transfer_coefficient_W_m2_K"] = heat.films.air_coefficient
        if math.isfinite(heat.films.stream):
            results["max_air_outlet_temperature_K"] = watch.warmest_air
        if self._case.pack:
            first = self._initial[system.at["positive_lithiation"]]
            socs = system.state_of_charge(system.view(self.state, "cell_positive_lithiation"))
            _, hot_spots = heat.extremes(watch.hottest_fields, watch.hot_time)
            results |= {
                # Of equals, the first is named.
                "hottest_cell": int(np.argmax(hot_spots > hot_spots.max() - 1e-6)) + 1,
                "max_current_imbalance_A": watch.imbalance,
                "final_soc_spread": float(np.ptp(socs)),
            }
            if system.pack.initial_socs:
                results["initial_soc"] = float(system.state_of_charge(first))
        solution.results |= results
        solution.details["body"] = {
            "regions": list(REGIONS),
            "series": system.pack.series,
            "parallel": system.pack.parallel,
            "rows": heat.rows,
            "in_air": bool(heat.films.air_coefficient),
            "nodes": len(heat.modes.shapes),
            "modes": len(heat.modes.rates),
        }
        return solution

    def _keep_if_hottest(self, time: float, state: Array) -> None:
        system, watch = self._system, self._watch
        if (hot_spot := state.item(system.at["hot_spot"])) > watch.hot_spot:
            watch.hot_spot, watch.hot_time = hot_spot, self._progress.step_start + time
            watch.hottest_fields = system.view(state, "fields").copy()

    def _account(self, leg: Leg, tally: Totals) -> None:
        super()._account(leg, tally)
        system, watch, step_start = self._system, self._watch, self._progress.step_start
        output.append_temperatures(self._temperatures, system, leg, step_start)
        if self._cells:
            output.append_cells(self._cells, system, leg, step_start)
        hot, cold, removed, air, currents = (
            output.columns(system, leg, name)
            for name in ("hot_spot", "cold_spot", "heat_removed", "cell_air", "cell_current")
        )
        self._progress.heat_removed += integrate(leg, removed)
        watch.spread = max(watch.spread, float((hot - cold).max()))
        outlets = air[:, system.heat.rows - 1 :: system.heat.rows].mean(axis=1)
        watch.warmest_air = max(watch.warmest_air, float(outlets.max()))
        if len(leg.rows) > 1:  # the load of a step that lasted no time was never borne
            by_group = currents.reshape(len(currents), system.pack.series, -1)
            watch.imbalance = max(watch.imbalance, float(np.ptp(by_group, axis=2).max()))

    def _entropic_energy(self, leg: Leg) -> float:
        heats, temperatures = (
            output.columns(self._system, leg, f"cell_{name}")
            for name in ("reversible_heat", "temperature")
        )
        entropy = integrate(leg, (heats / temperatures).sum(axis=1))
        return self._case.conditions.initial_temperature * entropy

    def _heat_balance(self) -> Balance:
        system, progress = self._system, self._progress
        now, before = (system.view(state, "fields") for state in (self.state, self._initial))
        kept, removed = system.heat.stored(now - before), progress.heat_removed
        least = _LEAST_RISE_K * system.pack.cells * system.conditions.heat_capacity
        return Balance(
            (progress.heat - kept - removed) / max(abs(progress.heat), abs(removed), least),
            1e-3,
            "Heat made, against heat kept in the fields and heat carried off from the faces",
            {"made_J": progress.heat, "kept_J": kept, "removed_J": removed},
        )

    def _open_snapshots(self) -> output.PackSnapshots:
        return output.PackSnapshots(self._job, self._system, self._progress)

    @staticmethod
    def checkpoint_at(
        system: Any, state: Array, progress: Progress, pause: Pause | None
    ) -> Checkpoint:
        watch = checkpoint.Watch(system.view(state, "fields"))
        return checkpoint.checkpoint_of(system, checkpoint.Held(state, progress, watch, pause))

    @staticmethod
    def state_in(saved: Checkpoint, system: Any) -> tuple[Array, Pause | None]:
        held = checkpoint.restore(saved.common, system)
        return held.state, held.pause

    def _checkpoint(self) -> Checkpoint:
        for table in filter(None, (self._temperatures, self._cells)):
            table.sync()
        self._watch.temperature_bytes = self._temperatures.length
        self._watch.cell_bytes = self._cells.length if self._cells else 0
        held = checkpoint.Held(self.state, self._progress, self._watch, self._cycler.pause)
        return checkpoint.checkpoint_of(self._system, held)

    def _restore(self, saved: Checkpoint) -> tuple[Array, restart.Progress]:
        held = checkpoint.restore(saved.common, self._system)
        self._watch, self._cycler.pause = held.watch, held.pause
        return held.state, held.progress
