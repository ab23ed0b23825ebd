"""The unit in which people read a result or a column, whose name ends in its SI unit."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from joulefem.postprocess.labels import format_value, heading_of, split_unit, with_unit

ZERO_CELSIUS = 273.15


@dataclass(frozen=True)
class Unit:
    symbol: str
    size: float = 1.0
    """In SI, as is `zero`."""
    zero: float = 0.0

    def of(self, value: Any) -> Any:
        """An SI value, or an array of them, in this unit."""
        return (value - self.zero) / self.size

    @property
    def for_differences(self) -> "Unit":
        """That of an error, an uncertainty or a residual."""
        return Unit("K", self.size) if self.zero else self

    def number(self, value: Any, digits: int = 4) -> str:
        if not is_number(value) or (type(value) is int and (self.size, self.zero) == (1, 0)):
            return format_value(value)
        # Taking 273.15 away leaves round-off where 0 °C is meant.
        return figures(round(self.of(value), 9) if self.zero else self.of(value), digits)

    def text(self, value: Any, digits: int = 4) -> str:
        return with_unit(self.number(value, digits), self.symbol if is_number(value) else "")

    def error(self, error: float) -> str:
        return self.for_differences.text(float(error), 2)

    def digits(self, value: float, error: float | None) -> int:
        """Those of the value that reach the second digit of its error, from 3 to 7."""
        if not error or not self.of(value):
            return 4
        sizes = abs(self.of(value)), error / self.size
        first, second = (math.floor(math.log10(size)) for size in sizes)
        return min(7, max(3, first - second + 2))

    def label(self, words: str) -> str:
        return f"{words} ({self.symbol})".replace("\n ", "\n") if self.symbol else words


def _prefixed(symbol: str, prefixes: str, size: float = 1.0) -> list[Unit]:
    factors = {"n": 1e-9, "µ": 1e-6, "m": 1e-3, " ": 1.0, "k": 1e3, "M": 1e6}
    return [Unit(prefix.strip() + symbol, size * factors[prefix]) for prefix in prefixes]


PERCENT, CELSIUS = Unit("%", 0.01), Unit("°C", 1.0, ZERO_CELSIUS)
# For each SI unit, those of the field from small to large.
_LADDERS = {
    **{symbol: _prefixed(symbol, "µm k") for symbol in ("A", "Wb", "N", "N·m", "T")},
    **{symbol: _prefixed(symbol, "µm kM") for symbol in ("W", "Ω")},
    "V": _prefixed("V", "m k"),
    "H": _prefixed("H", "nµm "),
    "Hz": _prefixed("Hz", " kM"),
    "As": _prefixed("Ah", "µm ", 3600),
    "J": _prefixed("Wh", "µm kM", 3600),
    "m": _prefixed("m", "nµm k"),
    "s": [*_prefixed("s", "µm "), Unit("min", 60), Unit("h", 3600)],
    "kg": [Unit("g", 1e-3), Unit("kg")],
    "m²": [Unit("mm²", 1e-6), Unit("cm²", 1e-4), Unit("m²")],
    "m³": [Unit("cm³", 1e-6)],
    "rad": [Unit("°", math.pi / 180)],
    "rad/s": [Unit("rpm", math.pi / 30)],
    "A/m²": [Unit("mA/cm²", 10)],
    "W/m²": [Unit("mW/cm²", 10)],
    "mol/m³": [Unit("mol/L", 1e3)],
    "1/m³": [Unit("1/cm³", 1e6)],
    "1/m³/s": [Unit("1/cm³/s", 1e6)],
}
_USED_FROM = {"min": 120.0, "h": 3 * 3600.0}
"""In SI, where that is not the unit's own size."""
_SHARES = re.compile(
    r"(^|_)(efficiency|soc|thd|share|transmittance|retention|turbulence_intensity"
    r"|(fill|capacity)_factor|torque_change)(_|$)"
)
_DIFFERENCES = re.compile(r"(^|_)(spread|rise|difference|change|error|rmse|uncertainty)_")


def unit_of(name: str, *values: Any) -> Unit:
    """The one that suits the largest of these SI values, or arrays of them."""
    symbol = split_unit(name)[1]
    if not symbol and _SHARES.search(name):
        return PERCENT
    if symbol == "K" and "temperature" in name and not _DIFFERENCES.search(name):
        return CELSIUS
    if symbol == "J" and name.startswith("annual_"):
        return Unit("kWh", 3.6e6)
    ladder = _LADDERS.get(symbol, [Unit(symbol)])
    if not (largest := max(map(_largest, values), default=0.0)):
        return next((unit for unit in ladder if unit.symbol in (symbol, "Ah", "Wh")), ladder[-1])
    # What rounds to 1000 takes the next unit.
    fitting = [u for u in ladder if largest >= 0.99995 * _USED_FROM.get(u.symbol, u.size)]
    return fitting[-1] if fitting else ladder[0]


def common_unit(name: str, rows: Iterable[Mapping[str, Any]]) -> Unit:
    """For one result or column of several runs."""
    return unit_of(name, *(row.get(name) for row in rows))


def shown(name: str, value: Any, digits: int = 4) -> str:
    """A result with its unit: 18000.0 of "discharge_capacity_As" gives "5 Ah"."""
    return unit_of(name, value).text(value, digits)


def shown_with_error(name: str, value: float, error: float) -> str:
    """With the digits that the error leaves meaningful."""
    unit = unit_of(name, value)
    return f"{unit.text(value, unit.digits(value, error))} ± {unit.error(error)}"


def axis_label(name: str, unit: Unit) -> str:
    return unit.label(heading_of(name))


def figures(number: float, digits: int) -> str:
    """That many significant digits, with no exponent for numbers that people write out."""
    text = f"{number + 0.0:.{digits}g}"
    return f"{float(text):.0f}" if "e+" in text and abs(number) < 1e7 else text


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _largest(values: Any) -> float:
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiu":
        return float(np.abs(values[np.isfinite(values)]).max(initial=0))
    return abs(values) if is_number(values) and math.isfinite(values) else 0.0
