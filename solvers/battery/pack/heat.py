"""The temperature fields of a pack's cells, which the air stream links from row to row."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import exprel

from joulefem.base.errors import InputError
from joulefem.base.tables import Array
from joulefem.fem.mesh import Domain
from joulefem.geometries.battery.cell_parts import CAN, ELECTRODES, GAP, NEGATIVE_TAB, POSITIVE_TAB
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.case.thermal import FACES, REGIONS, UNNAMED_FACES, Thermal
from joulefem.solvers.battery.pack.cooling import films
from joulefem.solvers.heat.modes import LinearBody, find_modes
from joulefem.solvers.heat.parameters import Solid, Wound

# What drives a cell: watts in its electrodes, watts in its tabs, the air's warming, and 1 for the
# faces that are cooled apart. The same loads, applied to a field, read off means and outflows.
_ELECTRODES, _TABS, _AIR, _APART = range(4)
_ALUMINIUM_HEAT_CAPACITY, _COPPER_HEAT_CAPACITY = 2.42e6, 3.45e6  # J/(m³ K)


class PackHeat:
    """Fields are [cell, mode]: the amplitudes of the temperature less the ambient one.

    Cells are numbered lane by lane, and along each lane from the air's inlet.
    """

    def __init__(self, case: Case, domain: Domain) -> None:
        assert case.thermal and case.thermal.shape
        self.domain, self.ambient = domain, case.conditions.ambient_temperature
        self.rows = case.pack.depth if case.pack else 1
        body = LinearBody(domain)
        self.space: Any = body.space
        shares = {region: body.volume_load(region) for region in REGIONS if region in domain.tags}
        faces = {
            f: body.face_load(f)
            for f in (*FACES[case.thermal.shape], UNNAMED_FACES)
            if f in domain.tags
        }
        self.volumes = {region: float(share.sum()) for region, share in shares.items()}
        self.areas = {face: float(share.sum()) for face, share in faces.items()}
        self.outline = self._outline(case.thermal.shape)
        self.films = films(case, self.areas, self.outline)
        self.solids = _solids(case.thermal, self.volumes, case.conditions.heat_capacity)
        self._mass, stiffness = body.matrices(self.solids, self.films.coefficients)

        loads, apart = np.zeros((4, stiffness.shape[0])), np.zeros(stiffness.shape[0])
        loads[_ELECTRODES] = shares[ELECTRODES] / self.volumes[ELECTRODES]
        tabs = [tab for tab in (POSITIVE_TAB, NEGATIVE_TAB) if tab in shares]
        if case.thermal.tabs.resistance:
            loads[_TABS] = np.mean([shares[tab] / self.volumes[tab] for tab in tabs], axis=0)
        for face, coefficient in self.films.coefficients.items():
            film = coefficient * faces[face]
            if face in self.films.own_temperatures:
                loads[_APART] += film * (self.films.own_temperatures[face] - self.ambient)
                apart += film
            else:
                loads[_AIR] += film
        self.modes = find_modes(self._mass, stiffness, list(loads))
        self._loads = loads @ self.modes.shapes
        self._to_air = float(loads[_AIR].sum())
        self._apart = apart @ self.modes.shapes, float(loads[_APART].sum())
        self.starts_uniform = True
        self._start = case.conditions.initial_temperature
        cooled = (face for face, coefficient in self.films.coefficients.items() if coefficient)
        around = (self.films.own_temperatures.get(face, self.ambient) for face in cooled)
        self._given = np.array([self._start, *around])
        # Finding the hottest node is most of a stage's work, and is bound by memory.
        self._rough_shapes = np.ascontiguousarray(self.modes.shapes.T, dtype=np.float32)

    def _outline(self, shape: str) -> Array:
        """Along x, y and z, without tabs."""
        cells = self.domain.cells(*(name for name in self.volumes if not name.endswith("tab")))
        points = self.space.tabulate_dof_coordinates()[np.unique(self.space.dofmap.list[cells])]
        outline: Array = np.ptp(points, axis=0)
        if shape == "cylinder":
            outline[:2] = 2 * np.hypot(points[:, 0], points[:, 1]).max()
        return outline

    def uniform(self, temperature: float) -> Array:
        return (temperature - self.ambient) * self.modes.uniform

    def at_nodes(self, fields: Array) -> Array:
        return np.asarray(self.ambient + fields @ self.modes.shapes.T)

    def from_nodes(self, temperatures: Array) -> Array:
        """The nearest fields that the modes can hold; they store the same heat."""
        return np.asarray((temperatures - self.ambient) @ self._mass @ self.modes.shapes)

    def means(self, fields: Array) -> Array:
        """Of each cell's electrodes."""
        return np.asarray(self.ambient + fields @ self._loads[_ELECTRODES])

    def extremes(self, fields: Array, time: float) -> tuple[Array, Array]:
        """Each cell's coldest and hottest node, that long into the run."""
        ripple, rough = self.ripple(time), fields.astype(np.float32) @ self._rough_shapes
        if ripple.any():
            rough -= ripple.astype(np.float32)
        nodes = np.array([rough.argmin(axis=1), rough.argmax(axis=1)])
        values = (self.modes.shapes[nodes] * fields).sum(axis=2) - ripple[nodes]
        return self.ambient + values[0], self.ambient + values[1]

    def ripple(self, time: float) -> Array:
        """By how much each node of an unheated cell oversteps the maximum principle.

        The elements ring, by kelvins, in the first seconds after a warm cell meets a cold plate.
        The equation is linear, so a heated cell has the same error, and it can be taken off.
        """
        low, high = self._given.min(), self._given.max()
        if low == high or not self.starts_uniform:
            return np.zeros(len(self.modes.shapes))
        decay = -self.modes.rates * time
        left = self.uniform(self._start) * np.exp(decay)
        unheated = self.at_nodes(left + self._loads[_APART] * time * exprel(decay))
        return np.asarray(unheated - unheated.clip(low, high))

    @cached_property
    def resting_hot_spot(self) -> float:
        """Of an unheated cell's steady state; infinite if no face is cooled."""
        if not len(around := self._given[1:]):
            return np.inf
        steady = self.at_nodes(self._loads[_APART] / np.maximum(self.modes.rates, 1e-30))
        return float(steady.max().clip(around.min(), around.max()))

    def stored(self, fields: Array) -> float:
        """In J, above the ambient temperature."""
        return float((fields @ self.modes.uniform).sum())

    def outflow(self, fields: Array) -> tuple[float, Array]:
        """The heat (W) that leaves the pack, and the air's temperature behind each cell."""
        drawn = (fields @ self._loads[_AIR]).reshape(-1, self.rows)
        removed = float((fields @ self._apart[0] - self._apart[1]).sum())
        air = np.zeros((len(drawn), self.rows + 1))
        if np.isinf(self.films.stream):
            removed += float(drawn.sum())
        else:
            for row in range(self.rows):
                taken = drawn[:, row] - self._to_air * air[:, row]
                air[:, row + 1] = air[:, row] + taken / self.films.stream
            removed += self.films.stream * float(air[:, -1].sum())
        return removed, self.ambient + air[:, 1:].ravel()

    def advance(self, weight: float, history: Array, heats: Array, tab_heats: Array) -> Array:
        """The fields that solve  y = history + weight dy/dt  with each cell's heats, in W."""
        damping = 1 / (1 + weight * self.modes.rates)
        responses = weight * damping * self._loads
        fields = history * damping + responses[_APART]
        fields += heats[:, None] * responses[_ELECTRODES] + tab_heats[:, None] * responses[_TABS]
        if self.rows > 1 and np.isfinite(self.films.stream):
            # Each row, solved in ambient air, is corrected for the air that the last one left.
            drawn = (fields @ self._loads[_AIR]).reshape(-1, self.rows) / self.films.stream
            kept = 1 - (self._to_air - responses[_AIR] @ self._loads[_AIR]) / self.films.stream
            inlets = np.zeros_like(drawn)
            for row in range(1, self.rows):
                inlets[:, row] = kept * inlets[:, row - 1] + drawn[:, row - 1]
            fields += inlets.reshape(-1, 1) * responses[_AIR]
        return np.asarray(fields)


def _solids(thermal: Thermal, volumes: Mapping[str, float], whole: float) -> dict[str, Solid]:
    """The cell keeps the heat capacity of its parameter file, which counts all its parts."""
    metal = {
        CAN: Solid(thermal.can_conductivity, thermal.can_heat_capacity),
        POSITIVE_TAB: Solid(thermal.tabs.positive_conductivity, _ALUMINIUM_HEAT_CAPACITY),
        NEGATIVE_TAB: Solid(thermal.tabs.negative_conductivity, _COPPER_HEAT_CAPACITY),
    }
    in_metal = sum(solid.heat_capacity * volumes.get(name, 0) for name, solid in metal.items())
    if fault := thermal.heat_capacity_fault(whole, in_metal):
        raise InputError(f"thermal {fault}")
    rest = (whole - in_metal) / (volumes[ELECTRODES] + volumes.get(GAP, 0))
    across, along = thermal.conductivity_across, thermal.conductivity_along
    layered = Wound(across, along) if thermal.shape == "cylinder" else (along, across, along)
    solids = metal | {ELECTRODES: Solid(layered, rest), GAP: Solid(thermal.gap_conductivity, rest)}
    return {region: solids[region] for region in volumes}
