"""Energy over a ride, from the steady state at each speed."""

import numpy as np

from joulefem.base.solution import Balance, Solution
from joulefem.base.tables import Array
from joulefem.solvers.magnetics.physics.converters import convert
from joulefem.solvers.magnetics.transducer.operation import Machine

_DENSE = 4001


def add_ride(solution: Solution, machine: Machine) -> None:
    case, resistance = machine.case, machine.load
    ride, steady = (
        {name: np.asarray(column) for name, column in solution.tables[table].items()}
        for table in ("ride", "speeds")
    )
    times, speeds = ride["time_s"], ride["speed_rad_s"]
    dense = np.linspace(speeds.min(), speeds.max(), _DENSE)
    powers = _interpolate(steady, dense)
    chain = convert(
        powers["load_power_W"], resistance, [stage.model_dump() for stage in case.converters]
    )
    powers["output_power_W"] = chain[-1]
    energies = {name: _energy(times, speeds, dense, power) for name, power in powers.items()}
    harvested, shaft = energies["output_power_W"], energies["shaft_power_W"]
    duration = float(times[-1] - times[0])
    solution.results |= {
        "energy_harvested_J": float(harvested[-1]),
        "ride_shaft_energy_J": float(shaft[-1]),
        "ride_efficiency": float(harvested[-1] / shaft[-1]),
        "ride_mean_power_W": float(harvested[-1] / duration),
        "ride_duration_s": duration,
    }
    if wheel := case.wheel_radius:
        solution.results["ride_distance_m"] = float(wheel * np.trapezoid(speeds, times))
    at_rows = {name: np.interp(speeds, dense, power) for name, power in powers.items()}
    solution.tables["ride"] = ride | at_rows | {"energy_harvested_J": harvested}
    names = ("shaft_power_W", "copper_loss_W", "diode_loss_W", "load_power_W")
    terms = {n.replace("power", "energy")[:-1] + "J": float(energies[n][-1]) for n in names}
    supplied, *spent = terms.values()
    meaning = "Work on the shaft against heat and the load's energy, over the ride"
    solution.balances["energy"] = Balance(1 - sum(spent) / supplied, 1e-3, meaning, terms)

    stored = (case.load.capacitance or 0.0) * at_rows["load_power_W"] * resistance / 2
    exchanged = (stored[0] + np.abs(np.diff(stored)).sum() + stored[-1]) / 2
    if exchanged > 0.05 * terms["load_energy_J"]:
        solution.warnings.append(
            f"charging the capacitor takes {exchanged:.3g} J of the {terms['load_energy_J']:.3g} J "
            "that reach the load, so the speed changes too fast for the steady states from which "
            "the ride's energy is summed: treat it as rough, or lower load.capacitance"
        )


def _interpolate(table: dict[str, Array], speeds: Array) -> dict[str, Array]:
    """Powers grow about as the speed squared, so what is interpolated is their ratio to it."""
    from scipy.interpolate import PchipInterpolator

    known = table.pop("speed_rad_s")
    if len(known) == 1:
        return {name: np.full_like(speeds, power[0]) for name, power in table.items()}
    inside = np.clip(speeds, known[0], known[-1])
    return {
        name: speeds**2 * PchipInterpolator(known, power / known**2)(inside)
        for name, power in table.items()
    }


def _energy(times: Array, speeds: Array, dense: Array, power: Array) -> Array:
    """The energy up to each row. The speed is linear between rows, however far apart they are."""
    integral = np.append(0, np.cumsum(np.diff(dense) * (power[1:] + power[:-1]) / 2))
    change = np.diff(speeds)
    steady = np.abs(change) <= 50 * (dense[1] - dense[0])
    swept = np.diff(np.interp(speeds, dense, integral)) / np.where(steady, 1, change)
    midway = np.interp(speeds[:-1] + change / 2, dense, power)
    return np.append(0, np.cumsum(np.where(steady, midway, swept) * np.diff(times)))
