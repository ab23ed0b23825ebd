"""The one path from a validated case to a run folder with its report."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path

from joulefem.app import claim, launch
from joulefem.app.case import Case
from joulefem.app.claim import Start
from joulefem.app.drawing import write_report
from joulefem.app.execution import execute
from joulefem.app.failures import explained
from joulefem.app.ranks import launched_rank, launched_size, on_root, world
from joulefem.base.errors import InputError
from joulefem.base.folder import RunFolder
from joulefem.postprocess.run import Run


def run(
    case: Case,
    root: Path,
    *,
    ranks: int | None = None,
    plots: bool = True,
    resume: bool = False,
    force: bool = False,
    mesh_only: bool = False,
) -> Run:
    if ranks is not None and (ranks < 1 or (1 < launched_size() != ranks)):
        raise InputError(
            f"--ranks {ranks} does not fit: give at least 1, and leave it out under mpiexec or srun"
        )
    with explained():
        if ranks and ranks > launched_size():
            case.refuse_laws("ranks", "start the script itself with mpiexec")
            _run_on_new_ranks(case, root, ranks, plots, resume, force)
        else:
            _run_here(case, root, plots, resume, force, mesh_only)
    return Run(root)


def _run_on_new_ranks(
    case: Case, root: Path, ranks: int, plots: bool, resume: bool, force: bool
) -> None:
    launch.find_mpiexec()
    with claim.locked(root) as lock, claim.undone_if_refused(root) if resume else nullcontext():
        start = claim.prepare(case, root, ranks, resume, force)
        if start is not Start.FINISHED:
            RunFolder(root).own("run.log")
            with _report_on_failure(root):
                launch.solve_on_ranks(root, ranks, start is Start.RESUMED, lock)
        write_report(root, plots)


def _run_here(
    case: Case, root: Path, plots: bool, resume: bool, force: bool, mesh_only: bool
) -> None:
    comm = world()
    with ExitStack() as held:

        def prepare() -> Start:
            held.enter_context(claim.locked(root))
            if resume:
                held.enter_context(claim.undone_if_refused(root))
            return claim.prepare(case, root, comm.size, resume, force)

        start = on_root(comm, prepare)
        if start is not Start.FINISHED:
            with _report_on_failure(root):
                execute(case, root, comm, start is Start.RESUMED, mesh_only=mesh_only)
        on_root(comm, lambda: write_report(root, plots))


@contextmanager
def _report_on_failure(root: Path) -> Iterator[None]:
    try:
        yield
    except Exception:
        if launched_rank() == 0:
            with suppress(Exception):  # the failure itself is what the user must see
                write_report(root, plots=False)
        raise
