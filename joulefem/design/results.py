"""What `converge`, `optimize`, `calibrate` and `surrogate` return."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from joulefem.app.case import Case
from joulefem.app.documents import unit_at
from joulefem.app.laws import Laws
from joulefem.base.errors import InputError
from joulefem.base.units import UnitError, split_quantity, to_si
from joulefem.batch.findings import Findings, Grid, Table
from joulefem.batch.place import Place
from joulefem.batch.results import Study, with_si_columns
from joulefem.batch.sweep import Sweep
from joulefem.design.problem import Variable
from joulefem.models import MODELS
from joulefem.postprocess import labels, units
from joulefem.postprocess.convergence import Estimate
from joulefem.postprocess.reports.optimization_report import Record
from joulefem.postprocess.reports.run_report import leading_names
from joulefem.postprocess.run import Run
from joulefem.postprocess.surrogate import Surrogate


class Convergence(Study):
    """`results` are those of the finest level, and `error_bars` lie either side of them."""

    def __init__(
        self, place: Place, sweep: Sweep, estimates: Mapping[str, Estimate], laws: Laws
    ) -> None:
        super().__init__(place, sweep.name, sweep.model, laws)
        self._estimates, self._folders = estimates, [member.folder for member in sweep.members]
        self.results = {name: found.fine for name, found in estimates.items()}
        self.error_bars = {n: e.error_bar for n, e in estimates.items() if e.error_bar is not None}
        self.table = Table.of_rows(
            [
                {"result": name} | asdict(found) | {"relative_error_bar": found.relative_error_bar}
                for name, found in estimates.items()
            ]
        )

    @cached_property
    def runs(self) -> list[Run]:
        """From coarse to fine."""
        return [self._run(folder) for folder in self._folders]

    def _shown(self) -> tuple[str, Grid]:
        grid = [["result", "value", "convergence"]]
        for name in leading_names(MODELS[self.model].analysis, [self.results]):
            if name in self.error_bars:
                found, value = self._estimates[name], self.results[name]
                verdict = f"order {found.observed_order:.1f}" if found.observed_order else ""
                shown = units.shown_with_error(name, value, self.error_bars[name])
                grid.append([labels.split_unit(name)[0], shown, verdict or found.convergence])
        return self._heading("Error bars", "three levels" if self.results else "queued"), grid


class Optimum(Study):
    """The best design found. `table` has a row for each design that was tried.

    `values` are as `Case.replace` takes them; `numbers` and `standard_errors` are the same in SI.
    """

    def __init__(
        self, place: Place, record: Record, variables: Sequence[Variable], laws: Laws
    ) -> None:
        super().__init__(place, record.name, record.model, laws)
        self._record, self._design = record, record.designs[record.best or 0]
        self.converged = record.outcome == "converged"
        self.values = dict(self._design.values)
        self.results = self.run.results | self._design.results
        self.numbers = {v.key: self._in_si(v, v.number(self.values[v.key])) for v in variables}
        self.standard_errors = {
            v.key: self._error(v, text)
            for v in variables
            if (text := record.standard_errors.get(v.key))
        }
        lacking = dict.fromkeys(self._design.results)
        rows = [
            d.values | {"status": d.status} | lacking | d.results | {"message": d.message}
            for d in record.designs
        ]
        columns = {name: [row[name] for row in rows] for name in rows[0]}
        columns |= {"folder": [d.folder for d in record.designs]} if place.folder else {}
        self.table = Table(with_si_columns(columns, list(self.values), self.model))

    @cached_property
    def best(self) -> Case:
        return self._run(self._design.folder).case

    @cached_property
    def run(self) -> Run:
        """Of the best design."""
        return self._run(self._design.folder)

    @cached_property
    def start(self) -> Run | None:
        """The run of the case as it was given. A fit has one, unless that case is incomplete."""
        return self._run(self._record.own_folder) if self._record.own_folder else None

    def _given(self, key: str) -> Any:
        with suppress(InputError):
            return self._run(self._record.own_folder).case[key] if self.start else None
        return None

    def _in_si(self, variable: Variable, number: float) -> float:
        text = f"{number!r} {variable.span.unit}"
        unit = variable.span.unit and unit_at(MODELS[self.model].schema, variable.key, text)
        return to_si(text, unit) if unit else number

    def _error(self, variable: Variable, text: str) -> float:
        try:
            error = split_quantity(text)[0] if variable.span.unit else float(text)
        except (UnitError, ValueError):  # it is more than the range
            return math.inf
        return self._in_si(variable, error) - self._in_si(variable, 0.0)

    def _shown(self) -> tuple[str, Grid]:
        record, start = self._record, self.start
        errors = {key: f" ± {labels.as_printed(e)}" for key, e in record.standard_errors.items()}
        grid = [["", "best", "as given"]]
        own = next((d for d in record.designs if start and d.folder == record.own_folder), None)
        for key, value in self.values.items():
            given = self._given(key)
            before = "" if given is None else labels.as_printed(labels.rounded(given))
            grid.append(
                [key, labels.as_printed(labels.rounded(value)) + errors.get(key, ""), before]
            )
        earlier: dict[str, Any] = (start.results if start else {}) | (own.results if own else {})
        for name, value in self._design.results.items():
            before = units.shown(name, earlier[name]) if name in earlier else ""
            grid.append([name, units.shown(name, value), before])
        solves = sum(bool(design.folder) for design in record.designs)
        fits = getattr(MODELS[self.model].analysis, "RESIDUALS", {})
        kind = "Fit" if record.problem["result"] in fits else "Optimum"
        heading = self._heading(kind, f"{record.outcome} after {solves} solves")
        return heading, [row if start else row[:2] for row in grid]


class FittedSurrogate(Findings, Surrogate):
    """`table` has each result's method, its errors, and the influence of each key on it."""

    def __init__(self, fitted: Surrogate, folder: Path | None) -> None:
        Surrogate.__init__(self, *(getattr(fitted, each.name) for each in fields(fitted)))
        self.folder = folder
        self.table = Table.of_rows(
            [
                {"result": name, "method": fit.method, "relative_error": fit.error}
                | {f"influence_of_{k}": s for k, s in zip(self.keys, fit.influence, strict=False)}
                for name, fit in self.fits.items()
            ]
        )

    def _shown(self) -> tuple[str, Grid]:
        rows = [[name, fit.method, labels.percent(fit.error)] for name, fit in self.fits.items()]
        heading = f"Surrogate of {self.name}, from {', '.join(self.keys)}"
        return heading, [["result", "method", "error"], *rows]
