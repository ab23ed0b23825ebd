"""Finite-element models of energy devices. The names in `__all__` are the whole public API."""

import importlib
from typing import TYPE_CHECKING, Any

from joulefem.base import __version__ as __version__

if TYPE_CHECKING:
    from joulefem.api import (
        Case,
        InputError,
        JoulefemError,
        JoulefemWarning,
        Result,
        Run,
        Simulation,
        SolverError,
        State,
        Stopped,
        Surrogate,
        example,
        load_case,
        open_run,
        open_state,
        open_surrogate,
        run,
        solve,
    )
    from joulefem.studies_api import (
        Convergence,
        Optimum,
        SweepResult,
        calibrate,
        cancel,
        compare,
        converge,
        energy,
        mesh,
        optimize,
        report,
        status,
        submit,
        surrogate,
        sweep,
        verify,
    )

__all__ = [
    "Case",
    "Convergence",
    "InputError",
    "JoulefemError",
    "JoulefemWarning",
    "Optimum",
    "Result",
    "Run",
    "Simulation",
    "SolverError",
    "State",
    "Stopped",
    "Surrogate",
    "SweepResult",
    "calibrate",
    "cancel",
    "compare",
    "converge",
    "energy",
    "example",
    "load_case",
    "mesh",
    "open_run",
    "open_state",
    "open_surrogate",
    "optimize",
    "report",
    "run",
    "solve",
    "status",
    "submit",
    "surrogate",
    "sweep",
    "verify",
]


def __getattr__(name: str) -> Any:
    # On demand, so that `import joulefem` and `joulefem --help` load no heavy library.
    if name in __all__:
        api = importlib.import_module("joulefem.api")
        return getattr(
            api if name in api.__all__ else importlib.import_module("joulefem.studies_api"), name
        )
    raise AttributeError(f"module 'joulefem' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
