"""Incompressible flow on a moving mesh, as weak forms."""

from typing import Any

import ufl
from ufl import div, dot, grad, inner, sqrt, sym

type Expr = Any
type Form = Any

exact = ufl.dx(degree=2)
at_centroid = ufl.dx(degree=1)


def flow_residual(
    u: Expr,
    p: Expr,
    v: Expr,
    q: Expr,
    du_dt: Expr,
    c: Expr,
    nu: Expr,
    step: Expr,
    projected_viscous_stress: Expr | None,
) -> Form:
    """Weak form of  ∂u/∂t + (c·∇)u = ∇·σ,  ∇·u = 0,  σ = 2ν ε(u) − p I.

    c is u less the mesh's velocity, ∂/∂t follows the nodes, p is per density and ν includes the
    eddy viscosity. A boundary with no other condition is free of traction. SUPG and PSPG
    (Tezduyar) let P1 serve for both u and p, at any cell Reynolds number.

    The projected stress is 2ν ε(u) as a P1 function, from gradients projected onto the nodes
    (Jansen and others). Without it the stabilisation misses a term that rules in boundary layers,
    and the blades stall early.
    """
    acceleration = du_dt + dot(grad(u), c)
    stress = viscous_stress(grad(u), nu) - p * ufl.Identity(2)
    momentum = (dot(acceleration, v) + inner(stress, grad(v))) * exact
    continuity = q * div(u) * exact
    tau = stabilisation_time(ufl.domain.extract_unique_domain(c), c, nu, step)
    imbalance = acceleration + grad(p)
    if projected_viscous_stress is not None:
        imbalance -= div(projected_viscous_stress)
    stabilisation = tau * dot(dot(grad(v), c) + grad(q), imbalance) * at_centroid
    return momentum + continuity + stabilisation


def viscous_stress(grad_u: Expr, nu: Expr) -> Expr:
    return 2 * nu * sym(grad_u)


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
    """Weak form of  c·∇s − ∇·(Γ∇s)  for a scalar whose storage and sources are lumped at nodes."""
    return (dot(c, grad(s)) * w + diffusivity * dot(grad(s), grad(w))) * at_centroid


def upwind_damping(du: Expr, v: Expr, c: Expr) -> Form:
    """A diffusion of a correction between a cell's corners, at the rate at which c crosses it."""
    mesh = ufl.domain.extract_unique_domain(c)
    J, crossing = ufl.Jacobian(mesh), ufl.JacobianInverse(mesh) * c
    rate = abs(crossing[0]) + abs(crossing[1]) + abs(crossing[0] + crossing[1])
    between_corners = ufl.as_matrix([[2, -1], [-1, 2]])
    return rate / 9 * inner(grad(du) * J * between_corners, grad(v) * J) * at_centroid
