"""A winding, and a full diode bridge with a capacitor and a resistor:

    R i + L di/dt + u₊ − u₋ = e,    i = i₊ − i₋      around the winding's loop,
    C dv/dt + v / Rload = i₊ + i₋,  v = −(u₊ + u₋)   at the output's node,

where each diode of the forward (+) and the reverse (−) pair carries i± at the voltage u±. Opposite
diodes are in the same state, which leaves two unknowns: the junction voltages of the two pairs.

Each law takes one instant or an array of them, and knows no scheme in time.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from joulefem.base.constants import VOLTS_PER_KELVIN
from joulefem.base.tables import Array
from joulefem.fem.newton import logarithmic

type Signal = Any


@dataclass(frozen=True)
class Armature:
    resistance: float
    inductance: float

    def drop(self, i: Signal, di_dt: Signal) -> Signal:
        return self.resistance * i + self.inductance * di_dt

    def heat(self, i: Signal) -> Signal:
        return self.resistance * i**2


class Diodes(NamedTuple):
    i_forward: Signal
    i_reverse: Signal
    u_forward: Signal
    u_reverse: Signal

    @property
    def current(self) -> Signal:
        return self.i_forward - self.i_reverse

    @property
    def output(self) -> Signal:
        return -self.u_forward - self.u_reverse

    @property
    def heat(self) -> Signal:
        """In all four."""
        return 2 * (self.i_forward * self.u_forward + self.i_reverse * self.u_reverse)


@dataclass(frozen=True)
class Bridge:
    resistance: float
    capacitance: float
    saturation_current: float
    ideality: float
    series_resistance: float
    temperature: float

    @cached_property
    def thermal_voltage(self) -> float:
        return self.ideality * VOLTS_PER_KELVIN * self.temperature

    @cached_property
    def knee(self) -> float:
        """Below this voltage a diode is too weak to matter."""
        thermal = self.thermal_voltage
        return thermal * math.log1p(thermal / (self.resistance * self.saturation_current))

    def diodes(self, forward: Signal, reverse: Signal) -> Diodes:
        """Shockley's law, behind a series resistance."""
        (i_forward, u_forward), (i_reverse, u_reverse) = self._diode(forward), self._diode(reverse)
        return Diodes(i_forward, i_reverse, u_forward, u_reverse)

    def slopes(self, current: Signal) -> tuple[Signal, Signal]:
        """Of a diode's current and of its voltage, by its junction's voltage."""
        conductance = (current + self.saturation_current) / self.thermal_voltage
        return conductance, 1 + self.series_resistance * conductance

    def drawn(self, v: Signal, dv_dt: Signal) -> Signal:
        return v / self.resistance + self.capacitance * dv_dt

    def damped(self, junctions: Array, update: Array) -> Array:
        """Newton's update needs restraint only as it climbs past the knee."""
        free = np.where(update > 0, np.maximum(self.knee - junctions, 0), np.inf)
        return logarithmic(update, self.thermal_voltage, free)

    def _diode(self, junction: Signal) -> tuple[Signal, Signal]:
        x = junction / self.thermal_voltage
        # NumPy's scalars would make all that follows several times slower.
        grown = math.expm1(min(x, 700.0)) if isinstance(x, float) else np.expm1(x)
        current = self.saturation_current * grown
        return current, junction + self.series_resistance * current


def kirchhoff(
    armature: Armature, bridge: Bridge, d: Diodes, emf: Signal, di_dt: Signal, dv_dt: Signal
) -> tuple[Signal, Signal]:
    """What is left of the loop's voltages, and of the node's currents."""
    loop = armature.drop(d.current, di_dt) + d.u_forward - d.u_reverse - emf
    return loop, d.i_forward + d.i_reverse - bridge.drawn(d.output, dv_dt)


def kirchhoff_slopes(
    armature: Armature, bridge: Bridge, one: Any, of_current: Any, of_voltage: Any
) -> tuple[list[list[Any]], list[list[Any]]]:
    """[law][pair], by the diodes' currents and by their voltages. The last three arguments are
    the identity, and the operators that give the rates of i and of v."""
    impedance, admittance = armature.drop(one, of_current), bridge.drawn(one, of_voltage)
    return [[impedance, -impedance], [one, one]], [[one, -one], [admittance, admittance]]


def load_power(v: Signal, resistance: float) -> Signal:
    return v**2 / resistance


def stored_energy(inductance: float, i: float, capacitance: float, v: float) -> float:
    return (inductance * i**2 + capacitance * v**2) / 2
