"""What follows from a PV run's operating points: efficiency, module values and the losses."""

from joulefem.base.solution import Balance, Solution
from joulefem.postprocess.pv import measurement
from joulefem.postprocess.pv.description import describe as describe
from joulefem.postprocess.pv.sketch import sketch as sketch
from joulefem.postprocess.run import Run

RESULTS = {
    "efficiency": "Maximum power over the whole spectrum's, above water and reflection",
    "pmax_W_m2": "Maximum power",
    "jsc_A_m2": "Short-circuit current",
    "voc_V": "Open-circuit voltage",
    "jmp_A_m2": "Current at maximum power",
    "vmp_V": "Voltage at maximum power",
    "fill_factor": "Maximum power over Jsc times Voc",
    "final_current_density_A_m2": "Current of a dark cell at sweep.stop; negative in forward bias",
    "incident_power_W_m2": "The whole spectrum's power, above water and reflection",
    "module_isc_A": "Short-circuit current of the module",
    "module_voc_V": "Open-circuit voltage of the module",
    "module_pmax_W": "Maximum power of the module",
    "cell_temperature_K": "Mean temperature of the cells, at maximum power or at sweep.stop",
    "hot_spot_temperature_K": "Highest temperature in any cell, at the same point",
    "energy_balance_error": "Relative gap between the light absorbed and all that leaves",
    "generated_current_A_m2": "Charge of all pairs generated",
    "generated_free_power_W_m2": "Generation times the splitting of the quasi-Fermi levels",
    "built_in_voltage_V": "Potential between the contacts at zero junction voltage",
    "joule_heat_W_m2": "Dissipation by the electron and hole currents, nowhere negative",
    "field_heat_W_m2": "Work of the electric field on the current, the integral of J·E",
    "recombination_heat_W_m2": "Energy of the pairs lost to SRH and Auger in the bulk",
    "recombination_loss_W_m2": "Free energy lost to recombination, at surfaces and contacts too",
    "resistor_heat_W_m2": "Heat in the series and shunt resistances",
    "measured_current_rmse_A_m2": "RMS difference from the measurement's current",
    "measured_current_max_error_A_m2": "Greatest difference from the measurement's current",
    "measured_current_log_rmse": "For a dark cell, the same RMS in decades of the current",
}
RESIDUALS = {
    "measured_current_rmse_A_m2": measurement.current_errors,
    "measured_current_log_rmse": measurement.log_errors,
}
compared = measurement.compared
HEADLINE = (
    "efficiency",
    "pmax_W_m2",
    "jsc_A_m2",
    "voc_V",
    "fill_factor",
    "final_current_density_A_m2",
    "cell_temperature_K",
    "measured_current_rmse_A_m2",
)
FIELDS = {"junction": ("x_m", "y_m")}
CURVES = (("iv", "voltage_V", "current_density_A_m2"),)
NOTES = (
    "Currents, powers and heats are per unit area of the cell, fingers included. Heats are those "
    "at maximum power, or at the end of a dark sweep.",
)


def analyse(run: Run) -> Solution:
    results, details, found = run.results, run.details, Solution()
    if "measurement" in run.tables:
        found = measurement.compare(run)
    if "pmax_W_m2" not in results:
        return found
    power, supplied = results["pmax_W_m2"], details["supplied"]
    if details["sunlit"]:
        found.results |= {"efficiency": power / supplied, "incident_power_W_m2": supplied}
    found.results["fill_factor"] = power / (results["jsc_A_m2"] * results["voc_V"])
    if module := details.get("module"):
        area = module["cell_area"] * module["parallel"]
        found.results |= {
            "module_isc_A": results["jsc_A_m2"] * area,
            "module_voc_V": results["voc_V"] * module["series"],
            "module_pmax_W": power * area * module["series"],
        }
    steps = details["losses"] | {"electrical_power": power}
    found.tables["losses"] = {
        "step": list(steps),
        "power_W_m2": list(steps.values()),
        "share": [value / supplied for value in steps.values()],
    }
    found.balances["waterfall"] = Balance(
        error=abs(sum(steps.values()) / supplied - 1),
        tolerance=1e-3,
        meaning="The incident power against all losses and the electrical power",
        terms={"incident_W_m2": supplied, "accounted_W_m2": sum(steps.values())},
    )
    return found
