"""Times that are written as a clock shows them: 26:03:10.5, 1d 02:03:10.5, or with a date."""

import datetime
import re
from contextlib import suppress

import numpy as np

from joulefem.base.reading.cells import Cells
from joulefem.base.tables import Array

_CLOCK = r"(?P<h>\d{1,7}):(?P<m>[0-5]?\d):(?P<s>[0-6]?\d(?:[.,]\d+|:\d{3})?)"
_ELAPSED = re.compile(rf"(?:(?P<days>\d{{1,6}})(?: ?d(?:ays?)?,? *|[-.: ]))??{_CLOCK}")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_DATED = re.compile(
    rf"(\d{{1,4}})[-/. ](\d\d?|[a-z]{{3}})[-/. ](\d{{1,4}})(?:[ T,]+{_CLOCK})? ?(?P<half>[AP]M)?"
    r"(?:Z|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d))?",
    re.IGNORECASE,
)


def is_clock(cells: Cells) -> bool:
    return any(":" in cell for cell in list(cells.values())[:2])


def seconds(cells: Cells, name: str) -> Array:
    """Times with a date count from the first row."""
    pattern = _DATED if _DATED.fullmatch(next(iter(cells.values()))) else _ELAPSED
    times = []
    for line, cell in cells.items():
        if not (found := pattern.fullmatch(cell)):
            raise ValueError(
                f'has "{cell[:40]}" for {name} in line {line}: give hours, minutes and seconds, '
                "as in 01:20:05, or numbers throughout"
            )
        times.append(found)
    if pattern is _ELAPSED:
        return np.array([86400 * int(time["days"] or 0) + _of_day(time) for time in times])
    return _since_first(times, name)


def _of_day(time: re.Match[str]) -> float:
    if time["h"] is None:
        return 0.0
    hours, parts = float(time["h"]), time.groupdict()
    if half := parts.get("half"):
        hours = hours % 12 + 12 * (half.upper() == "PM")
    if zone := parts.get("zone"):
        hours -= int(zone) + int(zone[0] + time["zone_minutes"]) / 60
    return 3600 * hours + 60 * int(time["m"]) + float(re.sub("[,:]", ".", time["s"]))


def _day(year: str, month: str, day: str) -> int:
    number = int(month) if month.isdecimal() else _MONTHS.split().index(month.lower()) + 1
    return datetime.date(int(year) + 2000 * (len(year) <= 2), number, int(day)).toordinal()


def _since_first(times: list[re.Match[str]], name: str) -> Array:
    """Day and month may stand in either order, so a record is taken to run without a long gap."""
    of_day = np.array([_of_day(time) for time in times])
    readings: list[Array] = []
    for order in [(1, 2, 3)] if len(times[0][1]) == 4 else [(3, 1, 2), (3, 2, 1)]:
        with suppress(ValueError):
            days = np.array([_day(*time.group(*order)) for time in times])
            readings.append(86400.0 * (days - days[0]) + (of_day - of_day[0]))
    if not readings:
        raise ValueError(f"has dates for {name} that fit no calendar: write them as 2024-12-31")
    return min(readings, key=lambda elapsed: float(np.abs(np.diff(elapsed)).sum()))
