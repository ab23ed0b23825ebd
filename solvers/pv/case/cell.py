"""The keys of a PV case that describe the semiconductor and its contacts."""

from typing import Any

from joulefem.base.schema import Faults, Table, number, quantity, rule
from joulefem.solvers.pv.case.light import absorption_key
from joulefem.solvers.pv.optics.light import Spectral

_MOST_DOPANTS = 1e28  # per m³: a fifth of all atoms


def _mobility(meaning: str) -> Any:
    return quantity("m^2/V/s", meaning, example="450 cm^2/V/s", default=None, gt=0, le=1e3)


def _lifetime(meaning: str) -> Any:
    return quantity("s", meaning, example="10 us", default=None, ge=1e-15)


def _density(meaning: str, default: Any, **bounds: float) -> Any:
    return quantity(
        "m^-3", meaning, example="1e16 cm^-3", default=default, le=_MOST_DOPANTS, **bounds
    )


def _velocity(meaning: str, default: Any) -> Any:
    return quantity("m/s", meaning, example="1e4 cm/s", default=default, ge=0, le=1e12)


def _length(meaning: str, example: str, most: float) -> Any:
    return quantity("m", meaning, example=example, ge=1e-9, le=most)


class Layer(Table):
    thickness: float = _length("Thickness of the layer", "0.5 um", 0.01)
    donors: float = _density("Ionised donors", "0 cm^-3", ge=0)
    acceptors: float = _density("Ionised acceptors", "0 cm^-3", ge=0)
    electron_mobility: float | None = _mobility("At 300 K, in place of the material's")
    hole_mobility: float | None = _mobility("At 300 K, in place of the material's")
    electron_lifetime: float | None = _lifetime("SRH lifetime, in place of the material's")
    hole_lifetime: float | None = _lifetime("SRH lifetime, in place of the material's")


class Properties(Table):
    relative_permittivity: float | None = number("Static", example=11.7, default=None, ge=1, le=1e3)
    band_gap: float | None = quantity(
        "eV", "At 300 K", example="1.12 eV", default=None, ge=0.1, le=4
    )
    varshni_alpha: float | None = quantity(
        "eV/K", "Varshni's a", example="4.73e-4 eV/K", default=None, ge=-2e-3, le=2e-3
    )
    varshni_beta: float | None = quantity("K", "Varshni's b", example="636 K", default=None, ge=0)
    conduction_band_states: float | None = _density("Effective density at 300 K", None, ge=1e20)
    valence_band_states: float | None = _density("Effective density at 300 K", None, ge=1e20)
    electron_mobility: float | None = _mobility("At 300 K, whatever the doping")
    hole_mobility: float | None = _mobility("At 300 K, whatever the doping")
    electron_mobility_exponent: float | None = number(
        "Power of T / 300 K", example=-2.4, default=None, ge=-5, le=5
    )
    hole_mobility_exponent: float | None = number(
        "Power of T / 300 K", example=-2.2, default=None, ge=-5, le=5
    )
    electron_lifetime: float | None = _lifetime("SRH lifetime")
    hole_lifetime: float | None = _lifetime("SRH lifetime")
    radiative_coefficient: float | None = quantity(
        "m^3/s", "B of radiative recombination", example="4.73e-15 cm^3/s", default=None, ge=0
    )
    electron_auger_coefficient: float | None = quantity(
        "m^6/s", "Cn of Auger recombination", example="2.8e-31 cm^6/s", default=None, ge=0
    )
    hole_auger_coefficient: float | None = quantity(
        "m^6/s", "Cp of Auger recombination", example="9.9e-32 cm^6/s", default=None, ge=0
    )
    thermal_conductivity: float | None = quantity(
        "W/m/K", "Of the semiconductor, for [thermal]", example="150 W/m/K", default=None, gt=0
    )
    absorption: Spectral | None = absorption_key("Absorption coefficient at 300 K")


class Contact(Table):
    recombination_velocity: float | None = _velocity(
        "Of the minority carriers; without it the contact is ohmic", None
    )


class Fingers(Table):
    pitch: float = _length("From the middle of one finger to that of the next", "2 mm", 0.1)
    width: float = _length("Of a finger, which shades all below it", "100 um", 0.1)
    surface_recombination_velocity: float = _velocity("Between the fingers", "0 cm/s")

    @rule
    def leave_a_gap(self) -> Faults:
        if self.width > 0.999 * self.pitch:
            yield "width", "leaves no gap between the fingers; make it less than the pitch"
        elif self.width < 1e-5 * self.pitch:
            yield "width", "is below 1e-5 of the pitch; check the units of both"
