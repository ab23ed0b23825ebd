"""Commands for many cases, and for Slurm."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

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

Folder = Annotated[Path, Argument(metavar="DIR", help="Of a run or a sweep.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Default: runs/NAME-sweep, or runs/NAME.")]
Samples = Annotated[
    int | None, Option(metavar="N", help="Latin hypercube samples of each KEY=LOW:HIGH.")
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
    from joulefem.batch.local import Request, run_one, run_sweep

    request = Request(case, out, settings or [], vary or [], cases, samples, seed, force)
    if index is None:
        run_sweep(request, jobs, ranks, not no_plots, case_plots)
    else:
        run_one(request, index, ranks, not no_plots, case_plots)


@commands.command()
def submit(
    case: Source,
    vary: Vary = None,
    cases: Cases = None,
    samples: Samples = None,
    seed: Seed = 0,
    settings: Settings = None,
    out: Out = None,
    ranks: Ranks = 1,
    time: Annotated[str | None, Option(metavar="T", help="Limit of a job, as 2:00:00.")] = None,
    partition: Annotated[str | None, Option(metavar="P", help="Slurm's partition.")] = None,
    account: Annotated[str | None, Option(metavar="A", help="Slurm's account.")] = None,
    image: Annotated[str | None, Option("--image", metavar="IMAGE", help="A container.")] = None,
    profile: Annotated[Path | None, Option(metavar="FILE", help="The site's settings.")] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Write the script; submit nothing.")] = False,
    wait: Annotated[bool, Option("--wait", help="Return when the jobs have ended.")] = False,
    no_plots: NoPlots = False,
    case_plots: CasePlots = False,
    force: Force = False,
    debug: Debug = False,
) -> None:
    """Hand a run or a sweep to Slurm."""
    from joulefem.batch import submit as jobs
    from joulefem.batch.local import Request
    from joulefem.batch.profile import load_profile

    options = {"time": time, "partition": partition, "account": account, "image": image}
    request = Request(case, out, settings or [], vary or [], cases, samples, seed, force)
    site = load_profile(profile, options)
    root = jobs.submit(request, site, ranks, not no_plots, case_plots, dry_run)
    if wait and not dry_run:
        jobs.wait(root, not no_plots)


@commands.command()
def status(folder: Folder, debug: Debug = False) -> None:
    """Say which cases are queued, running, done, failed or killed."""
    from joulefem.batch.states import states_of, tally
    from joulefem.batch.submit import run_folders

    folders = run_folders(folder)
    states = states_of(folder, folders)
    texts = [f"{state.name:7}  {state.reason}".strip() for state in states]
    print_rows(list(zip(map(str, folders), texts, strict=True)))
    if len(states) > 1:
        print(tally(states))


@commands.command()
def cancel(folder: Folder, debug: Debug = False) -> None:
    """Cancel a folder's Slurm jobs. Submitting it again goes on from the checkpoints."""
    from joulefem.app import slurm

    print(f"cancelled {slurm.cancel(folder)} job(s)")
