"""Running a sweep, or one case of it, on this machine."""

from dataclasses import dataclass, field
from pathlib import Path

from joulefem.app import claim, console, slurm
from joulefem.app.case import Case, is_whole_number
from joulefem.app.ranks import launched_size
from joulefem.base.errors import InputError
from joulefem.batch import workers
from joulefem.batch.gather import gather
from joulefem.batch.plan import Row, plan_rows
from joulefem.batch.states import raise_unless_done, states_of, tally
from joulefem.batch.sweep import (
    Sweep,
    is_sweep,
    open_sweep,
    prepare_sweep,
    reopen_sweep,
    validate_all,
    with_earlier,
)


@dataclass(frozen=True)
class Request:
    """What the command line asks for. `source` is a case file, or the folder of earlier work."""

    source: Path
    out: Path | None = None
    settings: list[str] = field(default_factory=list)
    vary: list[str] = field(default_factory=list)
    table: Path | None = None
    samples: int | None = None
    seed: int = 0
    force: bool = False

    @property
    def varies(self) -> bool:
        return bool(self.vary or self.table or self.samples is not None)

    @property
    def root(self) -> Path:
        if not self.source.is_dir():
            return self.out or Path("runs", self.source.stem + "-sweep" * self.varies)
        if self.out or self.settings or self.varies or self.force:
            raise InputError(
                f"{self.source} is a folder, which goes on with the cases that it has; "
                "name the case file to change them"
            )
        return self.source

    def validated(self) -> tuple[list[Case], list[Row]] | None:
        """Nothing is written before this has passed."""
        if self.source.is_dir():
            return None
        rows = plan_rows(
            self.vary,
            self.table,
            self.samples,
            self.seed,
            lambda k: is_whole_number(self.source, k),
        )
        return validate_all(self.source, self.settings, rows), rows

    def prepared(self, planned: tuple[list[Case], list[Row]] | None) -> Sweep:
        """In the locked folder. A sweep that it holds keeps its cases, and gains these."""
        if not planned:
            return reopen_sweep(self.root)
        cases, rows = planned
        kept, spelled = ([], rows) if self.force else with_earlier(self.root, rows)
        if kept or spelled != rows:
            rows = kept + spelled
            cases = validate_all(self.source, self.settings, rows)
        return prepare_sweep(self.root, cases, rows, self.force)


def run_sweep(
    request: Request, jobs: int, ranks: int | None, plots: bool, case_plots: bool
) -> None:
    root, planned = _begin(request)
    with claim.locked_without_jobs(root):
        sweep = request.prepared(planned)
        stopped = solve_missing(sweep, jobs, ranks, case_plots)
        states = gather(sweep, plots and not stopped)
    print(f"{tally(states)}: {root / 'results.csv'}")
    console.say(f"report: {root / 'report.html'}")
    raise_unless_done(root, states, stopped)


def solve_missing(sweep: Sweep, jobs: int, ranks: int | None, case_plots: bool) -> bool:
    """In the locked folder. Returns whether a signal cut the work short."""
    slurm.forget_jobs(sweep.root)
    missing = [folder for folder in dict.fromkeys(sweep.folders) if not claim.is_done(folder)]
    console.say(f"{len(missing)} of {len(sweep.folders)} cases to solve")
    return workers.solve_all(missing, jobs, ranks, case_plots)


def run_one(request: Request, index: int, ranks: int | None, plots: bool, case_plots: bool) -> None:
    """Many of these may run at once on one folder. The last to end gathers the table."""
    if request.force:
        raise InputError("--force with --index would discard the other cases; use a new --out")
    root, planned = _begin(request)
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
            if all(state.name not in ("queued", "running") for state in states):
                gather(sweep, plots)


def refuse_launcher() -> None:
    if launched_size() > 1:
        raise InputError("a sweep starts its own processes; run it once, with --jobs and --ranks")


def _begin(request: Request) -> tuple[Path, tuple[list[Case], list[Row]] | None]:
    refuse_launcher()
    if request.source.is_dir() and not is_sweep(request.source):
        raise InputError(f"{request.source} holds no sweep; name a case file, or a sweep's folder")
    return request.root, request.validated()
