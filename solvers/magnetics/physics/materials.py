"""Magnet grades, wire gauges and steel."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from joulefem.base.constants import VACUUM_PERMEABILITY
from joulefem.base.curves import Piecewise
from joulefem.base.tables import Array

MU_0 = VACUUM_PERMEABILITY

# Sintered NdFeB at room temperature, in T: the middle of each range in Magnet Expert's table,
# https://www.magnetexpert.com/magnetic-properties-of-neodymium-magnets-i694
REMANENCE_BY_GRADE = {
    "N35": 1.195,
    "N38": 1.235,
    "N40": 1.265,
    "N42": 1.300,
    "N45": 1.350,
    "N48": 1.400,
    "N50": 1.425,
    "N52": 1.455,
}


def awg_diameter(gauge: int) -> float:
    """By definition, 39 equal ratios lead from gauge 36 (0.005 in) to gauge 0000 (0.46 in)."""
    return float(0.127e-3 * 92 ** ((36 - gauge) / 39))


class Steel(ABC):
    """Isotropic, and without hysteresis."""

    @abstractmethod
    def permeabilities(self, h: Array) -> tuple[Array, Array]:
        """B/H and dB/dH, relative to vacuum, at the field strengths `h` >= 0."""


@dataclass(frozen=True, eq=False)
class BHCurve(Steel):
    """B(H), linear between the rows, with the slope of vacuum beyond the last."""

    field_strength: Array
    flux_density: Array

    @classmethod
    def from_rows(cls, h: Array, b: Array) -> "BHCurve":
        if h[0] > 0:
            h, b = np.append(0.0, h), np.append(0.0, b)
        if h[0] != 0 or b[0] != 0 or len(h) < 2:
            raise ValueError(
                "does not rise from H = 0, B = 0; give the initial magnetisation curve"
            )
        if (flat := np.flatnonzero((np.diff(h) <= 0) | (np.diff(b) <= 0))).size:
            raise ValueError(
                f"does not rise after H = {h[flat[0]]:g} A/m; both columns must increase strictly"
            )
        polarisation = b - MU_0 * h
        if polarisation.max() > 5 or polarisation.max() < 0:
            raise ValueError(
                f"has B - mu0 H up to {polarisation.max():.3g} T, which no steel has; "
                "give B in T and H in A/m"
            )
        return cls(h, b)

    def permeabilities(self, h: Array) -> tuple[Array, Array]:
        h = np.maximum(h, self.field_strength[1] / 2)  # B/H is constant up to the second row
        return self._curve(h) / (MU_0 * h), self._curve.slope(h) / MU_0

    @cached_property
    def _curve(self) -> Piecewise:
        rows = Piecewise.lines(self.field_strength, self.flux_density)
        return rows.until(self.field_strength[-1], (MU_0, MU_0))
