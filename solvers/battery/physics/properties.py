"""What the laws read of a cell and of a material. In a kernel each is an argument."""

from dataclasses import dataclass

from joulefem.fem.codegen.inline import Table
from joulefem.solvers.battery.physics import equations as eq
from joulefem.solvers.battery.physics.equations import Expr


@dataclass(frozen=True)
class CellNumbers:
    initial_salt: Expr
    transference: Expr
    diffusion_energy: Expr
    conduction_energy: Expr
    reference_temperature: Expr
    heat_capacity: Expr
    """0 in an isothermal cell."""
    cooling: Expr
    ambient: Expr
    foil_exchange: Expr
    diffusivity: Table
    conductivity: Table

    def arrhenius_factor(self, energy: Expr, T: Expr) -> Expr:
        return eq.arrhenius_factor(energy, T, self.reference_temperature)


@dataclass(frozen=True)
class MaterialNumbers:
    sign: Expr
    """1 in the positive electrode, −1 in the negative."""
    radius: Expr
    specific_area: Expr
    """At the start."""
    max_concentration: Expr
    rate_constant: Expr
    rate_energy: Expr
    diffusion_energy: Expr
    ocp: Table
    entropic: Table
    diffusivity: Table

    def open_circuit(self, theta: Expr, above_reference: Expr) -> Expr:
        return eq.open_circuit(self.ocp(theta), self.entropic(theta), above_reference)
