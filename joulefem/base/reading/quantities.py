"""Knowing a column by the quantity and the unit in its name."""

import functools
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from joulefem.base.units import UnitError, to_si

_WORDS = {
    spelling: unit
    for unit, spellings in {
        "s": "s sec secs second seconds sek 秒",
        "ms": "ms msec millisecond milliseconds",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
        "day": "d day days",
        "A": "a amp amps ampere amperes",
        "mA": "ma mamps milliamps milliampere",
        "uA": "ua",
        "kA": "ka",
        "V": "v volt volts",
        "mV": "mv mvolts millivolt millivolts",
        "W": "w watt watts",
        "mW": "mw",
        "kW": "kw kilowatt kilowatts",
        "T": "t tesla",
        "mT": "mt",
        "Oe": "oe oersted oersteds",
        "kG": "kilogauss kgauss",
        "angstrom": "angstroms ang",
        "eV": "ev",
        "m": "m meter meters metre metres",
        "cm": "cm",
        "um": "um microns micrometers",
        "nm": "nm nanometers",
        "km": "km kilometers kilometres",
        "mile": "miles",
        "m/s": "mps",
        "km/h": "kph kmh kmph",
        "mph": "mph",
        "rpm": "rpm",
        "rad": "rad",
    }.items()
    for spelling in spellings.split()
}
_CLOCK_UNIT = re.compile(r"(?:d+[:. ])?h+:m\w*:s+(?:[.:]\w+)?|s+\.x+", re.IGNORECASE)
_LONGEST_NAME = 100
_AS_ASCII = str.maketrans("µμ\N{EN DASH}", "uu-")


@dataclass(frozen=True, eq=False)
class Quantity:
    """What a column may hold."""

    name: str
    """The column's name in this project's own files, such as time_s."""
    unit: str | None
    """In which its values are returned: empty for a pure number, and None for text."""
    spellings: str
    """Patterns of its other names in lower case, without spaces and marks; the best come first."""
    usual_unit: str | None = None
    """Assumed where a file gives none."""
    implied_units: Mapping[str, str] = field(default_factory=dict)
    """By the spellings that hold their unit, such as amps."""
    is_known_by_unit: bool = False
    """Whether a column of any name fits as the last spelling does, if it has such a unit."""


@dataclass(frozen=True)
class Naming:
    rank: int
    unit: str
    """As the header states it; empty if it does not."""
    implied_unit: str


@functools.lru_cache(maxsize=20_000)
def naming(header: str, quantity: Quantity) -> Naming | None:
    """How well a column's name fits the quantity, or None if it is another's."""
    for name, unit in _names_and_units(header):
        for rank, spelling in enumerate(quantity.spellings.split(), 1):
            if re.fullmatch(spelling, name) and (not unit or factor(unit, quantity.unit)):
                is_own = header.strip("#% ").lower() == quantity.name.lower()
                return Naming(0 if is_own else rank, unit, quantity.implied_units.get(name, ""))
    if quantity.is_known_by_unit and len(header) <= _LONGEST_NAME:
        for unit in (unbracketed(header), *(unit for _, unit in _names_and_units(header))):
            if factor(unit, quantity.unit):
                return Naming(len(quantity.spellings.split()), unit, "")
    return None


def stated_unit(header: str, quantity: Quantity) -> str:
    """In a name that the reader does not know, the unit in brackets or after a slash."""
    if known := naming(header, quantity):
        return known.unit
    found = re.search(r"[(\[/].*", header)
    unit = unbracketed(found[0].removeprefix("/")) if found else ""
    return unit if factor(unit, quantity.unit) else ""


def _names_and_units(header: str) -> Iterator[tuple[str, str]]:
    if len(header) > _LONGEST_NAME:
        return
    text = header.translate(str.maketrans("（）", "()")).strip(" ~#%\"'")
    yield _letters(text), ""
    for gap in re.finditer(r"[\s_(\[{/#,:]+|(?<=[a-z]{3})(?=[A-Z])", text):
        unit = unbracketed(re.sub(r"^[\s_#,:]*(?:in[ _])?", "", text[gap.start() :]))
        # A slash parts name and unit, as in time/s, or is the unit's own, as in alpha /cm.
        yield _letters(text[: gap.start()]), unbracketed(unit.removeprefix("/"))
        yield _letters(text[: gap.start()]), unit


def _letters(text: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text)).lower()


def unbracketed(unit: str) -> str:
    unit = unit.strip(" ~")
    unit = unit[1:-1].strip() if unit[:1] + unit[-1:] in ("()", "[]", "{}") else unit
    return "" if unit == "-" else unit


@functools.lru_cache(maxsize=2000)
def factor(written: str, unit: str | None) -> float | None:
    """From a unit as headers spell it, in any letter case, to `unit`; None if it is no such."""
    if not unit or not written:
        return None
    if unit == "s" and _CLOCK_UNIT.fullmatch(written):
        return 1.0
    if unit == "nm" and written == "A":  # for want of an Å
        return 0.1
    text = re.sub(r"(?:^|[\s_])per[\s_]", "/", written.translate(_AS_ASCII))
    text = re.sub(r"(?i)^(k?)a(?:mp(?:ere)?)?[-\s·.]?t(?:urns?)?(?=/)", r"\1A", text)
    text = re.sub("^Vs(?=/)", "Wb", text)
    text = re.sub(
        r"[^\W\d_]+", lambda w: w[0] if w[0] == "MW" else _WORDS.get(w[0].lower(), w[0]), text
    )
    for joint in "/ ":  # W_m2_nm, and W_m-2_nm-1
        try:
            return to_si("1 " + text.replace("_", joint), unit)
        except UnitError:
            continue
    return None


TIME = Quantity(
    "time_s",
    "s",
    "(test|total|cumulative|run|(total)?elapsed|prog|program)(time|duration)|timetest|总时间|"
    "测试时间|test time|cycsecs|zeit|temps|tiempo|时间 "
    "relativetime|相对时间|elapsed|seconds|secs|minutes|hours t "
    "(date|dateand|absolute|dpt|real|sys|system)time(isostring)?|timestamp|unixtime|date",
    "s",
    {"cycsecs": "s", "seconds": "s", "secs": "s", "minutes": "min", "hours": "h"},
)
VOLTAGE = Quantity(
    "voltage_V",
    "V",
    "(cell|terminal|battery|measured)?voltage(measured)?|m?volts?|[euv]cell|spannung|tension|电压 "
    "potential|bias|[uv](batt?)?|vol|eweece ewe|e|packvoltage",
    "V",
    {"volts": "V", "volt": "V", "mvolts": "mV"},
)
CURRENT = Quantity(
    "current_A",
    "A",
    "(cell|battery|measured|applied)?current(measured)?|m?amps|cur|curr|strom|courant|电流 "
    "i(cell|batt?)? (pack|load)current|currentfunction",
    "A",
    {"amps": "A", "mamps": "mA"},
)
