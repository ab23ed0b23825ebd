"""The laws at one material's particles: what `fem/native/porous/surface.c` calls by name."""

import dataclasses
import math
from functools import cached_property
from typing import Any

from ufl import as_vector

from joulefem.fem.codegen.inline import InlineLaw, Table, is_table
from joulefem.solvers.battery.parameters.cell import Material
from joulefem.solvers.battery.physics import equations as eq
from joulefem.solvers.battery.physics.equations import Expr
from joulefem.solvers.battery.physics.properties import CellNumbers, MaterialNumbers
from joulefem.solvers.battery.physics.surface import (
    DISPLACED,
    Mechanism,
    Surface,
    locals_of,
    mechanisms_of,
)
from joulefem.solvers.battery.terms import PER_THETA, Outputs, particle, seen, slopes

_LONGEST_MOVE = 0.05
"""Of θ, while the root is not yet bracketed."""
_LONGEST_DRIVE = 10.0
"""Likewise, of the film's drop over 2RT/F."""


def is_plain(material: Material) -> bool:
    """Whether it has the file's laws and no others."""
    return not (material.kinetics or material.diffusivity_law or material.mechanisms)


class ParticleTerms:
    """Materials of one `kind` share their code.

    `own` holds the mechanisms' numbers, and `local` the unknowns of `locals_of`.
    """

    def __init__(self, material: Material, kind: int) -> None:
        self.material, self.kind = material, kind
        self.mechanisms, self.locals = mechanisms_of(material), locals_of(material)
        self.side_lithium = [each for each in self.locals if each.potential is not None]

    @property
    def has_own_diffusivity(self) -> bool:
        return bool(self.material.diffusivity_law) or self.scales_diffusivity

    @property
    def scales_diffusivity(self) -> bool:
        return any(each.acts_on("diffusivity_factor") for each in self.mechanisms)

    @cached_property
    def own_values(self) -> dict[str, Any]:
        values = {f"potential_of_{each.name}": each.potential for each in self.side_lithium}
        return values | {name: getattr(m, f.name) for name, (m, f) in self._arguments.items()}

    @cached_property
    def own_type(self) -> type:
        tables = [name for name, (_, field) in self._arguments.items() if is_table(field)]
        fields = [(name, Table if name in tables else Expr) for name in self.own_values]
        return dataclasses.make_dataclass(f"Own_{self.kind}", fields)

    @cached_property
    def laws(self) -> dict[str, InlineLaw]:
        count = len(self.locals)
        kinds: dict[str, type | int] = {"own": self.own_type, "local": count, "past": count}
        of_reaction = slopes("residual", "local", "drop", "salt", "log_salt")
        wanted = {"reaction": [*of_reaction, "passed_by_local", "drive_by_local"]}
        uniform = ["T", "weight", "voltage"]
        return {
            name: InlineLaw(
                getattr(self, name), wanted.get(name, ()), uniform, f"_{self.kind}", kinds
            )
            for name in ("reaction", "diffusivity", "seen_at_particle")
        }

    def surface(
        self, cell: CellNumbers, material: MaterialNumbers, own: Any, local: Expr, *state: Expr
    ) -> Surface:
        """`state` is the rest of a `Surface`."""
        unknowns = {each.name: local[at] for at, each in enumerate(self.locals)}
        return Surface(cell, material, self._with_arguments(own), unknowns, *state)

    def kinetics(self, s: Surface, log_salt: Expr) -> tuple[Expr, Expr]:
        """The j that the surface calls for, and what drives it."""
        k = s.material.rate_constant * s.cell.arrhenius_factor(s.material.rate_energy, s.T)
        drive = eq.reaction_drive(s.potential - s.open_circuit, s.theta, log_salt, s.T)
        j = (self.material.kinetics or eq.butler_volmer)(
            eta=eq.guarded_overpotential(drive, s.T),
            i0=eq.exchange_current(s.theta, s.salt, k),
            theta=eq.guarded_stoichiometry(s.theta),
            c=s.c,
            T=s.T,
        )
        return j, drive

    def transfer(self, s: Surface, j: Expr) -> Expr:
        """The current of all reactions, in A/m³."""
        return s.area * j + sum(s.side_current(each.name) for each in self.side_lithium)

    def reaction(
        self,
        cell: CellNumbers,
        material: MaterialNumbers,
        own: Any,
        T: Expr,
        weight: Expr,
        local: Expr,
        past: Expr,
        free: Expr,
        response: Expr,
        mean_free: Expr,
        drop: Expr,
        salt: Expr,
        log_salt: Expr,
    ) -> Outputs:
        """One stage, in which the surface has θ = free + response j. The kinetics come last, and
        the other equations hold at a given total current.

        `passed` is the current into the electrolyte and the salt freed, for each initial m². The
        rate bends once `drive` changes by 1, or j by the inverse of `steepness`.
        """
        theta = free + response * local[0]
        mean = mean_free + weight * particle(cell, material, T)["drain"] * local[0]
        s = self.surface(cell, material, own, local, T, theta, mean, drop, salt)
        j, drive = self.kinetics(s, log_salt)
        residuals = []
        freed = weight * eq.salt_source(s.total_flux, cell.transference)
        if self.mechanisms:
            residuals.append(self.transfer(s, s.j) / material.specific_area - s.total_flux)
        for at, unknown in list(enumerate(self.locals))[1:-1]:
            law = s.equations[unknown.name]
            residuals.append(
                local[at] - (past[at] + weight * law if unknown.is_differential else law)
            )
            if unknown.name == DISPLACED:
                freed += (local[at] - past[at]) / material.specific_area
        of_film = s.film_resistance / s.active_share / (2 * eq.thermal_voltage(T))
        return {
            "residual": as_vector([*residuals, s.j - j]),
            "passed": as_vector([s.total_flux, freed]),
            "drive": drive,
            "steepness": abs(response) * (PER_THETA + 1 / eq.occupancy(theta)),
            "reach": 1 / (abs(response) / _LONGEST_MOVE + abs(of_film) / _LONGEST_DRIVE),
            "open_circuit": s.open_circuit,
        }

    def diffusivity(self, material: MaterialNumbers, own: Any, T: Expr, theta: Expr) -> Outputs:
        """Without the Arrhenius factor, which `particle` has."""
        law, inside = self.material.diffusivity_law, eq.clipped_stoichiometry(theta)
        D = law(theta=inside, T=T) if law else material.diffusivity(theta)
        factors = (
            each.diffusivity_factor(material, inside, T) for each in self._with_arguments(own)
        )
        return {"value": D * math.prod(factors)}

    def seen_at_particle(
        self,
        cell: CellNumbers,
        material: MaterialNumbers,
        own: Any,
        T: Expr,
        voltage: Expr,
        local: Expr,
        theta: Expr,
        mean_theta: Expr,
        U: Expr,
        entropic: Expr,
        phi_s: Expr,
        phi_e: Expr,
        salt: Expr,
        log_salt: Expr,
        area: Expr,
        share: Expr,
        mixing: Expr,
        entropic_mixing: Expr,
    ) -> Outputs:
        """Voltages are means weighted by `share`, of the capacity. The last two are ∫ ∇U·∇W over
        the unit sphere, of U and of dU/dT. A film and hysteresis count as kinetics."""
        s = self.surface(cell, material, own, local, T, theta, mean_theta, phi_s - phi_e, salt)
        eta, weight, rates = s.drop - U, material.sign * share, particle(cell, material, T)
        diffusion = eq.diffusion_potential(log_salt, cell.transference, T)
        terminal = voltage * (1 + material.sign) / 2
        active = area * s.active_share
        as_current = -active * rates["diffusion_rate"] / rates["drain"]
        side_heat = sum(
            s.side_current(each.name) * (s.drop - getattr(own, f"potential_of_{each.name}"))
            for each in self.side_lithium
        )
        return seen(
            kinetic_loss=-weight * eta,
            electrolyte_loss=-weight * diffusion,
            solid_diffusion_loss=-weight * U,
            ohmic_loss=weight * (phi_s - terminal - (phi_e - diffusion)),
            reaction_heat=active * s.j * eta + area / material.specific_area * side_heat,
            reversible_heat=active * s.j * T * entropic,
            mixing_heat=as_current * mixing,
            mixing_by_temperature=as_current * entropic_mixing,
        )

    @cached_property
    def _arguments(self) -> dict[str, tuple[Any, dataclasses.Field[Any]]]:
        mechanisms: list[Any] = self.mechanisms
        return {
            f"{field.name}_{at}": (mechanism, field)
            for at, mechanism in enumerate(mechanisms)
            for field in dataclasses.fields(mechanism)
            if str(field.type) == "Expr" or is_table(field)
        }

    def _with_arguments(self, own: Any) -> list[Mechanism]:
        def symbolic(mechanism: Any) -> Any:
            arguments = self._arguments.items()
            given = {f.name: getattr(own, name) for name, (m, f) in arguments if m is mechanism}
            return dataclasses.replace(mechanism, **given)

        return [symbolic(each) for each in self.mechanisms]
