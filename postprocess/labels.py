"""Result names and values as people read them."""

import re
from collections.abc import Mapping
from typing import Any

_UNIT = r"(?:V|A|W|J|K|Hz|Wb|H|ohm|N|m|m2|m3|s|As|deg|mol|kg|rad|T|F|Pa|nm|eV|1(?=_[a-z]$))"
_PREFIXES = {-9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M"}
_TAKE_PREFIX = ("V", "A", "W", "J", "Hz", "Wb", "H", "Ω", "N", "N·m", "T")
_NUMBERED = re.compile(r"^([a-z]+)_(\d+)_(?!s$)")
"""The start of a result in a series, such as step_3_duration_s."""
_LAST_IN_SERIES = 19
_CAPITALS = re.compile(r"\b(emf|lev|tev|ocv|thd|rmse|soc|eqe)\b")
_SYMBOLS = re.compile(r"\b(pmax|jsc|isc|voc|jmp|vmp)\b")
_AS_PRINTED = {
    r"(?<=[\d ])u(?=(m|s|A|F|H|V|W)\b)": "µ",
    r"(?<=[\d ])deg(?=[CF]\b)": "°",
    r"(?<=\d) ?deg\b": "°",
    r"(?<=\d)( ?[mkM]?)ohm\b": r"\1Ω",
    r"(?<=[^\W\d])\*(?=[^\W\d])": "·",
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def split_unit(name: str) -> tuple[str, str]:
    """The words and the unit in a name: "torque_mean_N_m" gives "torque mean" and "N·m"."""
    found = re.fullmatch(rf"(.+?)((?:_{_UNIT})*)", name)
    words, suffix = found.groups() if found else (name, "")
    unit = suffix[1:].replace("N_m", "N·m").replace("ohm_m", "ohm·m").replace("_", "/")
    unit = unit.replace("m2", "m²").replace("m3", "m³").replace("ohm", "Ω").replace("deg", "°")
    words = re.sub(r"_|(?<=[a-z])(?=\d)", " ", words)
    words = _CAPITALS.sub(lambda word: word[0].upper(), words)
    return _SYMBOLS.sub(lambda word: word[0].capitalize(), words), unit


def axis_label(name: str) -> str:
    words, unit = split_unit(name)
    return f"{words} ({unit})" if unit else words


def as_printed(value: Any) -> str:
    """A key's value with its unit as print has it: "5 um" gives "5 µm"."""
    text = format_value(value)
    if not re.match(r"[-+]?[\d.]", text):
        return text
    for typed, printed in _AS_PRINTED.items():
        text = re.sub(typed, printed, text)
    return re.sub(r"\^(-?\d)\b(?!\.)", lambda power: power[1].translate(_RAISED), text)


def literal(text: str) -> str:
    """A user's text, which matplotlib must not read as a formula."""
    return text.replace("$", r"\$")


def with_unit(number: str, unit: str) -> str:
    return number + unit if unit in ("", "°") else f"{number} {unit}"


def format_value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(format_value, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.5g}" if isinstance(value, float) else "none" if value is None else str(value)


def rounded(value: Any) -> str:
    """A key's value, with five digits of each number in it."""
    return re.sub(r"\d+\.\d{5,}(e[-+]?\d+)?", lambda n: f"{float(n[0]):.5g}", format_value(value))


def percent(share: float | None) -> str:
    """Two digits, and nothing for None."""
    if share is None:
        return ""
    return f"{100 * share:.0f} %" if abs(share) >= 0.995 else f"{100 * share:.2g} %"


def headline_value(name: str, value: Any) -> str:
    """Four digits with a handy prefix, or per cent for an efficiency."""
    if not isinstance(value, float):
        return format_value(value)
    size, unit = _handy_unit(name, value)
    digits = ".1f" if unit == "%" else ".5g" if abs(value / size) >= 9999 else ".4g"
    return with_unit(format(value / size, digits), unit)


def headline_error(name: str, value: float, error: float) -> str:
    """In the unit in which `headline_value` gives the value."""
    size, unit = _handy_unit(name, float(value))
    return with_unit(f"{float(f'{error / size:.2g}'):g}", unit)


def _handy_unit(name: str, value: float) -> tuple[float, str]:
    """Its size in SI, and its symbol."""
    unit = split_unit(name)[1]
    if "efficiency" in name and not unit:
        return 0.01, "%"
    power = 3 * (int(f"{value:.3e}".partition("e")[2]) // 3)
    if unit in _TAKE_PREFIX and power in _PREFIXES:
        return 10.0**power, _PREFIXES[power] + unit
    return 1.0, unit


def in_everyday_unit(name: str, value: Any) -> str:
    """A headline result as a data sheet would give it, or nothing where that is in SI."""
    match split_unit(name):
        case _, "As":
            return f"{value / 3600:.4g} Ah"
        case _, "J":
            return f"{value / 3600:.4g} Wh"
        case _, "s" if value >= 120:
            return f"{value / 60:.1f} min"
        case words, "K" if words.endswith("temperature"):
            return f"{value - 273.15:.1f} °C"
    return ""


def meaning_of(name: str, meanings: Mapping[str, str]) -> str | None:
    """Looks up a result, whose declared name may have `_N_` in place of a number."""
    return meanings.get(name) or meanings.get(_NUMBERED.sub(r"\1_N_", name))


def without_long_series(results: Mapping[str, Any]) -> dict[str, Any]:
    """All results, but only the first of a series such as that of a thousand steps."""
    return {
        name: value
        for name, value in results.items()
        if not (numbered := _NUMBERED.match(name)) or int(numbered[2]) <= _LAST_IN_SERIES
    }


def abridged(results: Mapping[str, Any]) -> dict[str, Any]:
    shown = without_long_series(results)
    if left_out := len(results) - len(shown):
        shown["..."] = f"{left_out} more in summary.json"
    return shown
