"""Magnetostatics without currents, in the scalar potential."""

from typing import Any

from ufl import dot, grad

from joulefem.solvers.magnetics.physics.materials import MU_0

Expr = Any


def flux_density(H: Expr, permeability: Expr, remanence: Expr) -> Expr:
    """B = μ0 μr H + Br, of expressions or of arrays."""
    return MU_0 * permeability * H + remanence


def gauss_residual(potential: Expr, v: Expr, permeability: Expr, remanence: Expr, dx: Any) -> Any:
    """Weak form of  ∇·B = 0,  H = −∇φ;  B·n = 0 wherever the potential is not prescribed."""
    return -dot(flux_density(-grad(potential), permeability, remanence), grad(v)) * dx


def linear_tangent(u: Expr, v: Expr, permeability: Expr, dx: Any) -> Any:
    """The residual's derivative where the permeability is constant."""
    return MU_0 * permeability * dot(grad(u), grad(v)) * dx


def saturation_tangent(
    potential: Expr, u: Expr, v: Expr, secant: Expr, differential: Expr, dx: Any
) -> Any:
    """What steel adds to vacuum: its permeability is B/H across the field and dB/dH along it."""
    H = -grad(potential)
    along = dot(H, grad(u)) * dot(H, grad(v)) / (dot(H, H) + 1e-30)
    return MU_0 * ((secant - 1) * dot(grad(u), grad(v)) + (differential - secant) * along) * dx
