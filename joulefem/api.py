"""The public verbs."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from joulefem.app import pipeline
from joulefem.app.case import Case, case_from
from joulefem.app.examples import example
from joulefem.base.errors import InputError, JoulefemError, SolverError, Stopped
from joulefem.postprocess.run import Run
from joulefem.postprocess.surrogate import Surrogate, read_surrogate

__all__ = [
    "Case",
    "InputError",
    "JoulefemError",
    "Run",
    "SolverError",
    "Stopped",
    "Surrogate",
    "example",
    "load_case",
    "open_run",
    "open_surrogate",
    "run",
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
    case: Case | PathLike,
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
    loaded = case if isinstance(case, Case) else load_case(case)
    folder = Path("runs", loaded.name) if out is None else Path(out)
    return pipeline.run(loaded, folder, ranks=ranks, plots=plots, resume=resume, force=force)


def open_run(path: PathLike) -> Run:
    """The results, tables and fields in a run folder. Needs no solver."""
    return Run(Path(path))


def open_surrogate(path: PathLike) -> Surrogate:
    """What `joulefem surrogate` fitted, from a sweep's folder or from its surrogate.json alone."""
    return read_surrogate(Path(path))
