"""A cell's parameters and surroundings, in SI units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from joulefem.base.constants import FARADAY
from joulefem.base.curves import Piecewise
from joulefem.base.tables import Array
from joulefem.solvers.battery.parameters.formulas import Curve
from joulefem.solvers.battery.parameters.tables import potential_table, transport_table

type Law = Callable[..., Any]
"""A function of UFL expressions, which it takes by name."""


@dataclass(frozen=True)
class Material:
    """One kind of particle. Its curves are functions of the stoichiometry θ = c / c_max."""

    name: str
    radius: float
    specific_area: float
    max_concentration: float
    window: tuple[float, float]
    """The least and greatest stoichiometry, between which the state of charge runs."""
    ocp: Curve
    entropic: Curve
    diffusivity: Curve
    diffusion_energy: float
    rate_constant: float
    rate_energy: float
    kinetics: Law | None = None
    """In place of Butler and Volmer's."""
    diffusivity_law: Law | None = None
    """What is solved with. The curve then only serves estimates."""
    mechanisms: tuple[Any, ...] = ()
    """Each a `Mechanism` of physics/surface.py."""

    @property
    def active_fraction(self) -> float:
        return self.specific_area * self.radius / 3

    @property
    def charge_density(self) -> float:
        """Per volume of electrode, from θ = 0 to 1."""
        return FARADAY * self.max_concentration * self.active_fraction

    def stoichiometry[T: (float, Array)](self, soc: T, is_positive: bool) -> T:
        low, high = self.window
        return high - soc * (high - low) if is_positive else low + soc * (high - low)

    @cached_property
    def typical_diffusivity(self) -> float:
        return float(np.exp(np.log(self.diffusivity(np.linspace(*self.window, 21))).mean()))

    @cached_property
    def ocp_table(self) -> Piecewise:
        return potential_table(self.ocp, self.window, scale=1.0)

    @cached_property
    def entropic_table(self) -> Piecewise:
        return potential_table(self.entropic, self.window, scale=1e-2)

    @cached_property
    def diffusivity_table(self) -> Piecewise:
        return transport_table(self.diffusivity, np.linspace(0, 1, 65), self.typical_diffusivity)


@dataclass(frozen=True)
class Layer:
    """A porous layer. The separator has no conductivity and no materials."""

    thickness: float
    porosity: float
    transport_efficiency: float
    conductivity: float = 0.0
    materials: tuple[Material, ...] = ()


@dataclass(frozen=True)
class Electrolyte:
    """Its curves are functions of the salt concentration in mol/m³."""

    initial_concentration: float
    transference: float
    diffusivity: Curve
    diffusion_energy: float
    conductivity: Curve
    conduction_energy: float
    diffusivity_law: Law | None = None
    conductivity_law: Law | None = None
    """What is solved with. The curves then only serve estimates."""

    @cached_property
    def diffusivity_table(self) -> Piecewise:
        return self._table(self.diffusivity)

    @cached_property
    def conductivity_table(self) -> Piecewise:
        return self._table(self.conductivity)

    def _table(self, curve: Curve) -> Piecewise:
        c0 = self.initial_concentration
        seeds = np.r_[0, np.geomspace(1e-6, 0.1, 11), np.linspace(0.2, 30, 150)] * c0
        return transport_table(curve, seeds, float(curve(c0)))


@dataclass(frozen=True)
class Cell:
    negative: Layer | None
    """None in a half cell."""
    separator: Layer
    positive: Layer
    electrolyte: Electrolyte
    area: float
    """Of all the electrode pairs together."""
    nominal_capacity: float
    lower_cutoff: float
    upper_cutoff: float
    reference_temperature: float
    foil_exchange_current: float = 0.0
    """Of a half cell's lithium foil, in A/m² at the initial salt concentration."""

    @property
    def layers(self) -> dict[str, Layer]:
        """By the name of their region, from the negative terminal on."""
        negative = {"negative": self.negative} if self.negative else {}
        return negative | {"separator": self.separator, "positive": self.positive}

    @property
    def one_c(self) -> float:
        return self.nominal_capacity / 3600


@dataclass(frozen=True)
class Conditions:
    """How the cell starts, and what it exchanges heat with."""

    initial_soc: float
    initial_temperature: float
    ambient_temperature: float
    heat_capacity: float = 0.0
    """In J/K; 0 holds the cell at the ambient temperature."""
    cooling: float = 0.0
    """In W/K."""
    stoichiometries: Sequence[Sequence[float]] = ()
    """Of the positive and the negative materials, in place of the state of charge."""

    def stoichiometry(self, layer: Layer, material: Material, is_positive: bool) -> float:
        if not self.stoichiometries:
            return material.stoichiometry(self.initial_soc, is_positive)
        return self.stoichiometries[not is_positive][layer.materials.index(material)]
