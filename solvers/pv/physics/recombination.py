"""The ways in which pairs are lost. Each entry of RECOMBINATION is solved for, and has a row in
the table of losses."""

from collections.abc import Callable
from dataclasses import dataclass

from joulefem.solvers.pv.physics.drift_diffusion import Carriers, Expr


@dataclass(frozen=True)
class Semiconductor:
    """In SI units."""

    electron_lifetime: Expr
    hole_lifetime: Expr
    radiative: Expr
    electron_auger: Expr
    hole_auger: Expr
    doping: Expr
    """Donors less acceptors."""
    layer: Expr
    """Its number, from 0 at the lit face."""
    depth: Expr
    temperature: Expr


def shockley_read_hall(c: Carriers, s: Semiconductor) -> Expr:
    """R = (np − ni²) / (τp (n + ni) + τn (p + ni)), through a midgap trap."""
    return c.excess / (s.hole_lifetime * (c.n + c.ni) + s.electron_lifetime * (c.p + c.ni))


def auger(c: Carriers, s: Semiconductor) -> Expr:
    return c.excess * (s.electron_auger * c.n + s.hole_auger * c.p)


def radiative(c: Carriers, s: Semiconductor) -> Expr:
    return c.excess * s.radiative


type Recombination = Callable[[Carriers, Semiconductor], Expr]

RECOMBINATION: dict[str, Recombination] = {
    "srh": shockley_read_hall,
    "auger": auger,
    "radiative": radiative,
}


def surface_loss(c: Carriers, velocity: Expr) -> Expr:
    """The flux of pairs into the surface between fingers."""
    return velocity * c.excess / (c.n + c.p + 2 * c.ni)


def contact_loss(c: Carriers, majority: Expr, velocity: Expr) -> Expr:
    """S (c − c0) for the minority, at a contact that holds the majority at its equilibrium."""
    return velocity * c.excess / majority
