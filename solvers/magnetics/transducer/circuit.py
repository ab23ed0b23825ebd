"""The winding and its load in the periodic steady state:  e = R i + L di/dt + v."""

from dataclasses import dataclass

import numpy as np

from joulefem.base.tables import Array
from joulefem.solvers.magnetics.transducer.linkage import Linkage

SAMPLES = 3840


@dataclass(frozen=True)
class Generator:
    linkage: Linkage
    resistance: float
    inductance: float
    angular_frequency: float

    def emf(self, angles: Array) -> Array:
        return self.linkage.emf(angles, self.angular_frequency)


@dataclass(frozen=True, eq=False)
class Cycle:
    """Equally spaced samples of one electrical period, without its last instant."""

    emf: Array
    current: Array
    load_voltage: Array
    diode_loss: float = 0.0


def period_angles(samples: int) -> Array:
    return 2 * np.pi * np.arange(samples, dtype=np.float64) / samples


def feed_resistor(generator: Generator, load: float) -> Cycle:
    """Exact, harmonic by harmonic."""
    angles, orders = period_angles(SAMPLES), generator.linkage.orders
    frequencies = generator.angular_frequency * orders
    impedances = generator.resistance + load + 1j * frequencies * generator.inductance
    phasors = frequencies * generator.linkage.amplitudes / impedances
    current = (np.exp(1j * np.outer(angles, orders)) @ phasors).imag
    return Cycle(generator.emf(angles), current, load * current)
