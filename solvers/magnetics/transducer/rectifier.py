"""A diode bridge in the periodic steady state.

Half a period is solved at once, with second-order backward differences that wrap around, so a
large capacitor costs no long start-up.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from joulefem.base.errors import SolverError
from joulefem.base.tables import Array
from joulefem.fem.newton import Criteria, newton
from joulefem.fem.stepping.bdf2 import BackwardDifference
from joulefem.solvers.magnetics.physics.circuit import Bridge, kirchhoff, kirchhoff_slopes
from joulefem.solvers.magnetics.transducer.circuit import Cycle, Generator, period_angles

_COARSEST, _COARSEST_ACCEPTED, _FINEST = 30, 480, 122880
_TOLERANCE = 2e-4


def feed_bridge(generator: Generator, bridge: Bridge, refinement: float = 1.0) -> Cycle:
    """Halves the time step until current and voltage have settled."""
    junctions, steps, before = np.zeros((2, _COARSEST)), _COARSEST, None
    while steps <= _FINEST:
        emf = generator.emf(period_angles(2 * steps)[:steps])
        _HalfPeriod(generator, bridge, emf).solve(junctions)
        diodes = bridge.diodes(*junctions)
        current, output, loss = diodes.current, diodes.output, float(np.mean(diodes.heat))
        cycle = Cycle(np.append(emf, -emf), np.append(current, -current), np.tile(output, 2), loss)
        now = np.array([np.mean(emf * current), current.std(), np.mean(output**2), loss])
        floor = 1e-12 * np.mean(emf**2) / (generator.armature.resistance + bridge.resistance)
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
    """For a signal that repeats after `steps`, multiplied by `sign`."""
    scheme = BackwardDifference.after(step, step)
    bands = {0: scheme.rate, -1: -scheme.of_last, -2: scheme.of_before}
    bands |= {steps + offset: sign * bands[offset] for offset in (-1, -2)}
    return sparse.diags_array(list(bands.values()), offsets=list(bands), shape=(steps, steps))


class _HalfPeriod:
    """The equations in the junction voltages, [pair, instant]."""

    def __init__(self, generator: Generator, bridge: Bridge, emf: Array) -> None:
        self._armature, self._bridge, self._emf = generator.armature, bridge, emf
        steps = len(emf)
        step = math.pi / (generator.angular_frequency * steps)
        self._rates = [_time_derivative(steps, step, sign) for sign in (-1, 1)]
        slopes = kirchhoff_slopes(self._armature, bridge, sparse.eye_array(steps), *self._rates)
        self._by_currents, self._by_voltages = (sparse.block_array(s, format="csr") for s in slopes)

    def solve(self, junctions: Array) -> None:
        peak = np.abs(self._emf).max()
        tolerance = 1e-6 * min(self._bridge.thermal_voltage, peak) + 1e-10 * peak
        if not newton(self, junctions, Criteria(tolerance, iterations=200 + len(self._emf) // 4)):
            raise SolverError(
                "the rectifier's steady state was not found; check the diodes' values in [load]"
            )

    def evaluate(self, junctions: Array) -> None:
        self._junctions, d = junctions, self._bridge.diodes(*junctions)
        # The capacitor ignores the mean voltage; taking it out first avoids a large round-off.
        half = d.output.mean() / 2
        ripple = -(d.u_forward + half) - (d.u_reverse + half)
        rates = self._rates[0] @ d.current, self._rates[1] @ ripple
        self._residual = np.append(*kirchhoff(self._armature, self._bridge, d, self._emf, *rates))
        self._currents = np.append(d.i_forward, d.i_reverse)

    def factor(self) -> bool:
        of_current, of_voltage = self._bridge.slopes(self._currents)
        jacobian = self._by_currents * of_current + self._by_voltages * of_voltage
        if not np.isfinite(jacobian.data).all():
            return False
        self._factors = splu(sparse.csc_array(jacobian))
        return True

    def update(self) -> Array:
        return np.asarray(-self._factors.solve(self._residual).reshape(2, -1))

    def damped(self, update: Array) -> Array:
        return self._bridge.damped(self._junctions, update)
