"""The winding and its load from a given state on, at a held speed.

The electrical angle is `phase` at the start. Both loads give the state at the end, and the means
over the time of the EMF times the current at unit angular frequency, of the heat in copper and in
diodes, and of the load's power.
"""

import math
from dataclasses import dataclass

import numpy as np

from joulefem.base.errors import SolverError
from joulefem.base.tables import Array
from joulefem.fem.newton import Criteria, newton
from joulefem.fem.stepping.tr_bdf2 import Stalled, Stepper, Tolerances
from joulefem.solvers.magnetics.physics import circuit as laws
from joulefem.solvers.magnetics.physics.circuit import Bridge
from joulefem.solvers.magnetics.transducer.circuit import Generator

_BEND = 4e-4
"""How far current, voltage and EMF may stray from a straight line in a step, against their size."""
_REPEATS = 1e-4
"""A period stands for all later ones, once it stores only this share of its energy."""
_START = 0.005
"""The share of a step by which implicit Euler finds the rates that new inputs cause. Current and
voltage change in it by no more than this share of their size."""
_LEAST_V = 1e-12

# A stepper's state. The means' integrals follow these.
_CURRENT, _VOLTAGE, _EMF, _RECTIFIED, _FORWARD, _REVERSE, _SUMS = range(7)


@dataclass(frozen=True)
class CircuitState:
    current: float = 0.0
    voltage: float = 0.0
    forward: float = 0.0
    """With `reverse`, the diodes' junction voltages, from which Newton's method starts."""
    reverse: float = 0.0
    next_step: float = math.inf


def through_resistor(
    generator: Generator, load: float, start: CircuitState, phase: float, duration: float
) -> tuple[CircuitState, Array]:
    """Exact: each harmonic of the steady current, and the decay of the rest, is an exponential."""
    armature, linkage = generator.armature, generator.linkage
    turned = np.exp(1j * linkage.orders * phase) / 2j
    steady, coupling = generator.phasors(load) * turned, linkage.emf_amplitudes * turned
    waves = 1j * generator.angular_frequency * linkage.orders
    decay = -(armature.resistance + load) / armature.inductance
    rates = np.concatenate([waves, -waves, [decay]])
    current = np.concatenate([steady, steady.conj(), [start.current - 2 * steady.sum().real]])
    exponents = (rates[:, None] + rates) * duration
    is_level = exponents == 0
    means = (np.expm1(exponents) / (exponents + is_level) + is_level) @ current
    rms = math.sqrt(max((current @ means).real, 0))
    coupled = (np.concatenate([coupling, coupling.conj()]) @ means[:-1]).real
    end = float((current @ np.exp(rates * duration)).real)
    powers = coupled, armature.heat(rms), 0.0, laws.load_power(load * rms, load)
    return CircuitState(end, load * end), np.array(powers)


def through_bridge(
    generator: Generator,
    bridge: Bridge,
    start: CircuitState,
    phase: float,
    duration: float,
    refinement: float = 1.0,
) -> tuple[CircuitState, Array]:
    """By adaptive steps, period by period until one repeats."""
    frequency, inductance = generator.angular_frequency, generator.armature.inductance
    period = 2 * math.pi / abs(frequency) if frequency else math.inf
    (periods, rest), sums, state = divmod(duration, period), np.zeros(4), start
    circuit = _Rectifier(generator, bridge, phase, _BEND / refinement**2)
    share = _REPEATS / refinement**2
    while periods > 0:
        before, (state, own) = state, circuit.advance(state, period)
        # Each store is small beside what flows past it, or else has all but stopped changing.
        in_winding = inductance * circuit.largest_current * abs(state.current - before.current)
        in_capacitor = bridge.capacitance * abs(state.voltage**2 - before.voltage**2) / 2
        repeats = in_winding <= share * frequency * own[0] and in_capacitor <= share * own[3]
        count = periods if repeats else 1
        sums, periods = sums + count * own, periods - count
    if rest > 1e-12 * duration:
        state, own = circuit.advance(state, rest)
        sums += own
    return state, sums / duration


class _Rectifier:
    """One implicit stage after another, each as equations in the two junction voltages."""

    def __init__(self, generator: Generator, bridge: Bridge, phase: float, bend: float) -> None:
        self._armature, self._bridge = generator.armature, bridge
        self._phase, self._bend = phase, bend
        self._frequency, linkage = generator.angular_frequency, generator.linkage
        self._orders, self._amplitudes = linkage.orders, linkage.emf_amplitudes
        self._peak = abs(self._frequency * float(self._amplitudes[0]))
        self._junctions = np.zeros(2)
        self.largest_current = 0.0

    def advance(self, start: CircuitState, duration: float) -> tuple[CircuitState, Array]:
        """From the phase. With the end come the integrals of what is averaged."""
        armature, bridge = self._armature, self._bridge
        driving = max(
            self._peak, abs(start.voltage), abs(armature.drop(start.current, 0)), _LEAST_V
        )
        # Errors count against what the resistors or the diodes let through, or else has been seen.
        through_diodes = bridge.diodes(driving / 2, 0.0).current
        impedance = abs(armature.drop(1, 1j * self._frequency) + bridge.resistance)
        amperes = min(driving / impedance, through_diodes)
        self.largest_current = max(amperes, abs(start.current))
        volts = max(amperes * bridge.resistance, abs(start.voltage), 1e-6 * driving)
        thermal = bridge.thermal_voltage
        tolerance = 1e-4 * min(thermal, driving) + 1e-10 * driving
        self._criteria = Criteria(tolerance, whole_below=thermal / 4, iterations=100)

        errors, bends, free = np.full((3, _SUMS + 4), math.inf)
        # A commutation late in a step bends it little, but spoils the current's rate.
        errors[_CURRENT] = self._bend / 20 * driving / abs(armature.drop(1, 1j * self._frequency))
        bends[_VOLTAGE:_FORWARD] = self._bend * np.array([volts, driving, self.largest_current])
        # The first step must not span a period, and find it straight.
        length = min(start.next_step, duration, 0.1 / (abs(self._frequency) or 1e-300))
        past = np.zeros(_SUMS + 4)
        past[:_SUMS] = start.current, start.voltage, 0, 0, start.forward, start.reverse
        try:
            instant, first = self._begin(past, _START * length, volts)
            tolerances = Tolerances(errors, bends, free, shortest_step=1e-10 * instant)
            rate, length = (first - past) / instant, instant / _START
            stepper = Stepper(self._stage, tolerances, instant, first, rate, length)
            for step in stepper.advance(duration):
                if (current := abs(step.end.item(_CURRENT))) > self.largest_current:
                    self.largest_current = current
                    stepper.interpolate_within(_RECTIFIED, self._bend * current)
                if (voltage := step.end.item(_VOLTAGE)) > volts:
                    volts = voltage
                    stepper.interpolate_within(_VOLTAGE, self._bend * volts)
        except Stalled as error:
            raise SolverError(
                f"the rectifier could not be stepped: {error}; check the diodes' values in [load]"
            ) from None
        i, v, _, _, forward, reverse = stepper.state[:_SUMS].tolist()
        end = CircuitState(i, v, forward, reverse, stepper.stride.proposed)
        return end, stepper.state[_SUMS:].copy()

    def _begin(self, past: Array, instant: float, volts: float) -> tuple[float, Array]:
        """The length of the first instant, and the state after it."""
        scales = self.largest_current, volts if self._bridge.capacitance else math.inf
        self._junctions[:] = past[_FORWARD:_SUMS]
        for _ in range(40):
            first = past.copy()
            is_solved = self._stage(instant, instant, past, first)
            if is_solved and (abs(first - past)[:_EMF] / scales).max() <= _START:
                return instant, first
            instant /= 8
        raise Stalled("no first step succeeded")

    def _stage(self, time: float, weight: float, history: Array, state: Array) -> bool:
        armature, bridge, junctions = self._armature, self._bridge, self._junctions
        angle = self._phase + self._frequency * time
        coupling = float(np.sin(angle * self._orders).dot(self._amplitudes))
        self._emf, self._rate = self._frequency * coupling, 1 / weight
        self._past = history[:_EMF].tolist()
        self._slopes = laws.kirchhoff_slopes(armature, bridge, 1.0, self._rate, self._rate)
        # An extrapolated guess may lie far up the exponential.
        known = junctions.tolist()
        highest = [max(each, bridge.knee) + bridge.thermal_voltage for each in known]
        np.minimum(state[_FORWARD:_SUMS], highest, out=junctions)
        if not newton(self, junctions, self._criteria):
            junctions[:] = known
            return False
        d = bridge.diodes(*(both := junctions.tolist()))
        i, v = d.current, d.output
        powers = coupling * i, armature.heat(i), d.heat, laws.load_power(v, bridge.resistance)
        state[:] = i, v, self._emf, abs(i), *both, *powers
        state[_SUMS:] = history[_SUMS:] + weight * state[_SUMS:]
        return True

    def evaluate(self, junctions: Array) -> None:
        d = self._diodes = self._bridge.diodes(*junctions.tolist())
        rates = self._rate * (d.current - self._past[0]), self._rate * (d.output - self._past[1])
        self._residuals = laws.kirchhoff(self._armature, self._bridge, d, self._emf, *rates)

    def factor(self) -> bool:
        (s, g), (t, h) = map(self._bridge.slopes, self._diodes[:2])
        self._jacobian: list[tuple[float, float]] = [
            (by_i[0] * s + by_u[0] * g, by_i[1] * t + by_u[1] * h)
            for by_i, by_u in zip(*self._slopes, strict=True)
        ]
        (a, b), (c, d) = self._jacobian
        self._determinant: float = a * d - b * c
        return 0 < self._determinant < math.inf

    def update(self) -> Array:
        ((a, b), (c, d)), (loop, node) = self._jacobian, self._residuals
        changes = (
            (b * node - d * loop) / self._determinant,
            (c * loop - a * node) / self._determinant,
        )
        # A current that is cut off drives a diode to gigavolts, where the tolerance is round-off.
        pairs = zip(changes, self._diodes[2:], strict=True)
        return np.array([0.0 if u < -1e3 and abs(c) < -1e-10 * u else c for c, u in pairs])

    def damped(self, update: Array) -> Array:
        return self._bridge.damped(self._junctions, update)
