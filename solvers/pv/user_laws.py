"""A user's own recombination, generation and heat, checked before anything is solved."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from joulefem.base.errors import InputError, suggest
from joulefem.base.tables import Array
from joulefem.fem.codegen.arrays import ArrayLaw
from joulefem.fem.codegen.user_laws import UserLaw
from joulefem.geometries.pv.laminate import REGIONS
from joulefem.solvers.pv.case.inputs import source_of, stack_of
from joulefem.solvers.pv.case.keys import Case
from joulefem.solvers.pv.physics.drift_diffusion import Carriers
from joulefem.solvers.pv.physics.recombination import Semiconductor

_TAKEN = ("bulk", "surface", "contact")
_CARRIERS, _SEMICONDUCTOR = (
    [each.name for each in dataclasses.fields(kind)] for kind in (Carriers, Semiconductor)
)
_SAMPLES = 20_001  # across the cell or a layer, at which a law of depth is looked at
_UNRESOLVED = 0.02


class Physics:
    """The case's stack and light, under these laws."""

    def __init__(self, case: Case, laws: Mapping[str, Callable[..., Any]]) -> None:
        self.stack, self.source = stack_of(case), source_of(case)
        self._lattice = self.stack.material.at(case.temperature)
        self._recombination: dict[str, ArrayLaw] = {}
        self._generation: dict[str, ArrayLaw] = {}
        self.heats: dict[str, ArrayLaw] = {}
        """By the laminate's region, in W/m³ against x, y and z."""
        for name, function in laws.items():
            kind, _, own = name.partition(".")
            if not own.isidentifier() or (kind == "recombination" and own in _TAKEN):
                remedy = f"use letters, digits and _, and none of {', '.join(_TAKEN)}"
                raise _fault(name, f"needs another name; {remedy}")
            if kind == "recombination":
                self._add_recombination(name, own, function)
            elif kind == "generation":
                if case.sweep:
                    raise _fault(name, "cannot act in a dark cell; remove [sweep]")
                self._generation[name] = _of_place(name, function, "depth")
                self.source = None if own == "light" else self.source
            elif not case.thermal:
                raise _fault(name, "has no laminate to heat; add [thermal]")
            elif own not in REGIONS:
                raise _fault(name, f"names no part of the laminate; {suggest(own, REGIONS)}")
            else:
                self.heats[own] = _of_place(name, function, "x", "y", "z")

    def added_pairs(self, depths: Array) -> Array:
        """∫ G v dz for the hat function v of each depth, by Gauss's rule on far finer intervals."""
        pairs = np.zeros(len(depths))
        if not self._generation:
            return pairs
        fine = np.union1d(depths, np.linspace(depths[0], depths[-1], _SAMPLES))
        widths = np.diff(fine)
        z = fine[:-1] + widths * (0.5 + np.array([[-0.5], [0.5]]) / np.sqrt(3))
        above = np.broadcast_to(depths.searchsorted(fine[:-1], side="right") - 1, z.shape)
        way = (z - depths[above]) / np.diff(depths)[above]
        for name, law in self._generation.items():
            rate = law(depth=z)
            if (bad := ~(np.isfinite(rate) & (rate >= 0))).any():
                found = f"is {rate[bad][0]:.3g} at a depth of {z[bad][0]:.3g} m"
                raise _fault(name, f"{found}; it must be finite, and not negative")
            np.add.at(pairs, above, rate * widths / 2 * (1 - way))
            np.add.at(pairs, above + 1, rate * widths / 2 * way)
        return pairs

    def warnings(self, depths: Array) -> Iterator[str]:
        """Recombination is taken at the nodes, which may miss what a law does between them."""
        for name, law in self._recombination.items():
            for layer in range(len(self.stack.layers)) if "depth" in law.inputs else ():
                fine = self._across(layer)
                nodes = depths[(depths > fine[0] * (1 - 1e-9)) & (depths < fine[-1] * (1 + 1e-9))]
                seen, whole = (np.trapezoid(self._decay(law, layer, z), z) for z in (nodes, fine))
                if abs(seen - whole) > _UNRESOLVED * whole:
                    yield (
                        f'The mesh does not resolve the law "{name}" in layers.{layer}: its nodes '
                        f"see {seen / max(whole, 1e-300):.0%} of it. Raise numerics.refinement, or "
                        "give that depth a layer of its own and let the law depend on s.layer."
                    )

    def _add_recombination(self, name: str, path: str, function: Any) -> None:
        law = UserLaw(name, function, {"carriers": Carriers, "semiconductor": Semiconductor})

        def flat(**given: Any) -> Any:
            c, s = ([given[each] for each in names] for names in (_CARRIERS, _SEMICONDUCTOR))
            return law(Carriers(*c), Semiconductor(*s))

        at = self._recombination[name] = ArrayLaw(flat, [*_CARRIERS, *_SEMICONDUCTOR])
        layers = []
        for index, layer in enumerate(self.stack.layers):
            depths = self._across(index)[::20]
            self._require_sound(name, at, index, depths)
            rate = layer.added_decay_rate + float(self._decay(at, index, depths).max())
            layers.append(dataclasses.replace(layer, added_decay_rate=rate))
        paths: dict[str, Any] = {**self.stack.own_recombination, path: law}
        self.stack = dataclasses.replace(self.stack, layers=tuple(layers), own_recombination=paths)

    def _require_sound(self, name: str, law: ArrayLaw, layer: int, depths: Array) -> None:
        majority, minority = self._at_rest(layer)
        added = np.array([[0.0], [minority], [1e-3 * majority], [1e24]])
        rates, where = self._rates(law, layer, depths, added), f"in layers.{layer}"
        if not np.isfinite(rates).all():
            raise _fault(name, f"is not finite {where}; look for a division by zero or an overflow")
        if (np.abs(rates[0]) > 1e-6 * np.abs(rates[1])).any():
            remedy = "give the net rate, with the factor c.excess, which is np − ni²"
            raise _fault(name, f"does not vanish at equilibrium {where}; {remedy}")
        if (rates[1:] < 0).any():
            raise _fault(name, f"is negative {where}, where np > ni²; give the pairs that are lost")

    def _across(self, layer: int) -> Array:
        faces = np.cumsum([0, *(each.thickness for each in self.stack.layers)])
        return np.linspace(faces[layer], faces[layer + 1], _SAMPLES)

    def _at_rest(self, layer: int) -> tuple[float, float]:
        """The densities of the majority and of the minority."""
        lattice = self._lattice
        ratio = float(np.exp(abs(lattice.neutral_potential(self.stack.layers[layer].doping))))
        return lattice.intrinsic_density * ratio, lattice.intrinsic_density / ratio

    def _decay(self, law: ArrayLaw, layer: int, depths: Array) -> Array:
        """One over the lifetime in low injection."""
        added = 1e-3 * self._at_rest(layer)[0]
        return self._rates(law, layer, depths, added) / added

    def _rates(self, law: ArrayLaw, layer: int, depths: Array, added: Array | float) -> Array:
        """In neutral material with that many more pairs."""
        lattice, at_rest = self._lattice, self._at_rest(layer)
        n, p = at_rest if self.stack.layers[layer].doping > 0 else at_rest[::-1]
        c = Carriers(n + added, p + added, added * (n + p + added), lattice.intrinsic_density)
        s = self.stack.semiconductor(np.array(layer), depths, lattice.temperature)
        return law(**vars(c), **s)


def _of_place(name: str, function: Any, *coordinates: str) -> ArrayLaw:
    law = UserLaw(name, function, dict.fromkeys(coordinates, float))
    return ArrayLaw(lambda **given: law(*given.values()), coordinates)


def _fault(name: str, text: str) -> InputError:
    return InputError(f'the law "{name}" {text}')
