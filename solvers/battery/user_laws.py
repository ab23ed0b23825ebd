"""A user's own laws, checked and put into the cell's parameters, where every solver finds them.

Each also replaces the file's curve, at the coldest temperature, so that meshes are fitted to it.
"""

import dataclasses
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from ufl import max_value

from joulefem.base.constants import FARADAY
from joulefem.base.errors import InputError, suggest
from joulefem.base.tables import Array
from joulefem.fem.codegen.arrays import ArrayLaw
from joulefem.fem.codegen.user_laws import UserLaw
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.discretisation import particle_names
from joulefem.solvers.battery.parameters.cell import Cell, Electrolyte, Material
from joulefem.solvers.battery.parameters.formulas import Formula
from joulefem.solvers.battery.physics.equations import Expr, guarded_stoichiometry
from joulefem.solvers.battery.physics.surface import Local, Mechanism, Surface

_OF_PARTICLES = {
    "kinetics": ("eta", "i0", "theta", "c", "T"),
    "diffusivity": ("theta", "T"),
    "side_reaction": ("phi", "theta", "c", "T"),
}
_OF_ELECTROLYTE = {"diffusivity": ("c", "T"), "conductivity": ("c", "T")}
_LEAST = 1e-30
"""Stands in where a transport law is not positive. A run that gets there warns."""
_SMALL_V = 0.01


class _NamedLaw:
    """Takes all that is offered, and hands the user's function those that it names."""

    def __init__(self, name: str, function: Any, offered: tuple[str, ...]) -> None:
        self.name, self._offered = name, offered
        taken = self._taken(function)

        def by_position(*values: Expr) -> Any:
            return function(**{n: v for n, v in zip(offered, values, strict=True) if n in taken})

        self._law = UserLaw(name, by_position, dict.fromkeys(offered, float))
        self.at = ArrayLaw(self, offered)

    def __call__(self, **given: Expr) -> Expr:
        return self._law(*(given[name] for name in self._offered))

    def floored(self, **given: Expr) -> Expr:
        return max_value(self(**given), _LEAST)

    def fault(self, text: str) -> InputError:
        return InputError(f'the law "{self.name}" {text}')

    def _taken(self, function: Any) -> list[str]:
        remedy = f"name each parameter as one of {', '.join(self._offered)}"
        try:
            parameters = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            raise self.fault(f"is no Python function; give one, and {remedy}") from None
        for each in parameters:
            is_needed = each.default is each.empty and each.kind != each.VAR_KEYWORD
            is_named = each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
            if is_needed and not (is_named and each.name in self._offered):
                raise self.fault(f'takes "{each.name}", which it is not given; {remedy}')
        takes_all = any(each.kind == each.VAR_KEYWORD for each in parameters)
        return [*self._offered] if takes_all else [each.name for each in parameters]


@dataclass(frozen=True)
class _LawCurve(Formula):
    """A law at one temperature. Its program only says whether it varies."""

    law: _NamedLaw
    variable: str
    T: float

    @classmethod
    def of(cls, law: _NamedLaw, variable: str, T: float) -> "_LawCurve":
        return cls(("x",) * (variable in law.at.inputs), law, variable, T)

    def __call__(self, x: ArrayLike) -> Array:
        return self.law.at(T=self.T, **{self.variable: x})

    def require_positive(self, places: Array) -> None:
        for x, value in zip(places, self(places), strict=True):
            if not 0 < value < np.inf:
                raise self.law.fault(
                    f"is {value:.3g} at {self.variable} = {x:.4g} and T = {self.T:.5g} K; "
                    "it must be positive and finite, in SI units"
                )


@dataclass(frozen=True)
class _SideReaction(Mechanism):
    """The lithium that it takes is held at 0 V, so all its electrical work is heat."""

    law: _NamedLaw

    def unknowns(self, material: Material) -> Iterable[Local]:
        scale = 1e-2 * material.charge_density / FARADAY
        how: dict[str, Any] = {"scale": scale, "tolerance": 1e-3, "is_differential": True}
        return [Local("side_lithium", unit="mol_m3", potential=0.0, **how)]

    def equations(self, s: Surface) -> Mapping[str, Expr]:
        j = self.law(phi=s.potential, theta=guarded_stoichiometry(s.theta), c=s.c, T=s.T)
        return {"side_lithium": -s.area * j / FARADAY}


def with_laws(case: Case, laws: Mapping[str, Callable[..., Any]]) -> Case:
    """A law of one material of a blend, such as "positive_2.kinetics", goes before its
    electrode's."""
    if not laws:
        return case
    populations = particle_names(case.cell)
    owners = [*populations, *(region for region, _ in populations.values())]
    offered = {f"{owner}.{n}": names for owner in owners for n, names in _OF_PARTICLES.items()}
    offered |= {f"electrolyte.{n}": names for n, names in _OF_ELECTROLYTE.items()}
    for name in laws:
        if name not in offered:
            raise InputError(
                f'this cell has no place for the law "{name}"; {suggest(name, offered)}'
            )
    named = {name: _NamedLaw(name, function, offered[name]) for name, function in laws.items()}
    T = min(case.conditions.initial_temperature, case.conditions.ambient_temperature)
    return case.with_cells(lambda cell: _cell(cell, named, T))


def _cell(cell: Cell, laws: Mapping[str, _NamedLaw], T: float) -> Cell:
    def of(owner: str) -> dict[str, _NamedLaw]:
        return {n.partition(".")[2]: law for n, law in laws.items() if n.startswith(f"{owner}.")}

    materials: dict[str, list[Material]] = {}
    for name, (region, material) in particle_names(cell).items():
        changed = _material(material, of(region) | of(name), cell.electrolyte, T)
        materials.setdefault(region, []).append(changed)
    layers: dict[str, Any] = {
        region: dataclasses.replace(cell.layers[region], materials=tuple(own))
        for region, own in materials.items()
    }
    changes: dict[str, Any] = {}
    for name, law in of("electrolyte").items():
        curve = _LawCurve.of(law, "c", T)
        curve.require_positive(np.array([cell.electrolyte.initial_concentration]))
        energy = "diffusion_energy" if name == "diffusivity" else "conduction_energy"
        changes |= {name: curve, f"{name}_law": law.floored, energy: 0.0}
    return dataclasses.replace(
        cell, electrolyte=dataclasses.replace(cell.electrolyte, **changes), **layers
    )


def _material(
    material: Material, laws: Mapping[str, _NamedLaw], electrolyte: Electrolyte, T: float
) -> Material:
    changes: dict[str, Any] = {}
    theta = np.linspace(*material.window, 21).clip(1e-6, 1 - 1e-6)
    typical: dict[str, Any] = {"theta": theta, "c": electrolyte.initial_concentration, "T": T}
    if law := laws.get("diffusivity"):
        curve = _LawCurve.of(law, "theta", T)
        curve.require_positive(theta)
        changes |= {"diffusivity": curve, "diffusivity_law": law.floored, "diffusion_energy": 0.0}
    if law := laws.get("kinetics"):
        out, into = (way * law.at(eta=way * _SMALL_V, i0=1.0, **typical) for way in (1, -1))
        if not (np.isfinite(out + into) & (out > 0) & (into > 0)).all():
            raise law.fault(
                "must be finite and have the sign of eta: it is the current density in A/m² that "
                "takes lithium out of the particle"
            )
        changes["kinetics"] = law
    if law := laws.get("side_reaction"):
        if not np.isfinite(law.at(phi=material.ocp(theta), **typical)).all():
            raise law.fault("is not finite at the potentials that this material has at rest")
        changes["mechanisms"] = (*material.mechanisms, _SideReaction(law))
    return dataclasses.replace(material, **changes)
