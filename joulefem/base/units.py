"""Quantities as people type them, turned into floats."""

import functools
import math
import re
import unicodedata
from pathlib import Path
from typing import Any

NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"({NUMBER})\s*(.*)", re.ASCII | re.DOTALL)
_FACTOR = r"(?:[^\W\d]+|1(?=/))(?:\^-?\d(?:\.\d+)?)?"
_GROUP = rf"(?:{_FACTOR}|\({_FACTOR}(?:[*/]{_FACTOR})*\)(?:\^-?\d)?)"
# Pint evaluates arithmetic, so only products of names with small powers are handed to it.
_PLAIN_UNIT = re.compile(rf"{_GROUP}(?:[*/]{_GROUP})*")
_LONGEST = 80
_KINDS = {
    "m": "a length",
    "m^2": "an area",
    "m^3": "a volume",
    "kg": "a mass",
    "s": "a time",
    "K": "a temperature",
    "rad": "an angle",
    "Hz": "a frequency",
    "rad/s": "a rotational speed",
    "m/s": "a speed",
    "A": "a current",
    "V": "a voltage",
    "W": "a power",
    "J": "an energy",
    "C": "a charge",
    "ohm": "a resistance",
    "F": "a capacitance",
    "H": "an inductance",
    "T": "a flux density",
    "A/m": "a magnetic field strength",
    "S/m": "a conductivity",
    "Pa": "a pressure",
    "kg/m^3": "a density",
}
_SHORT_TEMPERATURE = re.compile(r"(?:(?:deg|degrees?|o)\*?)?([CF])(?:elsius|ahrenheit)?", re.I)
_TIMES_TEN = re.compile(r"(?<=[\d.]) ?[x×*·⋅] ?10(?:\^|\*\*)(?=[-+]?\d)")
# Products as data sheets run them together, and rates as they abbreviate them
_AS_PRINTED = {
    r"(?<=W/)(c?m)K$": r"\1*K",
    r"(?<=/)(kg|mol)K$": r"\1*K",
    r"(?<=/)Vs$": "V*s",
    r"(Ω|[Oo]hm)(?=[cm]?m)": r"\1*",
    r"Pas$": "Pa*s",
    r"^(?:r|U|tr)/min$": "rpm",
    r"(?i)^km/hr?$|^km?ph$": "km/h",
}


class UnitError(ValueError):
    """Says what is wrong with a quantity, as the rest of a sentence that begins with it."""


def to_si(text: str, unit: str) -> float:
    """The magnitude in `unit` of a text such as "5 mm", "25 °C" or "1e16 cm-3"."""
    number, spelled = split_quantity(text)
    if unit in ("K", "degC", "degF") and (short := _SHORT_TEMPERATURE.fullmatch(spelled)):
        spelled = f"deg{short[1].upper()}"
    given, wanted = _unit(spelled), _unit(unit)
    if given.dimensionality != wanted.dimensionality:
        raise UnitError(f"is {kind_of(spelled)}")
    try:
        value = float(_registry().Quantity(number, given).m_as(wanted))
    except OverflowError:
        value = math.inf
    if not math.isfinite(value):
        raise UnitError("is too large")
    return value


def has_unit_of(text: str, unit: str) -> bool:
    """Whether `text` is a quantity that converts to `unit`."""
    try:
        to_si(text, unit)
    except UnitError:
        return False
    return True


def si_unit_of(text: str) -> str:
    """The SI unit of a quantity, or nothing for any other text."""
    try:
        given = _unit(split_quantity(text)[1])
    except UnitError:
        return ""
    named = (name for name in _KINDS if _unit(name).dimensionality == given.dimensionality)
    powers = _registry().Quantity(1.0, given).to_root_units().unit_items()
    symbols = {"meter": "m", "second": "s", "gram": "kg", "ampere": "A", "kelvin": "K"}
    symbols |= {"mole": "mol", "radian": "rad"}
    factors = [(symbols[n] + f"^{abs(p):g}" * (abs(p) != 1), p) for n, p in powers]
    above = "*".join(factor for factor, power in factors if power > 0) or "1"
    base = "/".join([above, *(factor for factor, power in factors if power < 0)])
    return next(named, base if factors else "")


def kind_of(unit: str) -> str:
    """What a unit measures, such as "a length"."""
    dimension = _unit(unit).dimensionality
    kinds = (kind for name, kind in _KINDS.items() if _unit(name).dimensionality == dimension)
    return next(kinds, f"a value in {unit}")


def split_quantity(text: str) -> tuple[float, str]:
    """The number, and the unit in the spelling that `to_si` takes as its target."""
    superscripts = re.sub(r"[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", re.sub("[º˚]", "°", text))
    plain = unicodedata.normalize("NFKC", superscripts).replace("\N{MINUS SIGN}", "-").strip()
    plain = re.sub(r"^10\^(?=[-+]?\d)", "1e", plain)
    found = _QUANTITY.fullmatch(_TIMES_TEN.sub("e", plain)) if len(plain) <= _LONGEST else None
    if not found:
        raise UnitError("is not a number with a unit")
    number, unit = found.groups()
    if not unit:
        raise UnitError("has no unit")
    if re.match(r",\d", unit):
        raise UnitError("has a comma in its number, which takes a decimal point only")
    if re.match(r"\d{3}\b", unit):
        raise UnitError("has a space in its number; write it without thousands separators")
    unit = re.sub(r"°\s*(?=[CF])", "deg", unit).replace("°K", "K").replace("°", "deg")
    unit = unit.replace("\N{GREEK SMALL LETTER MU}", "u").replace("%", "percent")
    unit = re.sub(r"\s*([*/^])\s*", r"\1", unit.replace("**", "^"))
    unit = re.sub(r"(?<=[^\W\d])(?=-?\d)", "^", unit)
    unit = re.sub(r"[\s·⋅]+|\.(?!\d)|-(?=[^\W\d])|(?<=\d)(?=[^\W\d])", "*", unit)
    for printed, meant in _AS_PRINTED.items():
        unit = re.sub(printed, meant, unit)
    # W/m K is W/(m K). Whoever meant the other reading gets another dimension, which is refused.
    unit = re.sub(r"/([^/()]*\*[^/()]*)(?=/|$)", r"/(\1)", unit)
    return float(number), "1" + unit if unit.startswith("/") else unit


@functools.lru_cache(maxsize=256)
def _unit(spelled: str) -> Any:
    import pint

    try:
        if _PLAIN_UNIT.fullmatch(spelled):
            return _registry().parse_units(spelled)
    except (pint.PintError, ValueError, TypeError, ArithmeticError, KeyError):
        pass
    raise UnitError(f'has the unknown unit "{spelled}"')


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(str(Path(__file__).with_name("units.txt")))
