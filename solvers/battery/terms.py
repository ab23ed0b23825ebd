"""The laws of physics/ at one node: what the loops of `fem/native/porous/` call by name.

`salt` is c/c0, and `log_salt` its logarithm: both are at hand, so neither is found from the other.
"""

from collections.abc import Callable
from dataclasses import dataclass

from ufl import as_vector

from joulefem.fem.codegen.inline import InlineLaw
from joulefem.solvers.battery.physics import equations as eq
from joulefem.solvers.battery.physics.equations import Expr

type Table = Callable[[Expr], Expr]
type Outputs = dict[str, Expr]

LOSSES = ("kinetic_loss", "electrolyte_loss", "solid_diffusion_loss", "ohmic_loss")
HEATS = ("reaction_heat", "ohmic_heat", "reversible_heat", "mixing_heat")
OBSERVED = (
    *("voltage", "heat", "anode_potential", "open_circuit", *LOSSES, *HEATS),
    *("mixing_by_temperature", "positive_lithiation", "lowest_salt", "highest_salt"),
)
"""What the kernel appends to each state. `mixing_by_temperature` is for the energy balance."""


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


@dataclass(frozen=True)
class MaterialNumbers:
    sign: Expr
    """1 in the positive electrode, −1 in the negative."""
    radius: Expr
    max_concentration: Expr
    rate_constant: Expr
    rate_energy: Expr
    diffusion_energy: Expr
    ocp: Table
    entropic: Table


def transport(cell: CellNumbers, T: Expr, salt: Expr, log_salt: Expr, phi_e: Expr) -> Outputs:
    """The salt's flux is −B salt_mobility ∇log_salt, and the current −B conductivity ∇driving."""
    c = eq.carriers(salt, cell.initial_salt)
    return {
        "salt_mobility": _arrhenius(cell, cell.diffusion_energy, T) * cell.diffusivity(c) * c,
        "conductivity": _arrhenius(cell, cell.conduction_energy, T) * cell.conductivity(c),
        "driving": phi_e - eq.diffusion_potential(log_salt, cell.transference, T),
    }


def scales(cell: CellNumbers, T: Expr) -> Outputs:
    """The salt that a coulomb frees, and for Newton's method where the laws are far from linear."""
    return {
        "salt_per_charge": eq.salt_source(1, cell.transference),
        "per_volt": 0.5 / eq.thermal_voltage(T),
        "steep_below": eq.SPENT_SALT + 5 * eq.SPENT_WIDTH,
        "steep_width": eq.SPENT_WIDTH,
    }


def particle(cell: CellNumbers, material: MaterialNumbers, T: Expr) -> Outputs:
    """On the unit sphere, ∂θ/∂t = diffusion_rate ∇²W, and the surface adds drain j."""
    return {
        "diffusion_rate": _arrhenius(cell, material.diffusion_energy, T) / material.radius**2,
        "drain": -eq.particle_drain(1, material.max_concentration, material.radius),
    }


def potential(cell: CellNumbers, material: MaterialNumbers, T: Expr, theta: Expr) -> Outputs:
    entropic = material.entropic(theta)
    U = eq.open_circuit(material.ocp(theta), entropic, T - cell.reference_temperature)
    return {"value": U, "entropic": entropic}


def reaction(
    cell: CellNumbers,
    material: MaterialNumbers,
    T: Expr,
    theta: Expr,
    drop: Expr,
    salt: Expr,
    log_salt: Expr,
) -> Outputs:
    """`drop` is φ_s − φ_e. The rate bends once `drive` changes by 1, or θ by `room`."""
    eta = drop - potential(cell, material, T, theta)["value"]
    k = material.rate_constant * _arrhenius(cell, material.rate_energy, T)
    return {
        "rate": eq.butler_volmer(eta, theta, salt, log_salt, k, T),
        "drive": eq.reaction_drive(eta, theta, log_salt, T),
        "room": eq.occupancy(theta),
    }


def foil(cell: CellNumbers, T: Expr, phi_e: Expr, log_salt: Expr) -> Outputs:
    return {"rate": eq.foil_current(phi_e, log_salt, cell.foil_exchange, T)}


def warming(cell: CellNumbers, T: Expr, heat: Expr) -> Outputs:
    return {"rate": eq.lumped_warming(heat, T - cell.ambient, cell.cooling, cell.heat_capacity)}


def load(current: Expr, voltage: Expr, setpoint: Expr) -> Outputs:
    """What is zero under each `Control`."""
    given = (current, voltage, current * voltage)
    return {
        "excess": as_vector([*(each - setpoint for each in given), current - setpoint * voltage])
    }


def seen_at_particle(
    cell: CellNumbers,
    material: MaterialNumbers,
    T: Expr,
    voltage: Expr,
    U: Expr,
    entropic: Expr,
    j: Expr,
    phi_s: Expr,
    phi_e: Expr,
    log_salt: Expr,
    area: Expr,
    share: Expr,
    mixing: Expr,
    entropic_mixing: Expr,
) -> Outputs:
    """Voltages are means weighted by `share`, of the capacity. The last two are ∫ ∇U·∇W over the
    unit sphere, of U and of dU/dT."""
    eta, weight, own = phi_s - phi_e - U, material.sign * share, particle(cell, material, T)
    diffusion = eq.diffusion_potential(log_salt, cell.transference, T)
    terminal = voltage * (1 + material.sign) / 2
    as_current = -area * own["diffusion_rate"] / own["drain"]
    return _seen(
        kinetic_loss=-weight * eta,
        electrolyte_loss=-weight * diffusion,
        solid_diffusion_loss=-weight * U,
        ohmic_loss=weight * (phi_s - terminal - (phi_e - diffusion)),
        reaction_heat=area * j * eta,
        reversible_heat=area * j * T * entropic,
        mixing_heat=as_current * mixing,
        mixing_by_temperature=as_current * entropic_mixing,
    )


def seen_of_material(
    cell: CellNumbers, material: MaterialNumbers, T: Expr, mean_theta: Expr, share: Expr
) -> Outputs:
    at_rest = material.sign * share * potential(cell, material, T, mean_theta)["value"]
    lithiation = share * mean_theta * (1 + material.sign) / 2
    return _seen(open_circuit=at_rest, solid_diffusion_loss=at_rest, positive_lithiation=lithiation)


def seen_at_foil(
    cell: CellNumbers, T: Expr, phi_e: Expr, log_salt: Expr, area: Expr, share: Expr
) -> Outputs:
    diffusion = eq.diffusion_potential(log_salt, cell.transference, T)
    return _seen(
        kinetic_loss=-share * phi_e,
        electrolyte_loss=share * diffusion,
        ohmic_loss=share * (phi_e - diffusion),
        reaction_heat=-area * foil(cell, T, phi_e, log_salt)["rate"] * phi_e,
    )


def seen_in_conductors(dissipation: Expr) -> Outputs:
    """Of −i_s·∇φ_s − i_e·∇φ_e."""
    return _seen(ohmic_heat=dissipation)


def _seen(**parts: Expr) -> Outputs:
    parts["heat"] = sum(parts.get(name, 0) for name in HEATS)
    return {"parts": as_vector([parts.get(name, 0) for name in OBSERVED])}


def _arrhenius(cell: CellNumbers, energy: Expr, T: Expr) -> Expr:
    return eq.arrhenius_factor(energy, T, cell.reference_temperature)


def _slopes(output: str, *inputs: str) -> list[str]:
    return [f"{output}_by_{each}" for each in inputs]


LAWS = (
    InlineLaw(
        transport, ["salt_mobility_by_salt", "conductivity_by_salt", "driving_by_log_salt"], ["T"]
    ),
    InlineLaw(
        reaction, [*_slopes("rate", "theta", "drop", "salt", "log_salt"), "drive_by_theta"], ["T"]
    ),
    InlineLaw(foil, _slopes("rate", "phi_e", "log_salt"), ["T"]),
    InlineLaw(warming, ["rate_by_T"]),
    InlineLaw(load, _slopes("excess", "current", "voltage")),
    *(
        InlineLaw(law, uniform=["T", "voltage"])
        for law in (
            scales,
            particle,
            potential,
            seen_at_particle,
            seen_of_material,
            seen_at_foil,
            seen_in_conductors,
        )
    ),
)
