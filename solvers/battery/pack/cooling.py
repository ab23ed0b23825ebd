"""What cools each face of a cell: a given film, or an air stream by a correlation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from joulefem.base.tables import Array
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.heat.physics import convection


@dataclass(frozen=True)
class Films:
    coefficients: dict[str, float]
    """Of each face, in W/(m² K)."""
    own_temperatures: dict[str, float]
    """Of the faces that are cooled apart. The rest face the ambient air."""
    stream: float = math.inf
    """The heat capacity of the air that passes along one lane of cells, in W/K."""
    air_coefficient: float | None = None
    """As the correlation gives it."""


def films(case: Case, areas: Mapping[str, float], outline: Array) -> Films:
    assert case.thermal
    ambient, apart = case.conditions.ambient_temperature, case.thermal.cooling
    own = {cooled.face: cooled.temperature or ambient for cooled in apart}
    given = {cooled.face: cooled.heat_transfer_coefficient for cooled in apart}
    rest = [face for face in areas if face not in own]
    if not case.thermal.air_speed:
        return Films(dict.fromkeys(rest, case.heat_transfer_coefficient) | given, own)
    coefficient, stream = _in_air(case, case.thermal.air_speed, outline)
    # The air warms along a cell too, so each cell is a heat exchanger, referred to its inlet.
    units = coefficient * sum(areas[face] for face in rest) / stream
    referred = coefficient * (-math.expm1(-units) / units if units else 1)
    return Films(dict.fromkeys(rest, referred) | given, own, stream, coefficient)


def _in_air(case: Case, speed: float, outline: Array) -> tuple[float, float]:
    """The coefficient, and the stream's heat capacity. The air blows along x."""
    assert case.thermal
    temperature, pack = case.conditions.ambient_temperature, case.pack
    air, (length, breadth, height) = convection.air(temperature), outline.tolist()
    is_round = case.thermal.shape == "cylinder"
    if not pack:
        correlation = convection.forced_on_cylinders if is_round else convection.forced_on_plate
        return correlation(air, speed, length), math.inf
    pitch = breadth + pack.gap
    if is_round:
        coefficient = convection.forced_on_cylinders(air, speed, breadth, pitch, pack.depth)
    else:
        between = speed * pitch / pack.gap
        coefficient = convection.forced_in_gap(air, between, pack.gap, pack.depth * length)
    flow = convection.air_density(temperature) * speed * pitch * height
    return coefficient, flow * convection.AIR_SPECIFIC_HEAT
