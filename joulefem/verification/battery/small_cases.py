"""Cases of the LG M50 and whole runs of them, for the checks of the verification ladder."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from joulefem.base.checks import Measurement
from joulefem.base.job import scratch_job
from joulefem.base.solution import Solution
from joulefem.base.tables import Array
from joulefem.base.validation import validate
from joulefem.postprocess.run import tables_of
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.solve import BatteryModel

COARSE = {"resolution": "coarse"}


@dataclass(frozen=True)
class Trial:
    case: Case
    solution: Solution
    tables: dict[str, dict[str, Array]]

    def column(self, name: str) -> Array:
        return self.tables["timeseries"][name]

    def balances(self) -> Iterator[Measurement]:
        for name, balance in self.solution.balances.items():
            yield Measurement(f"{name} balance", balance.error, 0, min(balance.tolerance, 1e-3))


def trial_case(*protocol: str, **keys: Any) -> Case:
    return validate(Case, {"parameters": "lg-m50", "protocol": list(protocol)} | keys)


def run_trial(*protocol: str, **keys: Any) -> Trial:
    return run_case(trial_case(*protocol, **keys))


def run_case(case: Case) -> Trial:
    with scratch_job() as job:
        BatteryModel.build_mesh(case, job)
        solution = BatteryModel(case, job).solve()
        tables = dict(tables_of(job.store))
    return Trial(case, solution, tables)
