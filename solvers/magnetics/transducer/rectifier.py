"""A full diode bridge with a capacitor and a resistor, in the periodic steady state.

    R i + L di/dt + u₊ − u₋ = e,    i = i₊ − i₋      around the winding's loop,
    C dv/dt + v / Rload = i₊ + i₋,  v = −(u₊ + u₋)   at the output's node,

where each diode of the forward (+) and the reverse (−) pair carries i± at the voltage u±.

Half a period is solved at once, with second-order backward differences that wrap around, so a
large capacitor costs no long start-up. Opposite diodes are in the same state, which leaves two
unknowns at each instant: the junction voltages of the forward pair and of the reverse pair.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from joulefem.base.constants import VOLTS_PER_KELVIN
from joulefem.base.errors import SolverError
from joulefem.base.tables import Array
from joulefem.solvers.magnetics.transducer.circuit import Cycle, Generator, period_angles

_COARSEST, _COARSEST_ACCEPTED, _FINEST = 30, 480, 122880
_TOLERANCE = 2e-4


@dataclass(frozen=True)
class Bridge:
    resistance: float
    capacitance: float
    saturation_current: float
    ideality: float
    series_resistance: float
    temperature: float

    @property
    def thermal_voltage(self) -> float:
        return self.ideality * VOLTS_PER_KELVIN * self.temperature

    def diodes(self, junction: Array) -> tuple[Array, Array]:
        """Shockley's current, and the voltage across junction and series resistance."""
        current = self.saturation_current * np.expm1(junction / self.thermal_voltage)
        return current, junction + self.series_resistance * current


def feed_bridge(generator: Generator, bridge: Bridge, refinement: float = 1.0) -> Cycle:
    """Halves the time step until current and voltage have settled."""
    junctions, steps, before = np.zeros((2, _COARSEST)), _COARSEST, None
    while steps <= _FINEST:
        emf = generator.emf(period_angles(2 * steps)[:steps])
        junctions = _solve_half_period(generator, bridge, emf, junctions)
        (forward, reverse), voltages = bridge.diodes(junctions)
        current, output = forward - reverse, -voltages.sum(axis=0)
        loss = 2 * float(np.mean(forward * voltages[0] + reverse * voltages[1]))
        cycle = Cycle(np.append(emf, -emf), np.append(current, -current), np.tile(output, 2), loss)
        now = np.array([np.mean(emf * current), current.std(), np.mean(output**2), loss])
        floor = 1e-12 * np.mean(emf**2) / (generator.resistance + bridge.resistance)
        tolerance = _TOLERANCE / (refinement**2 if steps < _FINEST else 1)
        settled = before is not None and np.allclose(now, before, rtol=tolerance, atol=floor)
        if settled and steps >= _COARSEST_ACCEPTED:
            return cycle
        # Half a period later the two pairs have changed places.
        following = np.column_stack([junctions[:, 1:], junctions[::-1, 0]])
        junctions = np.stack([junctions, (junctions + following) / 2], axis=2).reshape(2, -1)
        steps, before = 2 * steps, now
    raise SolverError(
        f"the rectifier's current pulses are too short for {2 * _FINEST} steps a period; "
        "lower load.resistance or load.capacitance"
    )


def _time_derivative(steps: int, step: float, sign: float) -> Any:
    """BDF2 for a signal that repeats after `steps`, multiplied by `sign`."""
    bands = {0: 1.5, -1: -2.0, -2: 0.5, steps - 1: -2.0 * sign, steps - 2: 0.5 * sign}
    return (
        sparse.diags_array(list(bands.values()), offsets=list(bands), shape=(steps, steps)) / step
    )


def _solve_half_period(generator: Generator, bridge: Bridge, emf: Array, junctions: Array) -> Array:
    steps, thermal = len(emf), bridge.thermal_voltage
    step, one = math.pi / (generator.angular_frequency * steps), sparse.eye_array(steps)
    winding = generator.resistance * one + generator.inductance * _time_derivative(steps, step, -1)
    capacitor = bridge.capacitance * _time_derivative(steps, step, 1)
    output = capacitor + one / bridge.resistance
    # The derivatives of Kirchhoff's two laws by the diodes' currents and by their voltages
    by_currents = sparse.block_array([[winding, -winding], [one, one]], format="csr")
    by_voltages = sparse.block_array([[one, -one], [output, output]], format="csr")
    peak = np.abs(emf).max()
    tolerance = 1e-6 * min(thermal, peak) + 1e-10 * peak
    # Below this voltage a diode is too weak to matter, and Newton's steps need no restraint.
    knee = thermal * math.log1p(thermal / (bridge.resistance * bridge.saturation_current))
    for _ in range(200 + steps // 4):
        (i_forward, i_reverse), (u_forward, u_reverse) = bridge.diodes(junctions)
        loop = winding @ (i_forward - i_reverse) + u_forward - u_reverse - emf
        # The capacitor ignores the mean voltage; taking it out first avoids a large round-off.
        mean = -(u_forward + u_reverse).mean()
        ripple = -(u_forward + mean / 2) - (u_reverse + mean / 2)
        node = i_forward + i_reverse - output @ ripple - mean / bridge.resistance
        slopes = bridge.saturation_current * np.exp(junctions.ravel() / thermal) / thermal
        jacobian = by_currents * slopes + by_voltages * (1 + bridge.series_resistance * slopes)
        change = -splu(sparse.csc_array(jacobian)).solve(np.append(loop, node)).reshape(2, steps)
        if np.abs(change).max() < tolerance:
            return np.asarray(junctions + change)
        # On the exponential, step to the current that the tangent predicts, not to its voltage.
        target, start = junctions + change, np.maximum(junctions, knee)
        rise = np.maximum(target - start, 0)
        junctions = np.where(rise > 0, start + thermal * np.log1p(rise / thermal), target)
    raise SolverError(
        "the rectifier's steady state was not found; check the diodes' values in [load]"
    )
