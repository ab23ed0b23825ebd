"""Steady drift and diffusion. With potentials in thermal voltages,

    −∇·(ε Vt ∇ψ) = q (p − n + Nd − Na),
    ∇·Fn = ∇·Fp = G − R,   Fn = Dn n ∇φn,   Fp = −Dp p ∇φp   (fluxes of particles).

Unless a flux is added, no field and no carrier crosses a boundary.
"""

from dataclasses import dataclass
from typing import Any

from ufl import conditional, exp, gt, lt

from joulefem.fem.codegen.primitives import expm1

type Expr = Any


@dataclass(frozen=True)
class Bands:
    """Of one layer."""

    ni: Expr
    offset: Expr
    """How far its intrinsic level lies below that from which ψ is measured."""


@dataclass(frozen=True)
class Carriers:
    n: Expr
    p: Expr
    excess: Expr
    """np − ni², without cancellation."""
    ni: Expr


def carriers(psi: Expr, phi_n: Expr, phi_p: Expr, bands: Bands) -> Carriers:
    """By Boltzmann's statistics."""
    ni, level = bands.ni, psi + bands.offset
    return Carriers(
        ni * exp(level - phi_n), ni * exp(phi_p - level), ni**2 * expm1(phi_p - phi_n), ni
    )


def negative_charge(c: Carriers) -> Expr:
    """Of the carriers, over q."""
    return c.n - c.p


def displacement(climb: Expr) -> Expr:
    """−∇ψ times an edge's length, along which ψ climbs."""
    return -climb


def fitted_flux(at_tail: Expr, at_head: Expr, climb: Expr, rise: Expr) -> Expr:
    """−c ∇level times an edge's length, for  c ∝ exp(level − energy), exact if it is constant.

    This is Scharfetter and Gummel's flux as a finite element (Xu and Zikatanov's edge averaging).
    The energy climbs and the level rises from tail to head. It is written from the end of higher
    level, so that neither it nor its slopes cancel.
    """
    is_backwards = gt(rise, 0)
    density, way = conditional(is_backwards, at_head, at_tail), conditional(is_backwards, -1, 1)
    return -way * density * bernoulli(way * climb) * expm1(way * rise)


def bernoulli(x: Expr) -> Expr:
    series = 1 - x / 2 + x**2 / 12 - x**4 / 720
    return conditional(lt(abs(x), 1e-2), series, x / expm1(x))
