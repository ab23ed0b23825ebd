"""Revolutions until the torque settles, with their checkpoints, tables and snapshots."""

import math
import time

import numpy as np

from joulefem.base.errors import SolverError, Stopped
from joulefem.base.job import Job
from joulefem.base.tables import format_rows
from joulefem.fem.io.fields import FieldWriter
from joulefem.solvers.vawt import restart
from joulefem.solvers.vawt.case.keys import Case
from joulefem.solvers.vawt.history import History
from joulefem.solvers.vawt.integrator import STEPS_BETWEEN_COPIES, DivergenceError
from joulefem.solvers.vawt.settling import Settling
from joulefem.solvers.vawt.turbine import Turbine

CHECKPOINT_INTERVAL_S = 45.0


class Revolutions:
    """`stage` begins the names of its files."""

    def __init__(
        self, case: Case, job: Job, turbine: Turbine, history: History, stage: str = ""
    ) -> None:
        self._stage, self._turn = stage, "start-up revolution" if stage else "revolution"
        self.case, self.job, self.turbine, self.history = case, job, turbine, history
        self._fewest, self._most = case.span
        begun = math.ceil(len(history.rows) / history.steps_per_revolution)
        if begun > self._most:
            job.warn(f"the run had reached revolution {begun} already, so it ends with that one")
            self._fewest = self._most = begun
        # A killed run has written past its checkpoint, so its files are cut back to it.
        job.write_table(f"{stage}loads", history.loads())
        self._rows_written = len(history.rows)
        self._write_revolutions()
        self._snapshots: FieldWriter | None = None
        if len(history.rows) % history.steps_per_revolution:
            self._open_snapshots(keep_until=turbine.time)
        self._saved_at = time.monotonic()
        self._copy_state()

    def finish(self) -> None:
        history, job = self.history, self.job
        while not self._is_finished():
            if len(history.rows) % history.steps_per_revolution == 0:
                self._open_snapshots(keep_until=None)
            if not self._advance():
                continue
            ends_revolution = len(history.rows) % history.steps_per_revolution == 0
            if ends_revolution:
                self._write_revolutions()
            self._write_snapshot()
            self._show_progress()
            is_due = time.monotonic() - self._saved_at > CHECKPOINT_INTERVAL_S
            stop, due = self.turbine.subdomain.total(np.array([job.signalled, is_due], dtype=float))
            if stop or due or ends_revolution:
                self._save()
            if stop and not self._is_finished():
                raise Stopped(f"stopped {self._place()}; continue with --resume")

    def _is_finished(self) -> bool:
        done, rest = divmod(len(self.history.rows), self.history.steps_per_revolution)
        if rest or done < self._fewest:
            return False
        settling = Settling.of(self.case.power_coefficients(self.history.mean_torques()))
        return done >= self._most or settling.is_settled(self.case.operation.power_tolerance)

    def _advance(self) -> bool:
        """Take a step and record it, or else go back to the last copy and return False."""
        integrator = self.turbine.integrator
        try:
            converged = integrator.advance()
        except DivergenceError:
            self._go_back()
            return False
        self.history.rows.append(np.append(self.turbine.measure(), not converged))
        if integrator.steps % STEPS_BETWEEN_COPIES == 0:
            self._copy_state()
        return True

    def _go_back(self) -> None:
        integrator, place = self.turbine.integrator, self._place()
        may_retry = integrator.go_back(*self._copy)
        del self.history.rows[integrator.steps :]
        if may_retry:
            self.job.note(f"the step {place} diverged; repeating it with more iterations")
            if self._snapshots:
                self._open_snapshots(keep_until=self.turbine.time)
            return
        self._save()
        self._write_fields(FieldWriter(self.job.store, "last_good", self.job.comm))
        raise SolverError(
            f"the flow diverged {place}; its last good state is in checkpoint/ and "
            "fields/last_good.pvd; run again with numerics.steps_per_revolution = "
            f"{2 * self.history.steps_per_revolution}"
            if not self._stage
            else f"the flow diverged {place}; run again with numerics.startup_revolutions = 0"
        )

    def _copy_state(self) -> None:
        self._copy = self.turbine.integrator.saved()

    def _save(self) -> None:
        job, stage = self.job, self._stage
        job.save_checkpoint(restart.checkpoint_of(self.turbine, self.history), stage)
        if job.is_root:
            rows = zip(*self.history.loads(self._rows_written).values(), strict=True)
            job.store.append(f"{stage}loads.csv", format_rows(rows).encode())
        self._rows_written, self._saved_at = len(self.history.rows), time.monotonic()
        self._copy_state()  # never go back behind what is written

    def _write_revolutions(self) -> None:
        numbers = np.arange(self.history.revolutions) + 1
        torque = self.history.mean_torques()
        power = self.case.power_coefficients(torque)
        columns = {
            "revolution": numbers,
            "power_coefficient": power,
            "mean_torque_N_m": torque,
            "torque_coefficient": power / self.case.operation.tip_speed_ratio,
        }
        self.job.write_table(f"{self._stage}revolutions", columns)
        self._latest = f", last Cp {power[-1]:.3f}" if len(power) else ""

    def _open_snapshots(self, keep_until: float | None) -> None:
        """Each revolution that may prove the last one replaces the snapshots of the one before."""
        if self.case.numerics.snapshots and self.history.revolutions + 1 >= self._fewest:
            self._snapshots = FieldWriter(self.job.store, "flow", self.job.comm, keep_until)

    def _write_snapshot(self) -> None:
        count, steps = self.case.numerics.snapshots, len(self.history.rows)
        if self._snapshots and steps * count % self.history.steps_per_revolution < count:
            with self.job.timed("snapshots"):
                self._write_fields(self._snapshots)

    def _write_fields(self, writer: FieldWriter) -> None:
        subdomain = self.turbine.subdomain
        fields = {name: array.astype(np.float32) for name, array in self.turbine.fields().items()}
        writer.write_arrays(
            self.turbine.time, subdomain.points, subdomain.own_cells(), "triangle", fields
        )

    def _show_progress(self) -> None:
        turns = len(self.history.rows) / self.history.steps_per_revolution
        planned = max(self._fewest, math.ceil(turns))
        goal = f"{planned}" if planned == self._most else f"at least {planned}"
        self.job.progress(
            turns / planned, f"{self._turn} {math.ceil(turns)} of {goal}{self._latest}"
        )

    def _place(self) -> str:
        done, rest = divmod(len(self.history.rows), self.history.steps_per_revolution)
        return (
            f"at {360 * rest / self.history.steps_per_revolution:.1f}° of {self._turn} {done + 1}"
        )
