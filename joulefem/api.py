"""The public verbs for one case."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from joulefem.app import pipeline
from joulefem.app.case import Case, case_from
from joulefem.app.examples import example
from joulefem.app.memory_run import Result, solve_in_memory, state_of
from joulefem.app.simulation import Simulation
from joulefem.base.errors import InputError, JoulefemError, JoulefemWarning, SolverError, Stopped
from joulefem.base.state import State, read_state
from joulefem.postprocess.run import Run
from joulefem.postprocess.surrogate import Surrogate, read_surrogate

__all__ = [
    "Case",
    "InputError",
    "JoulefemError",
    "JoulefemWarning",
    "Result",
    "Run",
    "Simulation",
    "SolverError",
    "State",
    "Stopped",
    "Surrogate",
    "example",
    "load_case",
    "open_run",
    "open_state",
    "open_surrogate",
    "run",
    "solve",
]

PathLike = str | os.PathLike[str]


def load_case(
    path: PathLike | Mapping[str, Any] | Case,
    overrides: Mapping[str, Any] | Iterable[str] | None = None,
) -> Case:
    """Validate a case file, or a dict of the same keys, or raise InputError with all its faults.

    `overrides` maps dotted keys to values, as in {"magnets.thickness": "9 mm"}, or lists
    "KEY=VALUE" texts as `--set` takes them. None as a value removes the key.
    """
    return case_from(path, overrides or {})


def run(
    case: Case | Mapping[str, Any] | PathLike,
    out: PathLike | None = None,
    *,
    ranks: int | None = None,
    plots: bool = True,
    resume: bool = False,
    force: bool = False,
) -> Run:
    """Solve a case into the folder `out`, by default runs/NAME.

    Under mpiexec or srun every rank makes this call. Raises InputError, SolverError or Stopped.
    """
    loaded = case_from(case)
    folder = Path("runs", loaded.name) if out is None else Path(out).expanduser()
    return pipeline.run(loaded, folder, ranks=ranks, plots=plots, resume=resume, force=force)


def solve(
    case: Case | Mapping[str, Any] | PathLike, *, start: State | Run | Simulation | None = None
) -> Result:
    """Solve a case in memory, perhaps from where another solve or a simulation ended."""
    return solve_in_memory(case_from(case), None if start is None else state_of(start))


def open_state(path: PathLike) -> State:
    """What `State.save` or `Simulation.save` wrote."""
    return read_state(Path(path).expanduser())


def open_run(path: PathLike) -> Run:
    """The results, tables and fields in a run folder. Needs no solver."""
    return Run(Path(path).expanduser())


def open_surrogate(path: PathLike) -> Surrogate:
    """What `joulefem surrogate` fitted, from a sweep's folder or from its surrogate.json alone."""
    return read_surrogate(Path(path).expanduser())
