"""The local system at a particle: its reaction, and the mechanisms that act beside it.

A mechanism declares its unknowns and states its laws. The kernel, the state's layout, step control,
checkpoints, snapshots, the heat and the balances follow.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from joulefem.base.constants import FARADAY
from joulefem.fem.unknowns import Unknown
from joulefem.solvers.battery.parameters.cell import Material
from joulefem.solvers.battery.physics import equations as eq
from joulefem.solvers.battery.physics.equations import Expr
from joulefem.solvers.battery.physics.properties import CellNumbers, MaterialNumbers

ACTIVE = "active_share"
"""Of a material's initial amount. It is 1, unless a mechanism declares an unknown of this name."""
FILLED, DISPLACED, STRANDED = "filled_pores", "displaced_salt", "stranded_lithium"


@dataclass(frozen=True, kw_only=True)
class Local(Unknown):
    """An unknown at each particle of one material."""

    initial: float = 0.0
    lowest: float = -math.inf
    """Newton's method looks no lower, where the law may have a second root or none."""
    potential: float | None = None
    """Given, the unknown is lithium that a side reaction has taken from the electrolyte, in mol/m³
    of electrode, and holds at this potential against Li/Li+. The reaction's current follows."""


FLUX, TOTAL_FLUX = Local("flux", unit="A_m2", scale=math.inf), Local("total_flux", scale=math.inf)
"""j, and the current of all reactions for each m² that the particles had at the start."""


class Mechanism:
    """A frozen dataclass. Its fields of type `Expr` or `Table` are the kernel's arguments, so that
    changing them compiles nothing. It overrides what it acts on."""

    def unknowns(self, material: Material) -> Iterable[Local]:
        return ()

    def equations(self, s: "Surface") -> Mapping[str, Expr]:
        """Of each of its unknowns the rate of change, or if it is algebraic the value."""
        return {}

    def film_resistance(self, s: "Surface") -> Expr:
        """In Ω m², which all reactions' current crosses."""
        return 0

    def filled_pores(self, s: "Surface") -> Expr:
        """By how much the porosity has fallen."""
        return 0

    def open_circuit(self, s: "Surface", potential: Expr) -> Expr:
        """What the kinetics see in place of the equilibrium potential."""
        return potential

    def diffusivity_factor(self, material: MaterialNumbers, theta: Expr, T: Expr) -> Expr:
        return 1

    def acts_on(self, hook: str) -> bool:
        return getattr(type(self), hook) is not getattr(Mechanism, hook)


@dataclass(frozen=True)
class Surface:
    """What the laws may read at one particle. `s[name]` is one of its unknowns."""

    cell: CellNumbers
    material: MaterialNumbers
    mechanisms: Sequence[Mechanism]
    unknowns: Mapping[str, Expr]
    T: Expr
    theta: Expr
    """At the surface."""
    mean_theta: Expr
    drop: Expr
    """φ_s − φ_e."""
    salt: Expr
    """c/c0."""

    def __getitem__(self, name: str) -> Expr:
        return self.unknowns[name]

    @property
    def j(self) -> Expr:
        """The current density that takes lithium out of the particle."""
        return self[FLUX.name]

    @property
    def c(self) -> Expr:
        return self.cell.initial_salt * self.salt

    @property
    def active_share(self) -> Expr:
        return self.unknowns.get(ACTIVE, 1)

    @property
    def area(self) -> Expr:
        """For each m³ of electrode."""
        return self.material.specific_area * self.active_share

    @property
    def total_flux(self) -> Expr:
        return self.unknowns.get(TOTAL_FLUX.name, self.j)

    @cached_property
    def film_resistance(self) -> Expr:
        return sum(each.film_resistance(self) for each in self.mechanisms)

    @property
    def potential(self) -> Expr:
        """φ_s − φ_e under the film, which drives every reaction."""
        return self.drop - self.film_resistance * self.total_flux / self.active_share

    @cached_property
    def open_circuit(self) -> Expr:
        U = self.material.open_circuit(self.theta, self.T - self.cell.reference_temperature)
        for each in self.mechanisms:
            U = each.open_circuit(self, U)
        return U

    @cached_property
    def equations(self) -> dict[str, Expr]:
        return {name: law for each in self.mechanisms for name, law in each.equations(self).items()}

    def rate_of(self, name: str) -> Expr:
        """Of a differential unknown of an earlier mechanism."""
        return next(laws[name] for m in self.mechanisms if name in (laws := m.equations(self)))

    def side_current(self, name: str) -> Expr:
        """In A/m³, of the reaction whose lithium that unknown counts."""
        return -FARADAY * self.equations[name]


@dataclass(frozen=True)
class _Pores(Mechanism):
    """The salt's storage is ε c = ε0 c − displaced salt, and so stays linear in the unknowns."""

    def unknowns(self, material: Material) -> Iterable[Local]:
        return Local(FILLED), Local(DISPLACED, unit="mol_m3", scale=1e3)

    def equations(self, s: Surface) -> Mapping[str, Expr]:
        return {FILLED: sum(m.filled_pores(s) for m in s.mechanisms), DISPLACED: s[FILLED] * s.c}


@dataclass(frozen=True)
class _Stranding(Mechanism):
    """Material that is lost takes its lithium along."""

    def unknowns(self, material: Material) -> Iterable[Local]:
        scale = material.charge_density / FARADAY
        return [Local(STRANDED, unit="mol_m3", scale=scale, is_differential=True)]

    def equations(self, s: Surface) -> Mapping[str, Expr]:
        drain = eq.particle_drain(1, s.material.max_concentration, s.material.radius)
        sites = s.material.specific_area / (FARADAY * drain)
        return {STRANDED: -sites * s.mean_theta * s.rate_of(ACTIVE)}


def mechanisms_of(material: Material) -> list[Mechanism]:
    """Its own, and those that keep the books for them."""
    own: list[Mechanism] = list(material.mechanisms)
    loses = any(unknown.name == ACTIVE for each in own for unknown in each.unknowns(material))
    fills = any(each.acts_on("filled_pores") for each in own)
    return own + [_Stranding()] * loses + [_Pores()] * fills


def locals_of(material: Material) -> list[Local]:
    """j comes first and the total current last. Without a mechanism they are one."""
    declared = [unknown for each in mechanisms_of(material) for unknown in each.unknowns(material)]
    return [FLUX, *declared, TOTAL_FLUX] if material.mechanisms else [FLUX]
