"""An optimisation's record, optimization.json, and the table and report made from it."""

import json
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.base.errors import InputError
from joulefem.base.files import write_text
from joulefem.base.folder import RunFolder
from joulefem.base.tables import write_table
from joulefem.postprocess import fit, labels, units
from joulefem.postprocess.reports.run_report import (
    Picture,
    drawn,
    headline_of,
    notes_of,
    opening_of,
    render,
)
from joulefem.postprocess.reports.sweep_report import axis_of
from joulefem.postprocess.run import Run

RECORD, FORMAT_VERSION = "optimization.json", 1
_MOST_ROWS = 1000


@dataclass(frozen=True)
class Design:
    values: dict[str, Any]
    status: str
    """"feasible", "infeasible" (it breaks a requirement), "failed" or "impossible"."""
    folder: str = ""
    results: dict[str, float] = field(default_factory=dict)
    """The goal's, and those of the requirements."""
    message: str = ""


@dataclass
class Record:
    name: str
    model: str
    problem: dict[str, Any]
    start: list[float]
    digest: str
    """Of the case that is varied."""
    most_solves: int = 300
    tolerance: float = 1e-3
    outcome: str = "unfinished"
    """Or "converged", "out of solves" or "failed"."""
    best: int | None = None
    """Its place among the designs. If none is feasible, that of the nearest."""
    standard_errors: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    designs: list[Design] = field(default_factory=list)
    own_folder: str = ""
    """The run of the case as it was given, if there is one. For a fit, that is "before"."""

    @classmethod
    def read(cls, root: Path) -> "Record":
        path = root / RECORD
        try:
            stored = json.loads(path.read_bytes())
            if stored.pop("format_version") > FORMAT_VERSION:
                raise InputError(f"{path} has a newer format; upgrade joulefem to open it")
            designs = [Design(**design) for design in stored["designs"]]
            folders = [stored.get("own_folder"), *(design.folder for design in designs)]
            if any(name and not name.removeprefix("cases/").isdecimal() for name in folders):
                raise ValueError("a design lies outside cases/")
            return cls(**stored | {"designs": designs})
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path} cannot be read ({error}); start over with --force") from None

    def write(self, folder: RunFolder) -> None:
        stored = {"format_version": FORMAT_VERSION} | asdict(self)
        write_text(folder.own(RECORD), json.dumps(stored, indent=1) + "\n")


def write(model: Any, folder: RunFolder, plots: bool) -> str:
    """Write optimization.csv and the figures, and return the page."""
    record = Record.read(folder.root)
    designs, pictures = record.designs, []
    best = None if record.best is None else designs[record.best]
    if designs:
        names = best.results if best else [record.problem["result"]]
        columns = {key: [design.values[key] for design in designs] for key in designs[0].values}
        columns["status"] = [design.status for design in designs]
        columns |= {name: [design.results.get(name) for design in designs] for name in names}
        columns["folder"] = [design.folder for design in designs]
        columns["message"] = [design.message for design in designs]
        write_table(folder.own("optimization.csv"), columns)
    run = Run(folder.root / best.folder) if best else None
    is_fit = record.problem["result"] in getattr(model.analysis, "RESIDUALS", {})
    start = _start(record, folder.root)
    if plots and best and run:
        if is_fit and "measurement" in run.tables:  # it may have been cleared away
            pictures.append(_before_and_after(model.analysis, start, run, folder))
        caption = "The goal in order, and against each key."
        pictures.append(drawn(folder, "search.png", caption, partial(_draw, record, best)))
        first = next(figure for figure in model.figures(run) if figure.curve)
        if not is_fit and (path := run.folder / "figures" / first.file).exists():
            pictures.append(Picture(f"{first.caption} From {best.folder}.", path.read_bytes()))
    return render(
        "optimization.html",
        title=model.title,
        opening=opening_of(model.analysis, run, plots, best.folder) if best and run else None,
        goal_unit=units.common_unit(record.problem["result"], (d.results for d in designs)),
        record=record,
        is_fit=is_fit,
        before={key: _value_in(start, record, key) for key in best.values}
        if best and start
        else {},
        goal_before=start.results.get(record.problem["result"]) if start else None,
        best=best,
        results=headline_of(model.analysis, run.results if run else {}),
        notes=notes_of(model.analysis),
        warnings=[*record.warnings, *(run.warnings if run else [])],
        counts=Counter(design.status for design in designs),
        designs=designs[:_MOST_ROWS],
        pictures=pictures,
    )


def _start(record: Record, root: Path) -> Run | None:
    """The run of the case as it was given, or else that of the search's first design."""
    first = record.designs[0].folder if record.designs else ""
    with suppress(InputError):
        if (name := record.own_folder or first) and (run := Run(root / name)).status == "done":
            return run
    return None


def _value_in(start: Run, record: Record, key: str) -> Any:
    """Nothing for a value outside the range that the case takes from a parameter file."""
    place = f"cases/{start.store.root.name}"
    if design := next((design for design in record.designs if design.folder == place), None):
        return design.values[key]
    inputs = start.summary["inputs"]
    if key in inputs:
        return inputs[key]
    for part in key.split("."):
        inputs = inputs.get(part, "") if isinstance(inputs, dict) else ""
    return inputs


def _before_and_after(analysis: Any, start: Run | None, best: Run, folder: RunFolder) -> Picture:
    start = start if start and "measurement" in start.tables else None
    runs = {"Before": start, "After": best} if start else {"After": best}
    compared = {name: analysis.compared(run) for name, run in runs.items()}
    before = f"before the fit (cases/{start.store.root.name}) and " if start else ""
    caption = (
        f"The measurement against the run {before}after the fit. A residual is solved less "
        "measured; a pattern in it is what the fitted keys cannot explain."
    )
    return drawn(folder, "fit.png", caption, partial(fit.draw, compared))


def _draw(record: Record, best: Design, path: Path) -> None:
    from joulefem.postprocess.plots import COLOURS, panels

    goal, solved = record.problem["result"], [design for design in record.designs if design.results]
    values = np.array([design.results[goal] for design in solved])
    unit = units.unit_of(goal, values)
    values = unit.of(values)
    feasible = np.array([design.status == "feasible" for design in solved])
    order = np.arange(1.0, len(solved) + 1)
    across = [(order, "Design solved")]
    for key in best.values:
        positions, label, _ = axis_of(key, [design.values[key] for design in solved])
        across.append((np.array(positions), labels.literal(label)))
    with panels(path, len(across)) as grid:
        better = np.fmax if record.problem["maximize"] else np.fmin
        so_far = better.accumulate(np.where(feasible, values, np.nan))
        grid[0].step(order, so_far, where="post", color=COLOURS[1], lw=1, label="best so far")
        for axes, (x, label) in zip(grid, across, strict=True):
            axes.plot(x[feasible], values[feasible], "o", ms=4, color=COLOURS[0], label="feasible")
            if not feasible.all():
                broken = x[~feasible], values[~feasible]
                axes.plot(*broken, "x", ms=4, color="0.6", label="breaks a requirement", zorder=1)
            at = solved.index(best)
            name = "best" if best.status == "feasible" else "nearest"
            axes.plot(x[at], values[at], "*", ms=13, color=COLOURS[1], label=name)
            axes.set(xlabel=label, ylabel=units.axis_label(goal, unit))
            axes.locator_params(axis="x", integer=not (x % 1).any())
            if not record.problem["maximize"] and 0 < 30 * values.min() < values.max():
                axes.set_yscale("log")
            if axes is not grid[0] and 0 < 30 * x.min() < x.max():
                axes.set_xscale("log")
        legend = grid[0].get_legend_handles_labels()
        grid[0].figure.legend(*legend, loc="outside lower center", ncols=4)
