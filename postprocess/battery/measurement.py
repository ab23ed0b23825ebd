"""The model's voltage against a measured one."""

import numpy as np
from numpy.typing import NDArray

from joulefem.base.solution import Solution
from joulefem.postprocess.battery.series import voltage_at
from joulefem.postprocess.run import Run

RESULTS = {
    "measured_voltage_rmse_V": "RMS difference from the measurement, over its rows within the run",
    "measured_voltage_max_error_V": "Greatest difference from the measurement, over the same rows",
}
_MOSTLY = 0.8


def measurement_errors(run: Run) -> NDArray[np.float64]:
    """At each measured row; NaN where it lies outside the run."""
    measured = run.tables["measurement"]
    return np.asarray(voltage_at(run, measured["time_s"]) - measured["voltage_V"])


RESIDUALS = {"measured_voltage_rmse_V": measurement_errors}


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
    solution.results |= {
        "measured_voltage_rmse_V": float(np.sqrt(np.mean(errors**2))) if len(errors) else None,
        "measured_voltage_max_error_V": float(np.abs(errors).max()) if len(errors) else None,
    }
