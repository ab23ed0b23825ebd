"""Where in a section the current crowds, and where the plating margin is least."""

import numpy as np

from joulefem.base.solution import Value
from joulefem.base.tables import Array
from joulefem.geometries.battery.stack import NEGATIVE, POSITIVE
from joulefem.solvers.battery.discretisation import Indices
from joulefem.solvers.battery.section.distributed import SectionSystem
from joulefem.solvers.battery.terms import FOIL

RECORDS = ("reaction", "reaction_time", "margin", "margin_time")
_CHARGING = 1e-9
"""Of 1C: a current of less counts as none."""


def reaction_current(system: SectionSystem, state: Array) -> Array:
    """Into the electrolyte, at each node: A/m³ in an electrode, A/m² on a foil, else NaN."""
    total = np.full(len(system.grid.order), np.nan)
    for particles, terms in system.populations:
        flux = system.view(state, f"{terms.locals[-1].name}_{particles.name}")
        own = particles.material.specific_area * flux
        total[particles.nodes] = np.nan_to_num(total[particles.nodes]) + own
    if system.cell.negative is None:
        foil = np.flatnonzero(system.grid.negative_terminal)
        fields = {name: system.view(state, name)[foil] for name in ("phi_e", "log_salt")}
        given = {"cell": system.numbers, "T": state[system.at["temperature"]], "weight": 0}
        total[foil] = FOIL.evaluate(system.library, len(foil), **given, **fields)["passed"][:, 0]
    return total


def anode_potential(system: SectionSystem, state: Array) -> Array:
    """φ_s − φ_e at each node of the negative electrode or foil, else NaN."""
    grid = system.grid
    nodes = (
        grid.particles[0].nodes if grid.cell.negative else np.flatnonzero(grid.negative_terminal)
    )
    drop = np.full(len(grid.order), np.nan)
    drop[nodes] = (system.view(state, "phi_s") - system.view(state, "phi_e"))[nodes]
    return drop


class Extremes:
    """At each node, the peak reaction current so far and the least anode potential on charge."""

    def __init__(self, system: SectionSystem) -> None:
        self._system = system
        self.records = {name: np.full(len(system.grid.order), np.nan) for name in RECORDS}
        self.peak_current = 0.0

    def watch(self, time: float, state: Array) -> None:
        system = self._system
        current = state.item(system.at["current"])
        self.peak_current = max(self.peak_current, abs(current))
        self._keep("reaction", time, np.abs(reaction_current(system, state)), 1)
        if current < -_CHARGING * system.cell.one_c:
            self._keep("margin", time, anode_potential(system, state), -1)

    def crowding(self) -> Array:
        """Collective: each node's peak over its electrode's mean at the peak current."""
        grid, ratio = self._system.grid, np.full(len(self._system.grid.order), np.nan)
        if self.peak_current > _CHARGING * grid.cell.one_c:
            for measures in self._electrodes().values():
                mean = self.peak_current / grid.total(float(measures.sum()))
                ratio[measures > 0] = self.records["reaction"][measures > 0] / mean
        return ratio

    def results(self) -> dict[str, Value]:
        """Collective."""
        results: dict[str, Value] = {}
        crowding, grid = self.crowding(), self._system.grid
        for name, measures in self._electrodes().items():
            value, *place = self._greatest(crowding, np.flatnonzero(measures), "reaction_time")
            results |= {f"{name}_crowding": value} | _named(f"{name}_crowding", place)
        _, *place = self._greatest(-self.records["margin"], grid.anode_face, "margin_time")
        return results | _named("plating_margin", place)

    def _electrodes(self) -> dict[str, Array]:
        grid = self._system.grid
        negative = grid.volumes(NEGATIVE) if grid.cell.negative else grid.negative_terminal
        return {NEGATIVE: negative, POSITIVE: grid.volumes(POSITIVE)}

    def _keep(self, name: str, time: float, values: Array, sign: int) -> None:
        record = self.records[name]
        is_new = ~(sign * values <= sign * record) & ~np.isnan(values)
        record[is_new], self.records[f"{name}_time"][is_new] = values[is_new], time

    def _greatest(self, values: Array, nodes: Indices, when: str) -> list[float | None]:
        """Its value, x, y and time."""
        found = []
        if len(nodes := nodes[~np.isnan(values[nodes])]):
            node = nodes[values[nodes].argmax()]
            x, y, _ = self._system.grid.elements.points[node].round(12) + 0.0
            found = [float(number) for number in (values[node], x, y, self.records[when][node])]
        return list(max(self._system.comm.allgather(found))) or [None] * 4


def _named(stem: str, place: list[float | None]) -> dict[str, Value]:
    return dict(zip((f"{stem}_{part}" for part in ("x_m", "y_m", "time_s")), place, strict=True))
