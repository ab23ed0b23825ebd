"""Steady drift-diffusion as a weak form: the definition that kernel.c is tested against.

With potentials in thermal voltages,  n = ni exp(ψ − φn)  and  p = ni exp(φp − ψ),

    −∇·(ε Vt ∇ψ) = q (p − n + Nd − Na),
    ∇·Fn = ∇·Fp = G − R,   Fn = Dn n ∇φn,   Fp = −Dp p ∇φp   (fluxes of particles).

Unless a flux is added, no field and no carrier crosses a boundary. The elements are linear on
intervals and rectangles, and every integral is taken at their vertices.
"""

from dataclasses import dataclass
from typing import Any

from ufl import as_vector, conditional, dot, exp, grad, sinh

from joulefem.solvers.pv.physics.materials import CHARGE

Expr = Any  # UFL's operators carry no types


@dataclass(frozen=True)
class Semiconductor:
    """Coefficients at the lattice's temperature, in SI units."""

    ni: Expr
    thermal_voltage: Expr
    permittivity: Expr
    doping: Expr
    electron_mobility: Expr
    hole_mobility: Expr
    electron_lifetime: Expr
    hole_lifetime: Expr
    radiative: Expr
    electron_auger: Expr
    hole_auger: Expr


def densities(psi: Expr, phi_n: Expr, phi_p: Expr, ni: Expr) -> tuple[Expr, Expr]:
    return ni * exp(psi - phi_n), ni * exp(phi_p - psi)


def recombination(n: Expr, p: Expr, s: Semiconductor) -> Expr:
    """Shockley-Read-Hall through a midgap trap, Auger and radiative."""
    srh = 1 / (s.hole_lifetime * (n + s.ni) + s.electron_lifetime * (p + s.ni))
    return (n * p - s.ni**2) * (srh + s.electron_auger * n + s.hole_auger * p + s.radiative)


def fitted_flux(density: Expr, energy: Expr, level: Expr, diffusivity: Expr, edges: Expr) -> Expr:
    """−D c ∇level  for  c ∝ exp(level − energy), exact along an edge that carries a constant flux.

    This is Scharfetter and Gummel's flux as a finite element (Xu and Zikatanov's edge averaging).
    `edges[k]` leads along axis k from a vertex of a cell to the opposite side.
    """

    def along(k: int) -> Expr:
        climb, rise = edges[k] * energy.dx(k), edges[k] * level.dx(k)
        return -diffusivity * density * _bernoulli(climb) * _expm1(rise) / edges[k]

    return as_vector([along(k) for k in range(len(edges))])


def drift_diffusion_residual(
    unknowns: Expr, tests: Expr, G: Expr, s: Semiconductor, edges: Expr, dx: Expr
) -> Expr:
    (psi, phi_n, phi_p), (v, v_n, v_p) = unknowns, tests
    n, p = densities(psi, phi_n, phi_p, s.ni)
    displacement = -s.permittivity * s.thermal_voltage / CHARGE * grad(psi)
    F_n = fitted_flux(n, -psi, -phi_n, s.electron_mobility * s.thermal_voltage, edges)
    F_p = fitted_flux(p, psi, phi_p, s.hole_mobility * s.thermal_voltage, edges)
    R = recombination(n, p, s)
    poisson = -dot(displacement, grad(v)) - (p - n + s.doping) * v
    electrons = -dot(F_n, grad(v_n)) + (R - G) * v_n
    holes = -dot(F_p, grad(v_p)) + (R - G) * v_p
    return (poisson + electrons + holes) * dx


def surface_loss(n: Expr, p: Expr, ni: Expr, velocity: Expr) -> Expr:
    """The flux of pairs into the surface between fingers."""
    return velocity * (n * p - ni**2) / (n + p + 2 * ni)


def contact_loss(minority: Expr, majority: Expr, ni: Expr, velocity: Expr) -> Expr:
    """The flux S (c − c0) into a contact, which holds the majority at its equilibrium density."""
    return velocity * (minority - ni**2 / majority)


def _expm1(x: Expr) -> Expr:
    return 2 * exp(x / 2) * sinh(x / 2)


def _bernoulli(x: Expr) -> Expr:
    return conditional(abs(x) < 1e-4, 1 - x / 2 + x**2 / 12, x / _expm1(x))
