"""What `joulefem predict` prints."""

from collections.abc import Sequence
from pathlib import Path

from joulefem.app import console
from joulefem.app.overrides import parse_overrides
from joulefem.base.tables import format_rows
from joulefem.batch.plan import plan_rows, refuse_set_and_varied
from joulefem.postprocess.reports.terminal import result_text
from joulefem.postprocess.surrogate import Surrogate, read_surrogate


def _opened(path: Path) -> Surrogate:
    if (surrogate := read_surrogate(path)).warning:
        console.log.warning(surrogate.warning)
    return surrogate


def values_at(path: Path, settings: Sequence[str]) -> list[tuple[str, str]]:
    """Each result's name, and its value with the error to expect if there is a known one."""
    surrogate = _opened(path)
    positions = surrogate.positions([dict(parse_overrides(settings))])
    for caution in (cautions := surrogate.cautions(positions)[0]):
        console.log.warning(caution)
    rows = []
    for name, (value,) in surrogate.results_at(positions).items():
        fit = surrogate.fits[name]
        error = fit.error * (fit.error_scale or abs(value or 0)) if not cautions else None
        rows.append((name, result_text(name, value, error)))
    return rows


def table_at(path: Path, settings: Sequence[str], vary: Sequence[str], cases: Path | None) -> str:
    """CSV with a row for each combination."""
    surrogate, fixed = _opened(path), dict(parse_overrides(settings))
    rows = plan_rows(vary, cases, may_sample=False)
    refuse_set_and_varied(settings, rows[0])
    rows = [row | fixed for row in rows]
    positions = surrogate.positions(rows)
    messages = ["; ".join(cautions) for cautions in surrogate.cautions(positions)]
    if outside := list(filter(None, messages)):
        console.log.warning(f"in {len(outside)} of {len(rows)} rows, as in this one: {outside[0]}")
    columns = {key: [row[key] for row in rows] for key in rows[0]}
    columns |= {n: v for n, v in surrogate.results_at(positions).items() if n not in columns}
    columns["message"] = messages
    return format_rows([columns, *zip(*columns.values(), strict=True)])
