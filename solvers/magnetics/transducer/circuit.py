"""The winding and its load in the periodic steady state:  e = R i + L di/dt + v."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from joulefem.base.tables import Array
from joulefem.solvers.magnetics.physics.circuit import Armature
from joulefem.solvers.magnetics.transducer.linkage import Linkage

SAMPLES = 3840


@dataclass(frozen=True)
class Generator:
    linkage: Linkage
    armature: Armature
    angular_frequency: float

    def emf(self, angles: Array) -> Array:
        return self.linkage.emf(angles, self.angular_frequency)

    def phasors(self, load: float) -> NDArray[np.complex128]:
        """Of the steady current through a resistor, for each harmonic's sine."""
        impedances = self.armature.drop(1, 1j * self.angular_frequency * self.linkage.orders) + load
        return np.asarray(self.angular_frequency * self.linkage.emf_amplitudes / impedances)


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
    current = (np.exp(1j * np.outer(angles, orders)) @ generator.phasors(load)).imag
    return Cycle(generator.emf(angles), current, load * current)
