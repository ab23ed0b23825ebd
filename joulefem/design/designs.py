"""The designs of an optimisation. Each possible one is a case of the folder's sweep."""

import json
import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from joulefem.app.case import Case, case_of
from joulefem.app.draft import Draft
from joulefem.app.failures import STOPPED
from joulefem.base.errors import InputError, Stopped
from joulefem.base.tables import Array
from joulefem.batch.place import RunWithCase
from joulefem.batch.sweep import Sweep, add_case
from joulefem.batch.workers import Pool
from joulefem.design.problem import Functions, Problem, Requirement, Variable, row_at
from joulefem.design.search import Trial
from joulefem.models import MODELS
from joulefem.postprocess.reports.optimization_report import Design
from joulefem.postprocess.run import Run


class OutOfSolves(Exception):
    pass


@dataclass
class Designs:
    sweep: Sweep
    base: Draft
    problem: Problem
    variables: list[Variable]
    requirements: list[Requirement]
    pool: Pool
    most_solves: int
    functions: Functions = field(default_factory=dict)
    on_solved: Callable[[], None] = lambda: None
    """Called after new work, and so not while a search that resumes retraces its steps."""
    _tried: dict[str, tuple[Design, Trial | None]] = field(default_factory=dict)
    _earlier: dict[str, tuple[Design, Trial | None]] = field(default_factory=dict)

    def judged(self) -> list[tuple[Design, Trial | None]]:
        """Also those off this search's path, which another tolerance or SciPy has left here."""
        for member in self.sweep.members:
            key, row = _key(member.values), member.values
            if None in row.values():  # the case as given, which lies outside the ranges
                continue
            if key not in self._tried and key not in self._earlier and self._ended(member.folder):
                point = np.array([v.position(row[v.key]) for v in self.variables])
                self._earlier[key] = self._judge(point, row, member.folder)
        return list((self._tried | self._earlier | self._tried).values())

    def case_of(self, row: dict[str, Any]) -> Case:
        return replace(case_of(self.base, row), name=self.sweep.name)

    def is_possible(self, point: Array) -> bool:
        try:
            self.case_of(row_at(self.variables, point))
        except InputError:
            return False
        return True

    def solve(self, points: Sequence[Array]) -> list[Trial | None]:
        rows = [row_at(self.variables, point) for point in points]
        folders = {_key(member.values): member.folder for member in self.sweep.members}
        new, exhausted = {}, False
        for point, row in zip(points, rows, strict=True):
            if (key := _key(row)) in self._tried:
                continue
            if key not in folders or not (self.sweep.root / folders[key] / "summary.json").exists():
                try:
                    case = self.case_of(row)
                except InputError as error:
                    fault = str(error).replace(f"{self.base.source}: ", "").replace("\n", "; ")
                    self._tried[key] = Design(row, "impossible", message=fault), None
                    continue
                if exhausted := key not in folders and len(folders) >= self.most_solves:
                    break
                folders[key] = add_case(self.sweep, case, row).folder
            new[key] = point, row
        unsolved = [folders[key] for key in new if not self._ended(folders[key])]
        stopped = self.pool.solve([self.sweep.root / folder for folder in unsolved], lambda _: None)
        if stopped or not all(map(self._ended, unsolved)):
            raise Stopped(STOPPED)
        for key, (point, row) in new.items():
            self._tried[key] = self._judge(point, row, folders[key])
        if unsolved:
            self.on_solved()
        if exhausted:
            raise OutOfSolves
        return [self._tried[_key(row)][1] for row in rows]

    def _ended(self, folder: str) -> bool:
        """A design that failed is not tried again, which would change the search's path."""
        path = self.sweep.root / folder
        return (path / "summary.json").exists() and Run(path).status in ("done", "failed")

    def _value(self, name: str, run: Run) -> Any:
        if name not in self.functions:
            return run.results.get(name)
        value = self.functions[name](run)
        if type(value).__module__ == "numpy" and value.size == 1:
            value = value.item()
        if isinstance(value, bool):  # as 0, False would meet a requirement
            return 1.0 if value else -1.0
        if value is not None and not isinstance(value, numbers.Real):
            raise InputError(f"the function {name} gives a {type(value).__name__}; return a number")
        return float(value) if value is not None and math.isfinite(value) else None

    def _judge(self, point: Array, row: dict[str, Any], folder: str) -> tuple[Design, Trial | None]:
        run, goal = RunWithCase(self.sweep.root / folder, self.base.laws), self.problem.result
        if run.status != "done":
            return Design(row, "failed", folder, message=run.summary.get("error", "")), None
        names = [goal, *(requirement.result for requirement in self.requirements)]
        results: dict[str, Any] = {name: self._value(name, run) for name in names}
        if lacking := [name for name in names if not isinstance(results[name], int | float)]:
            message = f"its results have no number {lacking[0]}"
            if lacking[0] in self.functions:
                message = f"the function {lacking[0]} gives no finite number"
            return Design(row, "failed", folder, message=message), None
        slacks = np.array([needed.slack(results[needed.result]) for needed in self.requirements])
        analysis = MODELS[run.model].analysis
        errors_of = getattr(analysis, "RESIDUALS", {}).get(goal)
        errors = errors_of(run) if errors_of and not self.problem.maximize else None
        steadier = run.results.get(getattr(analysis, "STEADIER", {}).get(goal, goal), results[goal])
        objective = float(steadier) * (-1 if self.problem.maximize else 1)
        if errors is not None:  # they may hold rows that the result leaves out
            objective = float(np.sqrt(np.nanmean(errors**2)))
        status = "feasible" if (slacks >= 0).all() else "infeasible"
        design = Design(row, status, folder, results, "; ".join(run.warnings))
        return design, Trial(point, objective, slacks, errors)


def _key(row: dict[str, Any]) -> str:
    return json.dumps(row)
