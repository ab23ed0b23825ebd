"""A cell at rest: how its lithium divides, and the stoichiometries at which it meets a voltage."""

from dataclasses import dataclass, replace

import numpy as np

from joulefem.base.roots import root_between
from joulefem.base.tables import Array
from joulefem.solvers.battery.parameters.cell import Cell, Layer, Material

EDGE = 1e-3
"""A particle counts as full, or as empty, this far from a stoichiometry of 1 or 0."""

_POINTS = 20001
_TILT_V = 1e-7
"""Over the whole range, so that a plateau has one stoichiometry for each potential."""


class RestingElectrode:
    """Its materials share one potential. Lithium is counted as charge per area of the cell."""

    def __init__(self, layer: Layer) -> None:
        self.layer = layer
        self._capacities = np.array([m.charge_density * layer.thickness for m in layer.materials])
        curves = [_falling_ocp(material) for material in layer.materials]
        self._potentials = np.unique(np.concatenate([ocp for _, ocp in curves]))[::-1]
        self._thetas = np.array([np.interp(-self._potentials, -ocp, x) for x, ocp in curves])
        self._lithium = self._capacities @ self._thetas
        self.least, self.most = self._lithium[[0, -1]].tolist()

    def potential(self, lithium: float) -> float:
        return float(np.interp(lithium, self._lithium, self._potentials))

    def stoichiometries(self, lithium: float) -> list[float]:
        return [float(np.interp(lithium, self._lithium, theta)) for theta in self._thetas]

    def held_at(self, soc: float, is_positive: bool) -> float:
        """By the materials' own limits."""
        thetas = [material.stoichiometry(soc, is_positive) for material in self.layer.materials]
        return float(self._capacities @ thetas)

    def between(self, least: float, most: float) -> Layer:
        windows = zip(self.stoichiometries(least), self.stoichiometries(most), strict=True)
        pairs = zip(self.layer.materials, windows, strict=True)
        return replace(self.layer, materials=tuple(replace(m, window=w) for m, w in pairs))


@dataclass(frozen=True)
class End:
    """Of the range over which a cell cycles."""

    negative_lithium: float
    voltage: float
    obstacle: str
    """What stops the cell short of its cut-off, if anything."""


class RestingCell:
    """Its inventory is the lithium that the electrodes hold in the empty cell, as it is built."""

    def __init__(self, cell: Cell) -> None:
        assert cell.negative
        self._cell = cell
        self.negative, self.positive = map(RestingElectrode, (cell.negative, cell.positive))
        self._inventory = self.negative.held_at(0, False) + self.positive.held_at(0, True)
        self._least = max(self.negative.least, self._inventory - self.positive.most)
        self._most = min(self.negative.most, self._inventory - self.positive.least)
        self.empty, self.full = self._end(cell.lower_cutoff), self._end(cell.upper_cutoff)

    def rebalanced(self) -> Cell:
        """With the limits at its ends. Raises ValueError with the rest of a sentence."""
        low, high = self.empty.negative_lithium, self.full.negative_lithium
        if high - low < EDGE * min(self.negative.most, self.positive.most):
            lowest, highest = self._voltage(self._least), self._voltage(self._most)
            raise ValueError(
                f"leaves the cell no charge between its cut-offs, since it can rest only from "
                f"{lowest:.4g} to {highest:.4g} V; check the cut-offs and the OCPs"
            )
        return replace(
            self._cell,
            negative=self.negative.between(low, high),
            positive=self.positive.between(self._inventory - high, self._inventory - low),
        )

    def _voltage(self, held: float) -> float:
        return self.positive.potential(self._inventory - held) - self.negative.potential(held)

    def _end(self, cutoff: float) -> End:
        held = root_between(lambda held: self._voltage(held) - cutoff, self._least, self._most)
        voltage, obstacle = self._voltage(held), ""
        if voltage < cutoff - 1e-4:
            is_negative = self._most == self.negative.most
            obstacle = "negative electrode is full" if is_negative else "positive one is empty"
        elif voltage > cutoff + 1e-4:
            is_negative = self._least == self.negative.least
            obstacle = "negative electrode is empty" if is_negative else "positive one is full"
        return End(held, voltage, obstacle)


def balance_differs(cell: Cell, other: Cell) -> bool:
    """Whether the two would rest at different stoichiometries at their cut-offs."""
    if (cell.lower_cutoff, cell.upper_cutoff) != (other.lower_cutoff, other.upper_cutoff):
        return True
    probes = np.linspace(0.01, 0.99, 99)
    return not all(
        np.isclose(a.charge_density * one.thickness, b.charge_density * two.thickness, 1e-9, 0)
        and np.array_equal(a.ocp(probes), b.ocp(probes), equal_nan=True)
        for one, two in zip(cell.layers.values(), other.layers.values(), strict=True)
        for a, b in zip(one.materials, two.materials, strict=True)
    )


def resting_at(cell: Cell, voltage: float, temperature: float) -> tuple[float, list[list[float]]]:
    """The state of charge, and the stoichiometries of the positive and the negative materials.

    Raises ValueError with the rest of a sentence.
    """
    sides = {True: cell.positive} | ({False: cell.negative} if cell.negative else {})
    electrodes = {is_positive: RestingElectrode(layer) for is_positive, layer in sides.items()}
    lowest, highest = -np.inf, np.inf
    for is_positive, each in electrodes.items():
        empty, full = each.held_at(0, is_positive), each.held_at(1, is_positive)
        low, high = sorted((held - empty) / (full - empty) for held in (each.least, each.most))
        lowest, highest = max(lowest, low), min(highest, high)

    def stoichiometries(soc: float) -> list[list[float]]:
        return [each.stoichiometries(each.held_at(soc, side)) for side, each in electrodes.items()]

    def open_circuit(soc: float) -> float:
        warming, total = temperature - cell.reference_temperature, 0.0
        for (is_positive, layer), thetas in zip(sides.items(), stoichiometries(soc), strict=True):
            first, theta = layer.materials[0], thetas[0]
            potential = float(first.ocp_table(theta) + warming * first.entropic_table(theta))
            total += potential if is_positive else -potential
        return total

    # A fit may turn back outside its limits, so look within them first.
    low = 0.0 if open_circuit(0) <= voltage else lowest
    high = 1.0 if open_circuit(1) >= voltage else highest
    soc = root_between(lambda soc: open_circuit(soc) - voltage, low, high)
    if abs(open_circuit(soc) - voltage) > 1e-4:
        raise ValueError(
            f"lies beyond {open_circuit(soc):.4g} V, at which an electrode is full or empty; "
            "give a voltage that the cell can rest at"
        )
    return soc, stoichiometries(soc)


def _falling_ocp(material: Material) -> tuple[Array, Array]:
    """Made to fall throughout, from the middle of its limits outwards."""
    low, high = material.window
    theta = np.linspace(min(EDGE, low), max(1 - EDGE, high), _POINTS)
    ocp, middle = material.ocp_table(theta), int(np.searchsorted(theta, (low + high) / 2))
    ocp[middle:] = np.minimum.accumulate(ocp[middle:])
    ocp[middle::-1] = np.maximum.accumulate(ocp[middle::-1])
    return theta, ocp - _TILT_V * (theta - 0.5)
