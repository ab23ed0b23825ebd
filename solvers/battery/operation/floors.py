"""Warning when a run reaches the part of a transport curve that had to be floored."""

from collections.abc import Callable, Iterator

import numpy as np

from joulefem.base.tables import Array
from joulefem.solvers.battery.cell import CellSystem
from joulefem.solvers.battery.parameters.cell import Electrolyte
from joulefem.solvers.battery.parameters.formulas import Curve, Tabulated, is_constant

_POINTS = 4001
_REMEDY = "and a tiny value stood in; give a curve that holds there"


class FloorWatch:
    def __init__(self, system: CellSystem, watchers: list[Callable[[float, Array], None]]) -> None:
        """It joins the `watchers` of a cell's states, if it must."""
        self._salt, self._particles = SaltWatch(system.cell.electrolyte), ParticleWatch(system)
        if self._particles.is_needed:
            watchers.append(lambda _, state: self._particles.look_at(state))

    def warnings(self, lowest_salt: float, highest_salt: float) -> list[str]:
        """Collective."""
        return [*self._salt.warnings(lowest_salt, highest_salt), *self._particles.warnings()]


class SaltWatch:
    def __init__(self, electrolyte: Electrolyte) -> None:
        self._start = start = electrolyte.initial_concentration
        self._bounds = [
            (name, bad)
            for name in ("conductivity", "diffusivity")
            for end in (1e-3 * start, 30 * start)  # a conductivity rightly vanishes with the salt
            if (bad := _first_unsound(getattr(electrolyte, name), start, end)) is not None
        ]

    def warnings(self, lowest: float, highest: float) -> Iterator[str]:
        for name, bound in self._bounds:
            if highest > bound > self._start or lowest < bound < self._start:
                yield (
                    f"the salt {'rose' if bound > self._start else 'fell'} past {bound:.4g} "
                    f"mol/m³, where the electrolyte's {name} is not positive and finite, {_REMEDY}"
                )


class ParticleWatch:
    """A particle's diffusivity is sound between its limits, which a run may leave."""

    def __init__(self, system: CellSystem) -> None:
        self._system = system
        self._bounds = {}
        for particles in system.grid.particles:
            material = particles.material
            for start, end in zip(material.window, (1e-4, 1 - 1e-4), strict=True):
                if (bad := _first_unsound(material.diffusivity, start, end)) is not None:
                    self._bounds[particles.name, 1 if end > 0.5 else -1] = bad
        self._passed: set[tuple[str, int]] = set()

    @property
    def is_needed(self) -> bool:
        return bool(self._bounds)

    def look_at(self, state: Array) -> None:
        for (name, way), bound in self._bounds.items():
            if (way * (self._system.stoichiometries(state, name) - bound) > 0).any():
                self._passed.add((name, way))

    def warnings(self) -> Iterator[str]:
        """Collective."""
        for key, bound in self._bounds.items():
            if self._system.greatest(float(key in self._passed)):
                yield (
                    f"the {key[0]} particles passed a stoichiometry of {bound:.3g}, where their "
                    f"diffusivity is not positive and finite, {_REMEDY}"
                )


def _first_unsound(curve: Curve, start: float, end: float) -> float | None:
    if is_constant(curve):
        return None
    x = np.linspace(start, end, _POINTS)
    # A table is level beyond its ends.
    values = curve(np.clip(x, *curve.x[[0, -1]]) if isinstance(curve, Tabulated) else x)
    unsound = np.flatnonzero(~(np.isfinite(values) & (values > 0)))
    return float(x[unsound[0]]) if unsound.size else None
