"""The study's vorticity and forces, and its verdict on each of the paper's claims."""

from collections.abc import Callable

import numpy as np
import vawt_study_paper as paper
from vawt_study_power import final_power
from vawt_study_runs import DETAILED, TABLE_6, Point, Study
from vawt_study_text import caveat, cell, change, label, lacking, result, span, table

from joulefem import Run
from joulefem.postprocess.vawt.vorticity import EdgeVorticity

INDEX, PEAK = "vorticity_index_at_peak_torque", "peak_torque_azimuth_deg"
SEPARATION = "vortex_separation_azimuth_deg"
# What "near", "hardly" and "does not depend" are taken to mean. The paper reads VI every 10°.
_NEAR, _SAME_AZIMUTH_DEG = 0.10, 5.0
# Of its peak: a blade whose torque has fallen below this has stalled.
_STALLED_TORQUE = 0.5
# The least drag lies at about 180°, on either side.
_UPWIND_PASS_DEG = 200.0
_WIND_PAIRS = [(Point(ratio, "medium", 8), Point(ratio, "medium", 20)) for ratio in (0.5, 0.9)]


def paper_vorticity(point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Azimuth, LEV and TEV."""
    column = paper.VORTICITY_POINTS.index((point.wind, point.ratio))
    leading, trailing = np.array([row[column] for row in paper.VORTICITY.values()], float).T
    return np.array(list(paper.VORTICITY), float), leading, trailing


def _our_vorticity(run: Run, azimuth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    edges = EdgeVorticity.of(run.tables["last_revolution"])
    leading, trailing = (
        np.interp(azimuth, edges.azimuth, v) for v in (edges.leading, edges.trailing)
    )
    return leading, trailing


def vorticity(study: Study, wind: int) -> str:
    header, columns = ["Azimuth"], [[f"{azimuth}°" for azimuth in paper.VORTICITY]]
    for point in (point for point in DETAILED if point.wind == wind):
        azimuth, *theirs = paper_vorticity(point)
        run, status = study.run(point), study.status(point)
        ours = _our_vorticity(run, azimuth) if run else (None, None)
        for name, pick, digits in (
            ("LEV", lambda lev, tev: lev / 1000, 0),
            ("TEV", lambda lev, tev: tev / 1000, 0),
            ("VI", lambda lev, tev: lev / tev, 2),
        ):
            header.append(f"{name}, {point.ratio:g}" + "†" * (status == "changing"))
            mine = (
                [f"{v:.{digits}f}" for v in pick(*ours)] if run else [f"*{status}*"] * len(azimuth)
            )
            columns.append(
                [f"{a} / {b:.{digits}f}" for a, b in zip(mine, pick(*theirs), strict=True)]
            )
    return table(header, zip(*columns, strict=True))


def vorticity_differences(study: Study) -> str:
    def median(point: Point, edge: int, low: float, high: float) -> str:
        azimuth, *theirs = paper_vorticity(point)
        inside = (low <= azimuth) & (azimuth <= high)

        def of(run: Run) -> float:
            return 100 * np.median(
                abs(_our_vorticity(run, azimuth)[edge] / theirs[edge] - 1)[inside]
            )

        return cell(study, point, of, "{:.0f} %")

    ranges = ((30, 70), (80, 130), (150, 360))
    header = [f"{edge}, {low}° to {high}°" for low, high in ranges for edge in ("LEV", "TEV")]
    rows = [
        [label(point), *(median(point, edge, *ends) for ends in ranges for edge in (0, 1))]
        for point in DETAILED
    ]
    return table(["Wind, ratio", *header], rows)


def force_extremum(run: Run, axis: str, sign: int) -> str:
    """That of the upwind pass, and the azimuth of a greater one after it."""
    last = run.tables["last_revolution"]
    azimuth, force = last["azimuth_deg"], last[f"blade1_force_{axis}_N"]
    upwind, overall = np.argmax(sign * force[azimuth <= _UPWIND_PASS_DEG]), np.argmax(sign * force)
    other = f" [{azimuth[overall]:.0f}°]" * int(overall != upwind)
    return f"{force[upwind]:.1f} N at {azimuth[upwind]:.0f}°{other}"


def forces(study: Study) -> str:
    kinds = [(axis, sign) for axis in "xy" for sign in (1, -1)]
    rows = [
        [label(point)]
        + [
            f"{cell(study, point, lambda run, kind=kind: force_extremum(run, *kind))} / {theirs}°"
            for kind, theirs in zip(
                kinds, paper.FORCE_EXTREMA[point.wind, point.ratio], strict=True
            )
        ]
        for point in DETAILED
    ]
    return table(
        ["Wind, ratio", "Greatest drag", "Least drag", "Greatest lift", "Least lift"], rows
    )


def stall_azimuth(run: Run) -> float:
    """Where blade 1's force towards the axis peaks, which owes nothing to LEV or TEV."""
    last = run.tables["last_revolution"]
    theta = np.radians(last["azimuth_deg"])
    inward = last["blade1_force_x_N"] * np.sin(theta) - last["blade1_force_y_N"] * np.cos(theta)
    return float(last["azimuth_deg"][np.argmax(inward[theta <= np.pi])])


def torque_left(run: Run) -> float | None:
    """Blade 1's torque where VI falls through 1, in per cent of its peak."""
    if (azimuth := run.results[SEPARATION]) is None:
        return None
    last = run.tables["last_revolution"]
    torque = np.interp(azimuth, last["azimuth_deg"], last["blade1_torque_N_m"])
    return float(100 * torque / run.results["peak_blade_torque_N_m"])


def events(study: Study) -> str:
    rows = []
    for point in [*DETAILED, *(point for point in TABLE_6 if point not in DETAILED)]:
        peak, index, separation = "", "", ""
        if point in DETAILED:
            peak = f" / {paper.PEAK_TORQUE_AZIMUTH[point.wind, point.ratio]}°"
            index = f" / {paper.INDEX_AT_PEAK_TORQUE}"
            separation = f" / {paper.SEPARATION_AZIMUTH[point.ratio]}°"
        rows.append(
            [
                label(point) + ", `coarse`" * (point not in DETAILED),
                cell(study, point, PEAK, "{:.0f}°") + peak,
                cell(study, point, INDEX, "{:.2f}") + index,
                cell(study, point, stall_azimuth, "{:.0f}°"),
                cell(study, point, SEPARATION, "{:.0f}°") + separation,
                cell(study, point, torque_left, "{:.0f} %"),
            ]
        )
    header = ["Wind, ratio", "Peak torque at", "VI there", "Peak normal force at", "VI = 1 at"]
    return table([*header, "Torque left there"], rows)


def verdicts(study: Study) -> str:
    claims: dict[str, Callable[[Study], tuple[bool, str]]] = {
        "VI is near 4.2 at peak torque": _index_at_peak,
        "VI = 1 marks separation": _marks_separation,
        "That azimuth does not depend on wind speed": _same_azimuth,
        "Wind speed hardly changes Cp": _same_power,
    }
    if missing := lacking(study, DETAILED):
        return missing
    rows = []
    for claim, judge in claims.items():
        holds, evidence = judge(study)
        rows.append((claim, "**Holds**" if holds else "**Does not hold**", evidence))
    return f"{table(['Claim', 'Verdict', 'Evidence'], rows)}\n{caveat(study, DETAILED).strip()}"


def _index_at_peak(study: Study) -> tuple[bool, str]:
    values = [result(study, point, INDEX) for point in DETAILED]
    worst = max(abs(value / paper.INDEX_AT_PEAK_TORQUE - 1) for value in values)
    evidence = (
        f"{span(values, '{:.2f}')} at the paper's four points, at most {100 * worst:.0f} % off"
    )
    if not lacking(study, others := [point for point in TABLE_6 if point not in DETAILED]):
        wider = span((result(study, point, INDEX) for point in others), "{:.1f}")
        evidence += f". At the other ratios from 0.4 to 1.5, on the `coarse` mesh, it is {wider}"
    return worst <= _NEAR, evidence


def _marks_separation(study: Study) -> tuple[bool, str]:
    runs = [study.run(point) for point in DETAILED]
    if any(run.results[SEPARATION] is None for run in runs):
        return False, "VI does not fall through 1 in every run"
    lags = [run.results[SEPARATION] - stall_azimuth(run) for run in runs]
    left = [torque_left(run) for run in runs]
    return min(lags) > 0 and max(left) < 100 * _STALLED_TORQUE, (
        f"It comes {span(lags, '{:.0f}°')} after the normal force peaks, when the blade has "
        f"{span(left, '{:.0f}', ' %')} of its peak torque left"
    )


def _same_azimuth(study: Study) -> tuple[bool, str]:
    pairs = {pair[0].ratio: [result(study, p, SEPARATION) for p in pair] for pair in _WIND_PAIRS}
    if any(None in pair for pair in pairs.values()):
        return False, "VI does not fall through 1 in every run"
    texts = [f"{a:.0f}° and {b:.0f}° at ratio {ratio:g}" for ratio, (a, b) in pairs.items()]
    holds = all(abs(b - a) <= _SAME_AZIMUTH_DEG for a, b in pairs.values())
    shifts = [abs(b - a) for a, b in pairs.values()]
    by_ratio = [fast - slow for slow, fast in zip(*pairs.values(), strict=True)]
    return holds, (
        f"At 8 and 20 m/s: {'; '.join(texts)}. So the wind moves it by {span(shifts, '{:.0f}°')}, "
        f"and the ratio by {span(by_ratio, '{:.0f}°')}"
    )


def _same_power(study: Study) -> tuple[bool, str]:
    pairs = {pair[0].ratio: [result(study, p, final_power) for p in pair] for pair in _WIND_PAIRS}
    texts = [
        f"from {a:.3f} to {b:.3f} ({change(b, a)}) at ratio {ratio:g}"
        for ratio, (a, b) in pairs.items()
    ]
    theirs = change(paper.POWER_AT_20[0.9], paper.POWER[0.9][1])
    return all(abs(b / a - 1) <= _NEAR for a, b in pairs.values()), (
        f"From 8 to 20 m/s, Cp goes {' and '.join(texts)}. "
        f"The paper's own torques give {theirs} at 0.9"
    )
