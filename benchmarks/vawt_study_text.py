"""Markdown for the study's page, in which a missing or changing run always shows."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from vawt_study_runs import Point, Study, repeats

from joulefem import Run
from joulefem.cli.reference import markdown_table

CHANGING = "†"
Reading = str | Callable[[Run], Any]
"""A result's name, or a function of the run."""


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return markdown_table(header, [[minus(str(cell)) for cell in row] for row in rows])


def minus(text: str) -> str:
    return "−" + text[1:] if text.startswith("-") else text


def cell(study: Study, point: Point, value: Reading, form: str = "{}") -> str:
    if (run := study.run(point)) is None:
        return f"*{study.status(point)}*"
    found = result(study, point, value)
    text = "none" if found is None else minus(form.format(found))
    return text + CHANGING * (not repeats(run))


def result(study: Study, point: Point, value: Reading) -> Any:
    if (run := study.run(point)) is None:
        return None
    return run.results[value] if isinstance(value, str) else value(run)


def change(value: float | None, reference: float | None, digits: int = 0) -> str:
    """Such as "+4 %"; empty if either number is missing."""
    if value is None or not reference:
        return ""
    percent = round(100 * (value / reference - 1), digits)
    return minus(f"{percent:+.{digits}f} %") if percent else "0 %"


def span(values: Iterable[float], form: str, unit: str = "") -> str:
    """Such as "3.9 to 4.3"."""
    listed = list(values)
    ends = dict.fromkeys(minus(form.format(end)) for end in (min(listed), max(listed)))
    return " to ".join(ends) + unit


def label(point: Point) -> str:
    return f"{point.wind} m/s, {point.ratio:g}"


def lacking(study: Study, points: Iterable[Point]) -> str:
    """The sentence that stands in for a conclusion whose runs are not all there, or else ""."""
    names = [f"`{point.name}` ({study.status(point)})" for point in points if not study.run(point)]
    return f"**Not known:** this needs {', '.join(dict.fromkeys(names))}." if names else ""


def caveat(study: Study, points: Iterable[Point]) -> str:
    names = dict.fromkeys(f"`{p.name}`" for p in points if study.status(p) == "changing")
    return f" Of the runs behind this, {', '.join(names)} did not repeat." if names else ""
