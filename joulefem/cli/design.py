"""Commands for error bars, optimisation and surrogates."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import joulefem
from joulefem.app import console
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
    folder_for,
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
    from joulefem.postprocess.reports.terminal import estimate_rows

    done = joulefem.converge(
        case,
        ratio=ratio,
        overrides=settings,
        out=(out := folder_for(case, out, "converge")),
        jobs=jobs,
        ranks=ranks,
        queue=queue,
        plots=not no_plots,
        force=force,
    )
    root = out or case
    if queue:
        print(f"queued; solve with `joulefem submit {root}` or `joulefem converge {root}`")
        return
    print_rows(estimate_rows(done._estimates))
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
    from joulefem.design.optimize import BEST
    from joulefem.postprocess.labels import rounded
    from joulefem.postprocess.reports.terminal import result_rows

    done = joulefem.optimize(
        case,
        vary,
        maximize=maximize,
        minimize=minimize,
        require=require,
        overrides=settings,
        samples=samples,
        seed=seed,
        max_solves=max_solves,
        tolerance=tolerance,
        out=(out := folder_for(case, out, "optimize")),
        jobs=jobs,
        ranks=ranks,
        plots=not no_plots,
        force=force,
    )
    root, record, best = out or case, done._record, done._design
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
    from joulefem.postprocess.labels import percent

    fitted, rows = joulefem.surrogate(folder, result, plots=not no_plots, force=force), []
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
