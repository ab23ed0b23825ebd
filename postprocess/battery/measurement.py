"""The model's voltage against a measured one."""

import numpy as np
from numpy.typing import NDArray

from joulefem.base.solution import Solution
from joulefem.postprocess.battery.series import pieces, step_table, voltage_at
from joulefem.postprocess.fit import Compared
from joulefem.postprocess.run import Run

RESULTS = {
    "measured_voltage_rmse_V": "RMS difference from the measurement, over its rows within the run",
    "measured_voltage_max_error_V": "Greatest difference from the measurement, over the same rows",
    "measured_voltage_fit_error_V": "The RMS that a fit minimises, which also counts the rows "
    "that a run misses by reaching its limit early",
    "measured_time_missed_s": "How much sooner than the measurement the run reaches its last limit",
}
_EARLY = 0.02
_MOSTLY = 0.8


def measurement_errors(run: Run) -> NDArray[np.float64]:
    """At each measured row; NaN where it lies outside the run."""
    measured = run.tables["measurement"]
    return np.asarray(voltage_at(run, measured["time_s"]) - measured["voltage_V"])


def compared(run: Run) -> Compared:
    measured, kept = run.tables["measurement"], []
    for piece in pieces(run):
        is_near = piece["time_s"] <= 1.05 * measured["time_s"].max()
        kept.append(np.array([piece["time_s"], piece["voltage_V"]])[:, is_near])
        if not is_near[-1]:
            break
    solved = dict(zip(("time_s", "voltage_V"), np.hstack(kept), strict=True))
    return Compared("time_s", "voltage_V", measured, solved, measurement_errors(run))


def fit_errors(run: Run) -> NDArray[np.float64]:
    """Rows that an early end misses are compared with the voltage at which the run ended."""
    errors, missed = measurement_errors(run), _missed_rows(run)
    errors[missed] = (
        step_table(run)["final_voltage_V"][-1] - run.tables["measurement"]["voltage_V"][missed]
    )
    return errors


RESIDUALS = dict.fromkeys(("measured_voltage_rmse_V", "measured_voltage_fit_error_V"), fit_errors)


def _missed_rows(run: Run) -> NDArray[np.intp]:
    """After the run's end, until the measurement itself gets as far or turns back."""
    steps, measured = step_table(run), run.tables["measurement"]
    later = np.flatnonzero(measured["time_s"] > steps["duration_s"].sum())
    if not later.size or steps["end_reason"][-1] not in (
        "voltage limit",
        "load cannot be sustained",
    ):
        return later[:0]
    way = -1 if steps["final_current_A"][-1] < 0 else 1
    # From the last row within the run, at which the measurement may have turned already.
    rows = np.arange(max(later[0] - 1, 0), later[-1] + 1)
    left = way * (measured["voltage_V"][rows] - steps["final_voltage_V"][-1])
    end = np.argmax(left <= 0) if (left <= 0).any() else np.argmin(left) + 1
    return np.intersect1d(rows[:end], later)


def compare(run: Run, solution: Solution) -> None:
    measured, errors = run.tables["measurement"], measurement_errors(run)
    errors = errors[~np.isnan(errors)]
    if not len(errors):
        solution.warnings.append("the measurement has no row within the run; count its time from 0")
    elif len(errors) < _MOSTLY * (rows := len(measured["time_s"])):
        solution.warnings.append(
            f"only {len(errors)} of the measurement's {rows} rows lie within the run, and the "
            "error against it is of those alone"
        )
    duration, fitted = float(step_table(run)["duration_s"].sum()), fit_errors(run)
    missed = float(measured["time_s"][_missed_rows(run)].max(initial=duration)) - duration
    if missed > _EARLY * duration:
        solution.warnings.append(
            f"the run reaches its limit {missed:.4g} s before the measurement does, which "
            "measured_voltage_fit_error_V counts and measured_voltage_rmse_V leaves out"
        )
    fitted = fitted[~np.isnan(fitted)]
    solution.results |= {
        "measured_voltage_fit_error_V": float(np.sqrt(np.mean(fitted**2))) if len(fitted) else None,
        "measured_time_missed_s": missed,
        "measured_voltage_rmse_V": float(np.sqrt(np.mean(errors**2))) if len(errors) else None,
        "measured_voltage_max_error_V": float(np.abs(errors).max()) if len(errors) else None,
    }
