"""A case at three resolutions, as a sweep whose report gives error bars."""

from pathlib import Path

from joulefem.app import claim, console
from joulefem.app.case import Case, case_of
from joulefem.app.draft import Draft
from joulefem.base.errors import InputError
from joulefem.batch.gather import gather, rows_of
from joulefem.batch.local import refuse_launcher, solve_missing
from joulefem.batch.place import Place
from joulefem.batch.plan import Row
from joulefem.batch.states import raise_unless_done, states_of
from joulefem.batch.sweep import Sweep, is_sweep, open_sweep, prepare_sweep
from joulefem.batch.workers import Pool
from joulefem.postprocess.convergence import Estimate
from joulefem.postprocess.reports.convergence_report import KEY, estimates_of, warnings_of

PURPOSE = "convergence"
_LEAST_RATIO, _MOST_RATIO = 1.2, 4.0
# The case lies in the middle, unless that takes a level out of the model's range.
_PLACINGS = ((-1, 0, 1), (0, 1, 2), (-2, -1, 0))


def plan_levels(draft: Draft, ratio: float | None) -> tuple[list[Case], list[Row]]:
    numerics = vars(case_of(draft).values)["numerics"]
    ratio = numerics.refinement_ratio if ratio is None else float(ratio)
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
            cases = [case_of(draft, row) for row in rows]
        except InputError as error:
            faults.append(str(error))
            continue
        if faults:
            level = "coarsest" if powers[0] == 0 else "finest"
            console.say(f"the case is the {level} level, since its resolution is near a limit")
        return cases, rows
    raise InputError(f"{faults[0]}\nthree levels {ratio:g} apart do not fit; give a lower --ratio")


def queue_levels(draft: Draft | None, root: Path, ratio: float | None, force: bool) -> None:
    """Store the three cases. Without a draft, the folder holds them already."""
    refuse_launcher()
    if not draft:
        open_levels(root)
        return
    planned = plan_levels(draft, ratio)
    with claim.locked_without_jobs(root):
        prepare_sweep(root, *planned, force, PURPOSE)


def solve_levels(
    root: Path, pool: Pool, place: Place, plots: bool
) -> tuple[dict[str, Estimate], list[str]]:
    """With the warnings."""
    with claim.locked_without_jobs(root):
        sweep = open_levels(root)
        stopped = solve_missing(sweep, pool)
        if place.folder:
            states = gather(sweep, plots and not stopped)
        else:
            states = states_of(root, sweep.folders, ask_slurm=False)
    if not place.folder:  # which `joulefem status` could be asked about
        for state in states:
            raise_unless_done(root, [state], stopped)
    raise_unless_done(root, states, stopped)
    rows = rows_of(sweep, states)
    return estimates_of(rows), warnings_of(rows, root)


def open_levels(root: Path) -> Sweep:
    if not is_sweep(root) or (sweep := open_sweep(root)).purpose != PURPOSE:
        raise InputError(f"{root} was not written by `joulefem converge`; name a case file")
    return sweep
