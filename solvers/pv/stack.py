"""The semiconductor as the equations see it, and the lengths that its mesh has to resolve."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from joulefem.base.constants import CHARGE
from joulefem.base.tables import Array
from joulefem.geometries.pv.junction import Comb, Slab
from joulefem.solvers.pv.physics.materials import Lattice, Material

_ULTRAVIOLET_DEPTH = 5e-9  # m; about the shortest absorption length in any of the materials


@dataclass(frozen=True)
class Layer:
    """Uniform material, in SI units. The pairs are for electrons and for holes."""

    thickness: float
    doping: float  # donors less acceptors
    mobilities: tuple[float, float]  # at 300 K
    lifetimes: tuple[float, float]
    added_decay_rate: float = 0.0
    """Of the minority under a user's laws, in 1/s, for the mesh to resolve."""


@dataclass(frozen=True)
class Fingers:
    pitch: float
    width: float
    surface_velocity: float


@dataclass(frozen=True)
class Stack:
    """Layers from the lit face down. An ohmic contact has an infinite recombination velocity."""

    material: Material
    layers: tuple[Layer, ...]
    front_velocity: float = math.inf
    back_velocity: float = math.inf
    fingers: Fingers | None = None
    own_recombination: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    """A user's paths, beside or in place of the built-in ones."""

    @property
    def thickness(self) -> float:
        return sum(layer.thickness for layer in self.layers)

    @property
    def shaded_share(self) -> float:
        return self.fingers.width / self.fingers.pitch if self.fingers else 0.0

    def bands(self, lattice: Lattice) -> list[tuple[float, float]]:
        """Each layer's intrinsic density, and the offset of its intrinsic level."""
        return [(lattice.intrinsic_density, 0.0)] * len(self.layers)

    def semiconductor(
        self, layers: NDArray[np.intp], depths: Array, temperature: float
    ) -> dict[str, Any]:
        """The fields of `physics.recombination.Semiconductor` at these places."""
        own = np.array([(*layer.lifetimes, layer.doping) for layer in self.layers])[layers].T
        return {
            "electron_lifetime": own[0],
            "hole_lifetime": own[1],
            "radiative": self.material.radiative_coefficient,
            "electron_auger": self.material.electron_auger_coefficient,
            "hole_auger": self.material.hole_auger_coefficient,
            "doping": own[2],
            "layer": layers,
            "depth": depths,
            "temperature": temperature,
        }

    def built_in_voltage(self, lattice: Lattice) -> float:
        front, back = (lattice.neutral_potential(self.layers[i].doping) for i in (0, -1))
        return lattice.thermal_voltage * abs(front - back)

    def comb(self, lattice: Lattice, generation: float) -> Comb | None:
        """The mesh's view of the fingers, under a generation in pairs/(m² s)."""
        if not self.fingers:
            return None
        pitch, width = self.fingers.pitch, self.fingers.width
        # The emitter feeds the finger within its own thickness of the edge. Below 1e-4 of
        # the gap, that part of the path holds too little of the resistance to matter.
        crowding = max(self.layers[0].thickness / 2, (pitch - width) * 1e-4)
        majority, sheet = (0 if self.layers[0].doping > 0 else 1), 0.0
        for layer, slab in zip(self.layers, self.slabs(lattice), strict=True):
            if layer.doping * self.layers[0].doping <= 0:
                break
            neutral = max(layer.thickness - sum(slab.depletion), layer.thickness / 100)
            sheet += abs(layer.doping) * layer.mobilities[majority] * neutral
        sheet *= lattice.mobility_factors[majority] * lattice.thermal_voltage
        drop = generation * (pitch - width) ** 2 / (8 * sheet)
        return Comb(pitch, width, min(crowding, width / 4), drop)

    def slabs(self, lattice: Lattice, lowest_voltage: float = 0.0) -> list[Slab]:
        """The mesh's view of each layer."""
        ni, vt = lattice.intrinsic_density, lattice.thermal_voltage
        screening = self.material.permittivity * vt / CHARGE
        debye = [math.sqrt(screening / math.hypot(one.doping, 2 * ni)) for one in self.layers]
        diffusion = [self._diffusion_length(layer, lattice) for layer in self.layers]
        skins = [[min(lengths)] * 2 for lengths in zip(debye, diffusion, strict=True)]
        reaches = [[0.0, 0.0] for _ in self.layers]
        for upper, (above, below) in enumerate(pairwise(self.layers)):
            step = abs(
                lattice.neutral_potential(above.doping) - lattice.neutral_potential(below.doping)
            )
            for own, other, face in ((upper, upper + 1, 1), (upper + 1, upper, 0)):
                # Carriers spill over from the neighbour and screen within its Debye length.
                skins[own][face] = min(skins[own][face], 2 * debye[other])
                if above.doping * below.doping <= 0:
                    share = debye[own] ** 2 / (debye[own] ** 2 + debye[other] ** 2)
                    reaches[own][face] = debye[own] * (math.sqrt(2 * step * share) + 1)
        barrier = max(self.built_in_voltage(lattice), vt)
        widening = math.sqrt(1 + max(-lowest_voltage, 0) / barrier)
        skins[0][0] = min(skins[0][0], _ULTRAVIOLET_DEPTH)
        return [
            Slab(one.thickness, (skin[0], skin[1]), (reach[0], reach[1]), length, widening)
            for one, skin, reach, length in zip(self.layers, skins, reaches, diffusion, strict=True)
        ]

    def _diffusion_length(self, layer: Layer, lattice: Lattice) -> float:
        """Of the minority carriers, in low injection."""
        minority = 1 if layer.doping > 0 else 0
        material, majority = self.material, abs(layer.doping)
        auger = (material.hole_auger_coefficient, material.electron_auger_coefficient)[minority]
        rate = 1 / layer.lifetimes[minority] + material.radiative_coefficient * majority
        rate += layer.added_decay_rate
        mobility = layer.mobilities[minority] * lattice.mobility_factors[minority]
        return math.sqrt(mobility * lattice.thermal_voltage / (rate + auger * majority**2))
