"""The rotor's speed: one value or a ride, of the shaft or on the road."""

import re
from dataclasses import dataclass

import numpy as np

from joulefem.base.schema import Files, read_quantity
from joulefem.base.tables import Array
from joulefem.base.units import NUMBER, has_unit_of, to_si

_SHAFT_COLUMNS = {"speed_rpm": "rpm", "speed_rad_s": "rad/s"}
_ROAD_COLUMNS = {"speed_km_h": "km/h", "speed_m_s": "m/s", "speed_mph": "mph"}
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
    units = _SHAFT_COLUMNS | _ROAD_COLUMNS
    columns = files.read(value).columns("time_s", one_of=list(units))
    times = columns.pop("time_s")
    ((name, speeds),) = columns.items()
    on_road = name in _ROAD_COLUMNS
    speeds = speeds * to_si(f"1 {units[name]}", "m/s" if on_road else "rad/s")
    if len(times) < 2:
        raise ValueError("has one row; a ride needs at least two")
    if (back := np.flatnonzero(np.diff(times) <= 0)).size:
        raise ValueError(f"does not move on after time_s = {times[back[0]]:g}; times must increase")
    if speeds.min() < 0 or not 1e-6 <= speeds.max() <= _FASTEST:
        raise ValueError("needs speeds that are not negative, not all zero, and below 1e5 in SI")
    return Speed(speeds, on_road, times)
