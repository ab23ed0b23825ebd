"""A sweep's results.csv and report, from its run folders."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from joulefem.app import claim, voice
from joulefem.app.laws import Laws
from joulefem.base.errors import InputError, SolverError
from joulefem.base.files import write_text
from joulefem.base.folder import RunFolder
from joulefem.base.tables import write_table
from joulefem.batch.columns import Column, cell_of, reduced
from joulefem.batch.place import RunWithCase
from joulefem.batch.states import State, states_of
from joulefem.batch.sweep import Sweep, write_sweep
from joulefem.models import find_model
from joulefem.postprocess import labels
from joulefem.postprocess.reports import convergence_report, optimization_report, sweep_report
from joulefem.postprocess.reports.run_report import leading_names
from joulefem.postprocess.run import Run


def gather(sweep: Sweep, plots: bool) -> list[State]:
    """The sweep's folder must be locked."""
    try:
        states = states_of(sweep.root, sweep.folders)
    except SolverError:  # a controller that is down must not cost the table
        states = states_of(sweep.root, sweep.folders, ask_slurm=False)
    rows = rows_of(sweep, states, warn=True)
    columns = {
        name: list(map(_cell, cells)) if name in rows[0].values else cells
        for name, cells in columns_of(sweep, rows).items()
    }
    folder, model = RunFolder(sweep.root), find_model(sweep.model, sweep.root)
    write_table(folder.own("results.csv"), columns)
    if sweep.purpose == "convergence":
        page = convergence_report.write(sweep.name, model, rows, folder, plots)
    elif sweep.purpose == "optimization":
        page = optimization_report.write(model, folder, plots)
    else:
        page = sweep_report.write(sweep.name, model, rows, folder, plots, list(sweep.columns))
    write_text(folder.own("report.html"), page)
    return states


def columns_of(sweep: Sweep, rows: list[sweep_report.Row]) -> dict[str, list[Any]]:
    names = dict.fromkeys([*(name for row in rows for name in row.results), *sweep.columns])
    columns = {key: [row.values[key] for row in rows] for key in rows[0].values}
    for name in dict.fromkeys(name for member in sweep.members for name in member.remarks):
        columns[name] = [member.remarks.get(name, "") for member in sweep.members]
    columns["status"] = [row.status for row in rows]
    # A result may bear a varied key's name, whose value a case without results must still show.
    columns |= {n: [row.results.get(n, row.values.get(n)) for row in rows] for n in names}
    return columns | {"folder": [r.folder for r in rows], "message": [r.message for r in rows]}


def headline_of(sweep: Sweep, rows: list[sweep_report.Row]) -> list[str]:
    results = [row.results for row in rows]
    leading = leading_names(find_model(sweep.model, sweep.root).analysis, results)
    return [name for name in (*leading, *sweep.columns) if any(name in each for each in results)]


def with_columns(sweep: Sweep, columns: Mapping[str, Column], laws: Laws) -> Sweep:
    """In the locked folder. A function's values are kept, since the function cannot be."""
    kept = dict(sweep.columns)
    for name, column in columns.items():
        if column is None:
            kept.pop(name, None)
        else:
            kept[name] = (
                column if isinstance(column, str) else _values(sweep, name, column, True, laws)
            )
    if kept != sweep.columns:
        write_sweep(sweep := replace(sweep, columns=kept))
    return sweep


def _values(sweep: Sweep, name: str, column: Column, warn: bool, laws: Laws) -> dict[str, Any]:
    """By folder, of the cases that are done."""
    values, faults = {}, []
    for member in sweep.members:
        if claim.is_done(root := sweep.root / member.folder):
            try:
                run = RunWithCase(root, laws)
                value = cell_of(column, run) if callable(column) else reduced(str(column), run)
                values[member.folder] = value
            except (ValueError, OSError) as error:
                faults.append(error)
    if faults and warn:
        voice.warn(f"the column {name} is empty in {len(faults)} case(s): {faults[0]}")
    return values


def rows_of(sweep: Sweep, states: list[State], warn: bool = False) -> list[sweep_report.Row]:
    added = {
        name: column if isinstance(column, dict) else _values(sweep, name, column, warn, {})
        for name, column in sweep.columns.items()
    }
    rows, analysis = [], find_model(sweep.model, sweep.root).analysis
    uncertainties: Callable[[Run], dict[str, float]]
    uncertainties = getattr(analysis, "uncertainties", lambda _: {})
    for member, state in zip(sweep.members, states, strict=True):
        try:
            run = Run(sweep.root / member.folder)
            results, warnings = labels.without_long_series(run.results), run.warnings
            inputs, spreads = run.summary["inputs"], uncertainties(run)
        except InputError:
            results, warnings, inputs, spreads = {}, [], {}, {}
        if state.name == "done":
            results |= {name: cells.get(member.folder) for name, cells in added.items()}
        values = {key: inputs.get(key) if v is None else v for key, v in member.values.items()}
        message = "; ".join(filter(None, [state.reason, *warnings]))
        rows.append(sweep_report.Row(member.folder, values, state.name, results, message, spreads))
    return rows


def is_gathered(sweep: Sweep) -> bool:
    """Whether results.csv is newer than everything that it is made from."""
    sources = [sweep.root / "sweep.json", *(folder / "summary.json" for folder in sweep.folders)]
    try:
        return (sweep.root / "results.csv").stat().st_mtime >= max(
            p.stat().st_mtime for p in sources
        )
    except OSError:
        return False


def _cell(value: object) -> object:
    return labels.format_value(value) if isinstance(value, list | dict | bool) else value
