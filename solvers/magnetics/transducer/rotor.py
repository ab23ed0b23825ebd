"""Where the magnets sit and which way they point."""

import math
from typing import TYPE_CHECKING

import numpy as np

from joulefem.base.tables import Array
from joulefem.geometries.magnetics.half_pole import HalfPole, Outline, Plate
from joulefem.solvers.magnetics.windings import Winding

if TYPE_CHECKING:
    from joulefem.solvers.magnetics.case.keys import Case
    from joulefem.solvers.magnetics.case.tables import Magnets


def magnet_layout(magnets: "Magnets") -> list[tuple[float, Array]]:
    """The angle and the Cartesian remanence of each magnet centred in the first half pole."""
    per_pole, layout = magnets.magnets_per_pole, []
    halbach = magnets.array == "halbach"
    for j in range(per_pole):
        steps = j if halbach else j - (per_pole - 1) / 2
        if 0 <= 2 * steps <= per_pole:
            phase = math.pi * steps / per_pole
            angle = 2 * phase / magnets.poles
            along, axial = (-math.sin(phase), math.cos(phase)) if halbach else (0.0, 1.0)
            direction = [-along * math.sin(angle), along * math.cos(angle), axial]
            layout.append((angle, magnets.polarisation * np.array(direction)))
    return layout


def half_pole(case: "Case", winding: Winding) -> HalfPole:
    magnets, plate, reach = case.magnets, case.back_plate, winding.turn_radii[0]
    length = magnets.radial_length or magnets.diameter
    assert length is not None
    return HalfPole(
        span=math.pi / magnets.poles,
        ring_radius=magnets.ring_radius,
        thickness=magnets.thickness,
        outline=Outline(length, magnets.width, magnets.angle),
        magnet_angles=[angle for angle, _ in magnet_layout(magnets)],
        plate=Plate(plate.inner_radius, plate.outer_radius, plate.thickness) if plate else None,
        coil_radii=(winding.ring_radius - reach, winding.ring_radius + reach),
        coil_heights=(winding.heights[0], winding.heights[-1]),
    )


def magnet_volume(magnets: "Magnets") -> float:
    if magnets.radial_length is None:
        area = math.pi * (magnets.diameter or 0.0) ** 2 / 4
    else:
        area = magnets.radial_length * (magnets.width or magnets.ring_radius * (magnets.angle or 0))
    return magnets.poles * magnets.magnets_per_pole * area * magnets.thickness
