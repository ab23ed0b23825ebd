"""The Doyle-Fuller-Newman model as weak forms, for a mesh of any dimension.

These define the model. The C kernel is a fast path for them, and `weak_form.py` checks that its
solutions make them vanish. The salt's unknown is u = ln(c/c0), so that c is positive by
construction. `transfer` is the current that passes from the solid into the electrolyte, Σ a j.
"""

from typing import Any

from ufl import dot, exp, grad, ln, max_value, sinh

from joulefem.solvers.battery.parameters.cell import FARADAY, GAS_CONSTANT, Layer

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


def carriers(u: Expr, c0: float) -> Expr:
    """The concentration at which the electrolyte's transport coefficients are taken."""
    return c0 * (exp(u) + TRACE)


def salt_flux(u: Expr, c: Expr, diffusivity: Expr, layer: Layer) -> Expr:
    """−B D_e ∇c = −B D_e c ∇u."""
    return -layer.transport_efficiency * diffusivity * c * grad(u)


def ionic_current(phi_e: Expr, u: Expr, kappa: Expr, t_plus: float, T: Expr, layer: Layer) -> Expr:
    """i_e = −B κ (∇φ_e − 2 (1 − t+) (RT/F) ∇ln c)."""
    diffusion_potential = 2 * (1 - t_plus) * thermal_voltage(T) * u
    return -layer.transport_efficiency * kappa * grad(phi_e - diffusion_potential)


def solid_current(phi_s: Expr, layer: Layer) -> Expr:
    return -layer.conductivity * grad(phi_s)


def salt_residual(
    dc_dt: Expr, flux: Expr, transfer: Expr, t_plus: float, v: Expr, layer: Layer, dx: Measure
) -> Form:
    """Weak form of  ε ∂c/∂t + ∇·flux = (1 − t+) transfer / F;  no salt crosses a collector."""
    storage = layer.porosity * dc_dt * v * dx
    diffusion = -dot(flux, grad(v)) * dx
    return storage + diffusion - (1 - t_plus) / FARADAY * transfer * v * dx


def charge_residual(current: Expr, source: Expr, v: Expr, dx: Measure) -> Form:
    """Weak form of  ∇·current = source;  insulated where nothing is added.

    The source is `transfer` in the electrolyte and its negative in the solid. The solid is at 0 V
    on the negative collector and at one potential on the positive, where this residual sums to −I.
    """
    return -dot(current, grad(v)) * dx - source * v * dx


def butler_volmer(eta: Expr, theta: Expr, u: Expr, rate_constant: Expr, T: Expr) -> Expr:
    """j = 2 F k √((c/c0) θ (1 − θ)) sinh(F η / 2RT),  with θ at the particle's surface.

    Within a few `ROUNDING` of an end the roots are rounded, and a barrier takes their place in
    stopping the reaction. So the voltage of a filling electrode falls steeply but smoothly through
    any cut-off, and a full particle can still give lithium back. A like barrier bounds u under
    a short circuit, where it would fall by a hundred across one element.
    """
    roots = ((theta**2 + ROUNDING**2) * ((1 - theta) ** 2 + ROUNDING**2)) ** 0.25
    barriers = _barrier(1 - theta, ROUNDING) - _barrier(theta, ROUNDING)
    barriers += _barrier(u - SPENT_SALT, SPENT_WIDTH)
    x = eta / (2 * thermal_voltage(T)) + barriers
    return 2 * FARADAY * rate_constant * exp(u / 2) * roots * sinh(x)


def _barrier(y: Expr, width: float) -> Expr:
    """ln(1 + exp(−y / width)), without overflow."""
    return max_value(-y, 0) / width + ln(1 + exp(-abs(y) / width))


def foil_current(phi_e: Expr, u: Expr, exchange_current: float, T: Expr) -> Expr:
    """What a lithium foil at 0 V passes into the electrolyte: 2 i0 √(c/c0) sinh(−F φ_e / 2RT)."""
    return 2 * exchange_current * exp(u / 2) * sinh(-phi_e / (2 * thermal_voltage(T)))


def particle_storage(dtheta_dt: Expr, v: Expr, r: Expr, dr: Measure) -> Form:
    """With `particle_diffusion`, the weak form of  ∂θ/∂t = ∇²W / R²  on the unit sphere.

    W = ∫ D_s dθ, and the surface adds  3 j v(1) / (F c_max R).  The weight 3r² integrates to 1.
    """
    return 3 * r**2 * dtheta_dt * v * dr


def particle_diffusion(W: Expr, v: Expr, r: Expr, dr: Measure) -> Form:
    return 3 * r**2 * dot(grad(W), grad(v)) * dr


def ohmic_heat(current: Expr, potential: Expr, dx: Measure) -> Form:
    return -dot(current, grad(potential)) * dx
