"""The report: one HTML page that needs no other file."""

import base64
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import jinja2

from joulefem.base.files import atomic
from joulefem.base.folder import RunFolder
from joulefem.postprocess import labels, units
from joulefem.postprocess.figure import SKETCH
from joulefem.postprocess.run import Run

COMPARISON_MARK = b"<title>Comparison of "
_LONGEST_LABEL, _FEW_POINTS = 40, 30
_NIL = 1e-6


@dataclass(frozen=True)
class Picture:
    caption: str
    content: bytes
    file: str = ""

    @property
    def address(self) -> str:
        kind = "gif" if self.content.startswith(b"GIF") else "png"
        return f"data:image/{kind};base64,{base64.b64encode(self.content).decode()}"


@dataclass(frozen=True)
class Opening:
    """What a report begins with."""

    lines: Mapping[str, str]
    picture: Picture | None = None
    of: str = ""
    """Which of several runs it describes."""


def opening_of(analysis: Any, run: Run, plots: bool, of: str = "", **more: str) -> Opening:
    """For a report on several runs. `more` are further lines."""
    picture = None
    if plots and run.status == "done":
        with suppress(OSError):  # a mesh that was cleared away must not cost the report
            picture = rendered("The device.", partial(analysis.sketch, run))
    return Opening(
        description_of(analysis, run) | {k: v for k, v in more.items() if v}, picture, of
    )


def rendered(caption: str, draw: Callable[[Path], object]) -> Picture:
    """A picture that is kept in the page alone."""
    with tempfile.TemporaryDirectory() as folder:
        draw(path := Path(folder, "picture.png"))
        return Picture(caption, path.read_bytes())


def drawn(folder: RunFolder, file: str, caption: str, draw: Callable[[Path], object]) -> Picture:
    """A picture that is also kept under the folder's figures/."""
    with atomic(path := folder.own(f"figures/{file}")) as unfinished:
        draw(unfinished)
    return Picture(caption, path.read_bytes())


def leading_names(analysis: Any, runs: Sequence[Mapping[str, Any]]) -> list[str]:
    """The headline for these runs' results. One that is nil in all gives way to its stand-in."""

    def greatest(name: str) -> float:
        return max((abs(results.get(name) or 0.0) for results in runs), default=0.0)

    stand_ins = getattr(analysis, "STAND_INS", {}).items()
    swaps = {name: other for name, other in stand_ins if greatest(name) < _NIL * greatest(other)}
    return [swaps.get(name, name) for name in analysis.HEADLINE]


def headline_of(analysis: Any, results: Mapping[str, Any]) -> dict[str, Any]:
    names = leading_names(analysis, [results])
    return {name: results[name] for name in names if results.get(name) is not None}


def description_of(analysis: Any, run: Run) -> dict[str, str]:
    """What was simulated: the device, its dimensions and the conditions."""
    lines = analysis.describe(run) if run.summary.get("inputs") else {}
    origin = run.summary.get("fingerprint") or {}
    lines["Own laws"] = ", ".join(origin.get("laws", ()))
    lines["Begun from"] = "the state of an earlier solve" * ("start" in origin)
    return {subject: text for subject, text in lines.items() if text}


def notes_of(analysis: Any) -> Sequence[str]:
    return getattr(analysis, "NOTES", ())


def joined_warnings(warnings: Iterable[tuple[str, Sequence[str]]]) -> list[str]:
    """Of named runs: each text once, with the names of those that have it."""
    names: dict[str, list[str]] = {}
    for name, texts in warnings:
        for text in texts:
            names.setdefault(text, []).append(name)
    return [f"{text} ({', '.join(having)})" for text, having in names.items()]


def run_page(
    run: Run, title: str, analysis: Any, pictures: Sequence[Picture], problems: Sequence[str]
) -> str:
    results = labels.abridged(run.results)
    sketch = next((picture for picture in pictures if picture.file == SKETCH), None)
    return render(
        "run.html",
        opening=Opening(description_of(analysis, run), sketch),
        title=title,
        summary=run.summary | {"results": results},
        headline=headline_of(analysis, results),
        meanings={name: labels.meaning_of(name, analysis.RESULTS) or "" for name in results},
        notes=notes_of(analysis),
        warnings=[*run.warnings, *problems],
        pictures=[picture for picture in pictures if picture is not sketch],
    )


def comparison_page(runs: Sequence[Run], analyses: Mapping[str, Any], plots: bool = True) -> str:
    names = [run.folder.resolve().name for run in runs]
    if len(set(names)) < len(names):
        names = [str(run.folder) for run in runs]
    named = list(zip(names, runs, strict=True))
    inputs = _side_by_side([run.summary.get("inputs", {}) for run in runs])
    pictures = []
    for model, analysis in analyses.items():
        alike = {name: run for name, run in named if (run.model, run.status) == (model, "done")}
        title, legend = "", list(alike)
        if all(map(str.isdecimal, alike)):  # a sweep's folders, whose names say nothing
            title, legend = legend_of(legend, [run.summary["inputs"] for run in alike.values()])
        for table, x, y in getattr(analysis, "CURVES", ()) if plots else ():
            having = zip(legend, alike.values(), strict=True)
            if curves := {name: run.tables[table] for name, run in having if table in run.tables}:
                pictures.append(overlay(with_derived(analysis, curves, x), x, y, title))
    leading = [
        name
        for model, analysis in analyses.items()
        for name in leading_names(analysis, [run.results for run in runs if run.model == model])
        if any(run.results.get(name) is not None for run in runs)
    ]
    results = _results_side_by_side([labels.abridged(run.results) for run in runs])
    first = opening_of(analyses[runs[0].model], runs[0], plots, f"the first run, {names[0]}")
    return render(
        "comparison.html",
        runs=named,
        warnings=joined_warnings((name, run.warnings) for name, run in named),
        opening=first,
        headline={name: results[name] for name in leading},
        results=results,
        inputs={key: row for key, row in inputs.items() if len(set(row)) > 1},
        pictures=pictures,
    )


def _side_by_side(tables: Sequence[Mapping[str, Any]]) -> dict[str, list[str]]:
    keys = dict.fromkeys(key for table in tables for key in table)
    return {key: [labels.as_printed(table.get(key, "")) for table in tables] for key in keys}


def _results_side_by_side(tables: Sequence[Mapping[str, Any]]) -> dict[str, list[str]]:
    names = dict.fromkeys(name for table in tables for name in table)
    return {
        name: [units.common_unit(name, tables).text(table.get(name, ""), 5) for table in tables]
        for name in names
    }


def with_derived(
    analysis: Any, curves: dict[str, dict[str, Any]], column: str
) -> dict[str, dict[str, Any]]:
    """The tables with that column, if it is one that follows from their others."""
    derive = getattr(analysis, "DERIVED", {}).get(column)
    return {name: t | {column: derive(t)} if derive else t for name, t in curves.items()}


def legend_of(folders: list[str], inputs: Sequence[Mapping[str, Any]]) -> tuple[str, list[str]]:
    """A title and a name for each run: the values that differ, or if those are long its folder."""
    differing = {key: row for key, row in _side_by_side(inputs).items() if len(set(row)) > 1}
    names = [", ".join(values) for values in zip(*differing.values(), strict=True)]
    if len(set(names)) < len(folders) or any(len(name) > _LONGEST_LABEL for name in names):
        return "folder", folders
    return ", ".join(differing), names


def overlay(curves: dict[str, dict[str, Any]], x: str, y: str, title: str = "") -> Picture:
    """Two columns of each named table. `title` heads the legend."""
    from joulefem.postprocess.plots import chart, legend_below, line_style

    across, up = (units.common_unit(name, curves.values()) for name in (x, y))

    def draw(path: Path) -> None:
        with chart(path, size=(8, 5)) as axes:
            for number, columns in enumerate(curves.values()):
                marker = "o" if len(columns[x]) <= _FEW_POINTS else ""
                points = across.of(columns[x]), up.of(columns[y])
                axes.plot(*points, ls=line_style(number), marker=marker, ms=4)
            axes.set(xlabel=units.axis_label(x, across), ylabel=units.axis_label(y, up))
            if not any((across.of(columns[x]) % 1).any() for columns in curves.values()):
                axes.locator_params(axis="x", integer=True, min_n_ticks=1)
            legend_below(axes.figure, axes.lines, list(curves), title)

    return rendered(f"Each run's {labels.words_of(y)} against {labels.words_of(x)}.", draw)


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"value": labels.format_value, "words": labels.words_of}
    environment.filters |= {"percent": labels.percent, "rounded": labels.rounded}
    environment.filters |= {"printed": labels.as_printed, "unbroken": labels.unbroken}
    environment.globals |= {"shown": units.shown, "unit_of": units.unit_of}
    return environment.get_template(template).render(values)
