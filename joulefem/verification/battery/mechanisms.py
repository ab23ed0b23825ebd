"""Mechanisms of ageing, with which the local system is verified. No case key reaches them.

The film's numbers are those of O'Kane et al., Phys. Chem. Chem. Phys. 24, 7909 (2022), second-hand
from PyBaMM's `OKane2022` set, with a faster solvent. The others' are invented.
"""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ufl import exp

from joulefem.base.constants import FARADAY
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.parameters.cell import Cell, Material
from joulefem.solvers.battery.physics.equations import Expr, thermal_voltage
from joulefem.solvers.battery.physics.properties import MaterialNumbers
from joulefem.solvers.battery.physics.surface import ACTIVE, Local, Mechanism, Surface


def _lithium(name: str, scale: float, potential: float) -> Local:
    how: dict[str, Any] = {"tolerance": 1e-3, "is_differential": True, "lowest": 0.0}
    return Local(name, unit="mol_m3", scale=scale, potential=potential, **how)


@dataclass(frozen=True)
class SolventDiffusionSei(Mechanism):
    """A film that grows as fast as solvent crosses it, with one lithium in each molecule."""

    initial_thickness: Expr = 5e-9
    resistivity: Expr = 2e5
    molar_volume: Expr = 9.585e-5
    solvent_supply: Expr = 2.5e-21 * 2636
    """Its diffusivity times its concentration."""
    activation_energy: Expr = 38e3

    def unknowns(self, material: Material) -> Iterable[Local]:
        at_first = material.specific_area * self.initial_thickness / self.molar_volume
        return [_lithium("sei_lithium", at_first, potential=0.4)]

    def thickness(self, s: Surface) -> Expr:
        at_first = s.material.specific_area * self.initial_thickness
        return (at_first + self.molar_volume * s["sei_lithium"]) / s.area

    def equations(self, s: Surface) -> Mapping[str, Expr]:
        supply = self.solvent_supply * s.cell.arrhenius_factor(self.activation_energy, s.T)
        return {"sei_lithium": s.area * supply / self.thickness(s)}

    def film_resistance(self, s: Surface) -> Expr:
        return self.resistivity * self.thickness(s)

    def filled_pores(self, s: Surface) -> Expr:
        return s.area * (self.thickness(s) - self.initial_thickness)


@dataclass(frozen=True)
class TafelReduction(Mechanism):
    """j = −i0 (c/c0) exp(−α F (φ − U) / RT), as an algebraic unknown. Its product fills pores."""

    exchange_current: Expr = 1e-5
    transfer_coefficient: Expr = 0.5
    potential: Expr = 0.4
    molar_volume: Expr = 3e-5

    def unknowns(self, material: Material) -> Iterable[Local]:
        current = Local("reduction_current", unit="A_m2", scale=self.exchange_current)
        return current, _lithium("reduced_lithium", 10.0, self.potential)

    def equations(self, s: Surface) -> Mapping[str, Expr]:
        drive = self.transfer_coefficient * (self.potential - s.potential) / thermal_voltage(s.T)
        return {
            "reduction_current": -self.exchange_current * s.salt * exp(drive),
            "reduced_lithium": -s.area * s["reduction_current"] / FARADAY,
        }

    def filled_pores(self, s: Surface) -> Expr:
        return self.molar_volume * s["reduced_lithium"]


@dataclass(frozen=True)
class Wear(Mechanism):
    """Material is lost steadily, and faster under a gradient, which also speeds diffusion."""

    rate: Expr = 1e-6
    rate_by_gradient: Expr = 0.0
    speeding: Expr = 0.0

    def unknowns(self, material: Material) -> Iterable[Local]:
        return [Local(ACTIVE, initial=1.0, tolerance=1e-6, is_differential=True)]

    def equations(self, s: Surface) -> Mapping[str, Expr]:
        rate = self.rate + self.rate_by_gradient * (s.mean_theta - s.theta) ** 2
        return {ACTIVE: -rate * s[ACTIVE]}

    def diffusivity_factor(self, material: MaterialNumbers, theta: Expr, T: Expr) -> Expr:
        return 1 + self.speeding * theta / T


@dataclass(frozen=True)
class Hysteresis(Mechanism):
    """The potential lies h times half a gap off, and h tends to the sign of j as lithium passes."""

    half_gap: Expr = 0.02
    decay: Expr = 20.0

    def unknowns(self, material: Material) -> Iterable[Local]:
        return [Local("hysteresis", initial=0.5, tolerance=1e-3, is_differential=True)]

    def equations(self, s: Surface) -> Mapping[str, Expr]:
        per_charge = 3 / (FARADAY * s.material.max_concentration * s.material.radius)
        return {"hysteresis": self.decay * per_charge * (s.j - abs(s.j) * s["hysteresis"])}

    def open_circuit(self, s: Surface, potential: Expr) -> Expr:
        return potential + self.half_gap * s["hysteresis"]


def with_mechanisms(case: Case, **by_electrode: Iterable[Mechanism]) -> Case:
    def changed(cell: Cell) -> Cell:
        layers: dict[str, Any] = {}
        for name, own in by_electrode.items():
            layer = cell.layers[name]
            materials = (dataclasses.replace(m, mechanisms=tuple(own)) for m in layer.materials)
            layers[name] = dataclasses.replace(layer, materials=tuple(materials))
        return dataclasses.replace(cell, **layers)

    return case.with_cells(changed)
