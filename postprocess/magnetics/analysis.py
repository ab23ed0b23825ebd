"""The transducer's results: what they mean, and which lead a report."""

from joulefem.base.solution import Solution
from joulefem.postprocess.magnetics.description import describe as describe
from joulefem.postprocess.magnetics.sketch import sketch as sketch
from joulefem.postprocess.run import Run

RESULTS = {
    "speed_rad_s": "Shaft speed of the steady results; on a ride, the mean while moving",
    "frequency_Hz": "Electrical frequency",
    "flux_linkage_peak_Wb": "Peak of the magnets' flux through the whole winding",
    "emf_peak_V": "Peak open-circuit voltage",
    "emf_rms_V": "Root mean square of the open-circuit voltage",
    "resistance_ohm": "Of the winding",
    "inductance_H": "Of the winding in free space, also when there is steel",
    "current_peak_A": "In the winding",
    "current_rms_A": "In the winding",
    "torque_mean_N_m": "Mean braking torque",
    "torque_peak_N_m": "Peak braking torque",
    "shaft_power_W": "Mean braking torque times speed",
    "copper_loss_W": "Mean heat in the winding",
    "diode_loss_W": "Mean heat in all four diodes of a rectifier",
    "load_power_W": "Mean power into the load's resistance; with converters, into the first",
    "load_voltage_mean_V": "Across a rectifier's resistor",
    "load_voltage_ripple_V": "The same, peak to peak",
    "emf_thd": "Total harmonic distortion of the EMF, as a fraction of its fundamental",
    "current_thd": "The same for the winding's current",
    "magnet_volume_m3": "Of all magnets",
    "magnet_mass_kg": "Of all magnets",
    "wire_length_m": "Of the whole winding",
    "converter_N_loss_W": "Mean heat in converter N, counting from 1",
    "output_power_W": "Out of the last converter; without converters, the load's power",
    "efficiency": "Output power over shaft power",
    "extraction_efficiency": "Output power over the most that the winding can give, EMF²/4R",
    "energy_harvested_J": "Output energy over a ride",
    "ride_shaft_energy_J": "Work done on the shaft over a ride",
    "ride_efficiency": "Harvested energy over the work on the shaft",
    "ride_mean_power_W": "Harvested energy over the ride's duration",
    "ride_duration_s": "From the first row to the last",
    "ride_distance_m": "Of a ride with `wheel_radius`",
}
HEADLINE = (
    "energy_harvested_J",
    "output_power_W",
    "efficiency",
    "emf_peak_V",
    "torque_mean_N_m",
    "frequency_Hz",
)
FIELDS = {"air_gap": ("x_m", "y_m", "z_m")}
CURVES = (("waveform", "time_s", "emf_V"), ("waveform", "time_s", "current_A"))


def analyse(run: Run) -> Solution:
    """Every result comes from the solver, which has the circuit."""
    return Solution()
