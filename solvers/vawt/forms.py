"""The laws of physics/ on the solver's arrays: what its kernels are generated from.

`state` is u, v and p. `gradient` holds those projected onto the nodes, as [direction, component],
of u, v and the carried scalars.
"""

from collections.abc import Callable, Sequence
from typing import Any

import ufl
from ufl import as_vector, div, dot, grad, inner

from joulefem.solvers.vawt.physics import navier_stokes
from joulefem.solvers.vawt.physics.navier_stokes import Expr, Form, at_centroid
from joulefem.solvers.vawt.physics.sst import Closure, Point

type Space = Callable[..., Any]


def flow_forms(
    space: Space,
    state: Expr,
    history: Expr,
    mesh_velocity: Expr,
    viscosity: Expr,
    viscous_stress: Expr,
    picard_weight: Expr,
    rate: Expr,
    step: Expr,
    pressure_scale: Expr,
    least_picard_weight: Expr,
    picard_share: Expr,
) -> dict[str, Form]:
    """∂u/∂t = rate u − history.

    With no Picard weight the Jacobian is Newton's, but that it leaves out the changes of the
    stabilisation's weights and of the projected stress. With one it moves towards Picard's, and an
    upwind diffusion damps the correction. Its third unknown is p / pressure_scale, and its fourth
    row is the plain divergence, for the preconditioner.
    """
    u, test = _velocity(state), ufl.TestFunction(space(3))
    frozen = (u - mesh_velocity, viscosity, step)
    residual = navier_stokes.flow_residual(
        u, state[2], _velocity(test), test[2], rate * u - history, *frozen, viscous_stress
    )
    trial, test = ufl.TrialFunction(space(3)), ufl.TestFunction(space(4))
    du, v = _velocity(trial), _velocity(test)
    weight = ufl.max_value(least_picard_weight, picard_share * picard_weight)
    change = rate * du + (1 - weight) * dot(grad(u), du)
    jacobian = navier_stokes.flow_residual(
        du, pressure_scale * trial[2], v, test[2], change, *frozen, None
    )
    jacobian += navier_stokes.upwind_damping(weight * du, v, u - mesh_velocity)
    return {"residual": residual, "jacobian": jacobian + test[3] * div(du) * at_centroid}


def stress_at_nodes(
    gradient: Expr, eddy_viscosity: Expr, molecular_viscosity: Expr
) -> dict[str, Expr]:
    viscosity = molecular_viscosity + eddy_viscosity
    stress = navier_stokes.viscous_stress(_grad_u(gradient), viscosity)
    return {"viscosity": viscosity, "viscous_stress": stress}


def projection_forms(space: Space, state: Expr, scalars: Expr) -> dict[str, Form]:
    """The one over the other is the gradient's lumped L2 projection."""
    carried = as_vector([state[0], state[1], *scalars])
    moment = inner(grad(carried).T, ufl.TestFunction(space(2, len(carried))))
    return {"moment": moment * at_centroid, "mass": ufl.TestFunction(space()) * at_centroid}


def transport_forms(
    space: Space, state: Expr, mesh_velocity: Expr, diffusivity: Expr
) -> dict[str, Form]:
    """Each scalar's Galerkin matrix, side by side."""
    s, tests = ufl.TrialFunction(space()), ufl.TestFunction(space(len(diffusivity)))
    c = _velocity(state) - mesh_velocity
    each = zip(tests, diffusivity, strict=True)
    return {"matrix": sum(navier_stokes.transport_operator(s, w, c, own) for w, own in each)}


def closure_terms(
    scalars: Expr,
    gradient: Expr,
    wall_distance: Expr,
    molecular_viscosity: Expr,
    *,
    closure: Callable[[Point], Closure],
    names: Sequence[str],
) -> dict[str, Expr]:
    """A scalar's net source is  source − sink s.  Lanes beyond the named ones are left at rest."""
    value = dict(zip(names, scalars, strict=False))
    gradients = {name: gradient[:, 2 + lane] for lane, name in enumerate(names)}
    found = closure(Point(value, gradients, _grad_u(gradient), wall_distance, molecular_viscosity))
    balances, spare = [found.balances[name] for name in names], [0] * (len(scalars) - len(names))
    sources = (b.production + b.stiffness * s for b, s in zip(balances, scalars, strict=False))
    return {
        "eddy_viscosity": found.eddy_viscosity,
        "diffusivity": as_vector([*(b.diffusivity for b in balances), *spare]),
        "source": as_vector([*sources, *spare]),
        "sink": as_vector([*(b.decay + b.stiffness for b in balances), *spare]),
    }


def _velocity(unknowns: Expr) -> Expr:
    return as_vector([unknowns[0], unknowns[1]])


def _grad_u(gradient: Expr) -> Expr:
    return ufl.as_matrix([[gradient[d, c] for d in range(2)] for c in range(2)])
