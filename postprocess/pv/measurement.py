"""How far a run's J-V curve lies from the measured one."""

import numpy as np

from joulefem.base.curves import Piecewise
from joulefem.base.solution import Solution
from joulefem.base.tables import Array
from joulefem.postprocess.fit import Compared
from joulefem.postprocess.run import Run

_NOTICEABLY_BEYOND = 1.02


def current_errors(run: Run) -> Array:
    """At each measured row."""
    measured = run.tables["measurement"]
    return np.asarray(_current_at(run, measured["voltage_V"]) - measured["current_density_A_m2"])


def log_errors(run: Run) -> Array:
    """In decades. NaN where the measured current is zero or flows the wrong way, as noise does."""
    measured = run.tables["measurement"]
    voltage, current = measured["voltage_V"], measured["current_density_A_m2"]
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = np.log10(np.abs(_current_at(run, voltage) / current))
    return np.where(voltage * current < 0, errors, np.nan)


def compared(run: Run) -> Compared:
    is_dark = "voc_V" not in run.results
    errors = log_errors(run) if is_dark else current_errors(run)
    tables = run.tables["measurement"], run.tables["iv"]
    return Compared("voltage_V", "current_density_A_m2", *tables, errors, in_decades=is_dark)


def compare(run: Run) -> Solution:
    errors, found = current_errors(run), Solution()
    found.results["measured_current_rmse_A_m2"] = float(np.sqrt(np.mean(errors**2)))
    found.results["measured_current_max_error_A_m2"] = float(np.abs(errors).max())
    highest = run.tables["measurement"]["voltage_V"].max()
    if "voc_V" not in run.results:
        decades = log_errors(run)
        decades = decades[np.isfinite(decades)]
        rms = float(np.sqrt(np.mean(decades**2))) if len(decades) else None
        found.results["measured_current_log_rmse"] = rms
    elif highest > _NOTICEABLY_BEYOND * run.results["voc_V"]:
        found.warnings.append(
            f"the measurement reaches {highest:.3f} V, beyond this cell's open circuit; there it "
            "is compared with the curve's tangent, so the error against it is an estimate"
        )
    return found


def _current_at(run: Run, voltages: Array) -> Array:
    """Beyond open circuit the tangent stands in: dropping those rows would reward a low Voc."""
    curve = run.tables["iv"]
    solved, rows = np.unique(curve["voltage_V"], return_index=True)
    current = curve["current_density_A_m2"][rows]
    if "voc_V" not in run.results:
        # A dark current spans decades, and its ratio to the voltage has a smooth logarithm.
        spline = Piecewise.spline(solved, np.log(np.abs(current / solved)))
        return np.asarray(-voltages * np.exp(spline(voltages)))
    spline, within = Piecewise.spline(solved, current), np.minimum(voltages, solved[-1])
    return np.asarray(spline(within) + spline.slope(solved[-1]) * (voltages - within))
