"""A sweep's results.csv and report, from its run folders."""

from collections.abc import Callable

from joulefem.base.errors import InputError, SolverError
from joulefem.base.files import write_text
from joulefem.base.folder import RunFolder
from joulefem.base.tables import write_table
from joulefem.batch.states import State, states_of
from joulefem.batch.sweep import Sweep
from joulefem.models import find_model
from joulefem.postprocess import labels
from joulefem.postprocess.reports import convergence_report, optimization_report, sweep_report
from joulefem.postprocess.run import Run


def gather(sweep: Sweep, plots: bool) -> list[State]:
    """The sweep's folder must be locked."""
    try:
        states = states_of(sweep.root, sweep.folders)
    except SolverError:  # a controller that is down must not cost the table
        states = states_of(sweep.root, sweep.folders, ask_slurm=False)
    rows = rows_of(sweep, states)
    names = dict.fromkeys(name for row in rows for name in row.results)
    columns = {key: [_cell(row.values[key]) for row in rows] for key in rows[0].values}
    for name in dict.fromkeys(name for member in sweep.members for name in member.remarks):
        columns[name] = [member.remarks.get(name, "") for member in sweep.members]
    columns["status"] = [row.status for row in rows]
    # A result may bear a varied key's name, whose value a case without results must still show.
    columns |= {n: [row.results.get(n, row.values.get(n)) for row in rows] for n in names}
    columns |= {"folder": [row.folder for row in rows], "message": [row.message for row in rows]}
    folder, model = RunFolder(sweep.root), find_model(sweep.model, sweep.root)
    write_table(folder.own("results.csv"), columns)
    if sweep.purpose == "convergence":
        page = convergence_report.write(sweep.name, model, rows, folder, plots)
    elif sweep.purpose == "optimization":
        page = optimization_report.write(model, folder, plots)
    else:
        page = sweep_report.write(sweep.name, model, rows, folder, plots)
    write_text(folder.own("report.html"), page)
    return states


def rows_of(sweep: Sweep, states: list[State]) -> list[sweep_report.Row]:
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
