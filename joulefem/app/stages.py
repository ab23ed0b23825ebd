"""Meshing, solving and analysing: the stages of any run, wherever its job keeps the output."""

import dataclasses
import math
import time
from fnmatch import fnmatch
from functools import partial
from typing import Any

from joulefem.app.case import Case
from joulefem.app.meshing import mesh_apart
from joulefem.app.petsc_options import petsc_options
from joulefem.base.errors import InputError, SolverError
from joulefem.base.job import Job
from joulefem.base.memory import require_memory
from joulefem.base.model import Model, ModelInTime
from joulefem.base.solution import Solution
from joulefem.base.state import State
from joulefem.models import MODELS
from joulefem.postprocess.run import Run

type Summary = dict[str, Any]


def announce(case: Case, job: Job) -> None:
    for text in case.readings():
        job.note(text)
    for text in case.cautions():
        job.warn(text)


def mesh(case: Case, job: Job) -> dict[str, Any]:
    """On rank 0. Returns what describes each mesh, by its file's name."""
    from joulefem.geometries.quality import describe_mesh

    job.progress(0.0, "meshing")
    with job.timed("mesh"):
        solver = MODELS[case.model].solver
        build = partial(solver.build_mesh, case.values, job)
        if solver.meshes_at_once(case.values):
            build()
        else:
            mesh_apart(build, job, case.values.numerics.meshing_time_limit)
    names = [name for name in job.mesh_folder.written() if fnmatch(name, "mesh*.msh")]
    meshes = {name: describe_mesh(job.mesh_folder.root / name) for name in names}
    job.note(f"meshed: {meshes}")
    return meshes


def require_room(case: Case, job: Job, meshes: dict[str, Any]) -> None:
    needed = MODELS[case.model].solver.memory(case.values, meshes)
    require_memory(needed, job.comm.size, "the solve on this mesh")


def solve(case: Case, job: Job, start: State | None = None) -> Solution:
    """On every rank."""
    with job.timed("solve"), petsc_options(case.values.numerics.petsc_options, job):
        model = MODELS[case.model].solver(case.values, job)
        if start:
            restore(case, model, start)
        return model.solve()


def require_time(case: Case, what: str) -> None:
    if not issubclass(MODELS[case.model].solver, ModelInTime):
        raise InputError(
            f'{case.source}: model = "{case.model}" is steady, and has no {what}; '
            "call solve(case.replace({...})) for each condition"
        )


def require_same_model(case: Case, state: State) -> None:
    if state.model != case.model:
        raise InputError(
            f"{case.source}: a {case.model} cannot start from the state of a {state.model}"
        )


def restore(case: Case, model: Model, state: State) -> None:
    require_same_model(case, state)
    assert isinstance(model, ModelInTime)
    try:
        model.restore(state.checkpoint)
    except InputError as error:
        raise InputError(f"{case.source}: {error}") from None


def conclude(case: Case, job: Job, solution: Solution, summary: Summary, began: float) -> Summary:
    """On rank 0: the summary of the finished run, once its tables are written."""
    _absorb(solution, summary, job)
    with job.timed("analysis"):
        _absorb(MODELS[case.model].analysis.analyse(Run(job.store, summary)), summary, job)
    summary["tables"] = [name for name in job.store.claimed() if name.endswith(".csv")]
    timing = job.timing | {"wall_s": time.monotonic() - began}
    timing = {stage: round(seconds, 4) for stage, seconds in timing.items()}
    job.note(f"done: {timing}")
    return summary | {"status": "done", "warnings": job.warnings, "timing": timing}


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
