"""The coils: their turns, resistance and free-space inductance."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from joulefem.base.tables import Array
from joulefem.solvers.magnetics.physics.materials import MU_0

if TYPE_CHECKING:
    from joulefem.solvers.magnetics.case.keys import Case

_MOST_RADII = 12


@dataclass(frozen=True, eq=False)
class Winding:
    """Equal coils in series with alternating sense. Each has a turn at every radius and height."""

    coils: int
    ring_radius: float
    turn_radii: Array
    heights: Array
    wire_diameter: float
    conductivity: float

    @classmethod
    def of(cls, case: "Case") -> "Winding":
        coils = case.coils
        radii = (coils.outer_diameter - coils.wire) / 2 - coils.pitch * np.arange(
            coils.turns_per_layer
        )
        heights = case.air_gap + coils.wire / 2 + coils.pitch * np.arange(coils.layers)
        return cls(
            case.magnets.poles, coils.ring_radius, radii, heights, coils.wire, coils.conductivity
        )

    @property
    def wire_length(self) -> float:
        return float(self.coils * len(self.heights) * 2 * np.pi * self.turn_radii.sum())

    @property
    def resistance(self) -> float:
        return self.wire_length / (self.conductivity * math.pi * self.wire_diameter**2 / 4)

    def inductance(self) -> float:
        """Each circle's own inductance and the mutual one of all pairs, by Neumann's formula."""
        # Pairs of layers count by their distance alone.
        layers = len(self.heights)
        pairs = np.append(layers, 2 * np.arange(layers - 1, 0, -1))
        rises = self.heights - self.heights[0]
        total = sum(n * self._within_coil(rise) for n, rise in zip(pairs, rises, strict=True))
        for apart in range(1, self.coils // 2 + 1):
            sides = 1 if 2 * apart == self.coils else 2
            total += sides * (-1) ** apart * float(pairs @ self._between_coils(apart, rises))
        return float(self.coils * total)

    def _within_coil(self, rise: float) -> float:
        a, b = np.meshgrid(self.turn_radii, self.turn_radii)
        same = (a == b) & (rise == 0)
        mutual = 2 * np.pi * b * loop_potential(a, b, np.where(same, a, rise))
        own = MU_0 * a * (np.log(16 * a / self.wire_diameter) - 7 / 4)
        return float(np.where(same, own, mutual).sum())

    def _between_coils(self, apart: int, rises: Array) -> Array:
        """The mutual inductance of one layer with a layer of another coil, at each rise."""
        distance = 2 * self.ring_radius * math.sin(math.pi * apart / self.coils)
        points = 64 if apart == 1 else 8
        cosine = np.cos(np.pi * (np.arange(points) + 0.5) / points)
        radii, counts = _condensed(self.turn_radii, _MOST_RADII if apart == 1 else 3)
        source, target = radii[:, None, None], radii[None, :, None]
        rho = np.sqrt(distance**2 + target**2 + 2 * distance * target * cosine)
        along = 2 * np.pi * target * (target + distance * cosine) / rho
        return np.array(
            [counts @ (loop_potential(source, rho, z) * along).mean(axis=2) @ counts for z in rises]
        )


def _condensed(values: Array, most: int) -> tuple[Array, Array]:
    """Nodes and weights that sum a smooth function over equally spaced `values`.

    This is the Gauss rule of the discrete Chebyshev polynomials, from their Jacobi matrix.
    """
    n, k = len(values), np.arange(1, min(most, len(values)))
    beside = np.sqrt(k**2 * (n**2 - k**2) / (4 * (4 * k**2 - 1)))
    nodes, vectors = np.linalg.eigh(np.diag(beside, -1))
    return np.interp(nodes + (n - 1) / 2, np.arange(n), values), n * vectors[0] ** 2


def loop_potential(radius: Array, rho: Array, rise: Array | float) -> Array:
    """The azimuthal vector potential of a unit current in a circle, at `rho` from its axis.

    The elliptic integrals come from the arithmetic-geometric mean, whose terms sum to the
    combination (2 - m) K - 2 E directly, without its cancellation at a distance.
    """
    farthest = np.hypot(radius + rho, rise)
    a, b = np.ones_like(farthest), np.hypot(radius - rho, rise) / farthest
    total = np.zeros_like(a)
    for n in range(1, 9):
        total += 2**n * ((a - b) / 2) ** 2
        a, b = (a + b) / 2, np.sqrt(a * b)
    return np.asarray(MU_0 * farthest * total / (8 * a * rho))
