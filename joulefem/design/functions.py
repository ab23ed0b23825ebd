"""The commands for error bars, optimisation and surrogates, as functions.

Each imports the search or the fit that it needs, since SciPy's optimisers are slow to load.
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from joulefem.app import voice
from joulefem.app.case import CaseLike, PathLike, draft_of, folder_in
from joulefem.app.overrides import Overrides, listed_overrides
from joulefem.base.errors import InputError
from joulefem.batch.functions import require_counts
from joulefem.batch.local import refuse_laws_on_ranks
from joulefem.batch.place import Place, place_of
from joulefem.batch.plan import Vary
from joulefem.batch.results import SweepResult
from joulefem.batch.workers import Pool
from joulefem.design.converge import open_levels, queue_levels, solve_levels
from joulefem.design.problem import Goal, Requirements, pose
from joulefem.design.results import Convergence, FittedSurrogate, Optimum


def converge(
    case: CaseLike,
    *,
    ratio: float | None = None,
    overrides: Overrides | None = None,
    out: PathLike | None = None,
    jobs: int = 1,
    ranks: int = 1,
    queue: bool = False,
    plots: bool = True,
    force: bool = False,
) -> Convergence:
    """Solve at three resolutions, `ratio` apart, and give each result an error bar.

    With `queue` nothing is solved, and `submit(out)` can do so.
    """
    require_counts(jobs=jobs, ranks=ranks)
    place = _place(case, out, changes=bool(overrides or force) or ratio is not None)
    with place.opened() as root:
        if queue and not place.folder:
            raise InputError("queue needs a folder to keep the cases in; give --out")
        draft = None if folder_in(case) else draft_of(case, overrides or ())
        refuse_laws_on_ranks(laws := draft.laws if draft else {}, ranks)
        queue_levels(draft, root, ratio, force)
        pool = Pool(jobs, ranks, False, laws, place)
        estimates, warnings = ({}, []) if queue else solve_levels(root, pool, place, plots)
        sweep = open_levels(root)
    return _warned(Convergence(place, sweep, estimates, laws), warnings, root)


def optimize(
    case: CaseLike,
    vary: Vary | None = None,
    *,
    maximize: Goal | None = None,
    minimize: Goal | None = None,
    require: Requirements | None = None,
    overrides: Overrides | None = None,
    samples: int | None = None,
    seed: int = 0,
    max_solves: int | None = None,
    tolerance: float | None = None,
    out: PathLike | None = None,
    jobs: int = 1,
    ranks: int = 1,
    plots: bool = True,
    force: bool = False,
) -> Optimum:
    """Find the best design within the ranges of `vary`, such as {"air_gap": ("2 mm", "8 mm")}.

    The goal is a result's name or a function of a run. `require` lists texts such as
    "magnet_mass_kg <= 0.5", triples such as (function, "<=", 0.5), and functions that must not be
    negative. Raises SolverError if no design meets them.
    """
    from joulefem.design.optimize import search_in, set_up

    require_counts(jobs=jobs, ranks=ranks, samples=samples, max_solves=max_solves)
    asked = (vary, maximize, minimize, require, overrides, samples, seed, force)
    place = _place(case, out, changes=any(asked))
    with place.opened() as root:
        if tolerance is not None and not 1e-8 <= tolerance <= 0.1:
            raise InputError(f"--tolerance {tolerance:g} is out of range; give 1e-8 to 0.1")
        laws: Any = {}
        functions: Any = {}
        if not folder_in(case):
            if bool(maximize) == bool(minimize):
                raise InputError("give one goal: --maximize RESULT or --minimize RESULT")
            draft = draft_of(case)
            refuse_laws_on_ranks(laws := draft.laws, ranks)
            problem, functions = pose(
                vary or [], maximize or minimize or "", bool(maximize), require or [], draft
            )
            count = int(samples or 2 + 3 * len(problem.vary))
            set_up(
                draft, root, overrides or (), replace(problem, samples=count, seed=int(seed)), force
            )
        pool = Pool(jobs, ranks, False, laws, place)
        limits = (max_solves and int(max_solves), tolerance and float(tolerance))
        record, variables = search_in(root, *limits, pool, functions, place, plots)
    warnings = filter(None, [*record.warnings, record.designs[record.best or 0].message])
    return _warned(Optimum(place, record, variables, laws), warnings, root)


def calibrate(
    case: CaseLike,
    vary: Vary,
    measurement: Any = None,
    *,
    minimize: str | None = None,
    overrides: Overrides | None = None,
    samples: int | None = None,
    seed: int = 0,
    max_solves: int | None = None,
    tolerance: float | None = None,
    out: PathLike | None = None,
    jobs: int = 1,
    ranks: int = 1,
    plots: bool = True,
    force: bool = False,
) -> Optimum:
    """Fit the keys of `vary` to a measurement, by default the case's own, with standard errors.

    `minimize` is by default the model's RMS error against it.
    """
    changes = dict(listed_overrides(overrides or ()))
    changes |= {} if measurement is None else {"measurement": measurement}
    draft = draft_of(case, changes)
    if not (goals := getattr(draft.model.analysis, "RESIDUALS", {})):
        raise InputError(
            f"{draft.source}: this model takes no measurement; give optimize a function to minimize"
        )
    if "measurement" not in draft.document and not draft.faults:
        raise InputError(f"{draft.source}: there is nothing to fit; give a measurement")
    return optimize(
        case,
        vary,
        minimize=minimize or next(iter(goals)),
        overrides=changes,
        samples=samples,
        seed=seed,
        max_solves=max_solves,
        tolerance=tolerance,
        out=out,
        jobs=jobs,
        ranks=ranks,
        plots=plots,
        force=force,
    )


def surrogate(
    sweep: SweepResult | PathLike,
    results: str | Iterable[str] | None = None,
    *,
    plots: bool = True,
    force: bool = False,
) -> FittedSurrogate:
    """Fit these results of a sweep, or all its numbers, so that `predict` gives them at once."""
    from joulefem.design.surrogate import fit_sweep

    wanted, place = [results] if isinstance(results, str) else list(results or ()), place_of(sweep)
    with place.opened(keep=False) as root:
        fitted = fit_sweep(root, wanted, plots and bool(place.folder), force)
    return FittedSurrogate(fitted, place.folder)


def _place(case: CaseLike, out: PathLike | None, changes: bool) -> Place:
    if (folder := folder_in(case)) and (out or changes):
        raise InputError(
            f"{folder} is a folder, which goes on as it began; name the case file to change that"
        )
    return Place(folder or out)


def _warned[T: Convergence | Optimum](found: T, warnings: Iterable[str], root: Path) -> T:
    found.warnings = [voice.worded(text, None if found.folder else root) for text in warnings]
    for text in found.warnings:
        voice.warn(text)
    return found
