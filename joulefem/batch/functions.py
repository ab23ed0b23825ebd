"""The commands for many cases and for Slurm, as functions."""

import numbers
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from joulefem.app import claim, drawing, slurm, voice
from joulefem.app.case import CaseLike, PathLike
from joulefem.app.documents import dotted
from joulefem.app.overrides import Overrides
from joulefem.base.errors import InputError
from joulefem.batch import submit as submission
from joulefem.batch.columns import Columns
from joulefem.batch.findings import Findings, Grid, Table
from joulefem.batch.gather import gather
from joulefem.batch.local import Request, run_sweep
from joulefem.batch.place import folder_of
from joulefem.batch.plan import Cases, Vary
from joulefem.batch.profile import load_profile
from joulefem.batch.results import Status, SweepResult
from joulefem.batch.states import states_of
from joulefem.batch.sweep import is_sweep, open_sweep
from joulefem.models import MODELS
from joulefem.postprocess import labels
from joulefem.postprocess.reports.run_report import leading_names
from joulefem.postprocess.run import Run


def sweep(
    case: CaseLike,
    vary: Vary | Cases | None = None,
    *,
    cases: Cases | None = None,
    samples: int | None = None,
    seed: int = 0,
    overrides: Overrides | None = None,
    columns: Columns | None = None,
    out: PathLike | None = None,
    jobs: int = 1,
    ranks: int = 1,
    plots: bool = True,
    case_plots: bool = False,
    force: bool = False,
) -> SweepResult:
    """Solve every combination of `vary`, such as {"light.suns": [0.5, 1.0]}.

    `cases` has a row of keys for each case. With `samples`, a pair (low, high) is a range.
    `columns` adds to the table, by name, functions of a run or texts such as "max(TABLE.COLUMN)".
    Without `out` no file is left. With it, or with its folder as `case`, only what is missing is
    solved. A case that fails gives a warning, and NaN in the table; if all fail, it raises.
    """
    require_counts(jobs=jobs, ranks=ranks, samples=samples)
    with voice.errors_worded():
        request = Request.of(case, out, overrides, vary, cases, samples, seed, force, columns)
        return run_sweep(request, jobs, ranks, plots, case_plots)


def submit(
    case: CaseLike,
    vary: Vary | Cases | None = None,
    *,
    cases: Cases | None = None,
    samples: int | None = None,
    seed: int = 0,
    overrides: Overrides | None = None,
    columns: Columns | None = None,
    out: PathLike | None = None,
    ranks: int = 1,
    time: str | None = None,
    partition: str | None = None,
    account: str | None = None,
    image: PathLike | None = None,
    profile: PathLike | None = None,
    dry_run: bool = False,
    wait: bool = False,
    plots: bool = True,
    case_plots: bool = False,
    force: bool = False,
    kubernetes: bool = False,
) -> Status:
    """Hand a run or a sweep to Slurm, in the folder `out`: by default runs/NAME or runs/NAME-sweep.

    With `kubernetes`, its Jobs are written to out/kubernetes instead, for you to apply.
    When it is done, `open_run(out)` or `sweep(out)` gives the results.
    """
    require_counts(ranks=ranks, samples=samples)
    options = {"time": time, "partition": partition, "account": account}
    of_slurm = [name for name, value in (options | {"wait": wait}).items() if value]
    options["image"] = None if image is None else str(image)
    with voice.errors_worded():
        if kubernetes and of_slurm:
            raise InputError(f"`{of_slurm[0]}` is for Slurm; leave it out with --kubernetes")
        request = Request.of(case, out, overrides, vary, cases, samples, seed, force, columns)
        site = load_profile(None if profile is None else Path(profile), options, kubernetes)
        root = submission.submit(request, site, ranks, plots, case_plots, dry_run, kubernetes)
        if wait and not dry_run:
            submission.wait(root, plots)
        return _status(root, ask_slurm=not (dry_run or voice.is_command()))


def status(folder: PathLike | Findings | Run) -> Status:
    """Which cases are unsubmitted, queued, running, suspended, done, failed or killed."""
    return _status(folder_of(folder), ask_slurm=True)


def _status(root: Path, ask_slurm: bool) -> Status:
    folders = submission.run_folders(root)
    return Status(root, folders, states_of(root, folders, ask_slurm))


def cancel(folder: PathLike | Findings | Run) -> int:
    """Cancel a folder's Slurm jobs, and return their number."""
    return slurm.cancel(folder_of(folder))


def report(folder: PathLike | Findings | Run, *, plots: bool = True) -> Path:
    """Redraw the report in the folder of a run or a sweep, and return its path."""
    root = folder_of(folder)
    members = open_sweep(root) if is_sweep(root) else None
    with claim.locked(root if members else Run(root).folder):
        if members:
            gather(members, plots)
        else:
            drawing.write_report(root, plots)
    return root / "report.html"


class Comparison(Findings):
    def __init__(self, runs: Mapping[str, Run]) -> None:
        results = [labels.without_long_series(run.results) for run in runs.values()]
        inputs = [dict(dotted(run.summary["inputs"])) for run in runs.values()]
        keys = dict.fromkeys(key for each in inputs for key in each)
        self._keys = [key for key in keys if len({repr(each.get(key)) for each in inputs}) > 1]
        self.table = Table.of_rows(
            [
                {"run": name} | {key: given.get(key) for key in self._keys} | found
                for name, given, found in zip(runs, inputs, results, strict=True)
            ]
        )
        models = dict.fromkeys(run.model for run in runs.values())
        leading = (name for m in models for name in leading_names(MODELS[m].analysis, results))
        self._leading = [name for name in dict.fromkeys(leading) if name in self.table]
        self.warnings = [f"{name}: {text}" for name, run in runs.items() for text in run.warnings]

    def _shown(self) -> tuple[str, Grid]:
        parts = self.table.grid(["run", *self._keys]), self.table.grid(self._leading, True)
        return "Comparison", [list(row) for part in parts for row in zip(*part, strict=True)]


def compare(
    runs: Iterable[Run | PathLike] | Mapping[str, Run | PathLike],
    *,
    out: PathLike | None = None,
    plots: bool = True,
) -> Comparison:
    """Runs or their folders side by side, by name if in a dict. `out` is a page to write."""
    if isinstance(runs, str | Path | Run) or not (
        runs := runs if isinstance(runs, Mapping) else list(runs)
    ):
        raise InputError("give a list of runs or of their folders, or a dict of them by name")
    opened: dict[str, Run] = {}
    for number, given in enumerate(runs.values() if isinstance(runs, Mapping) else runs):
        run = given if isinstance(given, Run) else Run(Path(given))
        name = str(list(runs)[number] if isinstance(runs, Mapping) else run.summary["name"])
        if isinstance(runs, Mapping):
            run = Run(run.store, run.summary | {"name": name})
        opened[name if name not in opened else f"{name} ({number + 1})"] = run
    if out is not None:
        with voice.errors_worded():
            drawing.write_comparison(list(opened.values()), Path(out), plots)
    return Comparison(opened)


def require_counts(**counts: Any) -> None:
    for name, count in counts.items():
        is_whole = isinstance(count, numbers.Integral) and not isinstance(count, bool)
        if count is not None and not (is_whole and count >= 1) and not voice.is_command():
            raise InputError(f"{name} = {count!r} does not fit; give a whole number from 1")
