"""Changing the keys of a case before it is validated."""

import datetime
import decimal
import numbers
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from joulefem.app.quantities import is_quantity, magnitude_and_unit
from joulefem.base.errors import InputError

DEEPEST = 32
_PART = r"""\s*+(?:"([^"]+)"|'([^']+)'|([^."']*[^."'\s]))\s*+"""


Overrides = Mapping[str, Any] | Iterable[str]


def listed_overrides(given: Overrides) -> list[tuple[str, Any]]:
    """From a mapping, or from "KEY=VALUE" texts."""
    if isinstance(given, Mapping):
        return [(str(key), value) for key, value in given.items()]
    texts = [given] if isinstance(given, str) else list(given)
    if not all(isinstance(text, str) for text in texts):
        raise InputError('give the changes as a dict, such as {"air_gap": "3 mm"}')
    return [_parse_setting(text) for text in texts]


def parse_overrides(given: Overrides) -> list[tuple[str, Any]]:
    return [(key, plain(value)) for key, value in listed_overrides(given)]


def plain(value: Any) -> Any:
    """What TOML can hold of a NumPy value, a tuple, a path or a pint quantity."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if is_quantity(value):
        magnitude, unit = magnitude_and_unit(value)
        return _with_unit(plain(magnitude), unit)
    if getattr(getattr(value, "dtype", None), "kind", "") == "m" and not value.shape:
        value = value.astype("m8[us]")
    if hasattr(value, "tolist"):
        listed = value.tolist()
        return float(listed) if type(listed) is type(value) else plain(listed)
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} s"
    if isinstance(value, numbers.Real | decimal.Decimal):
        return int(value) if isinstance(value, int) else float(value)
    if callable(value):
        raise ValueError("it is a function, and a key holds no code; give a law to with_laws")
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def _with_unit(magnitude: Any, unit: str) -> Any:
    if isinstance(magnitude, list):
        return [_with_unit(item, unit) for item in magnitude]
    return f"{magnitude} {unit}" if unit else magnitude


def _parse_setting(text: str) -> tuple[str, Any]:
    key, equals, written = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(f'--set {text} has no value; write KEY=VALUE, as in air_gap="3 mm"')
    return key, parse_value(written)


def parse_value(written: str) -> Any:
    """TOML if it parses as a value, else the text itself; None if it is empty."""
    if not written:
        return None
    try:
        parsed = tomllib.loads(f"value = {written}")
    except (ValueError, RecursionError):
        return written  # the shell has taken the quotes off a text
    # TOML would drop what follows a # or a newline, so such a text is taken whole.
    whole = len(parsed) == 1 and ("#" not in written or written[-1] in "\"']}")
    return parsed["value"] if whole else written


def is_too_deep(node: Any, room: int = DEEPEST) -> bool:
    inner = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    return room < 0 or any(is_too_deep(item, room - 1) for item in inner)


def key_parts(key: str) -> list[str]:
    if not re.fullmatch(rf"{_PART}(?:\.{_PART})*", key):
        raise ValueError("it is not a dotted key such as magnets.thickness")
    return ["".join(groups) for groups in re.findall(_PART, key)]


def apply_override(document: dict[str, Any], key: str, value: Any) -> None:
    """Set the dotted `key`, or remove it if `value` is None. Raises ValueError with a remedy."""
    parts = key_parts(key)
    if is_too_deep(value, DEEPEST - len(parts)):
        raise ValueError(f"it nests more than {DEEPEST} tables or lists")
    node: Any = document
    for depth, part in enumerate(parts):
        parent = ".".join(parts[:depth])
        place: Any = part
        if isinstance(node, list):
            if part not in map(str, range(len(node))):
                raise ValueError(f"{parent} is a list of {len(node)}; give an index, from 0")
            place = int(part)
        elif not isinstance(node, dict):
            raise ValueError(f"{parent} is a single value; set it as a whole")
        elif part not in node and value is None:
            raise ValueError("the case has no such key to remove; give it a value")
        if depth < len(parts) - 1:
            node = node[place] if isinstance(node, list) else node.setdefault(part, {})
        elif value is None:
            del node[place]
        else:
            node[place] = value
