"""Convection from plates and cylinders in air or water, by the customary correlations."""

import math
from dataclasses import dataclass

import numpy as np

from joulefem.base.constants import GRAVITY

AIR_SPECIFIC_HEAT = 1006.0  # J/(kg K)

# Water at 1 bar, after IAPWS: K, conductivity, kinematic viscosity, Prandtl number, expansion
_WATER = np.array(
    [
        (273.15, 0.556, 1.792e-6, 13.6, -0.68e-4),
        (283.15, 0.579, 1.306e-6, 9.47, 0.88e-4),
        (293.15, 0.598, 1.003e-6, 7.01, 2.07e-4),
        (303.15, 0.614, 0.801e-6, 5.42, 3.03e-4),
        (323.15, 0.641, 0.553e-6, 3.57, 4.58e-4),
        (348.15, 0.664, 0.387e-6, 2.38, 6.13e-4),
        (373.15, 0.677, 0.294e-6, 1.75, 7.51e-4),
    ]
)
# Near 4 °C water does not expand, but a kelvin or two warmer, at the wall, it does.
_LEAST_EXPANSION = 2e-5  # 1/K


@dataclass(frozen=True)
class Fluid:
    conductivity: float
    kinematic_viscosity: float
    prandtl: float
    expansion: float


def air_density(temperature: float) -> float:
    return 101325 / (287.05 * temperature)


def air(temperature: float) -> Fluid:
    """Dry air at 1 atm: an ideal gas with Sutherland's laws."""
    warmth = (temperature / 273.0) ** 1.5
    viscosity = 1.716e-5 * warmth * (273 + 111) / (temperature + 111)
    conductivity = 0.0241 * warmth * (273 + 194) / (temperature + 194)
    prandtl = viscosity * AIR_SPECIFIC_HEAT / conductivity
    return Fluid(conductivity, viscosity / air_density(temperature), prandtl, 1 / temperature)


def water(temperature: float) -> Fluid:
    *transport, expansion = (float(np.interp(temperature, _WATER[:, 0], c)) for c in _WATER.T[1:])
    return Fluid(transport[0], transport[1], transport[2], max(abs(expansion), _LEAST_EXPANSION))


def forced_on_plate(fluid: Fluid, speed: float, length: float) -> float:
    """The mean coefficient along a plate, in W/(m² K): laminar and turbulent layers combined as in
    the VDI Heat Atlas, and never below the conduction into still fluid (Nu = 0.68)."""
    reynolds, prandtl = speed * length / fluid.kinematic_viscosity, fluid.prandtl
    laminar = 0.664 * math.sqrt(reynolds) * prandtl ** (1 / 3)
    turbulent = 0.0
    if reynolds > 10:  # the correlation's range, below which its denominator can vanish
        correction = 1 + 2.443 * reynolds**-0.1 * (prandtl ** (2 / 3) - 1)
        turbulent = 0.037 * reynolds**0.8 * prandtl / correction
    return max(math.hypot(laminar, turbulent), 0.68) * fluid.conductivity / length


def forced_on_cylinders(
    fluid: Fluid, speed: float, diameter: float, pitch: float = math.inf, rows: int = 1
) -> float:
    """Gnielinski's mean coefficient across one cylinder, or a bank in line at a square pitch.

    The stream, at `speed` ahead of the bank, passes half of each circumference as it would a plate.
    """
    length, void = math.pi / 2 * diameter, 1 - math.pi / 4 * diameter / pitch
    single = 0.3 * fluid.conductivity / length + forced_on_plate(fluid, speed / void, length)
    in_wake = 1 + 0.7 * (1 - 0.3) / (void**1.5 * (1 + 0.7) ** 2)
    return float(single * (in_wake if rows >= 10 else (1 + (rows - 1) * in_wake) / rows))


def forced_in_gap(fluid: Fluid, speed: float, gap: float, length: float) -> float:
    """The mean coefficient between two warm plates: the VDI Heat Atlas's for developing laminar
    flow, or where that is less, the one of each plate alone, which may be turbulent."""
    graetz = speed * (2 * gap) ** 2 * fluid.prandtl / (fluid.kinematic_viscosity * length)
    entering = (2 / (1 + 22 * fluid.prandtl)) ** (1 / 6) * math.sqrt(graetz)
    nusselt = math.cbrt(7.541**3 + 1.841**3 * graetz + entering**3)
    return max(nusselt * fluid.conductivity / (2 * gap), forced_on_plate(fluid, speed, length))


def rayleigh_per_kelvin(fluid: Fluid, length: float) -> float:
    return GRAVITY * fluid.expansion * length**3 * fluid.prandtl / fluid.kinematic_viscosity**2


def buoyant_on_plate(fluid: Fluid, length: float) -> float:
    """h / ΔT^¼ of free convection on an upright plate: the Ra^¼ term of Churchill and Chu's
    laminar law. It falls short outside Rayleigh numbers of 1e4 to 1e7, by a quarter at 1e9."""
    by_prandtl = (1 + (0.492 / fluid.prandtl) ** (9 / 16)) ** (4 / 9)
    nusselt = 0.67 * rayleigh_per_kelvin(fluid, length) ** 0.25 / by_prandtl
    return float(nusselt * fluid.conductivity / length)
