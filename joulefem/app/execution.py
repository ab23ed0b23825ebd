"""Meshing, solving and analysing a case in a prepared folder, on every rank."""

import dataclasses
import math
import time
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from joulefem.app import console
from joulefem.app.case import Case
from joulefem.app.failures import explain, on_stop_signal
from joulefem.app.meshing import mesh_apart
from joulefem.app.petsc_options import petsc_options
from joulefem.app.ranks import on_root, together
from joulefem.app.summary import record_failure, write_summary
from joulefem.app.threads import one_thread
from joulefem.base.errors import SolverError
from joulefem.base.folder import RunFolder
from joulefem.base.job import Job
from joulefem.base.memory import require_memory
from joulefem.base.solution import Solution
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
    job = Job(comm, RunFolder(root), FolderStore(root), resume)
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
        console.logging_to(job.mesh_file("run.log")),
        together(comm, record, announce),
        console.progress() as job.show_progress,
        one_thread(),
    ):
        solver = MODELS[case.model].solver
        job.note(f"{'resuming' if resume else 'starting'} on {comm.size} rank(s)")
        for text in case.readings():
            job.note(text)
        for text in case.cautions():
            job.warn(text)
        on_root(comm, lambda: _mesh(case, job))
        job.stop_if_requested()
        if mesh_only:
            write_summary(root, Run(root).summary | {"status": "meshed", "warnings": job.warnings})
            return
        on_root(comm, lambda: _require_memory(case, job))
        with job.timed("solve"), petsc_options(case.values.numerics.petsc_options, job):
            solution = solver(case.values, job).solve()
        on_root(comm, lambda: _finish(case, job, solution, start))


def _mesh(case: Case, job: Job) -> None:
    from joulefem.geometries.quality import describe_mesh
    from joulefem.geometries.session import is_whole

    root = job.mesh_folder.root
    summary = Run(root).summary
    if summary["meshes"] and all(is_whole(root / name) for name in summary["meshes"]):
        return
    job.progress(0.0, "meshing")
    with job.timed("mesh"):
        solver = MODELS[case.model].solver
        build = partial(solver.build_mesh, case.values, job)
        if solver.meshes_at_once(case.values):
            build()  # a fork would take longer
        else:
            mesh_apart(build, job, case.values.numerics.meshing_time_limit)
    names = [name for name in job.mesh_folder.written() if fnmatch(name, "mesh*.msh")]
    summary["meshes"] = {name: describe_mesh(root / name) for name in names}
    job.note(f"meshed: {summary['meshes']}")
    write_summary(root, summary)


def _require_memory(case: Case, job: Job) -> None:
    meshes = Run(job.mesh_folder.root).summary["meshes"]
    needed = MODELS[case.model].solver.memory(case.values, meshes)
    require_memory(needed, job.comm.size, "the solve on this mesh")


def _finish(case: Case, job: Job, solution: Solution, start: float) -> None:
    root = job.mesh_folder.root
    summary = Run(root).summary
    _absorb(solution, summary, job)
    with job.timed("analysis"):
        _absorb(MODELS[case.model].analysis.analyse(Run(root, summary)), summary, job)
    summary["tables"] = [name for name in job.mesh_folder.written() if name.endswith(".csv")]
    timing = job.timing | {"wall_s": time.monotonic() - start}
    timing = {stage: round(seconds, 4) for stage, seconds in timing.items()}
    write_summary(root, summary | {"status": "done", "warnings": job.warnings, "timing": timing})
    job.note(f"done: {timing}")


def _absorb(solution: Solution, summary: dict[str, Any], job: Job) -> None:
    for name, columns in solution.tables.items():
        job.write_table(name, columns)
    for text in solution.warnings:
        job.warn(text)
    numbers: dict[str, Any] = {f"the {n} balance": b.error for n, b in solution.balances.items()}
    for name, value in (solution.results | numbers).items():
        if isinstance(value, float) and not math.isfinite(value):
            raise SolverError(f"{name} came out as {value}; try another numerics.resolution")
    for name, balance in solution.balances.items():
        summary["balances"][name] = dataclasses.asdict(balance)
        if abs(balance.error) > balance.tolerance:
            job.warn(
                f"the {name} balance is open by {balance.error:.2g}, more than "
                f'{balance.tolerance:.2g}; try numerics.resolution = "fine"'
            )
    summary["results"] |= solution.results
    summary["details"] |= solution.details
