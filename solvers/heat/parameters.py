"""Solids, and how their faces are cooled. All values are in SI units."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Wound:
    """The conductivity of sheets rolled around the z axis: across and along them."""

    across: float
    along: float


@dataclass(frozen=True)
class Solid:
    """`conductivity` is one value, one for each axis, or that of a roll. `heat_capacity` is per
    volume, and matters only in time."""

    conductivity: float | tuple[float, float, float] | Wound
    heat_capacity: float = 0.0


@dataclass(frozen=True)
class Cooling:
    """Convection to a fluid at `ambient`, and radiation to `surroundings` (by default the same).

    The coefficient of convection is h³ = forced³ + (buoyant |T − ambient|^¼)³.
    """

    ambient: float
    forced: float = 0.0
    buoyant: float = 0.0
    emissivity: float = 0.0
    surroundings: float | None = None
