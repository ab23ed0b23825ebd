"""What `sweep`, `submit` and `status` return."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.app import claim, drawing, slurm, voice
from joulefem.app.case import Case, PathLike
from joulefem.app.documents import unit_at
from joulefem.app.laws import Laws
from joulefem.app.memory_run import Result
from joulefem.base.errors import InputError, SolverError
from joulefem.base.units import UnitError, to_si
from joulefem.batch.findings import Findings, Grid, Table
from joulefem.batch.gather import columns_of, gather, headline_of
from joulefem.batch.place import Place, RunWithCase
from joulefem.batch.states import State, tally
from joulefem.batch.sweep import Sweep, open_sweep
from joulefem.models import MODELS
from joulefem.postprocess.reports.sweep_report import Row
from joulefem.postprocess.run import Run


class Study(Findings):
    """Of several solves, whose files it holds if it has no folder."""

    def __init__(self, place: Place, name: str, model: str, laws: Laws) -> None:
        self.folder, self.name, self.model = place.folder, name, model
        self._place, self._laws = place, laws

    def save(self, folder: PathLike, *, plots: bool = True, force: bool = False) -> Path:
        """Write the folder that `out` would have written, with its report."""
        root = Path(folder).expanduser()
        with voice.errors_worded():
            self._place.copy_to(root, force)
            with claim.locked(root):
                sweep = open_sweep(root)
                for member in dict.fromkeys(sweep.folders):
                    drawing.write_report(member, plots=False)
                gather(sweep, plots)
        return root

    def _run(self, folder: str) -> Result | RunWithCase:
        return self._place.run(folder, self._laws)

    def _heading(self, kind: str, outcome: str) -> str:
        return f"{kind} of {self.name} ({MODELS[self.model].title}): {outcome}"


class SweepResult(Study):
    """`table`, `runs` and `cases` have an entry for each case, in one order."""

    def __init__(
        self, place: Place, sweep: Sweep, rows: list[Row], states: list[State], laws: Laws
    ) -> None:
        super().__init__(place, sweep.name, sweep.model, laws)
        self._rows, self._states = rows, states
        self._leading = headline_of(sweep, rows)
        columns = columns_of(sweep, rows)
        if not place.folder:
            del columns["folder"]
        self.table = Table(with_si_columns(columns, list(rows[0].values), sweep.model))

    @cached_property
    def runs(self) -> list[Run]:
        """One that failed has that `status`, and no results."""
        return [self._run(row.folder) for row in self._rows]

    @cached_property
    def cases(self) -> list[Case]:
        return [self._run(row.folder).case for row in self._rows]

    def best(self, maximize: str | None = None, *, minimize: str | None = None) -> Case:
        """The case with the greatest value in a column, or with the least."""
        if (maximize is None) == (minimize is None):
            raise InputError(
                'give one column, as in best("efficiency") or best(minimize="mass_kg")'
            )
        column = self.table[name := str(maximize or minimize)]
        if column.dtype.kind not in "fiub":
            raise InputError(f"{name} holds no numbers; name a result")
        values = np.where(self.table["status"] == "done", column.astype(float), np.nan)
        if np.isnan(values).all():
            raise SolverError(f"no case has a value of {name}")
        place = np.nanargmax(values if maximize else -values)
        return self._run(self._rows[place].folder).case

    def _shown(self) -> tuple[str, Grid]:
        status = ["status"] * any(row.status != "done" for row in self._rows)
        keys = self.table.grid([*self._rows[0].values, *status])
        results = self.table.grid(self._leading, in_field_units=True) or [[]] * len(keys)
        grid = [left + right for left, right in zip(keys, results, strict=True)]
        return self._heading("Sweep", tally(self._states)), grid


def with_si_columns(
    columns: Mapping[str, Sequence[Any]], keys: Sequence[str], model: str
) -> dict[str, Sequence[Any]]:
    """After each key whose values have a unit, their numbers under the key and its SI unit."""
    found: dict[str, Sequence[Any]] = {}
    for name, values in columns.items():
        found[name] = values
        if name in keys and (unit := unit_at(MODELS[model].schema, name, values[0])):
            try:
                numbers = [to_si(str(value), unit) for value in values]
            except UnitError:
                continue
            found.setdefault(f"{name}_{_as_suffix(unit)}", numbers)
    return found


def _as_suffix(unit: str) -> str:
    unit = re.sub(r"^(\w+)\^-", r"1/\1^", unit)
    return re.sub(r"[*/ ]+", "_", re.sub(r"[()^]|\^-", "", unit))


class Status(Findings):
    """Each run's `state` in a folder. `jobs` are the Slurm jobs that were last submitted."""

    def __init__(self, root: Path, folders: Sequence[Path], states: Sequence[State]) -> None:
        self.folder, self.jobs, self._states = root, slurm.read_jobs(root).ids, states
        self.table = Table(
            {
                "folder": list(map(str, folders)),
                "state": [state.name for state in states],
                "reason": [state.reason for state in states],
            }
        )

    @property
    def done(self) -> bool:
        return all(state.name == "done" for state in self._states)

    def __str__(self) -> str:
        return tally(self._states)

    def _shown(self) -> tuple[str, Grid]:
        return str(self), self.table.grid(self.table)
