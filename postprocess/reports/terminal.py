"""The rows that commands print.

A result's name ends in its SI unit, so the SI number stands next to it, where scripts look for it.
The value in the field's unit follows.
"""

from collections.abc import Mapping
from typing import Any

from joulefem.postprocess import labels, units
from joulefem.postprocess.convergence import Estimate

Rows = list[tuple[str, str]]


def result_rows(results: Mapping[str, Any]) -> Rows:
    return [(name, result_text(name, value)) for name, value in labels.abridged(results).items()]


def result_text(name: str, value: Any, error: float | None = None) -> str:
    plain = labels.format_value(value)
    if not units.is_number(value):
        return plain
    has_unit = units.unit_of(name).symbol
    if error:
        shown = units.shown_with_error(name, value, error) if has_unit else f"± {error:.2g}"
        return f"{plain:11}  {shown}"
    return f"{plain:11}  {units.shown(name, value)}" if has_unit else plain


def estimate_rows(estimates: Mapping[str, Estimate]) -> Rows:
    return [(name, _estimate_text(name, found)) for name, found in estimates.items()]


def _estimate_text(name: str, found: Estimate) -> str:
    if not units.is_number(found.fine):
        return f"{labels.format_value(found.fine):13}  {found.convergence}"
    unit, bar = units.unit_of(name, found.fine), found.error_bar
    if found.observed_order and bar:
        verdict = (
            f"{units.shown_with_error(name, found.fine, bar)}, order {found.observed_order:.1f}"
        )
    elif found.is_doubtful and bar:
        value = unit.text(found.fine, unit.digits(found.fine, bar))
        verdict = f"{value}, spread {unit.error(bar)}, not monotonic: {found.convergence}"
    else:
        verdict = f"{unit.text(found.fine)}, {found.convergence}"
    return f"{found.fine:<13.7g}  {verdict}"
