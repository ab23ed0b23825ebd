"""Result names and values as people read them."""

import re
from collections.abc import Mapping
from typing import Any

_UNIT = (
    r"(?:V|A|W|J|K|Hz|Wb|H|ohm|N|m|m2|m3|s|As|deg|mol|kg|rad|T|F|Pa|nm|eV|1(?=_s$|_m\d?(?:_s)?$))"
)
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


def words_of(name: str) -> str:
    return split_unit(name)[0]


def heading_of(name: str) -> str:
    words = words_of(name)
    return words[:1].upper() + words[1:]


def as_printed(value: Any) -> str:
    """A key's value with its unit as print has it: "5 um" gives "5 µm"."""
    if isinstance(value, list | tuple):
        return ", ".join(map(as_printed, value))
    text = format_value(value)
    if not re.match(r"[-+]?[\d.]", text):
        return text
    for typed, printed in _AS_PRINTED.items():
        text = re.sub(typed, printed, text)
    return re.sub(r"\^(-?\d)\b(?!\.)", lambda power: power[1].translate(_RAISED), text)


def literal(text: str) -> str:
    """A user's text, which matplotlib must not read as a formula."""
    return text.replace("$", r"\$")


def printed_unit(unit: str) -> str:
    return as_printed(f"1 {unit}")[1:].strip()


def unbroken(text: str) -> str:
    """So that no line ends between a number and its unit."""
    return re.sub(r"(?<=[\d⌀]) (?=[^\s×])", "\N{NO-BREAK SPACE}", text)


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
