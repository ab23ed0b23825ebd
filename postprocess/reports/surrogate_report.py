"""A surrogate's table and report: how well it predicts, and what each result depends on."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.base.files import write_text
from joulefem.base.folder import RunFolder
from joulefem.base.tables import write_table
from joulefem.postprocess import labels, units
from joulefem.postprocess.reports.run_report import drawn, notes_of, render
from joulefem.postprocess.reports.sweep_report import Row, opening_of_rows
from joulefem.postprocess.surrogate import Surrogate

METHODS = ("linear", "polynomial", "support_vector", "kernel_ridge", "gaussian_process")
_MOST_PANELS = 6


def write(
    surrogate: Surrogate,
    model: Any,
    warnings: Sequence[str],
    folder: RunFolder,
    plots: bool,
    rows: Sequence[Row] = (),
) -> None:
    fits = surrogate.fits.values()
    columns: dict[str, list[Any]] = {"result": list(surrogate.fits)}
    for name in ("method", "held_out_error", "held_out_max_error"):
        columns[name] = [getattr(fit, name) for fit in fits]
    columns |= {f"cv_error_{m}": [fit.cross_validation.get(m) for fit in fits] for m in METHODS}
    for number, key in enumerate(surrogate.keys):
        columns[f"influence_{key}"] = [fit.influence[number] for fit in fits]
    write_table(folder.own("surrogate.csv"), columns)
    varying = [name for name, fit in surrogate.fits.items() if fit.held_out]
    leading = [name for name in model.analysis.HEADLINE if name in varying]
    shown = (leading or varying)[:_MOST_PANELS]
    pictures = [
        drawn(folder, file, caption, partial(draw, surrogate, shown))
        for file, draw, caption in (_FIGURES if plots and shown else ())
    ]
    page = render(
        "surrogate.html",
        title=model.title,
        opening=opening_of_rows(model.analysis, rows, folder.root, plots),
        surrogate=surrogate,
        leading=shown,
        methods=METHODS,
        notes=notes_of(model.analysis),
        warnings=warnings,
        pictures=pictures,
    )
    write_text(folder.own("surrogate.html"), page)


def _draw_held_out(surrogate: Surrogate, names: list[str], path: Path) -> None:
    from joulefem.postprocess.plots import panels

    with panels(path, len(names)) as grid:
        for axes, name in zip(grid, names, strict=True):
            solved, predicted = np.array(surrogate.fits[name].held_out)
            unit = units.unit_of(name, solved)
            axes.axhline(0, color="0.5", lw=1)
            axes.plot(unit.of(solved), (predicted - solved) / unit.size, "o", ms=4)
            axes.locator_params(axis="x", nbins=4)
            axes.set_xlabel(unit.label(f"Solved {labels.words_of(name)}"))
            axes.set_ylabel(unit.for_differences.label("Predicted − solved"))


def _draw_response(surrogate: Surrogate, names: list[str], path: Path) -> None:
    from joulefem.postprocess.plots import panels

    fit, samples = surrogate.fits[names[0]], surrogate.samples
    strongest = np.argsort(fit.influence)[::-1][:_MOST_PANELS]
    unit = units.unit_of(names[0], np.array(fit.held_out))
    with panels(path, len(strongest)) as grid:
        for axes, column in zip(grid, strongest, strict=True):
            given = surrogate.inputs[column]
            choices = given.axis.choices
            is_wide = 0 < 100 * given.low <= given.high
            spaced = np.geomspace if is_wide else np.linspace
            along = spaced(given.low, given.high, len(choices) or 200)
            others = np.unique(np.where(np.arange(samples.shape[1]) == column, 0, samples), axis=0)
            for other in others[np.unique(np.linspace(0, len(others) - 1, 12).astype(int))]:
                points = np.tile(other, (len(along), 1))
                points[:, column] = along
                values = unit.of(fit.at(surrogate.inputs, points, samples))
                axes.plot(along, values, "o" if choices else "-", color="C0", alpha=0.6, lw=1)
            axes.set(
                xlabel=labels.literal(given.axis.label), ylabel=units.axis_label(names[0], unit)
            )
            axes.set_xscale("log" if is_wide else "linear")
            if choices:
                texts = [labels.literal(choice[:30]) for choice in choices]
                axes.set_xticks(along, texts, rotation=25, ha="right")


_FIGURES = (
    (
        "surrogate_response.png",
        _draw_response,
        "The prediction along each key, with the other keys as in some of the cases.",
    ),
    (
        "surrogate_held_out.png",
        _draw_held_out,
        "Errors at the held-out cases, of a model that was chosen and fitted without them.",
    ),
)
