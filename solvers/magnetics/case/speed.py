"""The rotor's speed: one value or a ride, of the shaft or on the road."""

import re
from dataclasses import dataclass

import numpy as np

from joulefem.base.reading.columns import read_columns
from joulefem.base.reading.quantities import TIME, Quantity
from joulefem.base.reading.source import Source, read_source
from joulefem.base.reading.times import told_apart
from joulefem.base.schema import Files, read_quantity
from joulefem.base.tables import Array
from joulefem.base.units import NUMBER, has_unit_of

SHAFT_SPEED = Quantity(
    "speed_rad_s",
    "rad/s",
    "(shaft|rotor|rotational|angular|wheel)?(speed|velocity)|omega|rpm|drehzahl",
    implied_units={"rpm": "rpm"},
)
ROAD_SPEED = Quantity(
    "speed_m_s",
    "m/s",
    "(road|vehicle|target|ground)?(speed|velocity)|cycmps|mps|mph|kph|kmh|geschwindigkeit v "
    "(gps|bike|.*vehicle)speed",
    implied_units={"cycmps": "m/s", "mps": "m/s", "mph": "mph", "kph": "km/h", "kmh": "km/h"},
)
_FASTEST = 1e5


@dataclass(frozen=True, eq=False)
class Speed:
    values: Array
    """In m/s on the road, else in rad/s."""
    on_road: bool
    times: Array | None = None


def read_speed(value: object, files: Files) -> Speed:
    text = str(value).strip()
    if re.match(NUMBER, text) and not re.search(r"\.[A-Za-z]{3,4}$", text):
        if has_unit_of(text, "Hz"):
            raise ValueError(
                'may be the shaft\'s or the electrical frequency; write "rev/s", "rpm" or "rad/s"'
            )
        on_road = has_unit_of(text, "m/s")
        unit = "m/s" if on_road else "rad/s"
        magnitude = read_quantity(value, unit, "225 rpm", ge=1e-6, le=_FASTEST)
        return Speed(np.array([magnitude]), on_road)
    return _read_ride(read_source(value, files), files)


def _read_ride(source: Source, files: Files) -> Speed:
    reading = read_columns(source, TIME, [ROAD_SPEED, SHAFT_SPEED], only_one=True)
    on_road = ROAD_SPEED in reading
    times, speeds = reading[TIME], reading[ROAD_SPEED if on_road else SHAFT_SPEED]
    files.note(reading.note())
    files.caution(*reading.assumptions([TIME]))
    if (back := np.flatnonzero(np.diff(times) < 0)).size:
        raise ValueError(
            f"goes back after time_s = {times[back[0]]:g}, in line {reading.lines[back[0] + 1]}; "
            "times must increase"
        )
    if not np.ptp(times):
        raise ValueError("has one time only; a ride needs at least two")
    if speeds.min() < 0 or not 1e-6 <= speeds.max() <= _FASTEST:
        raise ValueError("needs speeds that are not negative, not all zero, and below 1e5 in SI")
    return Speed(speeds, on_road, told_apart(times))
