"""The flux that the winding links as the rotor turns.

Without eddy currents the field is fixed in the rotor's frame, and motion is the coils' passage
through it. By symmetry, Bz in a layer is a sum of  b_n(r) cos(n p θ)  over odd n, for p pole pairs.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from joulefem.base.tables import Array
from joulefem.fem.probe import sample
from joulefem.solvers.magnetics.physics.materials import MU_0
from joulefem.solvers.magnetics.windings import Winding

_STENCIL = 5


@dataclass(frozen=True, eq=False)
class Linkage:
    """The sum of `amplitudes` cos(`orders` α), at the electrical angle α."""

    orders: Array
    amplitudes: Array

    def flux(self, angles: Array) -> Array:
        return np.cos(np.outer(angles, self.orders)) @ self.amplitudes

    @cached_property
    def emf_amplitudes(self) -> Array:
        """Of sin(`orders` α) at unit angular frequency, by Faraday's law, e = −dλ/dt."""
        return self.orders * self.amplitudes

    def emf(self, angles: Array, angular_frequency: float) -> Array:
        return np.sin(np.outer(angles, self.orders)) @ (angular_frequency * self.emf_amplitudes)


def axial_flux_density(
    potential: Any, levels: Array, radii: Array, angles: Array, heights: Array
) -> Array:
    """Bz with shape (radius, angle), summed over `heights` in the air above the magnets.

    It comes from differences of the potential between the mesh's planes, `levels`, on which the
    potential is most accurate. An element's own gradient is two orders less so.
    """
    weights = np.zeros(len(levels))
    for height in heights:
        first = np.clip(np.abs(levels - height).argmin() - 2, 0, len(levels) - _STENCIL)
        offsets = levels[first : first + _STENCIL] - height
        unit = np.ptp(offsets)
        powers = np.vander(offsets / unit, increasing=True)
        weights[first : first + _STENCIL] += np.linalg.inv(powers)[1] / unit
    r, theta = np.meshgrid(radii, angles, indexing="ij")
    used = np.flatnonzero(weights)
    x, y, z = np.broadcast_arrays(r * np.cos(theta), r * np.sin(theta), levels[used, None, None])
    values = sample(potential, np.stack([x, y, z], axis=-1))
    return -MU_0 * np.tensordot(weights[used], values, 1)


def winding_linkage(potential: Any, levels: Array, winding: Winding, fineness: float) -> Linkage:
    """Collective."""
    pairs, ring, reach = winding.coils // 2, winding.ring_radius, winding.turn_radii[0]
    pitch = math.pi * ring / pairs
    # Harmonic n decays as exp(-n π z / pitch), so a small gap keeps more of them.
    count = round(min(max(pitch / winding.heights[0], 6), 24) * math.sqrt(fineness))
    orders = np.arange(1.0, 2 * count, 2)
    waves = orders * pairs
    angles = (np.arange(2 * count) + 0.5) * np.pi / (4 * count * pairs)
    across = chebyshev.chebpts1(3 * count)
    field = axial_flux_density(potential, levels, ring + reach * across, angles, winding.heights)
    profiles = chebyshev.chebfit(
        across, field @ np.cos(np.outer(angles, waves)) / count, len(across) - 1
    )

    # Across a turn of radius a, r = ring + a cos ψ; along the arcs the integral is exact.
    psi = np.pi * (np.arange(4 * count) + 0.5) / (4 * count)
    amplitudes = np.zeros(count)
    for a in winding.turn_radii:
        r = ring + a * np.cos(psi)
        half_arc = 2 * np.arcsin(a * np.sin(psi) / (2 * np.sqrt(r * ring)))
        along_arc = 2 * np.sin(np.outer(waves, half_arc)) / waves[:, None]
        r_dr = r * a * np.sin(psi) * np.pi / len(psi)
        amplitudes += (chebyshev.chebval((r - ring) / reach, profiles) * along_arc) @ r_dr
    return Linkage(orders, winding.coils * amplitudes)
