"""The weak forms. They define the model; the C kernels are tested to assemble exactly these."""

from dataclasses import dataclass
from typing import Any

import ufl
from ufl import div, dot, grad, inner, max_value, min_value, sqrt, sym, tanh

type Expr = Any
type Form = Any

# Menter, Kuntz and Langtry (2003): 1 holds near walls, 2 away from them.
A_1, BETA_STAR = 0.31, 0.09
ALPHA_1, BETA_1, SIGMA_K_1, SIGMA_OMEGA_1 = 5 / 9, 0.075, 0.85, 0.5
ALPHA_2, BETA_2, SIGMA_K_2, SIGMA_OMEGA_2 = 0.44, 0.0828, 1.0, 0.856

exact = ufl.dx(degree=2)
at_centroid = ufl.dx(degree=1)


def flow_residual(
    u: Expr, p: Expr, v: Expr, q: Expr, du_dt: Expr, c: Expr, nu: Expr, step: Expr, friction: Expr
) -> Form:
    """Weak form of  ∂u/∂t + (c·∇)u = ∇·σ,  ∇·u = 0,  σ = 2ν ε(u) − p I.

    c is u less the mesh's velocity, ∂/∂t follows the nodes, p is per density and ν includes the
    eddy viscosity. A boundary with no other condition is free of traction. SUPG and PSPG
    (Tezduyar) let P1 serve for both u and p, at any cell Reynolds number.

    `friction` is 2ν ε(u) as a P1 function, from gradients projected onto the nodes (Jansen and
    others). Without it the stabilisation misses a term that rules in boundary layers, and the
    blades stall early.
    """
    acceleration = du_dt + dot(grad(u), c)
    stress = 2 * nu * sym(grad(u)) - p * ufl.Identity(2)
    momentum = (dot(acceleration, v) + inner(stress, grad(v))) * exact
    continuity = q * div(u) * exact
    tau = stabilisation_time(ufl.domain.extract_unique_domain(u), c, nu, step)
    imbalance = acceleration + grad(p) - div(friction)
    stabilisation = tau * dot(dot(grad(v), c) + grad(q), imbalance) * at_centroid
    return momentum + continuity + stabilisation


def stabilisation_time(mesh: Any, c: Expr, nu: Expr, step: Expr) -> Expr:
    """From the shortest of the step and the times to convect and to diffuse across a cell.

    The metric G is twice the sum of ∇φ⊗∇φ over the hat functions, so it follows a stretched cell.
    Convection alone gives h / (√15 |c|), with which a wave travels most accurately (Raymond and
    Garder). The h / (2 |c|) that suits steady flow damps shed vortices twice as much.
    """
    K = ufl.JacobianInverse(mesh)
    G = 2 * K.T * ufl.as_matrix([[2, 1], [1, 2]]) * K
    return 2 / sqrt(15 * ((2 / step) ** 2 + dot(c, G * c) + 9 * nu**2 * inner(G, G)))


def pressure_operator(phi: Expr, q: Expr, mobility: Expr) -> Form:
    """−∇·(m∇φ), which preconditions the flow. Turning the rotor does not change it."""
    return mobility * dot(grad(phi), grad(q)) * at_centroid


def transport_operator(s: Expr, w: Expr, c: Expr, diffusivity: Expr) -> Form:
    """Weak form of  c·∇s − ∇·(Γ∇s)  for k or ω, whose storage and sources are lumped at nodes."""
    return (dot(c, grad(s)) * w + diffusivity * dot(grad(s), grad(w))) * at_centroid


@dataclass(frozen=True)
class Closure:
    """The terms of  Ds/Dt = ∇·(Γ∇s) + source,  each as a pair for s = k and s = ω."""

    eddy_viscosity: Expr
    diffusivity: tuple[Expr, Expr]
    source: tuple[Expr, Expr]


def sustaining_sources(k: float, omega: float) -> tuple[float, float]:
    """They cancel the decay of a free stream with these values, and are negligible in a boundary
    layer: Spalart and Rumsey, AIAA J. 45, 2544 (2007)."""
    return BETA_STAR * k * omega, BETA_2 * omega**2


def sst_closure(
    k: Expr, omega: Expr, grad_u: Expr, grad_k: Expr, grad_omega: Expr, y: Expr, nu: Expr
) -> Closure:
    """Menter's SST model of 2003 at the distance y from the nearest wall."""
    S = sqrt(2 * inner(sym(grad_u), sym(grad_u)))
    cross_diffusion = 2 * SIGMA_OMEGA_2 * dot(grad_k, grad_omega) / omega
    outer, viscous = sqrt(k) / (BETA_STAR * omega * y), 500 * nu / (y**2 * omega)
    free_stream = 4 * SIGMA_OMEGA_2 * k / (max_value(cross_diffusion, 1e-10) * y**2)
    F1 = tanh(min_value(max_value(outer, viscous), free_stream) ** 4)
    F2 = tanh(max_value(2 * outer, viscous) ** 2)

    def blend(near: float, far: float) -> Expr:
        return F1 * near + (1 - F1) * far

    nu_t = A_1 * k / max_value(A_1 * omega, S * F2)
    production = min_value(nu_t * S**2, 10 * BETA_STAR * k * omega)
    return Closure(
        eddy_viscosity=nu_t,
        diffusivity=(
            nu + blend(SIGMA_K_1, SIGMA_K_2) * nu_t,
            nu + blend(SIGMA_OMEGA_1, SIGMA_OMEGA_2) * nu_t,
        ),
        source=(
            production - BETA_STAR * k * omega,
            blend(ALPHA_1, ALPHA_2) * production / nu_t
            - blend(BETA_1, BETA_2) * omega**2
            + (1 - F1) * cross_diffusion,
        ),
    )
