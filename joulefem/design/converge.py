"""A case at three resolutions, as a sweep whose report gives error bars."""

from pathlib import Path

from joulefem.app import claim, console
from joulefem.app.case import Case, read_case
from joulefem.base.errors import InputError
from joulefem.batch.gather import gather, rows_of
from joulefem.batch.local import refuse_launcher, solve_missing
from joulefem.batch.plan import Row
from joulefem.batch.states import raise_unless_done
from joulefem.batch.sweep import Sweep, is_sweep, open_sweep, prepare_sweep
from joulefem.postprocess.convergence import Estimate
from joulefem.postprocess.reports.convergence_report import KEY, estimates_of, warnings_of

PURPOSE = "convergence"
_LEAST_RATIO, _MOST_RATIO = 1.2, 4.0
# The case lies in the middle, unless that takes a level out of the model's range.
_PLACINGS = ((-1, 0, 1), (0, 1, 2), (-2, -1, 0))


def plan_levels(
    path: Path, settings: list[str], ratio: float | None
) -> tuple[list[Case], list[Row]]:
    numerics = vars(read_case(path, settings).values)["numerics"]
    ratio = numerics.refinement_ratio if ratio is None else ratio
    if not _LEAST_RATIO <= ratio <= _MOST_RATIO:
        raise InputError(
            f"--ratio {ratio:g} is out of range; give {_LEAST_RATIO} to {_MOST_RATIO:g}"
        )
    counts = {key: count for key in numerics.step_counts if (count := getattr(numerics, key))}
    faults = []
    for powers in _PLACINGS:
        rows = [
            {KEY: numerics.refinement * ratio**power}
            | {f"numerics.{key}": round(count * ratio**power) for key, count in counts.items()}
            for power in powers
        ]
        try:
            cases = [read_case(path, settings, row) for row in rows]
        except InputError as error:
            faults.append(str(error))
            continue
        if faults:
            level = "coarsest" if powers[0] == 0 else "finest"
            console.say(f"the case is the {level} level, since its resolution is near a limit")
        return cases, rows
    raise InputError(f"{faults[0]}\nthree levels {ratio:g} apart do not fit; give a lower --ratio")


def queue_levels(
    source: Path, root: Path, settings: list[str], ratio: float | None, force: bool
) -> None:
    """Store the three cases, unless `source` is the folder that holds them already."""
    refuse_launcher()
    if source.is_dir():
        _open(source)
        return
    planned = plan_levels(source, settings, ratio)
    with claim.locked_without_jobs(root):
        prepare_sweep(root, *planned, force, PURPOSE)


def solve_levels(root: Path, jobs: int, ranks: int, plots: bool) -> dict[str, Estimate]:
    with claim.locked_without_jobs(root):
        sweep = _open(root)
        stopped = solve_missing(sweep, jobs, ranks, case_plots=False)
        states = gather(sweep, plots and not stopped)
    raise_unless_done(root, states, stopped)
    rows = rows_of(sweep, states)
    for warning in warnings_of(rows, root):
        console.log.warning(warning)
    return estimates_of(rows)


def _open(root: Path) -> Sweep:
    if not is_sweep(root) or (sweep := open_sweep(root)).purpose != PURPOSE:
        raise InputError(f"{root} was not written by `joulefem converge`; name a case file")
    return sweep
