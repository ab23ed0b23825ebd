"""The real-rotor estimate against the experiment, and the energy that the rotor would yield."""

from typing import Any

import numpy as np
import vawt_study_paper as paper
from vawt_study_power import final_power, thrust_coefficient
from vawt_study_runs import BEYOND_TABLE_6, TABLE_6, Point, Study
from vawt_study_text import caveat, cell, change, lacking, result, span, table

from joulefem.postprocess.vawt.energy import KILOWATT_HOUR_J, YEAR_S, Control, PowerCurve, Weibull
from joulefem.postprocess.vawt.energy_report import ESTIMATED, TWO_DIMENSIONAL, Rotor
from joulefem.solvers.vawt.real_rotor import Estimate, RealRotor

# The span is the paper's. It says nothing of the arms, so they are assumed.
HEIGHT = "0.8 m"
ASSUMED_ARMS = {"arms_per_blade": 2, "arm_chord": "50 mm", "arm_thickness": "10 mm"}
RODS = ASSUMED_ARMS | {"arm_chord": "20 mm", "arm_thickness": "20 mm", "arm_drag_coefficient": 1.2}
CONTROL, MEAN_WINDS = Control(cut_in=3.0, cut_out=25.0), (4.0, 6.0, 8.0)
_PLAIN, _ESTIMATE = "joulefem, 2D", "**The estimate**"
_RATIOS = np.array([point.ratio for point in TABLE_6])
_MEASURED = np.array([paper.POWER[ratio][0] for ratio in _RATIOS])


def _case(point: Point, arms: dict[str, Any]) -> Any:
    return point.case({"rotor.height": HEIGHT, "real_rotor": arms}).values


def real_estimate(study: Study, point: Point, arms: dict[str, Any] = ASSUMED_ARMS) -> Estimate:
    """What the run would report with [real_rotor], on which its coefficients do not depend."""
    run, rotor = study.run(point), RealRotor(**_case(point, arms).real_rotor_details)
    return rotor.estimate(point.ratio, final_power(run), thrust_coefficient(run))


def real_rotor(study: Study) -> str:
    rows = []
    for point in TABLE_6:
        measured = paper.POWER[point.ratio][0]
        found = study.run(point) and real_estimate(study, point)
        rows.append([f"{point.ratio:.1f}", cell(study, point, final_power, "{:.3f}")])
        if not found:
            rows[-1] += ["", "", "", f"{measured:.3f}", "", ""]
            continue
        rows[-1] += [f"{v:.3f}" for v in (found.span_loss, found.arm_loss, found.power_coefficient)]
        rows[-1] += [f"{measured:.3f}", change(found.power_coefficient, measured)]
        rows[-1].append(change(found.two_dimensional, measured))
    header = ["Ratio", "Cp, 2D", "Span takes", "Arms take", "Estimate", "Experiment"]
    return table([*header, "Estimate is off by", "2D is off by"], rows)


def _variants(study: Study) -> dict[str, list[float]]:
    assumed = [real_estimate(study, point) for point in TABLE_6]
    lift = RealRotor(**_case(TABLE_6[0], ASSUMED_ARMS).real_rotor_details).lift_factor
    return {
        "The paper's 2D result": [paper.POWER[point.ratio][1] for point in TABLE_6],
        _PLAIN: [found.two_dimensional for found in assumed],
        _ESTIMATE: [found.power_coefficient for found in assumed],
        "With no arms": [found.power_coefficient + found.arm_loss for found in assumed],
        "With round rods of 20 mm as arms": [
            real_estimate(study, point, RODS).power_coefficient for point in TABLE_6
        ],
        "With k² Cp alone for the span": [
            lift**2 * found.two_dimensional - found.arm_loss for found in assumed
        ],
    }


def _off_by(values: list[float]) -> list[str]:
    """From the experiment: up to ratio 0.9, and above it."""
    percent = 100 * (values / _MEASURED - 1)
    return [span(percent[part], "{:+.0f}", " %") for part in (_RATIOS <= 0.9, _RATIOS > 0.9)]


def nearness(study: Study) -> str:
    if missing := lacking(study, TABLE_6):
        return missing
    rows = [
        (name, f"{np.sqrt(np.mean((values - _MEASURED) ** 2)):.3f}", *_off_by(values))
        for name, values in _variants(study).items()
    ]
    return table(["Against the experiment", "Cp, rms", "Ratios 0.4 to 0.9", "1.0 to 1.5"], rows)


def headline(study: Study) -> str:
    if missing := lacking(study, TABLE_6):
        return missing
    variants = _variants(study)
    plain, (slow, fast) = _off_by(variants[_PLAIN])[1], _off_by(variants[_ESTIMATE])
    return (
        f"Above ratio 0.9 the 2D result is off the experiment by {plain}, and the real-rotor "
        f"estimate by {fast}. Up to 0.9 the estimate is off by {slow}."
    )


def rotors(study: Study) -> list[Rotor]:
    """From the runs that exist."""
    points = [point for point in TABLE_6 + BEYOND_TABLE_6 if study.run(point)]
    case = _case(TABLE_6[0], ASSUMED_ARMS)
    curves = {
        TWO_DIMENSIONAL: {point.ratio: result(study, point, final_power) for point in points},
        ESTIMATED: {point.ratio: real_estimate(study, point).power_coefficient for point in points},
        "experiment": {ratio: measured for ratio, (measured, _) in paper.POWER.items()},
    }
    size = case.rotor.diameter / 2, case.wind_power / case.wind.speed**3
    return [
        Rotor({}, basis, PowerCurve(*size, {case.wind.speed: curve}, CONTROL))
        for basis, curve in curves.items()
        if curve
    ]


def energy(study: Study) -> str:
    if missing := lacking(study, TABLE_6 + BEYOND_TABLE_6):
        return missing
    rows, doubts = [], []
    for rotor in rotors(study):
        (curve,) = rotor.curve.coefficients.values()
        best = max(curve, key=curve.get)
        powers = rotor.curve.power(np.array([8.0, 12.0]))
        yields = (rotor.curve.mean_power(Weibull(mean)) * YEAR_S for mean in MEAN_WINDS)
        rows.append([rotor.basis, f"{curve[best]:.3f} at {best:g}"])
        rows[-1] += [f"{power:.0f} W" for power in powers]
        rows[-1] += [f"{joules / KILOWATT_HOUR_J:.0f} kWh" for joules in yields]
        doubts += [f"For the {rotor.basis} curve, {d}." for d in rotor.curve.doubts(Weibull(6.0))]
    header = ["Cp from", "Best Cp", "Power at 8 m/s", "At 12 m/s"]
    header += [
        f"A year at a mean of {MEAN_WINDS[0]:g} m/s",
        *(f"{v:g} m/s" for v in MEAN_WINDS[1:]),
    ]
    notes = " ".join(doubts) + caveat(study, TABLE_6 + BEYOND_TABLE_6)
    return f"{table(header, rows)}\n{notes.strip()}"
