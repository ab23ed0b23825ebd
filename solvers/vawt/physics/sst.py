"""Menter's SST model of 2003: Menter, Kuntz and Langtry, Turbulence, Heat and Mass Transfer 4."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ufl import dot, inner, max_value, min_value, sqrt, sym, tanh

type Expr = Any

# 1 holds near walls, 2 away from them.
A_1, BETA_STAR = 0.31, 0.09
ALPHA_1, BETA_1, SIGMA_K_1, SIGMA_OMEGA_1 = 5 / 9, 0.075, 0.85, 0.5
ALPHA_2, BETA_2, SIGMA_K_2, SIGMA_OMEGA_2 = 0.44, 0.0828, 1.0, 0.856


@dataclass(frozen=True)
class Point:
    """What a closure sees at a node. The scalars go by name."""

    value: Mapping[str, Expr]
    gradient: Mapping[str, Expr]
    grad_u: Expr
    wall_distance: Expr
    viscosity: Expr


@dataclass(frozen=True)
class Balance:
    """Ds/Dt = ∇·(diffusivity ∇s) + production − decay s,  with none of the three negative."""

    diffusivity: Expr
    production: Expr
    decay: Expr
    stiffness: Expr = 0
    """s ∂decay/∂s, where an iteration must take it in to converge."""


@dataclass(frozen=True)
class Closure:
    eddy_viscosity: Expr
    balances: Mapping[str, Balance]


def sst_closure(at: Point) -> Closure:
    k, omega, y, nu = at.value["k"], at.value["omega"], at.wall_distance, at.viscosity
    S2 = 2 * inner(sym(at.grad_u), sym(at.grad_u))
    cross_diffusion = 2 * SIGMA_OMEGA_2 * dot(at.gradient["k"], at.gradient["omega"]) / omega
    outer, viscous = sqrt(k) / y / omega / BETA_STAR, 500 * nu / y / y / omega
    free_stream = 4 * SIGMA_OMEGA_2 * k / y / y / max_value(cross_diffusion, 1e-10)
    F1 = tanh(min_value(max_value(outer, viscous), free_stream) ** 4)
    F2 = tanh(max_value(2 * outer, viscous) ** 2)

    def blend(near: float, far: float) -> Expr:
        return F1 * near + (1 - F1) * far

    # Bradshaw's limit on the shear stress.
    k_over_nu_t = max_value(omega, sqrt(S2) * F2 / A_1)
    nu_t, beta = k / k_over_nu_t, blend(BETA_1, BETA_2)
    production_over_nu_t = min_value(S2, 10 * BETA_STAR * omega * k_over_nu_t)
    of_k = Balance(
        diffusivity=nu + blend(SIGMA_K_1, SIGMA_K_2) * nu_t,
        production=nu_t * production_over_nu_t,
        decay=BETA_STAR * omega,
    )
    of_omega = Balance(
        diffusivity=nu + blend(SIGMA_OMEGA_1, SIGMA_OMEGA_2) * nu_t,
        production=blend(ALPHA_1, ALPHA_2) * production_over_nu_t
        + (1 - F1) * max_value(cross_diffusion, 0),
        decay=beta * omega + (1 - F1) * max_value(-cross_diffusion, 0) / omega,
        stiffness=beta * omega,
    )
    return Closure(nu_t, {"k": of_k, "omega": of_omega})


def wall_omega(viscosity: float, first_height: Any) -> Any:
    """Ten times its limit at the height of the first node off the wall."""
    return 60 * viscosity / (BETA_1 * first_height**2)


def sustaining_sources(k: float, omega: float) -> tuple[float, float]:
    """They cancel the decay of a free stream with these values, and are negligible in a boundary
    layer: Spalart and Rumsey, AIAA J. 45, 2544 (2007)."""
    return BETA_STAR * k * omega, BETA_2 * omega**2
