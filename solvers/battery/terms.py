"""The laws of physics/ at one node: what the loops of `fem/native/porous/` call by name.

`salt` is c/c0, and `log_salt` its logarithm: both are at hand, so neither is found from the other.
"""

from dataclasses import dataclass

from ufl import as_vector

from joulefem.fem.codegen.inline import InlineLaw
from joulefem.solvers.battery.parameters.cell import Law
from joulefem.solvers.battery.physics import equations as eq
from joulefem.solvers.battery.physics.equations import Expr, Flux
from joulefem.solvers.battery.physics.properties import CellNumbers, MaterialNumbers

type Outputs = dict[str, Expr]

LOSSES = ("kinetic_loss", "electrolyte_loss", "solid_diffusion_loss", "ohmic_loss")
HEATS = ("reaction_heat", "ohmic_heat", "reversible_heat", "mixing_heat")
OBSERVED = (
    *("voltage", "heat", "anode_potential", "open_circuit", *LOSSES, *HEATS),
    *("mixing_by_temperature", "positive_lithiation", "lowest_salt", "highest_salt"),
)
"""What the kernel appends to each state. `mixing_by_temperature` is for the energy balance."""


PER_THETA = 50.0
"""A particle's curves count as straight over the inverse of this."""


@dataclass(frozen=True)
class ElectrolyteTerms:
    """With the file's curves, or with laws in their place."""

    diffusivity: Law | None = None
    conductivity: Law | None = None

    def fluxes(
        self, cell: CellNumbers, T: Expr, salt: Expr, log_salt: Expr, phi_e: Expr
    ) -> tuple[Flux, Flux]:
        """Of salt, and of charge."""
        c = eq.carriers(salt, cell.initial_salt)
        D = self.diffusivity(c=c, T=T) if self.diffusivity else cell.diffusivity(c)
        kappa = self.conductivity(c=c, T=T) if self.conductivity else cell.conductivity(c)
        D *= cell.arrhenius_factor(cell.diffusion_energy, T)
        kappa *= cell.arrhenius_factor(cell.conduction_energy, T)
        i_e = eq.ionic_current(phi_e, log_salt, kappa, cell.transference, T)
        return eq.salt_flux(log_salt, c, D), i_e

    def transport(
        self, cell: CellNumbers, T: Expr, salt: Expr, log_salt: Expr, phi_e: Expr
    ) -> Outputs:
        of_salt, of_charge = self.fluxes(cell, T, salt, log_salt, phi_e)
        return {
            "salt_mobility": of_salt.coefficient,
            "salt_potential": of_salt.potential,
            "conductivity": of_charge.coefficient,
            "driving": of_charge.potential,
        }

    @property
    def law(self) -> InlineLaw:
        by_salt = ["salt_mobility_by_salt", "conductivity_by_salt"]
        by_logarithm = ["salt_potential_by_log_salt", "driving_by_log_salt"]
        return InlineLaw(self.transport, by_salt + by_logarithm, ["T"])


def pores(porosity: Expr, efficiency: Expr, filled: Expr) -> Outputs:
    return {"narrowing": eq.narrowing(porosity, efficiency, filled)}


def scales(T: Expr) -> Outputs:
    """For Newton's method: the laws are far from linear over the inverse of each `per_`."""
    return {
        "per_volt": 0.5 / eq.thermal_voltage(T),
        "per_terminal_volt": 50,
        "per_theta": PER_THETA,
        "per_kelvin": 20,
        "most_warming": 20,
        "steep_below": eq.SPENT_SALT + 5 * eq.SPENT_WIDTH,
        "steep_width": eq.SPENT_WIDTH,
    }


def particle(cell: CellNumbers, material: MaterialNumbers, T: Expr) -> Outputs:
    """On the unit sphere, ∂θ/∂t = diffusion_rate ∇²W, and the surface adds drain j."""
    return {
        "diffusion_rate": cell.arrhenius_factor(material.diffusion_energy, T) / material.radius**2,
        "drain": -eq.particle_drain(1, material.max_concentration, material.radius),
    }


def potential(cell: CellNumbers, material: MaterialNumbers, T: Expr, theta: Expr) -> Outputs:
    U = material.open_circuit(theta, T - cell.reference_temperature)
    return {"value": U, "entropic": material.entropic(theta)}


def foil(cell: CellNumbers, T: Expr, weight: Expr, phi_e: Expr, log_salt: Expr) -> Outputs:
    """`passed` is the current into the electrolyte, and the salt that it frees in a stage."""
    current = eq.foil_current(phi_e, log_salt, cell.foil_exchange, T)
    return {"passed": as_vector([current, weight * eq.salt_source(current, cell.transference)])}


def warming(cell: CellNumbers, T: Expr, heat: Expr) -> Outputs:
    return {"rate": eq.lumped_warming(heat, T - cell.ambient, cell.cooling, cell.heat_capacity)}


def load(current: Expr, voltage: Expr, setpoint: Expr) -> Outputs:
    """What is zero under each `Control`."""
    given = (current, voltage, current * voltage)
    return {
        "excess": as_vector([*(each - setpoint for each in given), current - setpoint * voltage])
    }


def seen_of_material(
    cell: CellNumbers, material: MaterialNumbers, T: Expr, mean_theta: Expr, share: Expr
) -> Outputs:
    at_rest = material.sign * share * potential(cell, material, T, mean_theta)["value"]
    lithiation = share * mean_theta * (1 + material.sign) / 2
    return seen(open_circuit=at_rest, solid_diffusion_loss=at_rest, positive_lithiation=lithiation)


def seen_at_foil(
    cell: CellNumbers, T: Expr, phi_e: Expr, log_salt: Expr, area: Expr, share: Expr
) -> Outputs:
    diffusion = eq.diffusion_potential(log_salt, cell.transference, T)
    return seen(
        kinetic_loss=-share * phi_e,
        electrolyte_loss=share * diffusion,
        ohmic_loss=share * (phi_e - diffusion),
        reaction_heat=-area * eq.foil_current(phi_e, log_salt, cell.foil_exchange, T) * phi_e,
    )


def seen_in_conductors(dissipation: Expr) -> Outputs:
    """Of −i_s·∇φ_s − i_e·∇φ_e."""
    return seen(ohmic_heat=dissipation)


def seen(**parts: Expr) -> Outputs:
    parts["heat"] = sum(parts.get(name, 0) for name in HEATS)
    return {"parts": as_vector([parts.get(name, 0) for name in OBSERVED])}


def slopes(output: str, *inputs: str) -> list[str]:
    return [f"{output}_by_{each}" for each in inputs]


FOIL = InlineLaw(foil, slopes("passed", "phi_e", "log_salt"), ["T", "weight"])
PORES = InlineLaw(pores, ["narrowing_by_filled"], ["porosity", "efficiency"])
LAWS = (
    FOIL,
    PORES,
    InlineLaw(warming, ["rate_by_T"]),
    InlineLaw(load, slopes("excess", "current", "voltage")),
    *(
        InlineLaw(law, uniform=["T"])
        for law in (scales, particle, potential, seen_of_material, seen_at_foil, seen_in_conductors)
    ),
)
"""Those that every cell has alike."""
