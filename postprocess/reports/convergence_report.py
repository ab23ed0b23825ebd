"""The table and the report of a case that was solved at three resolutions."""

import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.base.folder import RunFolder
from joulefem.base.tables import write_table
from joulefem.postprocess import labels, units
from joulefem.postprocess.convergence import Estimate, estimate, with_scatter
from joulefem.postprocess.reports.run_report import drawn, joined_warnings, notes_of, render
from joulefem.postprocess.reports.sweep_report import Row, opening_of_rows
from joulefem.postprocess.run import Run

KEY = "numerics.refinement"
LEVELS = ("coarse", "medium", "fine")
_COLUMNS = (*LEVELS, "observed_order", "extrapolated", "error_bar", "relative_error_bar")


def estimates_of(rows: Sequence[Row]) -> dict[str, Estimate]:
    """Empty unless all three levels are done."""
    if any(row.status != "done" for row in rows):
        return {}
    ratio = rows[2].values[KEY] / rows[1].values[KEY]
    found = {}
    for name in dict.fromkeys(name for row in rows[::-1] for name in row.results):
        coarse, medium, fine = (row.results.get(name) for row in rows)
        found[name] = estimate(coarse, medium, fine, ratio)
        if all(name in row.uncertainties for row in rows):
            found[name] = with_scatter(found[name], [row.uncertainties[name] for row in rows])
    return found


def warnings_of(rows: Sequence[Row], root: Path) -> list[str]:
    warnings = joined_warnings(
        (level, Run(root / row.folder).warnings)
        for level, row in zip(LEVELS, rows, strict=True)
        if row.status == "done"
    )
    counts = [_cells(row, root) for row in rows]
    if not all(counts):
        return warnings
    inputs = Run(root / rows[0].folder).summary["inputs"]
    if own := [key for key in inputs if f".{key}".endswith(".mesh.file")]:
        return [*warnings, f"{own[0]} cannot be refined, so the error bars leave out its error"]
    for mesh in counts[0]:
        if any(a[mesh] >= b[mesh] for a, b in itertools.pairwise(counts)):
            warnings.append(
                f"{mesh} does not gain cells at each level, so the error bars leave out its error"
            )
    return warnings


def write(name: str, model: Any, rows: Sequence[Row], folder: RunFolder, plots: bool) -> str:
    """Write convergence.csv and the figure, and return the page."""
    estimates, pictures = estimates_of(rows), []
    if estimates:
        columns: dict[str, list[Any]] = {"result": list(estimates)}
        for column in (*_COLUMNS, "convergence"):
            columns[column] = [_cell(getattr(found, column)) for found in estimates.values()]
        write_table(folder.own("convergence.csv"), columns)
    headline = {
        result: estimates[result]
        for result in model.analysis.HEADLINE
        if result in estimates and estimates[result].convergence not in ("unchanged", "differs")
    }
    if plots and headline:
        picture = partial(_draw, headline, [row.values[KEY] for row in rows])
        caption = (
            "Each result against the size of cells and steps, with the error bar of the finest "
            "value. The diamond is the extrapolation to size zero."
        )
        pictures.append(drawn(folder, "convergence.png", caption, picture))
    return render(
        "convergence.html",
        name=name,
        title=model.title,
        opening=opening_of_rows(model.analysis, rows[::-1], folder.root, plots),
        levels=[(lv, row, _cells(row, folder.root)) for lv, row in zip(LEVELS, rows, strict=True)],
        headline=headline,
        estimates=estimates,
        notes=notes_of(model.analysis),
        warnings=warnings_of(rows, folder.root),
        pictures=pictures,
    )


def _cell(value: Any) -> Any:
    return labels.format_value(value) if isinstance(value, bool) else value


def _cells(row: Row, root: Path) -> dict[str, int]:
    meshes = Run(root / row.folder).summary["meshes"] if row.status == "done" else {}
    return {name: facts["cells"] for name, facts in meshes.items()}


def _draw(estimates: Mapping[str, Estimate], refinements: list[float], path: Path) -> None:
    from joulefem.postprocess.plots import COLOURS, panels

    sizes = refinements[1] / np.array(refinements)
    with panels(path, len(estimates)) as grid:
        for axes, (name, found) in zip(grid, estimates.items(), strict=True):
            order, limit = found.observed_order, found.extrapolated
            unit = units.unit_of(name, found.fine)
            values = unit.of(np.array([found.coarse, found.medium, found.fine], dtype=float))
            axes.plot(sizes, values, "o")
            bar = (found.error_bar or 0.0) / unit.size
            axes.errorbar(sizes[2], values[2], bar, capsize=5, color=COLOURS[0])
            if order is not None and limit is not None:
                dense = np.linspace(0, sizes[0], 100)
                curve = limit + (found.coarse - limit) * (dense / sizes[0]) ** order
                axes.plot(dense, unit.of(curve), color=COLOURS[1], lw=1, zorder=1)
                axes.plot(0, unit.of(limit), "D", color=COLOURS[1])
            axes.set_title(f"order {order:.2f}" if order else found.convergence, fontsize=10)
            axes.set(xlabel="Size, relative to medium", ylabel=units.axis_label(name, unit))
            axes.set_xlim(-0.05 * sizes[0], 1.05 * sizes[0])
