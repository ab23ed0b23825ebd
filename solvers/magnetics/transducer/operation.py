"""The generator at work: results at one speed, and the power flow over a ride's speeds."""

import math
from dataclasses import dataclass

import numpy as np

from joulefem.base.job import Job
from joulefem.base.solution import Balance, Solution
from joulefem.base.tables import Array
from joulefem.solvers.magnetics.case.keys import Case
from joulefem.solvers.magnetics.physics.circuit import Armature, Bridge, load_power
from joulefem.solvers.magnetics.transducer.circuit import (
    SAMPLES,
    Cycle,
    Generator,
    feed_resistor,
    period_angles,
)
from joulefem.solvers.magnetics.transducer.linkage import Linkage

_ROWS, _HARMONICS, _RIDE_SPEEDS = 480, 25, 33


@dataclass(frozen=True)
class Machine:
    case: Case
    linkage: Linkage
    armature: Armature

    @property
    def pole_pairs(self) -> int:
        return self.case.magnets.poles // 2

    @property
    def load(self) -> float:
        """The case's, in ohms."""
        return self.case.load.resistance or self.armature.resistance

    def generator(self, speed: float) -> Generator:
        return Generator(self.linkage, self.armature, self.pole_pairs * speed)

    def bridge(self, resistance: float) -> Bridge | None:
        if (load := self.case.load).type != "rectifier":
            return None
        assert load.capacitance is not None and load.diode_saturation_current
        diode = load.diode_saturation_current, load.diode_ideality, load.diode_series_resistance
        return Bridge(resistance, load.capacitance, *diode, load.temperature)

    def cycle(self, speed: float) -> Cycle:
        if not (bridge := self.bridge(self.load)):
            return feed_resistor(self.generator(speed), self.load)
        # Only here, since SciPy is slow to load.
        from joulefem.solvers.magnetics.transducer.rectifier import feed_bridge

        return feed_bridge(self.generator(speed), bridge, self.case.numerics.refinement)

    def powers(self, cycle: Cycle) -> dict[str, float]:
        """Each from its own current and voltage, so that their balance is a check."""
        return {
            "shaft_power_W": float(np.mean(cycle.emf * cycle.current)),
            "copper_loss_W": float(np.mean(self.armature.heat(cycle.current))),
            "diode_loss_W": cycle.diode_loss,
            "load_power_W": float(np.mean(load_power(cycle.load_voltage, self.load))),
        }


def operate(machine: Machine, job: Job) -> Solution:
    """Collective only in that it may stop: every rank works out the same circuit."""
    speeds, times = machine.case.shaft_speeds, machine.case.speed.times
    if times is None:
        return _at_speed(machine, float(speeds[0]))
    moving = np.diff(times)[(speeds[1:] > 0) | (speeds[:-1] > 0)].sum()
    solution = _at_speed(machine, float(np.trapezoid(speeds, times) / moving))
    solution.tables["ride"] = {"time_s": times, "speed_rad_s": speeds}
    solution.tables["speeds"] = _over_speeds(machine, speeds, job)
    return solution


def _at_speed(machine: Machine, speed: float) -> Solution:
    cycle, frequency = machine.cycle(speed), machine.pole_pairs * speed / (2 * math.pi)
    powers, samples = machine.powers(cycle), len(cycle.emf)
    linkage = machine.linkage.flux(period_angles(samples))
    results = {
        "speed_rad_s": speed,
        "frequency_Hz": frequency,
        "flux_linkage_peak_Wb": float(np.abs(linkage).max()),
        "emf_peak_V": float(np.abs(cycle.emf).max()),
        "emf_rms_V": math.sqrt(np.mean(cycle.emf**2)),
        "resistance_ohm": machine.armature.resistance,
        "inductance_H": machine.armature.inductance,
        "current_peak_A": float(np.abs(cycle.current).max()),
        "current_rms_A": math.sqrt(np.mean(cycle.current**2)),
        "torque_mean_N_m": powers["shaft_power_W"] / speed,
        "torque_peak_N_m": float(np.max(cycle.emf * cycle.current)) / speed,
    } | powers
    if machine.case.load.type == "rectifier":
        results["load_voltage_mean_V"] = float(cycle.load_voltage.mean())
        results["load_voltage_ripple_V"] = float(np.ptp(cycle.load_voltage))
    else:
        del results["diode_loss_W"]
    shaft, *sinks = powers.values()
    terms = {name: power for name, power in powers.items() if name in results}
    meaning = "Shaft power against the heat in copper and diodes and the load's power"
    balance = Balance(1 - sum(sinks) / shaft, 1e-3, meaning, terms)

    # Short current pulses need every sample; a smooth wave does not.
    stride = max(1, samples // (SAMPLES if machine.case.load.type == "rectifier" else _ROWS))
    rows = np.arange(0, samples + 1, stride)
    waves = {
        "flux_linkage_Wb": linkage,
        "emf_V": cycle.emf,
        "current_A": cycle.current,
        "load_voltage_V": cycle.load_voltage,
        "torque_N_m": cycle.emf * cycle.current / speed,
    }
    waveform = {"time_s": rows / (samples * frequency)}
    waveform |= {name: wave[rows % samples] for name, wave in waves.items()}
    orders = np.arange(1, _HARMONICS + 1, 2)
    harmonics = {"order": orders, "frequency_Hz": orders * frequency}
    for name, result in (("emf_V", "emf_thd"), ("current_A", "current_thd")):
        amplitudes = 2 * np.abs(np.fft.rfft(waves[name])) / samples
        harmonics[name] = amplitudes[orders]
        results[result] = float(np.linalg.norm(amplitudes[2:]) / amplitudes[1])
    return Solution(
        dict(results), {"power": balance}, {"waveform": waveform, "harmonics": harmonics}
    )


def _over_speeds(machine: Machine, speeds: Array, job: Job) -> dict[str, Array]:
    grid = np.linspace(speeds.min(), speeds.max(), _RIDE_SPEEDS)
    # Closer together at low speed, where the diodes begin to conduct.
    grid = np.unique(grid[0] + (grid - grid[0]) * np.sqrt(np.linspace(0, 1, _RIDE_SPEEDS)))
    distinct = np.append(np.diff(grid) > 1e-6 * grid[-1], True)
    grid, rows = grid[distinct & (grid > 0)], []
    for index, speed in enumerate(grid):
        job.stop_if_requested()
        job.progress(0.6 + 0.4 * index / len(grid), f"circuit at {speed:.3g} rad/s")
        rows.append(machine.powers(machine.cycle(speed)))
    return {"speed_rad_s": grid} | {name: np.array([row[name] for row in rows]) for name in rows[0]}
