"""A cell at its terminals: the junction with its light, its resistors and its temperature."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from joulefem.base.constants import CHARGE
from joulefem.base.errors import SolverError
from joulefem.base.roots import find_root
from joulefem.base.tables import Array
from joulefem.solvers.pv.flows import Flows, flows_of
from joulefem.solvers.pv.junction import Drive, Junction, State
from joulefem.solvers.pv.optics.light import ExponentialSource, Sunlight
from joulefem.solvers.pv.physics.materials import Lattice

HOTTEST = 700.0  # K; no laminate survives it, and the temperature laws end near here
_AGREEMENT = 1e-5  # K, between the junction's temperature and the laminate's
_LARGEST_WARMING = 50.0  # K in one pass
_SEARCHES, _SEARCHES_WITH_OPTICS, _PASSES = 4, 1, 15
_NEAR = 0.05  # K


@dataclass(frozen=True)
class Resistors:
    """In Ω m²."""

    series: float = 0.0
    shunt: float = math.inf


@dataclass(frozen=True)
class Point:
    """An operating point. `current` and `voltage` are the terminals'."""

    level: float
    state: State
    flows: Flows
    resistors: Resistors
    lit_at: Lattice  # where the generation was computed; see `Cell._settle`

    @property
    def lattice(self) -> Lattice:
        return self.state.drive.lattice

    @property
    def junction_voltage(self) -> float:
        return self.state.drive.voltage

    @property
    def current(self) -> float:
        return self.flows.current - self.junction_voltage / self.resistors.shunt

    @property
    def voltage(self) -> float:
        return self.junction_voltage - self.current * self.resistors.series

    @property
    def series_heat(self) -> float:
        return self.current**2 * self.resistors.series

    @property
    def shunt_heat(self) -> float:
        return self.junction_voltage**2 / self.resistors.shunt


class Cell:
    """Finds operating points by their level.

    The level is the junction voltage that would inject as many carriers at the temperature of
    zero voltage, and so in an isothermal cell just the junction voltage. Near open circuit a
    self-heated cell can run away at a fixed voltage, but not at a fixed level.
    """

    def __init__(
        self,
        junction: Junction,
        source: Sunlight | ExponentialSource | None,
        resistors: Resistors,
        temperature: float,
        heated_to: Callable[[Point], float] | None = None,
        added_pairs: Callable[[Array], Array] = np.zeros_like,
    ) -> None:
        """`heated_to` gives the temperature that a point's heat causes; `temperature` is then
        only where the search starts. `added_pairs` are those of the nodes at given depths."""
        self.junction, self.source, self.resistors = junction, source, resistors
        self.stack, self._heated_to = junction.system.stack, heated_to
        system, grid = junction.system, junction.system.grid
        self.lit_share = system.open_area[grid.table[0]] if self.stack.fingers else np.ones(1)
        self._added = added_pairs(grid.depths)
        self.added_current = float(CHARGE * self._added.sum() * self.lit_share.sum())
        self._ambient = self.stack.material.at(temperature)
        self._generation = self.generation(self._ambient)
        self.points: list[Point] = []

    def generation(self, lattice: Lattice) -> Array:
        grid = self.junction.system.grid
        by_depth = self._added + (
            self.source.generation(grid.depths, lattice) if self.source else 0
        )
        return np.asarray(by_depth[grid.depth_index] * self.lit_share[grid.column_index])

    def start(self) -> Point:
        """From equilibrium to zero junction voltage under the light."""
        dark = self.junction.equilibrium(self._ambient)
        state = self.junction.move(dark, Drive(0.0, self._ambient, self._generation))
        self.points = [self._settle(0.0, state, self._ambient, lambda lattice: 0.0)]
        return self.points[0]

    def at(self, level: float) -> Point:
        near = min(self.points, key=lambda point: abs(point.level - level))
        if near.level == level:
            return near
        zero = self.points[0].lattice

        def voltage(lattice: Lattice) -> float:
            crowding = 2 * math.log(lattice.intrinsic_density / zero.intrinsic_density)
            return lattice.thermal_voltage * (level / zero.thermal_voltage - crowding)

        drive = Drive(voltage(near.lattice), near.lattice, near.state.drive.generation)
        state = self.junction.move(near.state, drive)
        self.points.append(self._settle(level, state, near.lit_at, voltage))
        return self.points[-1]

    def _settle(
        self, level: float, state: State, lit_at: Lattice, voltage: Callable[[Lattice], float]
    ) -> Point:
        """Pass between junction and laminate until their temperatures agree."""
        point = Point(level, state, flows_of(self.junction, state), self.resistors, lit_at)
        if (heated_to := self._heated_to) is None:
            return point
        gap, relights = heated_to(point) - point.lattice.temperature, True

        def gap_at(temperature: float) -> float:
            nonlocal point, gap
            lattice = self._lattice(temperature, point)
            light = self.generation(lattice) if relights else point.state.drive.generation
            state = self.junction.move(point.state, Drive(voltage(lattice), lattice, light))
            lit_at = lattice if relights else point.lit_at
            point = Point(level, state, flows_of(self.junction, state), self.resistors, lit_at)
            gap = heated_to(point) - temperature
            return gap

        for search in range(_SEARCHES):
            # A table that ends abruptly makes the generation jump with the gap, so that no
            # temperature need agree exactly. Near that jump the light is held.
            relights = search < _SEARCHES_WITH_OPTICS or abs(gap) >= _NEAR
            known = point.lattice.temperature, gap
            if find_root(
                gap_at, known, slope=-1, within=_AGREEMENT, stride=_LARGEST_WARMING, trials=_PASSES
            ):
                return point
        raise SolverError(
            f"the junction and the laminate agree on no temperature at {point.voltage:.4f} V "
            f"(last {point.lattice.temperature:.2f} K, {gap:+.2g} K apart); "
            "cool the panel more strongly"
        )

    def _lattice(self, temperature: float, point: Point) -> Lattice:
        lattice = self.stack.material.at(temperature)
        if temperature > HOTTEST or lattice.gap <= 0:
            raise SolverError(
                f"the cell overheats: it passes {min(temperature, HOTTEST):.0f} K at "
                f"{point.voltage:.3f} V; cool it more strongly in [thermal], or lower the light "
                "or the sweep's voltage"
            )
        return lattice
