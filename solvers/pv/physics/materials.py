"""The built-in semiconductors and their temperature laws. docs/pv.md gives the sources.

Energies are in eV and all else is in SI units; the constants hold at 300 K.
"""

import math
from dataclasses import dataclass

from joulefem.base.constants import VACUUM_PERMITTIVITY, VOLTS_PER_KELVIN

REFERENCE_TEMPERATURE = 300.0  # K

_CM2, _CM3, _CM6 = 1e-4, 1e-6, 1e-12


@dataclass(frozen=True)
class Mobility:
    """Caughey and Thomas's law: from the pure crystal's value down to a floor, as doping rises."""

    pure: float
    floor: float = 0.0
    halfway_doping: float = math.inf
    steepness: float = 1.0

    def at(self, dopants: float) -> float:
        scattering: float = (dopants / self.halfway_doping) ** self.steepness
        return self.floor + (self.pure - self.floor) / (1 + scattering)


@dataclass(frozen=True)
class Material:
    """A semiconductor. The names are those of the case file's `[properties]`."""

    relative_permittivity: float
    band_gap: float
    varshni_alpha: float
    varshni_beta: float
    conduction_band_states: float
    valence_band_states: float
    electron_mobility: Mobility
    hole_mobility: Mobility
    electron_mobility_exponent: float
    hole_mobility_exponent: float
    electron_lifetime: float
    hole_lifetime: float
    radiative_coefficient: float
    electron_auger_coefficient: float
    hole_auger_coefficient: float
    thermal_conductivity: float

    @property
    def permittivity(self) -> float:
        return self.relative_permittivity * VACUUM_PERMITTIVITY

    def at(self, temperature: float) -> "Lattice":
        def narrowing(kelvin: float) -> float:
            return self.varshni_alpha * kelvin**2 / (kelvin + self.varshni_beta)

        warmth = temperature / REFERENCE_TEMPERATURE
        return Lattice(
            temperature=temperature,
            gap=self.band_gap + narrowing(REFERENCE_TEMPERATURE) - narrowing(temperature),
            conduction_states=self.conduction_band_states * warmth**1.5,
            valence_states=self.valence_band_states * warmth**1.5,
            mobility_factors=(
                warmth**self.electron_mobility_exponent,
                warmth**self.hole_mobility_exponent,
            ),
        )


@dataclass(frozen=True)
class Lattice:
    """All that depends on temperature."""

    temperature: float
    gap: float
    conduction_states: float
    valence_states: float
    mobility_factors: tuple[float, float]  # of electrons and holes, relative to 300 K

    @property
    def thermal_voltage(self) -> float:
        return VOLTS_PER_KELVIN * self.temperature

    @property
    def intrinsic_density(self) -> float:
        states = math.sqrt(self.conduction_states * self.valence_states)
        return states * math.exp(-self.gap / (2 * self.thermal_voltage))

    @property
    def pair_energy(self) -> float:
        """The mean energy of a thermalised electron and hole."""
        return self.gap + 3 * self.thermal_voltage

    def neutral_potential(self, doping: float) -> float:
        """The potential of neutral material at equilibrium, in thermal voltages."""
        return math.asinh(doping / (2 * self.intrinsic_density))


def _mobility(pure: float, floor: float, halfway_doping: float, steepness: float) -> Mobility:
    """From the centimetre units of the sources."""
    return Mobility(pure * _CM2, floor * _CM2, halfway_doping / _CM3, steepness)


MATERIALS = {
    "Si": Material(
        relative_permittivity=11.7,
        band_gap=1.12,
        varshni_alpha=4.73e-4,
        varshni_beta=636,
        conduction_band_states=2.86e19 / _CM3,
        valence_band_states=3.1e19 / _CM3,
        electron_mobility=_mobility(1360, 92, 1.3e17, 0.91),
        hole_mobility=_mobility(450, 48, 6.3e16, 0.76),
        electron_mobility_exponent=-2.33,
        hole_mobility_exponent=-2.23,
        electron_lifetime=10e-6,
        hole_lifetime=10e-6,
        radiative_coefficient=4.73e-15 * _CM3,
        electron_auger_coefficient=2.8e-31 * _CM6,
        hole_auger_coefficient=9.9e-32 * _CM6,
        thermal_conductivity=150,
    ),
    "Ge": Material(
        relative_permittivity=16.2,
        band_gap=0.67,
        varshni_alpha=4.77e-4,
        varshni_beta=235,
        conduction_band_states=1.04e19 / _CM3,
        valence_band_states=6e18 / _CM3,
        electron_mobility=_mobility(3900, 0, 1e17, 0.5),
        hole_mobility=_mobility(1800, 300, 1e17, 1.0),
        electron_mobility_exponent=-1.66,
        hole_mobility_exponent=-2.33,
        electron_lifetime=10e-3,
        hole_lifetime=10e-3,
        radiative_coefficient=6.4e-14 * _CM3,
        electron_auger_coefficient=1e-30 * _CM6,
        hole_auger_coefficient=1e-30 * _CM6,
        thermal_conductivity=60,
    ),
    "GaAs": Material(
        relative_permittivity=12.9,
        band_gap=1.424,
        varshni_alpha=5.405e-4,
        varshni_beta=204,
        conduction_band_states=4.7e17 / _CM3,
        valence_band_states=9e18 / _CM3,
        electron_mobility=_mobility(9400, 500, 6e16, 0.394),
        hole_mobility=_mobility(491.5, 20, 1.48e17, 0.38),
        electron_mobility_exponent=-1.0,
        hole_mobility_exponent=-2.1,
        electron_lifetime=50e-9,
        hole_lifetime=30e-9,
        radiative_coefficient=7.2e-10 * _CM3,
        electron_auger_coefficient=1e-30 * _CM6,
        hole_auger_coefficient=1e-30 * _CM6,
        thermal_conductivity=55,
    ),
    "InP": Material(
        relative_permittivity=12.5,
        band_gap=1.344,
        varshni_alpha=4.9e-4,
        varshni_beta=327,
        conduction_band_states=5.7e17 / _CM3,
        valence_band_states=1.1e19 / _CM3,
        electron_mobility=_mobility(5200, 400, 3e17, 0.47),
        hole_mobility=_mobility(170, 10, 4.87e17, 0.62),
        electron_mobility_exponent=-2.0,
        hole_mobility_exponent=-2.0,
        electron_lifetime=2e-9,
        hole_lifetime=3e-6,
        radiative_coefficient=1.2e-10 * _CM3,
        electron_auger_coefficient=9e-31 * _CM6,
        hole_auger_coefficient=9e-31 * _CM6,
        thermal_conductivity=68,
    ),
}
