"""Running a sweep, or one case of it, on this machine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from joulefem.app import claim, console, slurm, voice
from joulefem.app.case import Case, CaseLike, PathLike, draft_of, folder_in
from joulefem.app.draft import Draft
from joulefem.app.failures import restored
from joulefem.app.laws import Laws
from joulefem.app.overrides import Overrides
from joulefem.app.ranks import launched_size
from joulefem.base.errors import InputError, SolverError, Stopped
from joulefem.batch import workers
from joulefem.batch.columns import Columns, read_columns
from joulefem.batch.gather import gather, rows_of, with_columns
from joulefem.batch.place import Place
from joulefem.batch.plan import Cases, Row, Vary, is_table_of_cases, plan_rows
from joulefem.batch.results import SweepResult
from joulefem.batch.states import UNFINISHED, State, raise_unless_done, states_of, tally
from joulefem.batch.sweep import (
    Sweep,
    data_in,
    is_sweep,
    open_sweep,
    prepare_sweep,
    reopen_sweep,
    validate_all,
    with_earlier,
)
from joulefem.models import find_model
from joulefem.postprocess.reports import sweep_report
from joulefem.postprocess.run import Run

Planned = tuple[list[Case], list[Row]] | None


@dataclass(frozen=True)
class Request:
    """What a sweep is asked for. `source` is a case, or the folder of earlier work."""

    source: CaseLike | Draft
    out: Path | None = None
    settings: Overrides = field(default_factory=list)
    vary: Vary = field(default_factory=list)
    table: Cases | None = None
    samples: int | None = None
    seed: int = 0
    force: bool = False
    columns: Columns | None = None

    @classmethod
    def of(
        cls,
        source: CaseLike,
        out: PathLike | None,
        settings: Overrides | None,
        vary: Any,
        table: Cases | None,
        *rest: Any,
    ) -> "Request":
        if table is None and is_table_of_cases(vary):
            vary, table = None, vary
        root = None if out is None else Path(out).expanduser()
        return cls(source, root, settings or [], [] if vary is None else vary, table, *rest)

    @cached_property
    def earlier(self) -> Path | None:
        """The folder that goes on, if that is the source."""
        folder = folder_in(self.source)
        if folder and (self.out or self.settings or self.varies or self.force):
            raise InputError(
                f"{folder} is a folder, which goes on with the cases that it has; "
                "name the case file to change them"
            )
        return folder

    @cached_property
    def draft(self) -> Draft:
        return draft_of(self.source)

    @property
    def laws(self) -> Laws:
        return {} if self.earlier else self.draft.laws

    @property
    def varies(self) -> bool:
        return bool(self.vary or self.table is not None or self.samples is not None)

    @property
    def root(self) -> Path:
        return self.earlier or self.out or Path("runs", self.draft.name + "-sweep" * self.varies)

    def validated(self) -> Planned:
        """Nothing is written before this has passed."""
        if self.earlier:
            return None
        draft = self.draft
        rows = plan_rows(
            self.vary, self.table, self.samples, self.seed, draft.counts, written=draft.written
        )
        read_columns(self.columns, rows[0], draft.model.analysis.RESULTS)
        return validate_all(draft, self.settings, rows), rows

    def prepared(self, planned: Planned) -> Sweep:
        """In the locked folder. A sweep that it holds keeps its cases, and gains these."""
        if not planned:
            return self.with_columns(reopen_sweep(self.root))
        cases, rows = planned
        kept, spelled = ([], rows) if self.force else with_earlier(self.root, rows)
        if kept or spelled != rows:
            rows = kept + spelled
            self.draft.held.update(data_in(self.root))
            cases = validate_all(self.draft, self.settings, rows)
        return self.with_columns(prepare_sweep(self.root, cases, rows, self.force))

    def with_columns(self, sweep: Sweep) -> Sweep:
        """Functions are called on the cases that are done."""
        keys = [*sweep.members[0].values, *sweep.members[0].remarks] if sweep.members else []
        results = find_model(sweep.model, sweep.root).analysis.RESULTS
        return with_columns(sweep, read_columns(self.columns, keys, results), self.laws)


def run_sweep(
    request: Request, jobs: int, ranks: int | None, plots: bool, case_plots: bool
) -> SweepResult:
    planned = _begin(request)
    refuse_laws_on_ranks(request.laws, ranks)
    place = Place(request.earlier or request.out)
    with place.opened() as root, claim.locked_without_jobs(root):
        if not request.earlier:
            request = replace(request, source=request.draft, out=root)
        functions = request.columns if isinstance(request.columns, Mapping) else {}
        texts = {name: each for name, each in functions.items() if not callable(each)}
        sweep = (replace(request, columns=texts) if functions else request).prepared(planned)
        pool = workers.Pool(jobs, ranks, case_plots, request.laws, place)
        stopped = solve_missing(sweep, pool)
        sweep = request.with_columns(sweep)
        states = gather(sweep, plots and not stopped) if place.folder else None
        states = states or states_of(root, sweep.folders, ask_slurm=False)
        rows = rows_of(sweep, states, warn=not place.folder)
        rows = [replace(row, message=voice.worded(row.message)) for row in rows]
        if voice.is_command():
            print(f"{tally(states)}: {root / 'results.csv'}")
            console.say(f"report: {root / 'report.html'}")
            raise_unless_done(root, states, stopped)
        if stopped:
            raise Stopped(f"stopped by a signal with {tally(states)}; the same call goes on")
        if all(state.name != "done" for state in states):
            code = Run(sweep.folders[0]).summary.get("exit_code", SolverError.exit_code)
            raise restored(code, f"no case gave results; of the first: {rows[0].message}")
        warnings = [
            voice.worded(text, None if place.folder else root) for text in _doubts(rows, states)
        ]
    result = SweepResult(place, sweep, rows, states, request.laws)
    result.warnings = warnings
    for text in warnings:
        voice.warn(text)
    return result


def _doubts(rows: Sequence[sweep_report.Row], states: Sequence[State]) -> list[str]:
    doubts = []
    undone = [row for row in rows if row.status != "done"]
    warned = [row for row, state in zip(rows, states, strict=True) if state.has_warned]
    for some, what in ((undone, "have no results"), (warned, "warn")):
        if some:
            first = ", ".join(f"{key} = {value}" for key, value in some[0].values.items())
            doubts.append(
                f'{len(some)} of {len(rows)} cases {what}, as the column "message" says; '
                f"with {first}: {some[0].message}"
            )
    return doubts


def solve_missing(sweep: Sweep, pool: workers.Pool) -> bool:
    """In the locked folder. Returns whether a signal cut the work short."""
    slurm.forget_jobs(sweep.root)
    missing = [folder for folder in dict.fromkeys(sweep.folders) if not claim.is_done(folder)]
    console.say(f"{len(missing)} of {len(sweep.folders)} cases to solve")
    return pool.solve_all(missing)


def run_one(request: Request, index: int, ranks: int | None, plots: bool, case_plots: bool) -> None:
    """Many of these may run at once on one folder. The last to end gathers the table."""
    if request.force:
        raise InputError("--force with --index would discard the other cases; use a new --out")
    planned, root = _begin(request), request.root
    count = len(planned[0]) if planned else len(open_sweep(root).members)
    if not 0 <= index < count:
        raise InputError(f"--index {index} is out of range; this sweep has cases 0 to {count - 1}")
    with claim.locked_without_jobs(root, wait=True):
        sweep = request.prepared(planned)
    try:
        workers.solve_queued(sweep.folders[-count:][index], ranks, case_plots)
    finally:
        with claim.locked(root, wait=True):
            states = (states_of(root, [folder], False)[0] for folder in sweep.folders[::-1])
            if all(state.name not in UNFINISHED for state in states):
                gather(sweep, plots)


def refuse_launcher() -> None:
    if launched_size() > 1:
        raise InputError("a sweep starts its own processes; run it once, with --jobs and --ranks")


def refuse_laws_on_ranks(laws: Laws, ranks: int | None) -> None:
    if laws and (ranks or 1) > 1:
        raise InputError(
            f"new MPI ranks cannot take the Python laws {', '.join(laws)}; give jobs instead"
        )


def _begin(request: Request) -> Planned:
    refuse_launcher()
    if (folder := folder_in(request.source)) and not is_sweep(folder):
        raise InputError(f"{folder} holds no sweep; name a case file, or a sweep's folder")
    return request.validated()
