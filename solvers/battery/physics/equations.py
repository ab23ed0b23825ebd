"""The Doyle-Fuller-Newman model as weak forms, for a mesh of any dimension.

The salt's unknown is u = ln(c/c0), so that c is positive by construction.
`transfer` is the current that passes from the solid into the electrolyte, Σ a j,
with that of any side reactions.
"""

from typing import Any, NamedTuple

from ufl import dot, exp, grad, ln, max_value, min_value, sinh, sqrt

from joulefem.base.constants import FARADAY, GAS_CONSTANT
from joulefem.fem.codegen.primitives import softplus

type Expr = Any
type Form = Any
type Measure = Any

ROUNDING = 1e-6
"""Within this of θ = 0 or 1 the square roots of the kinetics are rounded."""
TRACE = 1e-6
"""This fraction of the initial salt is added to c in the transport coefficients, so that u and φ_e
stay defined where the salt has run out."""
SPENT_SALT, SPENT_WIDTH = -18.0, 0.25
"""Below this u, about 1e-8 of the initial salt, particles take no more lithium."""


def thermal_voltage(T: Expr) -> Expr:
    return GAS_CONSTANT * T / FARADAY


def arrhenius_factor(energy: Expr, T: Expr, reference: Expr) -> Expr:
    return exp(energy / GAS_CONSTANT * (1 / reference - 1 / T))


def open_circuit(ocp: Expr, entropic: Expr, above_reference: Expr) -> Expr:
    return ocp + above_reference * entropic


def carriers(salt: Expr, c0: Expr) -> Expr:
    """From c/c0, the concentration at which the electrolyte's transport coefficients are taken."""
    return c0 * (salt + TRACE)


def diffusion_potential(u: Expr, t_plus: Expr, T: Expr) -> Expr:
    return 2 * (1 - t_plus) * thermal_voltage(T) * u


def solid_current(phi_s: Expr, conductivity: Expr) -> Expr:
    return -conductivity * grad(phi_s)


def salt_source(transfer: Expr, t_plus: Expr) -> Expr:
    return (1 - t_plus) / FARADAY * transfer


class Flux(NamedTuple):
    """−B coefficient ∇potential, where B is the transport efficiency. The kernel takes the two
    parts, and the weak form the whole."""

    coefficient: Expr
    potential: Expr

    def through(self, efficiency: Expr) -> Expr:
        return -efficiency * self.coefficient * grad(self.potential)


def salt_flux(u: Expr, c: Expr, diffusivity: Expr) -> Flux:
    """−B D_e ∇c = −B D_e c ∇u."""
    return Flux(diffusivity * c, u)


def ionic_current(phi_e: Expr, u: Expr, kappa: Expr, t_plus: Expr, T: Expr) -> Flux:
    """i_e = −B κ (∇φ_e − 2 (1 − t+) (RT/F) ∇ln c)."""
    return Flux(kappa, phi_e - diffusion_potential(u, t_plus, T))


def narrowing(porosity: Expr, efficiency: Expr, filled: Expr) -> Expr:
    """B / B0 once deposits have filled that much of the volume, by the layer's own Bruggeman
    exponent."""
    return exp(ln(efficiency) / ln(porosity) * ln(1 - filled / porosity))


def salt_residual(
    storage: Expr, flux: Expr, transfer: Expr, t_plus: Expr, v: Expr, dx: Measure
) -> Form:
    """Weak form of  ∂(ε c)/∂t + ∇·flux = (1 − t+) transfer / F;  no salt crosses a collector."""
    return (storage - salt_source(transfer, t_plus)) * v * dx - dot(flux, grad(v)) * dx


def charge_residual(current: Expr, source: Expr, v: Expr, dx: Measure) -> Form:
    """Weak form of  ∇·current = source;  insulated where nothing is added.

    The source is `transfer` in the electrolyte and its negative in the solid. The solid is at 0 V
    on the negative collector and at one potential on the positive, where this residual sums to −I.
    """
    return -dot(current, grad(v)) * dx - source * v * dx


def exchange_current(theta: Expr, salt: Expr, rate_constant: Expr) -> Expr:
    """i0 = F k √((c/c0) θ (1 − θ)),  with θ at the particle's surface."""
    return FARADAY * rate_constant * sqrt(salt * occupancy(theta))


def butler_volmer(eta: Expr, i0: Expr, T: Expr, **_: Expr) -> Expr:
    """j = 2 i0 sinh(F η / 2RT)."""
    return 2 * i0 * sinh(eta / (2 * thermal_voltage(T)))


def guarded_overpotential(drive: Expr, T: Expr) -> Expr:
    """The η that a kinetic law is given, from `reaction_drive`."""
    return 2 * thermal_voltage(T) * _bounded(drive)


def guarded_stoichiometry(theta: Expr) -> Expr:
    """The θ that a reaction's law is given: between 0 and 1, and rounded as `occupancy` is."""
    held, free = sqrt(theta**2 + ROUNDING**2), sqrt((1 - theta) ** 2 + ROUNDING**2)
    return held / (held + free)


def clipped_stoichiometry(theta: Expr) -> Expr:
    """The θ that a diffusivity's law is given, which is so level beyond the ends."""
    return max_value(min_value(theta, 1 - ROUNDING), ROUNDING)


def occupancy(theta: Expr) -> Expr:
    """θ (1 − θ), rounded at both ends."""
    return sqrt((theta**2 + ROUNDING**2) * ((1 - theta) ** 2 + ROUNDING**2))


def reaction_drive(eta: Expr, theta: Expr, u: Expr, T: Expr) -> Expr:
    """F η / 2RT, and the barriers.

    Within a few `ROUNDING` of an end the roots are rounded, and a barrier takes their place in
    stopping the reaction. So the voltage of a filling electrode falls steeply but smoothly through
    any cut-off, and a full particle can still give lithium back. A like barrier bounds u under
    a short circuit, where it would fall by a hundred across one element.
    """
    barriers = softplus((theta - 1) / ROUNDING) - softplus(-theta / ROUNDING)
    return eta / (2 * thermal_voltage(T)) + barriers + softplus((SPENT_SALT - u) / SPENT_WIDTH)


def _bounded(exponent: Expr) -> Expr:
    """So that a wild iterate does not overflow."""
    return max_value(min_value(exponent, 200), -200)


def foil_current(phi_e: Expr, u: Expr, i0: Expr, T: Expr) -> Expr:
    """What a lithium foil at 0 V passes into the electrolyte: 2 i0 √(c/c0) sinh(−F φ_e / 2RT)."""
    eta = guarded_overpotential(-phi_e / (2 * thermal_voltage(T)), T)
    return butler_volmer(eta, i0 * exp(u / 2), T)


def particle_storage(dtheta_dt: Expr, v: Expr, r: Expr, dr: Measure) -> Form:
    """With `particle_diffusion`, the weak form of  ∂θ/∂t = ∇²W / R²  on the unit sphere.

    W = ∫ D_s dθ, and the surface adds  3 j v(1) / (F c_max R).  The weight 3r² integrates to 1.
    """
    return 3 * r**2 * dtheta_dt * v * dr


def particle_drain(j: Expr, max_concentration: Expr, radius: Expr) -> Expr:
    """How fast the reaction lowers a particle's mean θ."""
    return 3 * j / (FARADAY * max_concentration * radius)


def lumped_warming(heat: Expr, above_ambient: Expr, cooling: Expr, heat_capacity: Expr) -> Expr:
    """dT/dt."""
    return (heat - cooling * above_ambient) / heat_capacity


def particle_diffusion(W: Expr, v: Expr, r: Expr, dr: Measure) -> Form:
    return 3 * r**2 * dot(grad(W), grad(v)) * dr


def ohmic_heat(current: Expr, potential: Expr, dx: Measure) -> Form:
    return -dot(current, grad(potential)) * dx
