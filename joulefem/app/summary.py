"""Writing summary.json."""

import functools
import json
import platform
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from joulefem.app.case import Case
from joulefem.app.failures import restored
from joulefem.base import __version__
from joulefem.base.errors import InputError, JoulefemError, Stopped
from joulefem.base.files import write_text
from joulefem.postprocess.run import FORMAT_VERSION, Run

_PACKAGES = {
    "dolfinx": ("dolfinx-solver-real", "fenics-dolfinx"),
    "gmsh": ("gmsh",),
    "mpi4py": ("mpi4py",),
    "numpy": ("numpy",),
    "scipy": ("scipy",),
    "pyvista": ("pyvista",),
}


def new_summary(case: Case, ranks: int) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "model": case.model,
        "name": case.name,
        "status": "running",
        "results": {},
        "warnings": [],
        "balances": {},
        "timing": {},
        "versions": _versions(),
        "ranks": ranks,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "inputs": case.inputs(),
        "fingerprint": case.fingerprint(),
        "meshes": {},
        "details": {},
    }


def format_summary(summary: dict[str, Any]) -> str:
    return json.dumps(summary, indent=2, ensure_ascii=False, default=_as_json) + "\n"


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    write_text(folder / "summary.json", format_summary(summary))


def record_failure(folder: Path, error: JoulefemError, **known: Any) -> None:
    """Say in the summary why the run ended. Never raises, so that the cause is what is shown."""
    status = "stopped" if isinstance(error, Stopped) else "failed"
    outcome = {"status": status, "error": str(error), "exit_code": error.exit_code}
    try:
        write_summary(folder, Run(folder).summary | known | outcome)
    except (OSError, InputError):
        return


def recorded_failure(run: Run) -> JoulefemError | None:
    if "error" not in run.summary:
        return None
    return restored(run.summary["exit_code"], run.summary["error"])


def _as_json(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"joulefem": __version__, "python": platform.python_version()}
    for name, distributions in _PACKAGES.items():
        for distribution in distributions:
            try:
                versions[name] = metadata.version(distribution)
            except metadata.PackageNotFoundError:
                continue
    return versions
