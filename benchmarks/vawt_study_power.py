"""The study's power coefficients: by tip speed ratio, by mesh and step, and in open air."""

import numpy as np
import vawt_study_paper as paper
from vawt_study_runs import (
    BEYOND_TABLE_6,
    BLOCKAGE,
    COARSE_TWINS,
    MESHES,
    TABLE_6,
    TIME_STEPS,
    Point,
    Study,
    plan,
    repeats,
)
from vawt_study_text import caveat, cell, change, lacking, result, span, table

from joulefem import Run
from joulefem.postprocess.convergence import Estimate, estimate

# Every run has these revolutions. The same ones in each keep the wake's slow growth out of it.
_COMPARED = slice(2, 6)


def by_revolution(run: Run) -> np.ndarray:
    return run.tables["revolutions"]["power_coefficient"]


def _last_few(run: Run) -> np.ndarray:
    """An even number of revolutions after the start, since the torque may alternate."""
    values = by_revolution(run)
    return values[-4 if len(values) >= 6 else -2 :]


def final_power(run: Run) -> float:
    """That of the last revolution, or the mean of the last few if the run did not repeat."""
    return float(by_revolution(run)[-1] if repeats(run) else _last_few(run).mean())


def _power_with_spread(run: Run) -> str:
    spread = f" ± {np.ptp(_last_few(run)) / 2:.3f}"
    return f"{final_power(run):.3f}" + spread * (not repeats(run))


def _last_change(run: Run) -> str:
    values = by_revolution(run)
    return change(values[-1], values[-2] if len(values) > 1 else None, 1)


def compared_revolutions(run: Run) -> np.ndarray:
    return by_revolution(run)[_COMPARED]


def compared_power(run: Run) -> float:
    return float(compared_revolutions(run).mean())


def thrust_coefficient(run: Run) -> float:
    details = run.details
    return run.results["mean_thrust_N"] * details["wind_speed_m_s"] / details["wind_power_W"]


def runs(study: Study) -> str:
    states = [study.status(point) for point in plan()]
    counts = ", ".join(f"{states.count(state)} {state}" for state in dict.fromkeys(states))
    finished = list(filter(None, map(study.run, plan())))
    revolutions = sum(run.results["revolutions"] for run in finished)
    changing = [
        f"`{point.name}` ({100 * study.run(point).results['torque_change']:.1f} %)"
        for point in plan()
        if study.status(point) == "changing"
    ]
    text = (
        f"The study has {len(states)} runs: {counts}. "
        f"The finished ones hold {revolutions} revolutions."
        + f" Changing, with the last change in torque: {', '.join(changing)}." * bool(changing)
        + "\n"
    )
    notes = [
        f"- `{point.name}`: {warning.partition(';')[0]}.\n"
        for point in plan()
        if (run := study.run(point))
        for warning in run.warnings
        if "has not settled" not in warning
    ]
    return text + "\n" * bool(notes) + "".join(notes)


def power(study: Study) -> str:
    rows = []
    for point in TABLE_6 + BEYOND_TABLE_6:
        measured, theirs = paper.POWER.get(point.ratio, (None, None))
        ours = result(study, point, final_power)
        rows.append(
            [
                f"{point.ratio:.1f}",
                f"`{point.resolution}`",
                cell(study, point, "revolutions"),
                cell(study, point, _last_change),
                cell(study, point, _power_with_spread),
                *((f"{theirs:.3f}", change(ours, theirs)) if theirs else ("", "")),
                *((f"{measured:.3f}", change(ours, measured)) if measured else ("", "")),
            ]
        )
    header = ["Ratio", "Resolution", "Revolutions", "Last change", "Cp", "Paper, 2D", "Difference"]
    twins = [
        f"{cell(study, twin, final_power, '{:.3f}')} at ratio {twin.ratio:g}"
        for twin in COARSE_TWINS
    ]
    text = table([*header, "Experiment", "Difference"], rows)
    return f"{text}\n`coarse` gives {' and '.join(twins)}.\n"


def _convergence_cells(study: Study, point: Point, finest: Point) -> list[str]:
    run, best = study.run(point), study.run(finest)
    return [
        cell(study, point, _power_with_spread),
        cell(study, point, compared_power, "{:.4f}"),
        change(run and compared_power(run), best and compared_power(best), 1),
    ]


_CONVERGENCE_HEADER = ("Cp at the end", "Cp, revolutions 3 to 6", "Against the finest")


def meshes(study: Study) -> str:
    rows = [
        [
            f"`{point.resolution}`",
            cell(study, point, _cells).removesuffix("†"),
            *_convergence_cells(study, point, MESHES[-1]),
            "{} cells: {:.3f}".format(*paper.MESHES[point.resolution]),
        ]
        for point in MESHES
    ]
    return table(["Mesh, at 1° steps", "Cells", *_CONVERGENCE_HEADER, "Paper, Table 4"], rows)


def _cells(run: Run) -> int:
    return int(run.summary["meshes"]["mesh.msh"]["cells"])


def time_steps(study: Study) -> str:
    rows = []
    for point in TIME_STEPS:
        theirs = paper.TIME_STEPS.get(step := 360 / point.steps)
        cells = _convergence_cells(study, point, TIME_STEPS[-1])
        rows.append([f"{step:g}°", *cells, f"{theirs:.3f}" if theirs else ""])
    return table(["Step, on the `medium` mesh", *_CONVERGENCE_HEADER, "Paper, Table 5"], rows)


def error_estimate(study: Study) -> str:
    steps = TIME_STEPS[1:]
    if missing := lacking(study, MESHES + steps):
        return missing
    coarse, medium = (point.case().values.cell_size for point in MESHES[:2])
    by_mesh, by_step = (
        estimate(*(compared_power(study.run(point)) for point in points), ratio)
        for points, ratio in ((MESHES, coarse / medium), (steps, 2.0))
    )
    # A monotonic bar lies about the finest mesh; any other is the spread of all three.
    mesh_error = by_mesh.error_bar + abs(by_mesh.fine - by_mesh.medium) * (not by_mesh.is_doubtful)
    scatter = float(np.ptp(compared_revolutions(study.run(steps[-1])))) / 2
    value, total = by_step.fine, mesh_error + by_step.error_bar + scatter
    parts = [
        ("Mesh", _behaviour(by_mesh), mesh_error),
        ("Time step", _behaviour(by_step), by_step.error_bar),
        ("Revolutions 3 to 6", "half their range", scatter),
    ]
    rows = [
        (name, how, f"{error:.4f}", f"{100 * error / value:.1f} %") for name, how, error in parts
    ]
    return (
        table(["Source of error", "Convergence", "In Cp", "Share of Cp"], rows)
        + f"\nAdded up, **Cp = {value:.3f} ± {total:.3f}** ({100 * total / value:.0f} %) on the "
        f"`medium` mesh with 0.5° steps. The `coarse` mesh with 1° steps differs from that by "
        f"{change(by_mesh.coarse, value)}.{caveat(study, MESHES + steps)}"
    )


def _behaviour(found: Estimate) -> str:
    if found.observed_order is None:
        return f"{found.convergence}, so the spread of the three"
    return f"order {found.observed_order:.1f}, towards {found.extrapolated:.3f}"


def blockage(study: Study) -> str:
    rows = []
    for pair in BLOCKAGE:
        rows.append([f"{pair[0].ratio:g}"])
        for value, form in ((final_power, "{:.3f}"), (thrust_coefficient, "{:.2f}")):
            rows[-1] += [cell(study, point, value, form) for point in pair]
            rows[-1].append(change(*(run and value(run) for run in map(study.run, pair)), 1))
    places = (", channel", ", open air")
    header = ["Ratio", *(f"Cp{p}" for p in places), "The channel adds"]
    return table([*header, *(f"Thrust coefficient{p}" for p in places), "The channel adds"], rows)


def headline(study: Study) -> str:
    """How far the power coefficients lie from the paper's."""
    if missing := lacking(study, TABLE_6):
        return missing
    differences = {
        point.ratio: 100 * (result(study, point, final_power) / paper.POWER[point.ratio][1] - 1)
        for point in TABLE_6
    }
    upper = [value for ratio, value in differences.items() if ratio >= 0.9]
    lower = [value for ratio, value in differences.items() if ratio < 0.9]
    return (
        f"Cp differs from the paper's 2D result by {span(upper, '{:+.0f}', ' %')} at ratios 0.9 to "
        f"1.5, and by {span(lower, '{:+.0f}', ' %')} at 0.4 to 0.8.{caveat(study, TABLE_6)}"
    )
