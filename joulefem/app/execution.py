"""The stages of a run in a prepared folder, on every rank."""

import math
import time
from pathlib import Path
from typing import TYPE_CHECKING

from joulefem.app import console, stages
from joulefem.app.case import Case
from joulefem.app.failures import explain, on_stop_signal
from joulefem.app.ranks import on_root, together
from joulefem.app.summary import record_failure, write_summary
from joulefem.app.threads import one_thread
from joulefem.base.folder import RunFolder
from joulefem.base.job import Job
from joulefem.base.store import FolderStore
from joulefem.models import MODELS
from joulefem.postprocess.run import Run

if TYPE_CHECKING:
    from mpi4py import MPI

_IMPATIENT_AFTER_S = 2.0


def execute(
    case: Case,
    root: Path,
    comm: "MPI.Intracomm",
    resume: bool,
    announce: bool = True,
    mesh_only: bool = False,
) -> None:
    """Leaves summary.json saying how the run ended, and raises if it did not finish."""
    job = Job(comm, RunFolder(root), FolderStore(root), resume, case.laws)
    start, first_signal = time.monotonic(), math.inf

    def note_signal() -> None:
        nonlocal first_signal
        job.signalled, first_signal = True, min(first_signal, time.monotonic())
        if comm.size == 1 and time.monotonic() - first_signal > _IMPATIENT_AFTER_S:
            raise KeyboardInterrupt

    def record(error: BaseException) -> None:
        known = {"warnings": job.warnings, "timing": job.timing} if job.is_root else {}
        record_failure(root, explain(error), **known)

    with (
        on_stop_signal(note_signal),
        console.logging_to(RunFolder(root).own("run.log") if job.is_root else root / "run.log"),
        together(comm, record, announce),
        console.progress() as job.show_progress,
        one_thread(),
    ):
        job.note(f"{'resuming' if resume else 'starting'} on {comm.size} rank(s)")
        stages.announce(case, job)
        _ = MODELS[case.model].solver  # importing it starts PETSc, which all ranks must do together
        on_root(comm, lambda: _mesh(case, job))
        job.stop_if_requested()
        if mesh_only:
            write_summary(root, Run(root).summary | {"status": "meshed", "warnings": job.warnings})
            return
        on_root(comm, lambda: stages.require_room(case, job, Run(root).summary["meshes"]))
        solution = stages.solve(case, job)

        def conclude() -> None:
            write_summary(root, stages.conclude(case, job, solution, Run(root).summary, start))

        on_root(comm, conclude)


def _mesh(case: Case, job: Job) -> None:
    """Unless a resumed run has its meshes."""
    from joulefem.geometries.session import is_whole

    root = job.mesh_folder.root
    summary = Run(root).summary
    if not (summary["meshes"] and all(is_whole(root / name) for name in summary["meshes"])):
        write_summary(root, summary | {"meshes": stages.mesh(case, job)})
