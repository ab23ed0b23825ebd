"""Commands for many cases, and for Slurm."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import joulefem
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

Folder = Annotated[Path, Argument(metavar="DIR", help="Of a run or a sweep.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Default: runs/NAME-sweep, or runs/NAME.")]
Samples = Annotated[
    int | None, Option(metavar="N", help="Latin hypercube samples of each KEY=LOW:HIGH.")
]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="NAME=max(TABLE.COLUMN)",
        help="Add a column; also min, mean, first, last. In quotes. Repeatable.",
    ),
]
CasePlots = Annotated[bool, Option("--case-plots", help="Draw each case's own figures too.")]


@commands.command()
def sweep(
    case: Source,
    vary: Vary = None,
    cases: Cases = None,
    samples: Samples = None,
    seed: Seed = 0,
    settings: Settings = None,
    columns: Columns = None,
    out: Out = None,
    jobs: Jobs = 1,
    ranks: Ranks = 1,
    index: Annotated[int | None, Option(metavar="I", help="Solve case I only, from 0.")] = None,
    no_plots: NoPlots = False,
    case_plots: CasePlots = False,
    force: Force = False,
    debug: Debug = False,
) -> None:
    """Solve every combination, into results.csv. Run again, it does what is missing."""
    if index is not None:
        from joulefem.batch.local import Request, run_one

        request = Request.of(case, out, settings, vary, cases, samples, seed, force, columns)
        run_one(request, index, ranks, not no_plots, case_plots)
        return
    joulefem.sweep(
        case,
        vary,
        cases=cases,
        samples=samples,
        seed=seed,
        overrides=settings,
        columns=columns,
        out=folder_for(case, out, "sweep"),
        jobs=jobs,
        ranks=ranks,
        plots=not no_plots,
        case_plots=case_plots,
        force=force,
    )


@commands.command()
def submit(
    case: Source,
    vary: Vary = None,
    cases: Cases = None,
    samples: Samples = None,
    seed: Seed = 0,
    settings: Settings = None,
    columns: Columns = None,
    out: Out = None,
    ranks: Ranks = 1,
    time: Annotated[str | None, Option(metavar="T", help="Limit of a job, as 2:00:00.")] = None,
    partition: Annotated[str | None, Option(metavar="P", help="Slurm's partition.")] = None,
    account: Annotated[str | None, Option(metavar="A", help="Slurm's account.")] = None,
    image: Annotated[str | None, Option("--image", metavar="IMAGE", help="A container.")] = None,
    profile: Annotated[Path | None, Option(metavar="FILE", help="The site's settings.")] = None,
    kubernetes: Annotated[
        bool, Option("--kubernetes", help="Write Kubernetes Jobs, for kubectl to apply.")
    ] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Write the script; submit nothing.")] = False,
    wait: Annotated[bool, Option("--wait", help="Return when the jobs have ended.")] = False,
    no_plots: NoPlots = False,
    case_plots: CasePlots = False,
    force: Force = False,
    debug: Debug = False,
) -> None:
    """Hand a run or a sweep to Slurm, or write its Kubernetes Jobs."""
    joulefem.submit(
        case,
        vary,
        cases=cases,
        samples=samples,
        seed=seed,
        overrides=settings,
        columns=columns,
        out=out,
        ranks=ranks,
        time=time,
        partition=partition,
        account=account,
        image=image,
        profile=profile,
        kubernetes=kubernetes,
        dry_run=dry_run,
        wait=wait,
        plots=not no_plots,
        case_plots=case_plots,
        force=force,
    )


@commands.command()
def status(folder: Folder, debug: Debug = False) -> None:
    """Say which cases are unsubmitted, queued, running, suspended, done, failed or killed."""
    found = joulefem.status(folder)
    rows = zip(*found.table.values(), strict=True)
    width = max(7, *map(len, found.table["state"]))
    print_rows([(place, f"{state:{width}}  {reason}".strip()) for place, state, reason in rows])
    if len(found.table["state"]) > 1:
        print(found)


@commands.command()
def cancel(folder: Folder, debug: Debug = False) -> None:
    """Cancel a folder's Slurm jobs. Submitting it again goes on from the checkpoints."""
    print(f"cancelled {joulefem.cancel(folder)} job(s)")
