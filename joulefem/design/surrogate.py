"""Fitting a surrogate to the finished cases of a sweep."""

import hashlib
import importlib.util
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from joulefem.app import claim, console, voice
from joulefem.base.errors import InputError, suggest
from joulefem.base.files import write_text
from joulefem.base.folder import RunFolder
from joulefem.base.tables import Array
from joulefem.batch.gather import rows_of
from joulefem.batch.states import states_of
from joulefem.batch.sweep import Sweep, is_sweep, open_sweep
from joulefem.models import find_model
from joulefem.postprocess.reports import surrogate_report
from joulefem.postprocess.reports.axis import Axis
from joulefem.postprocess.reports.sweep_report import Row
from joulefem.postprocess.surrogate import FILE, POOR_ERROR, Input, Surrogate, read_surrogate

_FEWEST_CASES, _MOST_CASES = 6, 1000


def fit_sweep(root: Path, wanted: Sequence[str], plots: bool, force: bool) -> Surrogate:
    """Results that an earlier call fitted to the same cases are kept."""
    if importlib.util.find_spec("sklearn") is None:
        raise InputError("fitting needs scikit-learn; install it with `pip install scikit-learn`")
    if not is_sweep(root):
        raise InputError(f"{root} holds no sweep; name a folder that `joulefem sweep` wrote")
    with claim.locked(root):
        sweep, folder = open_sweep(root), RunFolder(root)
        if sweep.purpose == "optimization":
            raise InputError(
                f"{root} holds a search, whose designs crowd about the best and so cannot test a "
                "fit; sample the ranges with `joulefem sweep --samples N`"
            )
        rows, unsolved, warnings = _finished(sweep)
        inputs, positions = _inputs(rows)
        columns = _results(rows, wanted)
        from joulefem.design.selection import fit_result

        content = repr([(row.values, row.results) for row in rows]).encode()
        digest = hashlib.sha256(content).hexdigest()[:20]
        surrogate = Surrogate(sweep.name, sweep.model, digest, inputs, positions)
        with suppress(InputError):
            if not force and (earlier := read_surrogate(root)).digest == digest:
                surrogate = earlier
        surrogate.unsolved = list(_positions(inputs, unsolved))
        if warned := [row.message for row in rows if row.message]:
            surrogate.warning = f"{len(warned)} case(s) of the sweep warn, such as: {warned[0]}"
            warnings.append(surrogate.warning)
        missing = [name for name in columns if name not in surrogate.fits]
        with console.progress() as show:
            for number, name in enumerate(missing):
                show(number / len(missing), f"fitting {name}")
                surrogate.fits[name] = fit_result(inputs, positions, columns[name])
                write_text(folder.own(FILE), surrogate.as_json())
        write_text(folder.own(FILE), surrogate.as_json())
        model = find_model(sweep.model, root)
        warnings += _warnings(surrogate, wanted or model.analysis.HEADLINE)
        surrogate_report.write(surrogate, model, warnings, folder, plots, rows)
    for warning in warnings:
        voice.warn(warning)
    return surrogate


def _finished(sweep: Sweep) -> tuple[list[Row], list[Row], list[str]]:
    """The cases to fit, those that are not done, and warnings."""
    states = states_of(sweep.root, sweep.folders, ask_slurm=False)
    rows = {row.folder: row for row in rows_of(sweep, states)}.values()
    done, warnings = [row for row in rows if row.status == "done"], []
    if len(done) < _FEWEST_CASES:
        raise InputError(
            f"{sweep.root} has {len(done)} finished case(s), and a fit that can be tested needs "
            f"{_FEWEST_CASES}; let the sweep finish, or give it more values"
        )
    if len(done) < len(rows):
        warnings.append(
            f"{len(rows) - len(done)} of {len(rows)} cases are not done and are left out; "
            "near them the predictions are untested"
        )
    if len(done) > _MOST_CASES:
        warnings.append(f"{_MOST_CASES} of the {len(done)} cases are used, drawn at random")
        done = [done[i] for i in np.random.RandomState(0).permutation(len(done))[:_MOST_CASES]]
    return done, [row for row in rows if row.status != "done"], warnings


def _positions(inputs: Sequence[Input], rows: Sequence[Row]) -> Iterator[list[float]]:
    for row in rows:
        with suppress(ValueError):  # a choice that no finished case has is refused anyway
            yield [given.axis.position(row.values[given.axis.key]) for given in inputs]


def _inputs(rows: Sequence[Row]) -> tuple[list[Input], Array]:
    inputs, columns = [], []
    for key in rows[0].values:
        values = [row.values[key] for row in rows]
        axis = Axis.of(key, values)
        column = np.array([axis.position(value) for value in values], float)
        if np.ptp(column):
            inputs.append(Input(axis, float(column.min()), float(column.max())))
            columns.append(column)
    if not inputs:
        raise InputError("the finished cases are all alike; vary a key")
    return inputs, np.column_stack(columns)


def _results(rows: Sequence[Row], wanted: Sequence[str]) -> dict[str, Array]:
    """NaN where a case lacks a result."""
    columns = {}
    for name in dict.fromkeys(name for row in rows for name in row.results):
        values = [row.results.get(name) for row in rows]
        column = np.array([v if type(v) in (int, float) else np.nan for v in values], float)
        if np.isfinite(column).sum() >= _FEWEST_CASES:
            columns[name] = column
    for name in wanted:
        if name not in columns:
            raise InputError(
                f"--result {name} is not a number in {_FEWEST_CASES} cases or more; "
                f"{suggest(name, columns)}"
            )
    return {name: columns[name] for name in wanted or columns}


def _warnings(surrogate: Surrogate, chief: Sequence[str]) -> list[str]:
    warnings = [text for _, text in surrogate.blind_spots.values()]
    for name, fit in surrogate.fits.items():
        if fit.lacking:
            warnings.append(f"{name} does not exist in {len(fit.lacking)} case(s), nor near them")
        if name in chief and fit.error > POOR_ERROR:
            warnings.append(f"{name} is predicted to {fit.error:.0%} only; sweep more cases")
    return warnings
