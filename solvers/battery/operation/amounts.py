"""The loads, limits and times in a protocol's steps, such as "C/20", "45 degC" and "1.5 hours"."""

import re
from dataclasses import dataclass

from joulefem.base.units import NUMBER

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}
_UNITS = {name.lower(): name for name in ("A", "C", "V", "W", "Ah", "Ohm")}
_UNITS |= {"ohms": "Ohm", "ω": "Ohm"}
_ZERO_OF_SCALE = {"k": 0.0} | dict.fromkeys(("degc", "°c", "ºc", "oc"), 273.15)
_SECONDS = {
    name: seconds
    for names, seconds in {
        "ms millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1.0,
        "m min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "day days": 86400.0,
    }.items()
    for name in names.split()
}
_MEASURE = re.compile(rf"({NUMBER}) ?([^\d\s.,]+)")
_FRACTION_OF_C = re.compile(rf"C(?: ?/ ?| )({NUMBER})", re.IGNORECASE)
_PERCENT = re.compile(rf"({NUMBER}) ?%(?: ?SOC)?", re.IGNORECASE)
_RANGES = {
    "V": (0, 10, "a cell's voltage, from 0 to 10 V"),
    "Ah": (1e-12, 1e9, "above zero and within a cell's range"),
    "K": (173.15, 473.15, "a temperature from -100 to 200 degC"),
    "SOC": (0, 1, "a state of charge from 0 to 100 %"),
}
_LONGEST_STEP = 1e10


@dataclass(frozen=True)
class Amount:
    value: float
    unit: str
    """A, V, W, Ohm, Ah, K, SOC (1 is full), or C: a multiple of the nominal capacity per hour."""

    def in_si(self, one_c: float) -> float:
        return self.value * {"C": one_c, "Ah": 3600}.get(self.unit, 1)


def parse_amount(text: str, units: str, kind: str) -> Amount:
    """In one of these units, which `kind` names. Raises ValueError with the rest of a sentence."""
    amount = _measure(text) or _measure(re.sub(r"(?<!\d) | (?!\d)", "", text))
    if amount is None or amount.unit not in units.split():
        raise ValueError(f'has "{text}" where {kind} is due')
    if amount.unit in _RANGES:
        least, most, wanted = _RANGES[amount.unit]
        if not least <= amount.value <= most:
            raise ValueError(f'has "{text}", which must be {wanted}')
    elif not (1e-12 <= abs(amount.value) <= 1e9 or (amount.value == 0 and amount.unit != "Ohm")):
        raise ValueError(f'has "{text}", which is beyond a cell\'s range')
    return amount


def parse_current(written: object) -> Amount:
    """Such as "2C" or "3.5 A". Raises ValueError with the rest of a sentence."""
    amount = _measure(" ".join(str(written).split())[:100])
    if amount is None or amount.unit not in ("C", "A") or not 1e-12 <= amount.value <= 1e9:
        raise ValueError('is not a current above zero; give one such as "3C" or "10 A"')
    return amount


def parse_duration(text: str, least: float = 1e-4) -> float:
    found = _MEASURE.fullmatch(text)
    if not found or found[2].lower() not in _SECONDS:
        raise ValueError(f'has "{text}" where a time in seconds, minutes or hours is due')
    seconds = float(found[1]) * _SECONDS[found[2].lower()]
    if not (least <= seconds <= _LONGEST_STEP and seconds):
        raise ValueError(f'has "{text}", which is not from {least:g} to {_LONGEST_STEP:g} seconds')
    return seconds


def _measure(text: str) -> Amount | None:
    if found := _FRACTION_OF_C.fullmatch(text):
        return Amount(1 / float(found[1]) if float(found[1]) else float("inf"), "C")
    if found := _PERCENT.fullmatch(text):
        return Amount(float(found[1]) / 100, "SOC")
    if not (found := _MEASURE.fullmatch(text)):
        return None
    value, unit = float(found[1]), found[2]
    if unit.lower() in _ZERO_OF_SCALE:
        return Amount(value + _ZERO_OF_SCALE[unit.lower()], "K")
    for prefix, factor in _PREFIXES.items():
        if unit.startswith(prefix) and (known := _UNITS.get(unit.removeprefix(prefix).lower())):
            return Amount(value * factor, known)
    return None
