"""An optimisation's folder: setting it up, searching in it, and writing down the best design."""

from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.app import claim, console, drawing
from joulefem.app.case import Case, case_of, draft_of
from joulefem.app.draft import Draft
from joulefem.app.failures import STOPPED
from joulefem.app.overrides import Overrides
from joulefem.base.errors import InputError, SolverError, Stopped
from joulefem.base.files import write_bytes
from joulefem.base.folder import RunFolder
from joulefem.base.tables import Array
from joulefem.base.validation import look_up
from joulefem.batch.gather import gather
from joulefem.batch.local import refuse_launcher
from joulefem.batch.place import Place
from joulefem.batch.plan import refuse_set_and_varied
from joulefem.batch.sweep import Sweep, add_case, digest_of, earlier_members
from joulefem.batch.workers import Pool
from joulefem.design.designs import Designs, OutOfSolves
from joulefem.design.problem import (
    Functions,
    Problem,
    Variable,
    check_result,
    read_requirement,
    read_variables,
    row_at,
)
from joulefem.design.search import Search, possible_sample
from joulefem.postprocess import labels
from joulefem.postprocess.reports.optimization_report import RECORD, Record
from joulefem.postprocess.run import Run

PURPOSE, BASE, BEST = "optimization", "base.toml", "best.toml"
_UNDETERMINED = 0.25  # a standard error, as a share of the range


def set_up(source: Draft, root: Path, settings: Overrides, problem: Problem, force: bool) -> None:
    """Store the problem and its case, or make sure that the folder holds these very ones."""
    refuse_launcher()
    analysis, variables = source.model.analysis, read_variables(problem.vary, source)
    if problem.result not in problem.functions:
        check_result(problem.result, "the goal", analysis.RESULTS)
    for text in problem.require:
        read_requirement(text, analysis.RESULTS, problem.functions)
    refuse_set_and_varied(settings, [variable.key for variable in variables])
    draft, own = draft_of(source, settings), None
    with suppress(InputError):  # the case may be whole only with the varied keys
        own = case_of(draft)

    def record_from(places: Sequence[float | None]) -> tuple[Record, Case]:
        """The case's own values where they lie in the ranges, and else the ranges' middles."""
        start = np.array([0.5 if place is None else place for place in places])
        base = _first_possible(draft, variables, start, problem)
        asked = {key: v for key, v in asdict(problem).items() if v or key != "functions"}
        return Record(base.name, base.model, asked, start.tolist(), digest_of(base)), base

    record, base = record_from(places := [_place_in(own, v) for v in variables])
    with claim.locked_without_jobs(root):
        if not force and earlier_members(root, PURPOSE):
            # Format 1 has folders that began without the values of a battery's parameter file.
            written = [_place_in(own, v, inherited=False) for v in variables]
            is_same = Record.read(root).start == record.start
            _refuse_if_other(root, record if is_same else record_from(written)[0])
            return
        folder = RunFolder(root)
        claim.clear(folder, force)
        _store(base, folder, BASE, "The case that `joulefem optimize` varies in this folder.")
        is_fit = problem.result in getattr(analysis, "RESIDUALS", {})
        if own and (None not in places or is_fit):
            record.own_folder = "cases/0000"  # the search's first design, or else the case below
        record.write(folder)
        if own and None in places and is_fit:
            sweep = Sweep(root, record.name, record.model, [], PURPOSE)
            add_case(sweep, own, dict.fromkeys(variable.key for variable in variables))


def search_in(
    root: Path,
    most_solves: int | None,
    tolerance: float | None,
    pool: Pool,
    functions: Functions,
    place: Place,
    plots: bool,
) -> tuple[Record, list[Variable]]:
    """Raises unless it ends with a design that meets the requirements."""
    refuse_launcher()
    if not (root / RECORD).exists():
        raise InputError(f"{root} was not written by `joulefem optimize`; name a case file")
    with claim.locked_without_jobs(root), closing(pool):
        record = Record.read(root)
        if lacking := [n for n in record.problem.get("functions", ()) if n not in functions]:
            raise InputError(
                f"{root} was searched with the Python function {lacking[0]}; to go on, give "
                "joulefem.optimize the case and its functions again"
            )
        record.most_solves = most_solves or record.most_solves
        record.tolerance = tolerance or record.tolerance
        record.write(RunFolder(root))
        sweep = Sweep(root, record.name, record.model, earlier_members(root, PURPOSE), PURPOSE)
        try:
            variables = _search(sweep, record, pool, functions)
        except Stopped:
            if sweep.members and place.folder:
                gather(sweep, plots=False)
            raise
        pool.close()
        if place.folder:
            if plots and record.best is not None:
                drawing.write_report(root / record.designs[record.best].folder, plots)
            gather(sweep, plots)
    _raise_unless_feasible(root, record, is_kept=bool(place.folder))
    return record, variables


def _search(sweep: Sweep, record: Record, pool: Pool, functions: Functions) -> list[Variable]:
    problem = Problem(**record.problem)
    base = replace(Draft.of_file(sweep.root / BASE), laws=pool.laws)
    if digest_of(case_of(base)) != record.digest:
        raise InputError(
            f"{base.path} or a file that it reads has changed since the search began; undo that, "
            "or start a new search from it with another --out"
        )
    variables, meanings = read_variables(problem.vary, base), base.model.analysis
    requirements = [read_requirement(text, meanings.RESULTS, functions) for text in problem.require]
    designs = Designs(
        sweep, base, problem, variables, requirements, pool, record.most_solves, functions
    )
    given = [sweep.root / m.folder for m in sweep.members if None in m.values.values()]
    if pool.solve([f for f in given if f.exists() and not claim.is_done(f)], lambda _: None):
        raise Stopped(STOPPED)
    spans = [variable.span for variable in variables]
    search = Search(spans, designs.is_possible, designs.solve, record.tolerance)

    def save(outcome: str) -> None:
        judged = designs.judged()
        trials = {place: trial for place, (_, trial) in enumerate(judged) if trial}
        record.outcome, record.designs = outcome, [design for design, _ in judged]
        record.best, record.warnings, record.standard_errors = None, [], {}
        if trials:
            record.best = min(trials, key=lambda place: search.rank(trials[place]))
            record.warnings += _doubts(record)
            record.warnings += _within_scatter(sweep, record, meanings)
            _remark(record, variables, trials[record.best].point, search.standard_errors)
            if (best := record.designs[record.best]).status == "feasible":
                heading = f"The best design found, with {_goal(record)}."
                _store(designs.case_of(best.values), RunFolder(sweep.root), BEST, heading)
        record.write(RunFolder(sweep.root))

    with console.progress() as show:

        def on_solved() -> None:
            save("unfinished")
            solves, most = len(sweep.members), record.most_solves
            show(
                solves / most,
                f"{solves} of at most {most} designs solved; best so far: {_goal(record)}",
            )

        designs.on_solved, start = on_solved, np.array(record.start)
        try:
            search.run(possible_sample(designs.is_possible, start, problem.samples, problem.seed))
        except OutOfSolves:
            save("out of solves")
        else:
            save("converged" if search.trials else "failed")
    return variables


def _goal(record: Record) -> str:
    if record.best is None or (best := record.designs[record.best]).status != "feasible":
        return "none that is feasible"
    return f"{record.problem['result']} = {best.results[record.problem['result']]:.6g}"


def _doubts(record: Record) -> Iterator[str]:
    solved, goal = [design for design in record.designs if design.folder], record.problem["result"]
    if record.outcome == "out of solves":
        yield (
            f"the search had not converged after {len(solved)} solves; "
            "the same command with a larger --max-solves goes on"
        )
    if failed := [design for design in solved if design.status == "failed"]:
        yield (
            f"{len(failed)} of {len(solved)} designs failed, and a better one may lie among them; "
            f"of {failed[0].folder}: {failed[0].message}"
        )
    goals = np.array([design.results[goal] for design in solved if design.results], float)
    if len(goals) > 1 and np.ptp(goals) <= 1e-9 * np.abs(goals).max():
        yield f"{goal} is the same in every design, so none is best; vary a key that changes it"


def _within_scatter(sweep: Sweep, record: Record, analysis: Any) -> Iterator[str]:
    if not hasattr(analysis, "uncertainties") or record.best is None:
        return
    goal, best = record.problem["result"], Run(sweep.root / record.designs[record.best].folder)
    steadier = analysis.STEADIER.get(goal, goal)
    if (spread := analysis.uncertainties(best).get(goal)) is None:
        return
    others = (Run(sweep.root / d.folder) for d in record.designs if d.status == "feasible")
    values = [run.results.get(steadier, run.results[goal]) for run in others]
    if (close := sum(abs(value - best.results[steadier]) < spread for value in values) - 1) > 0:
        yield (
            f"{close} other design(s) lie within the best one's uncertainty of ± {spread:.2g} in "
            f"{steadier}, and may be as good; to tell them apart, run more revolutions"
        )


def _remark(record: Record, variables: list[Variable], point: Array, errors: Array | None) -> None:
    for axis, variable in enumerate(variables):
        key, span, fraction = variable.key, variable.span, point[axis]
        if min(fraction, 1 - fraction) < record.tolerance:
            record.warnings.append(f"{key} is at the end of its range; a wider one may do better")
        if errors is None:
            continue
        ends = span.numbers(fraction + np.array([-1e-6, 1e-6]))
        error = f"{np.ptp(ends) / 2e-6 * errors[axis]:.2g} {span.unit}".strip()
        record.standard_errors[key] = error if errors[axis] < 1 else "more than its range"
        if errors[axis] > _UNDETERMINED:
            record.warnings.append(f"the measurement does not determine {key}; vary fewer keys")


def _raise_unless_feasible(root: Path, record: Record, is_kept: bool) -> None:
    if record.best is None:
        first = next(design for design in record.designs if design.status == "failed")
        raise SolverError(
            f"no design gave a result; of {root / first.folder}: {first.message}\n"
            "mend the case or the goal" + ", and start over with --force" * is_kept
        )
    if (nearest := record.designs[record.best]).status != "feasible":
        results = ", ".join(f"{name} = {value:.5g}" for name, value in nearest.results.items())
        remedy = "a larger --max-solves" if record.outcome == "out of solves" else "wider ranges"
        values = ", ".join(f"{key} = {labels.rounded(v)}" for key, v in nearest.values.items())
        which = root / nearest.folder if is_kept else f"with {values}"
        raise SolverError(
            f"no design met the requirements; the nearest, {which}, has {results}: "
            f"relax them, or give {remedy}"
        )


def _place_in(case: Case | None, variable: Variable, inherited: bool = True) -> float | None:
    """Where the case's own value lies in the range, if it does."""
    with suppress(InputError):
        parts = variable.key.split(".")
        if case and (
            inherited or look_up(case.document, parts) is not None or variable.key in case.inputs()
        ):
            return variable.fraction_of(case[variable.key])
    return None


def _first_possible(
    draft: Draft, variables: list[Variable], start: Array, problem: Problem
) -> Case:
    cases: list[Case] = []
    faults = []

    def is_first(point: Array) -> bool:
        try:
            if not cases:
                cases.append(case_of(draft, row_at(variables, point)))
        except InputError as error:
            faults.append(str(error))
        return bool(cases)

    if not possible_sample(is_first, start, problem.samples, problem.seed):
        raise InputError(
            f"{faults[0]}\nall {len(faults)} designs drawn in the ranges are refused; "
            "mend that, or narrow the ranges to where designs are possible"
        )
    return cases[0]


def _refuse_if_other(root: Path, record: Record) -> None:
    earlier = Record.read(root)
    changed = [name for name, value in record.problem.items() if earlier.problem.get(name) != value]
    if changed or (earlier.digest, earlier.start) != (record.digest, record.start):
        what = "the goal" if {"result", "maximize", "functions"} & set(changed) else "the case"
        what = f"--{changed[0]}" if changed and what == "the case" else what
        raise InputError(
            f"{root} holds another optimisation ({what} has changed); "
            "choose another --out, or give --force to replace it"
        )


def _store(case: Case, folder: RunFolder, name: str, heading: str) -> None:
    files = case.stored()
    files[name] = f"# {heading}\n".encode() + files.pop("case.toml")
    for path, content in files.items():
        if path == name or not (folder.owns(path) and (folder.root / path).exists()):
            write_bytes(folder.own(path), content)
