"""A sweep's report: its headline results against what was varied."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.base.errors import InputError
from joulefem.base.files import atomic
from joulefem.base.folder import RunFolder
from joulefem.base.tables import read_table
from joulefem.postprocess import labels, units
from joulefem.postprocess.reports.axis import Axis
from joulefem.postprocess.reports.run_report import (
    Opening,
    Picture,
    drawn,
    leading_names,
    legend_of,
    notes_of,
    opening_of,
    overlay,
    render,
    with_derived,
)
from joulefem.postprocess.run import Run

_MOST_FIGURES, _MOST_CURVES, _MOST_ROWS = 6, 14, 1000
_FEW_VALUES = 5
_MOST_BYTES = 30e6
"""Of the tables in one overlay; a long life test would show nothing but ink."""


@dataclass(frozen=True)
class Row:
    folder: str
    values: dict[str, Any]
    status: str
    results: dict[str, Any]
    message: str
    uncertainties: dict[str, float] = field(default_factory=dict)
    """Of the results that have one."""


def write(
    name: str,
    model: Any,
    rows: Sequence[Row],
    folder: RunFolder,
    plots: bool,
    added: Sequence[str] = (),
) -> str:
    """Write the figures, and return the page. `added` names the user's own columns."""
    analysis, results = model.analysis, [row.results for row in rows]
    leading = [*leading_names(analysis, results), *added]
    headline = [n for n in leading if any(n in found for found in results)]
    pictures = (
        [*draw(rows, headline, folder), *draw_curves(rows, analysis, folder)] if plots else []
    )
    varied = "; ".join(span_of(key, [row.values[key] for row in rows]) for key in _varied(rows))
    opening = opening_of_rows(analysis, rows, folder.root, plots, Varied=varied)
    return page(name, model.title, rows, headline, pictures, notes_of(analysis), opening)


def opening_of_rows(
    analysis: Any, rows: Sequence[Row], root: Path, plots: bool, **more: str
) -> Opening | None:
    """By the first case that is done, or else the first that has a summary."""
    for row in sorted(rows, key=lambda row: row.status != "done"):
        with suppress(InputError):
            return opening_of(analysis, Run(root / row.folder), plots, row.folder, **more)
    return None


def span_of(key: str, values: list[Any]) -> str:
    """A varied key with its few values, or with the first and last of many."""
    axis = Axis.of(key, values)
    ordered = list(dict.fromkeys(map(labels.rounded, sorted(values, key=axis.position))))
    if len(ordered) <= _FEW_VALUES:
        return f"{key} = {labels.as_printed(ordered)}"
    if axis.choices:
        return f"{key}, in {len(ordered)} values"
    return f"{key} from {labels.as_printed(ordered[0])} to {labels.as_printed(ordered[-1])}"


def page(
    name: str,
    title: str,
    rows: Sequence[Row],
    headline: Sequence[str],
    pictures: Sequence[Picture],
    notes: Sequence[str],
    opening: Opening | None = None,
) -> str:
    results = [row.results for row in rows]
    shown = {
        result: units.common_unit(result, results)
        for result in headline
        if any(found.get(result) is not None for found in results)
    }
    return render(
        "sweep.html",
        name=name,
        title=title,
        opening=opening,
        counts=Counter(row.status for row in rows),
        keys=list(rows[0].values),
        headline=shown,
        spans={n: _span(unit, [found.get(n) for found in results]) for n, unit in shown.items()},
        notes=notes,
        warned=[row for row in rows if row.status == "done" and row.message],
        rows=rows[:_MOST_ROWS],
        left_out=len(rows[_MOST_ROWS:]),
        pictures=pictures,
    )


def _span(unit: units.Unit, values: list[Any]) -> str:
    if not (numbers := list(filter(units.is_number, values))):
        return ""
    low, high = unit.number(min(numbers)), unit.number(max(numbers))
    return labels.with_unit(high if low == high else f"{low} to {high}", unit.symbol)


def draw(rows: Sequence[Row], headline: Sequence[str], folder: RunFolder) -> list[Picture]:
    """A figure for each varied key, with a panel for each result."""
    done = [row for row in rows if row.status == "done"]
    names = [n for n in headline if any(type(row.results.get(n)) in (int, float) for row in done)]
    keys, pictures = _varied(done), []
    crosses = " A cross marks a case with warnings." * any(row.message for row in done)
    for number, key in enumerate(keys[:_MOST_FIGURES] if names else [], 1):
        picture = partial(_draw_against, key, [k for k in keys if k != key], done, names)
        caption = f"Results against {key}.{crosses}"
        pictures.append(drawn(folder, f"against_{number}.png", caption, picture))
    return pictures


def draw_curves(rows: Sequence[Row], analysis: Any, folder: RunFolder) -> list[Picture]:
    """A few cases' own curves over each other, named by what was varied."""
    done = [row for row in rows if row.status == "done"]
    title, names = legend_of([row.folder for row in done], [row.values for row in done])
    curves, pictures = getattr(analysis, "CURVES", ()), []
    for number, (table, x, y) in enumerate(curves if 1 < len(done) <= _MOST_CURVES else (), 1):
        paths = [folder.root / row.folder / f"{table}.csv" for row in done]
        try:
            if sum(path.stat().st_size for path in paths) > _MOST_BYTES:
                continue
            tables = dict(zip(names, map(read_table, paths), strict=True))
            tables = with_derived(analysis, tables, x)
        except (OSError, InputError):  # tables that were cleared away must not cost the report
            continue
        if all(x in columns and y in columns for columns in tables.values()):
            pictures.append(overlay(tables, x, y, title))
            with atomic(folder.own(f"figures/curves_{number}.png")) as path:
                path.write_bytes(pictures[-1].content)
    return pictures


def _varied(rows: Sequence[Row]) -> list[str]:
    keys = rows[0].values if rows else ()
    return [key for key in keys if len({str(row.values[key]) for row in rows}) > 1]


def _draw_against(
    key: str, others: list[str], rows: list[Row], names: list[str], path: Path
) -> None:
    from joulefem.postprocess.plots import legend_below, line_style, panels

    positions, label, ticks = axis_of(key, [row.values[key] for row in rows])
    curves: dict[str, list[int]] = {}
    for index in sorted(range(len(rows)), key=positions.__getitem__):
        fixed = labels.as_printed([rows[index].values[other] for other in others])
        curves.setdefault(fixed, []).append(index)
    # Samples have no common values of the other keys, and so make no curves.
    scattered = len(curves) > _MOST_CURVES or 2 * len(curves) > len(rows)
    if scattered:
        curves = {"": list(range(len(rows)))}
    warned = [index for index, row in enumerate(rows) if row.message]
    with panels(path, len(names)) as grid:
        for axes, name in zip(grid, names, strict=True):
            found = (row.results.get(name) for row in rows)
            x, y = np.array([positions, [v if type(v) in (int, float) else np.nan for v in found]])
            unit = units.unit_of(name, y)
            y = unit.of(y)
            for number, members in enumerate(curves.values()):
                style = "none" if scattered or ticks else line_style(number)
                axes.plot(x[members], y[members], marker="o", ms=4, ls=style)
            spreads = np.array([row.uncertainties.get(name, np.nan) for row in rows]) / unit.size
            if np.isfinite(spreads).any():
                axes.errorbar(x, y, spreads, fmt="none", ecolor="grey", capsize=3, lw=0.8)
            axes.plot(x[warned], y[warned], "x", color="black", ms=8, mew=0.8)
            axes.set(xlabel=labels.literal(label), ylabel=units.axis_label(name, unit))
            if ticks:
                texts = map(labels.literal, ticks)
                axes.set_xticks(range(len(ticks)), texts, rotation=25, ha="right")
            elif min(positions) > 0 and max(positions) >= 100 * min(positions):
                axes.set_xscale("log")
        if len(curves) > 1:
            lines = grid[0].lines[: len(curves)]
            legend_below(grid[0].figure, lines, list(curves), ", ".join(others))


def axis_of(key: str, values: list[Any]) -> tuple[list[float], str, list[str]]:
    """Positions and a label for a key's values, and the ticks' names if they are not numbers."""
    axis = Axis.of(key, values)
    return [axis.position(v) for v in values], axis.label, [tick[:30] for tick in axis.choices]
