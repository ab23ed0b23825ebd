"""The public verbs for many cases. They stand apart, so that one solve does not import them."""

from joulefem.batch.functions import cancel, compare, report, status, submit, sweep
from joulefem.batch.results import SweepResult
from joulefem.design.energy import energy
from joulefem.design.functions import calibrate, converge, optimize, surrogate
from joulefem.design.inspection import mesh, verify
from joulefem.design.results import Convergence, Optimum

__all__ = [
    "Convergence",
    "Optimum",
    "SweepResult",
    "calibrate",
    "cancel",
    "compare",
    "converge",
    "energy",
    "mesh",
    "optimize",
    "report",
    "status",
    "submit",
    "surrogate",
    "sweep",
    "verify",
]
