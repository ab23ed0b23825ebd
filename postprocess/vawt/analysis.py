"""Power, loads and the vorticity index of the last revolution, from loads.csv."""

import numpy as np

from joulefem.base.solution import Solution, Value
from joulefem.postprocess.run import Run
from joulefem.postprocess.vawt.description import describe as describe
from joulefem.postprocess.vawt.sketch import sketch as sketch
from joulefem.postprocess.vawt.vorticity import AVERAGE_OVER_DEG, EdgeVorticity, angle_of_attack

RESULTS = {
    "mean_power_coefficient": "Power over that of the wind through diameter × height, averaged "
    "over the last third of the revolutions",
    "power_coefficient_uncertainty": "How far from that mean the next dozen revolutions may lie",
    "mean_power_W": "Shaft power by that mean",
    "averaged_revolutions": "How many revolutions that mean is of",
    "power_coefficient": "That of the last revolution alone",
    "torque_coefficient": "Power coefficient over tip speed ratio",
    "power_W": "Mean shaft power in the last revolution",
    "mean_torque_N_m": "Mean torque of the rotor; positive drives it",
    "mean_thrust_N": "Mean force on the rotor along the wind",
    "mean_side_force_N": "Mean force on the rotor across the wind, along y",
    "peak_blade_torque_N_m": "Largest torque of blade 1 in the upwind half",
    "peak_torque_azimuth_deg": "Azimuth of that torque",
    "peak_blade_force_x_N": "Largest force on blade 1 along the wind",
    "peak_lev_1_s": "Largest leading-edge vorticity (LEV) in the upwind half",
    "peak_lev_azimuth_deg": "Azimuth of that vorticity",
    "vorticity_index_at_peak_torque": "LEV over trailing-edge vorticity (TEV) at peak torque",
    "vortex_separation_azimuth_deg": "Where that index first falls through 1 after peak torque",
    "reverse_vortex_separation_azimuth_deg": "Where it first falls through 0.18 after peak torque",
    "revolutions": "Revolutions run",
    "settled": "Whether the uncertainty is within operation.power_tolerance",
    "torque_change": "Change of the mean torque in the last revolution, as a fraction",
    "rotor_turbulence_intensity": "Of the wind that reaches the rotor, as a fraction of its speed",
    "rotor_turbulent_viscosity_ratio": "Eddy viscosity over molecular viscosity there",
    "unconverged_steps": "Time steps of the whole run that did not converge",
    "rotor_speed_rad_s": "Angular speed of the rotor",
    "reynolds_number": "Of the chord, at the greatest relative wind",
    "mean_y_plus": "First cell's height in wall units: mean over wall nodes and last revolution",
    "max_y_plus": "Its largest value there",
    "estimated_real_power_coefficient": "With [real_rotor]: an estimate, not a solved result, "
    "of the power coefficient with blade tips and support arms",
    "estimated_real_mean_power_coefficient": "The same estimate, from mean_power_coefficient",
    "estimated_real_power_W": "The shaft power by that estimate",
    "estimated_span_loss_W": "What the blade tips take from the 2D power, by that estimate",
    "estimated_arm_loss_W": "What the support arms take",
}
STEADIER = {
    "power_coefficient": "mean_power_coefficient",
    "power_W": "mean_power_W",
    "estimated_real_power_coefficient": "estimated_real_mean_power_coefficient",
}
HEADLINE = (
    "mean_power_coefficient",
    "power_coefficient_uncertainty",
    "power_coefficient",
    "estimated_real_power_coefficient",
    "power_W",
    "mean_torque_N_m",
    "vorticity_index_at_peak_torque",
    "vortex_separation_azimuth_deg",
)
FIELDS = {"flow": ("x_m", "y_m")}
CURVES = (
    ("last_revolution", "azimuth_deg", "blade1_torque_N_m"),
    ("last_revolution", "azimuth_deg", "lev_1_s"),
    ("revolutions", "revolution", "power_coefficient"),
)
NOTES = (
    "This is a 2D model, without blade tips or support arms. It overpredicts the power of a real "
    "rotor of low aspect ratio: by 31 to 128 % above tip speed ratio 0.9 in Acosta-López et al. "
    "2023 (doi:10.3390/pr11020644, Table 6). A [real_rotor] table in the case adds an "
    "estimate of both losses.",
    f"Results from LEV and TEV use their running means over {AVERAGE_OVER_DEG:g}° of azimuth. "
    "The CSV files hold the raw values.",
    "The levels 1 and 0.18 of the vorticity index are that paper's, for a slow rotor in deep "
    "stall. A fast rotor's index may lie near 1 in attached flow, so check them in the pictures.",
)
# The impulsive start is a spike in the first steps, whose height only reflects their length.
_STARTING_STEPS = 2


def uncertainties(run: Run) -> dict[str, float]:
    """Of the results that wander from one revolution to the next."""
    if (spread := run.results.get("power_coefficient_uncertainty")) is None:
        return {}
    watts = spread * run.details["wind_power_W"]
    names = (name for pair in STEADIER.items() for name in pair)
    return {name: watts if name.endswith("_W") else spread for name in names}


def analyse(run: Run) -> Solution:
    details = run.details
    steps, ratio = details["steps_per_revolution"], details["tip_speed_ratio"]
    loads = run.tables["loads"]
    end = len(loads["time_s"]) // steps * steps
    last = {name: column[end - steps : end] for name, column in loads.items() if name != "time_s"}
    azimuth = last["azimuth_deg"] = 360 * np.arange(1, steps + 1) / steps
    last["angle_of_attack_deg"] = angle_of_attack(azimuth, ratio, details["pitch_rad"])

    def mean_force(axis: str) -> float:
        return float(
            sum(column.mean() for name, column in last.items() if name.endswith(f"_force_{axis}_N"))
        )

    torque = float(last["torque_N_m"].mean())
    power = torque * ratio * details["wind_speed_m_s"] / details["radius_m"]
    edges, started = EdgeVorticity.of(last), np.arange(end - steps, end) >= _STARTING_STEPS
    peak, peak_lev = (
        np.argmax(np.where(started & (azimuth <= 180), values, -np.inf))
        for values in (last["blade1_torque_N_m"], edges.leading)
    )
    separation, reverse = edges.separations(azimuth[peak])
    results: dict[str, Value] = {
        "power_coefficient": power / details["wind_power_W"],
        "torque_coefficient": power / details["wind_power_W"] / ratio,
        "power_W": power,
        "mean_torque_N_m": torque,
        "mean_thrust_N": mean_force("x"),
        "mean_side_force_N": mean_force("y"),
        "peak_blade_torque_N_m": float(last["blade1_torque_N_m"][peak]),
        "peak_torque_azimuth_deg": float(azimuth[peak]),
        "peak_blade_force_x_N": float(last["blade1_force_x_N"][started].max()),
        "peak_lev_1_s": float(edges.leading[peak_lev]),
        "peak_lev_azimuth_deg": float(azimuth[peak_lev]),
        "vorticity_index_at_peak_torque": float(edges.index[peak]),
        "vortex_separation_azimuth_deg": separation,
        "reverse_vortex_separation_azimuth_deg": reverse,
    }
    return Solution(results=results, tables={"last_revolution": last})
