"""The heat equation and the fluxes that leave a face, as weak forms."""

from typing import Any

from ufl import dot, grad

from joulefem.base.constants import STEFAN_BOLTZMANN

Expr = Any  # UFL's operators carry no types

_SMOOTHING = 1e-3  # K; keeps free convection differentiable at the ambient temperature


def heat_residual(T: Expr, v: Expr, dT_dt: Expr, q: Expr, k: Expr, rho_c: Expr, dx: Expr) -> Expr:
    """Weak form of  ρc ∂T/∂t + ∇·j = q,  j = −k ∇T;  adiabatic where no flux is added."""
    j = -dot(k, grad(T))
    storage = rho_c * dT_dt * v
    conduction = -dot(j, grad(v))
    return (storage + conduction - q * v) * dx


def convected(T: Expr, ambient: Expr, forced: Expr, buoyant: Expr) -> Expr:
    """j·n = h (T − T∞), with Churchill's blend  h³ = forced³ + (buoyant |T − T∞|^¼)³."""
    free_cubed = buoyant**3 * ((T - ambient) ** 2 + _SMOOTHING**2) ** (3 / 8)
    return (forced**3 + free_cubed + 1e-60) ** (1 / 3) * (T - ambient)


def radiated(T: Expr, surroundings: Expr, emissivity: Expr) -> Expr:
    """j·n = εσ (T⁴ − Ts⁴), from a grey face to black surroundings."""
    return emissivity * STEFAN_BOLTZMANN * (T**4 - surroundings**4)
