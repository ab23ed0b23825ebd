"""A run of a protocol: its sums, tables, snapshots and checkpoints."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from joulefem.base.checkpoint import Checkpoint
from joulefem.base.errors import InputError, Stopped
from joulefem.base.growing_table import GrowingTable
from joulefem.base.job import Job
from joulefem.base.solution import Balance, Solution, Value
from joulefem.base.tables import Array
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.case.record_warnings import overcharge_warning
from joulefem.solvers.battery.cell import CellSystem
from joulefem.solvers.battery.operation import balances, bank_totals, restart
from joulefem.solvers.battery.operation.charger import Charger
from joulefem.solvers.battery.operation.floors import FloorWatch
from joulefem.solvers.battery.operation.output import (
    History,
    Snapshots,
    SnapshotWriter,
    append_series,
)
from joulefem.solvers.battery.operation.protocol import Step
from joulefem.solvers.battery.operation.step_runner import Leg, Pause, StepRunner
from joulefem.solvers.battery.operation.step_totals import Totals, combine, integrate, totals_of_leg

_CHECKPOINT_EVERY_S, _LONG_SAVE_S = 5.0, 0.2
"""A checkpoint that takes longer to write comes as much less often."""
_SNAPSHOTS_A_DISCHARGE = 6
_SNAPSHOTS_A_CYCLE = 40
_PAST_CUTOFF_V = 1e-3


class ProtocolRun:
    """A run under way. It holds one state and one leg, however long the protocol."""

    def __init__(
        self,
        case: Case,
        job: Job,
        cycler: StepRunner,
        saved: Checkpoint | None = None,
        start: Array | None = None,
    ) -> None:
        """It resumes what was `saved`, or begins at `start`, or else at rest."""
        self._case, self._job, self._cycler, self._system = case, job, cycler, cycler.system
        self._starts_at_rest = start is None
        self._initial = self._system.initial_state() if start is None else start
        self._initial_lithium = self._system.lithium(self._initial)
        self.state, self._progress = self._initial, restart.Progress()
        if saved is not None:
            self.state, self._progress = self._restore(saved)
        self._steps = case.cycles * len(case.protocol)
        begun = self._progress.steps_done + bool(self._progress.tally)
        if begun > self._steps:
            begun = math.ceil(begun / len(case.protocol))
            raise InputError(
                f"cycles = {case.cycles} is fewer than have run; give at least {begun}"
            )
        progress = self._progress
        # A checkpoint without it has the energy balance start from there.
        progress.sums.setdefault("first_free_energy", self._system.free_energy(self.state))
        self._floors = FloorWatch(self._system, cycler.watchers)
        self._warn_of_floors()
        self._history = History()
        if not case.section:
            cycler.watchers.append(self._history.watch)
        self._has_charger = any(step.has_charger for step in case.protocol)
        self._charger = cycler.charger = Charger(case, self._system)
        self._series = GrowingTable(job, "timeseries", progress.series_bytes)
        self._summaries = GrowingTable(job, "steps", progress.steps_bytes)
        self._snapshots = self._open_snapshots()

    def finish(self) -> None:
        job, progress, saved_at = self._job, self._progress, time.monotonic()
        stretch = 1.0
        self._snapshots.write(0.0, self._initial)
        while progress.steps_done < self._steps:
            where = f"step {progress.steps_done + 1} of {self._steps}"
            where += f", {progress.time_in_step:.4g} s into it" if progress.tally else ""
            job.progress(progress.steps_done / self._steps, where)
            if self._is_signalled():
                self._save()
                raise Stopped(f"stopped at {where}; run again with --resume")
            if self._system.greatest(time.monotonic() - saved_at) > _CHECKPOINT_EVERY_S * stretch:
                began = time.monotonic()
                self._save()
                saved_at = time.monotonic()
                stretch = self._system.greatest(max(1.0, (saved_at - began) / _LONG_SAVE_S))
            self.advance()
        self._snapshots.write(progress.step_start, self.state)
        self._save()

    def advance(self) -> None:
        """Run one leg, and write it down."""
        case, progress = self._case, self._progress
        cycle, place = divmod(progress.steps_done, len(case.protocol))
        sums, bank = progress.sums, self._charger.bank
        if place == 0 and not progress.tally:
            sums["snapshots"], sums["bank_voltage"] = 0, bank.initial_voltage if bank else 0.0
        self._charger.bank_voltage = sums.get("bank_voltage", 0.0)
        snapshots_left = _SNAPSHOTS_A_CYCLE - int(sums.get("snapshots", 0))
        is_pictured = cycle in (0, case.cycles - 1) and snapshots_left > 0
        capacity = self._system.cell.nominal_capacity
        spacing = capacity / _SNAPSHOTS_A_DISCHARGE if is_pictured else math.inf
        step, so_far = case.protocol[place], defaultdict(float, progress.tally)
        passed = so_far["discharge_capacity_As"] - so_far["charge_capacity_As"]
        self._history.is_kept = is_pictured
        leg = self._cycler.run(step, self.state, progress.time_in_step, spacing, passed)
        self.state, progress.time_in_step = leg.state, float(leg.column("time")[-1])
        more, of_charger = self._account_for_charger(leg) if self._has_charger else ({}, {})
        number = progress.steps_done + 1
        append_series(
            self._series, self._system, leg, number, progress.step_start, more | leg.probes
        )
        if is_pictured:
            self._snapshots.write_history(progress.step_start, self._history.take())
            moments = leg.snapshots[:snapshots_left]
            moments += [] if self._cycler.pause else [(progress.time_in_step, leg.state)]
            self._add("snapshots", len(moments))
            for moment, state in moments:
                self._snapshots.write(progress.step_start + moment, state)
        tally = totals_of_leg(leg) | of_charger
        progress.tally = combine(progress.tally, tally)
        self._account(leg, tally)
        if step.profile:
            peak = f"peak_voltage_of_{step.profile}"
            sums[peak] = max(sums.get(peak, 0.0), float(leg.column("voltage").max()))
        if leg.ending:
            self._close_step(step, cycle + 1, leg)

    def _account(self, leg: Leg, tally: Totals) -> None:
        """Add a leg to the sums of the whole run."""
        progress, conditions = self._progress, self._case.conditions
        for name in ("discharge_energy_J", "charge_energy_J", "heat_J"):
            self._add(name, tally[name])
        self._add("entropic_J", self._entropic_energy(leg))
        if conditions.heat_capacity:  # the free energy is taken at the initial temperature
            rise = leg.column("temperature") - conditions.initial_temperature
            self._add("entropic_J", integrate(leg, rise * leg.column("mixing_by_temperature")))
        progress.discharged += tally["discharge_capacity_As"]
        progress.charged += tally["charge_capacity_As"]
        progress.heat += tally["heat_J"]
        for name, extreme in (("lowest_salt", min), ("highest_salt", max)):
            reached = tally[f"{extreme.__name__}_electrolyte_concentration_mol_m3"]
            progress.sums[name] = extreme(reached, progress.sums.get(name, reached))
        self._warn_of_floors()
        warmer = leg.column("temperature") - conditions.ambient_temperature
        progress.heat_removed += conditions.cooling * integrate(leg, warmer)
        now, before = self._system.lithium(leg.state), self._initial_lithium
        error = abs(sum(now.values()) / sum(before.values()) - 1)
        progress.lithium_error = max(progress.lithium_error, error)

    def _warn_of_floors(self) -> None:
        """At once, since a floored curve may make the next step fail."""
        sums = self._progress.sums
        salt = (sums.get("lowest_salt", math.inf), sums.get("highest_salt", 0.0))
        for warning in self._floors.warnings(*salt):
            self._job.warn(warning)

    def _add(self, name: str, amount: float) -> None:
        self._progress.sums[name] = self._progress.sums.get(name, 0.0) + amount

    def _entropic_energy(self, leg: Leg) -> float:
        """The entropy that the reactions gave off, times the initial temperature."""
        entropy = integrate(leg, leg.column("reversible_heat") / leg.column("temperature"))
        return self._case.conditions.initial_temperature * entropy

    def _account_for_charger(self, leg: Leg) -> tuple[dict[str, Array], Totals]:
        """Returns its columns of timeseries.csv and of steps.csv."""
        peak = {"max_charge_current_A": max(0.0, -leg.column("current").min())}
        if (bank := self._charger.bank) is None:
            return {}, peak
        voltage = self._charger.bank_voltage
        columns = bank_totals.bank_columns(bank, leg, voltage)
        tally = bank_totals.totals_of_bank(bank, leg, voltage, columns)
        for name in bank_totals.SUMS:
            self._add(name, tally[name])
        self._progress.sums["bank_voltage"] = tally["min_bank_voltage_V"]
        return columns, peak | tally

    def _close_step(self, step: Step, cycle: int, leg: Leg) -> None:
        progress = self._progress
        progress.steps_done += 1
        soc = self._system.state_of_charge(leg.column("positive_lithiation"))
        row: dict[str, float | str] = {
            "step": progress.steps_done,
            "cycle": cycle,
            "instruction": step.text,
            "end_reason": str(leg.ending),
            "start_time_s": progress.step_start,
            "final_voltage_V": float(leg.column("voltage")[-1]),
            "final_current_A": float(leg.column("current")[-1]),
            "final_soc": float(soc[-1]),
        }
        self._summaries.append_row(row | progress.tally)
        progress.step_start += progress.time_in_step
        progress.time_in_step, progress.tally = 0.0, {}

    def _save(self) -> None:
        progress = self._progress
        self._series.sync()
        self._summaries.sync()
        progress.series_bytes, progress.steps_bytes = self._series.length, self._summaries.length
        progress.last_snapshot = self._snapshots.last_time
        self._job.save_checkpoint(self._checkpoint())

    # Packs and sections replace these, and extend `_account` and `solution`.

    def _is_signalled(self) -> bool:
        return self._job.signalled

    def _open_snapshots(self) -> SnapshotWriter:
        return Snapshots(self._job, self._system, self._progress)

    def _checkpoint(self) -> Checkpoint:
        return restart.checkpoint_of(self._system, self.state, self._progress)

    def _restore(self, saved: Checkpoint) -> tuple[Array, restart.Progress]:
        return restart.restore(saved.common, self._system)

    @staticmethod
    def checkpoint_at(
        system: CellSystem, state: Array, progress: restart.Progress, pause: Pause | None
    ) -> Checkpoint:
        """Of a state between steps, which no run has watched."""
        return restart.checkpoint_of(system, state, progress, pause)

    @staticmethod
    def state_in(saved: Checkpoint, system: CellSystem) -> tuple[Array, Pause | None]:
        parts = restart.parts_of(saved.common, system, saved.parts)
        system.observe(state := restart.state_of(parts, system))
        return state, restart.pause_of(parts, system)

    def solution(self) -> Solution:
        system, cell = self._system, self._system.cell
        details: dict[str, Any] = {
            "layers": {name: layer.thickness for name, layer in cell.layers.items()},
            "materials": {p.name: p.material.name for p in system.grid.particles},
            "nominal_capacity_As": cell.nominal_capacity,
            "unknowns": system.size,
        }
        if self._has_charger:
            details["charger"] = self._charger.details()
        results: dict[str, Value] = {
            "initial_ocv_V": self._initial.item(system.at["voltage"]),
            "initial_soc": self._case.conditions.initial_soc,
        }
        if not self._starts_at_rest:
            ocv, lithiation = (
                self._initial[system.at[n]] for n in ("open_circuit", "positive_lithiation")
            )
            results = {
                "initial_ocv_V": float(ocv),
                "initial_soc": float(system.state_of_charge(lithiation)),
            }
        warnings = list(self._overcharges())
        return Solution(results, self._balances(), details=details, warnings=warnings)

    def _overcharges(self) -> Iterator[str]:
        cutoff = self._system.cell.upper_cutoff
        for name, profile in self._case.profiles.items():
            peak = self._progress.sums.get(f"peak_voltage_of_{name}", 0.0)
            if peak > max(cutoff, self._initial.item(self._system.at["voltage"])) + _PAST_CUTOFF_V:
                yield overcharge_warning(name, profile, peak, cutoff)

    def _balances(self) -> dict[str, Balance]:
        system, progress, pack = self._system, self._progress, self._case.pack
        groups = pack.series if pack else 1
        found = balances.lithium_and_charge(system, self._initial, self.state, progress, groups)
        found["energy"] = balances.energy(system, self.state, progress)
        if self._has_charger and (bank := self._charger.bank):
            found["supercapacitor"] = bank_totals.bank_balance(bank, progress.sums)
        if self._case.thermal:
            found["heat"] = self._heat_balance()
        return found

    def _heat_balance(self) -> Balance:
        rise = (self.state - self._initial).item(self._system.at["temperature"])
        return balances.lumped_heat(self._case.conditions, rise, self._progress)
