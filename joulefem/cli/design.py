"""Commands for error bars, optimisation and surrogates."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from joulefem.app import console
from joulefem.base.errors import InputError
from joulefem.cli.options import (
    Cases,
    Debug,
    Force,
    Jobs,
    NoPlots,
    Ranks,
    Seed,
    Settings,
    Source,
    Vary,
    print_rows,
)

commands = Typer()


@commands.command()
def converge(
    case: Source,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: runs/NAME-converge.")] = None,
    settings: Settings = None,
    ratio: Annotated[
        float | None, Option(metavar="R", help="Between the levels. Default: 2, or 1.5 if costly.")
    ] = None,
    jobs: Jobs = 1,
    ranks: Ranks = 1,
    queue: Annotated[bool, Option("--queue", help="Solve nothing; `submit DIR` can.")] = False,
    no_plots: NoPlots = False,
    force: Force = False,
    debug: Debug = False,
) -> None:
    """Solve at three resolutions, and give each result an error bar."""
    from joulefem.design.converge import queue_levels, solve_levels
    from joulefem.postprocess.reports.terminal import estimate_rows

    root = _folder(case, out, "converge", changes=bool(settings or force) or ratio is not None)
    queue_levels(case, root, settings or [], ratio, force)
    if queue:
        print(f"queued; solve with `joulefem submit {root}` or `joulefem converge {root}`")
        return
    print_rows(estimate_rows(solve_levels(root, jobs, ranks, not no_plots)))
    console.say(f"report: {root / 'report.html'}")


@commands.command()
def optimize(
    case: Source,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=LOW:HIGH", help="With :log if wanted. Repeatable.")
    ] = None,
    maximize: Annotated[str | None, Option(metavar="RESULT", help="The goal, or:")] = None,
    minimize: Annotated[str | None, Option(metavar="RESULT", help="The goal.")] = None,
    require: Annotated[
        list[str] | None, Option(metavar="RESULT<=VALUE", help="Or >=. In quotes. Repeatable.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: runs/NAME-optimize.")] = None,
    settings: Settings = None,
    samples: Annotated[
        int | None,
        Option(metavar="N", min=1, max=10_000, help="To begin with. Default: 2 + 3 for each key."),
    ] = None,
    seed: Seed = 0,
    max_solves: Annotated[int | None, Option(metavar="N", min=1, help="Default: 300.")] = None,
    tolerance: Annotated[
        float | None, Option(metavar="T", help="As a share of each range. Default: 0.001.")
    ] = None,
    jobs: Jobs = 1,
    ranks: Ranks = 1,
    no_plots: NoPlots = False,
    force: Force = False,
    debug: Debug = False,
) -> None:
    """Find the best design, or fit a measurement, into best.toml. Run again, it goes on."""
    from joulefem.design.optimize import BEST, search_in, set_up
    from joulefem.design.problem import Problem
    from joulefem.postprocess.labels import rounded
    from joulefem.postprocess.reports.terminal import result_rows

    asked = (vary, maximize, minimize, require, settings, samples, seed, force)
    root, vary = _folder(case, out, "optimize", changes=any(asked)), vary or []
    if tolerance is not None and not 1e-8 <= tolerance <= 0.1:
        raise InputError(f"--tolerance {tolerance:g} is out of range; give 1e-8 to 0.1")
    if not case.is_dir():
        if bool(maximize) == bool(minimize):
            raise InputError("give one goal: --maximize RESULT or --minimize RESULT")
        goal, count = str(maximize or minimize), samples or 2 + 3 * len(vary)
        problem = Problem(vary, goal, bool(maximize), require or [], count, seed)
        set_up(case, root, settings or [], problem, force)
    record = search_in(root, max_solves, tolerance, jobs, ranks, not no_plots)
    best = record.designs[record.best or 0]
    for warning in filter(None, [*record.warnings, best.message]):
        console.log.warning(warning)
    errors = {key: f" ± {text}" for key, text in record.standard_errors.items()}
    rows = [(key, rounded(value) + errors.get(key, "")) for key, value in best.values.items()]
    print_rows(rows + result_rows(best.results))
    solves = sum(bool(design.folder) for design in record.designs)
    console.say(f"{record.outcome} after {solves} solves: {root / BEST}")
    console.say(f"report: {root / 'report.html'}")


@commands.command()
def surrogate(
    folder: Annotated[Path, Argument(metavar="DIR", help="Of a sweep.")],
    result: Annotated[
        list[str] | None, Option(metavar="NAME", help="Default: all numbers. Repeatable.")
    ] = None,
    no_plots: NoPlots = False,
    force: Annotated[bool, Option("--force", help="Fit again what is fitted.")] = False,
    debug: Debug = False,
) -> None:
    """Fit a sweep's results, so that `predict` gives them at once."""
    from joulefem.design.surrogate import fit_sweep
    from joulefem.postprocess.labels import percent

    fitted, rows = fit_sweep(folder, result or [], not no_plots, force), []
    for name, fit in fitted.fits.items():
        shares = zip(fitted.keys, fit.influence, strict=True)
        influence = ", ".join(f"{key} {share:.0%}" for key, share in shares)
        text = f"{fit.method:16}  held-out error {percent(fit.held_out_error):9}  {influence}"
        rows.append((name, text if fit.held_out else fit.method))
    print_rows(rows)
    console.say(f"report: {folder / 'surrogate.html'}")


@commands.command()
def predict(
    folder: Annotated[Path, Argument(metavar="DIR", help="Of the sweep, or its surrogate.json.")],
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Of a varied key. Repeatable.")
    ] = None,
    vary: Vary = None,
    cases: Cases = None,
    debug: Debug = False,
) -> None:
    """Predict results with a fitted surrogate. With --vary or --cases, as CSV."""
    from joulefem.design.predict import table_at, values_at

    if vary or cases:
        print(table_at(folder, settings or [], vary or [], cases), end="")
    else:
        print_rows(values_at(folder, settings or []))


def _folder(source: Path, out: Path | None, suffix: str, changes: bool) -> Path:
    if not source.is_dir():
        return out or Path("runs", f"{source.stem}-{suffix}")
    if out or changes:
        raise InputError(
            f"{source} is a folder, which goes on as it began; name the case file to change that"
        )
    return source
