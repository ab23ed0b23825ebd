"""The laws of physics/ at the nodes and along the edges of linear elements: what the kernels are
generated from.

A node's unknowns, in thermal voltages, are ψ, φn, and φp less the bias. Both quasi-Fermi potentials
are thus zero at the contact of their majority carriers, where the tiny differences that carry the
current would otherwise drown in round-off. `bands` holds a layer's ni and offset.
"""

from ufl import as_vector

from joulefem.solvers.pv.physics import recombination
from joulefem.solvers.pv.physics.drift_diffusion import Bands, Carriers, Expr, carriers, fitted_flux
from joulefem.solvers.pv.physics.recombination import Recombination, Semiconductor


def in_volume(
    unknowns: Expr,
    bands: Expr,
    volume: Expr,
    share: Expr,
    semiconductor: Expr,
    bias: Expr,
    *,
    paths: tuple[Recombination, ...],
) -> dict[str, Expr]:
    """The part of a node's volume that lies in one layer, which is `share` of the whole."""
    c = _carriers(unknowns, bands, bias)
    rates = [volume * path(c, Semiconductor(*semiconductor)) for path in paths]
    return {
        "residual": as_vector([volume * (c.n - c.p), sum(rates), sum(rates)]),
        "losses": as_vector([*rates, 0, 0]),
        "carriers": as_vector([share * c.excess, share * c.n, share * c.p]),
    }


def on_boundary(
    unknowns: Expr, bands: Expr, velocities: Expr, bias: Expr, *, paths: int
) -> dict[str, Expr]:
    """`velocities` are times the area: of an open surface, then of electrons and of holes as a
    contact's minority."""
    c = _carriers(unknowns, bands, bias)
    surface = recombination.surface_loss(c, velocities[0])
    contact = recombination.contact_loss(c, c.p, velocities[1])
    contact += recombination.contact_loss(c, c.n, velocities[2])
    return {
        "residual": as_vector([0, surface + contact, surface + contact]),
        "losses": as_vector([*[0] * paths, surface, contact]),
    }


def along_edge(
    tail: Expr, head: Expr, bands: Expr, conductance: Expr, bias: Expr
) -> dict[str, Expr]:
    """Within one layer. `conductance` is the edge's stiffness times ε Vt / q, Dn and Dp."""
    here, there = _carriers(tail, bands, bias), _carriers(head, bands, bias)
    psi, phi_n, phi_p = (head[k] - tail[k] for k in range(3))
    fluxes = (
        -psi,
        fitted_flux(here.n, there.n, -psi, -phi_n),
        fitted_flux(here.p, there.p, psi, phi_p),
    )
    leaving = as_vector([conductance[k] * flux for k, flux in enumerate(fluxes)])
    return {"flux": leaving, "of_tail": leaving, "of_head": -leaving}


def _carriers(unknowns: Expr, bands: Expr, bias: Expr) -> Carriers:
    return carriers(unknowns[0], unknowns[1], unknowns[2] + bias, Bands(*bands))
