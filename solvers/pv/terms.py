"""The laws of physics/ at the nodes and along the edges of linear elements: what the kernels are
generated from.

A node's unknowns, in thermal voltages, are ψ, φn, and φp less the bias. Both quasi-Fermi potentials
are thus zero at the contact of their majority carriers, where the tiny differences that carry the
current would otherwise drown in round-off. `bands` holds a layer's ni and offset.
"""

from dataclasses import dataclass

from ufl import as_vector

from joulefem.fem.unknowns import Unknown
from joulefem.solvers.pv.physics import recombination
from joulefem.solvers.pv.physics.drift_diffusion import (
    Bands,
    Carriers,
    Expr,
    carriers,
    displacement,
    fitted_flux,
    negative_charge,
)
from joulefem.solvers.pv.physics.recombination import Recombination, Semiconductor


@dataclass(frozen=True, kw_only=True)
class Potential(Unknown):
    sign: float = 1.0
    """Of its field: an electron's energy falls as a potential rises."""
    counts_from_bias: bool = False

    def whole(self, value: Expr, bias: Expr) -> Expr:
        return value + bias if self.counts_from_bias else value


UNKNOWNS = (
    Potential("psi", label="potential", unit="V"),
    Potential("phi_n", label="electron_fermi_level", unit="eV", sign=-1),
    Potential("phi_p", label="hole_fermi_level", unit="eV", sign=-1, counts_from_bias=True),
)
"""Side by side at each node, each with its equation: Poisson's, and the carriers' balances."""
PSI, ELECTRON, HOLE = range(len(UNKNOWNS))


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
        "residual": _by_equation(
            psi=volume * negative_charge(c), phi_n=sum(rates), phi_p=sum(rates)
        ),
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
        "residual": _by_equation(phi_n=surface + contact, phi_p=surface + contact),
        "losses": as_vector([*[0] * paths, surface, contact]),
    }


def along_edge(
    tail: Expr, head: Expr, bands: Expr, conductance: Expr, bias: Expr
) -> dict[str, Expr]:
    """Within one layer. `conductance` is the edge's stiffness times ε Vt / q, Dn and Dp."""
    here, there = _carriers(tail, bands, bias), _carriers(head, bands, bias)
    psi, phi_n, phi_p = (head[k] - tail[k] for k in (PSI, ELECTRON, HOLE))
    leaving = _by_equation(
        psi=conductance[PSI] * displacement(psi),
        phi_n=conductance[ELECTRON] * fitted_flux(here.n, there.n, -psi, -phi_n),
        phi_p=conductance[HOLE] * fitted_flux(here.p, there.p, psi, phi_p),
    )
    return {"flux": leaving, "of_tail": leaving, "of_head": -leaving}


def _carriers(unknowns: Expr, bands: Expr, bias: Expr) -> Carriers:
    psi, phi_n, phi_p = (UNKNOWNS[k].whole(unknowns[k], bias) for k in (PSI, ELECTRON, HOLE))
    return carriers(psi, phi_n, phi_p, Bands(*bands))


def _by_equation(**terms: Expr) -> Expr:
    return as_vector([terms.get(each.name, 0) for each in UNKNOWNS])
