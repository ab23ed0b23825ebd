"""The parameter file's values, under the keys and in the words of a case's [bpx] table."""

import re
from collections.abc import Sequence
from typing import Any

from joulefem.base.errors import suggest
from joulefem.solvers.battery.parameters.bpx_changes import key_of
from joulefem.solvers.battery.parameters.bpx_file import Document


def value_in(document: Document, parts: Sequence[str]) -> Any:
    """`parts` follow "bpx". Raises LookupError with the rest of a sentence."""
    node: Any = document["Parameterisation"] | (document.get("State") or {})
    name = ""
    for part in parts:
        if not _is_section(node):
            raise LookupError(f"is unknown; {key_of(name)} is a single value")
        known = {key_of(each): (each, value) for each, value in _entries(node).items()}
        if key_of(part) not in known:
            raise LookupError(f"is not in the cell's file; {suggest(part, known)}")
        name, node = known[key_of(part)]
    return node if parts[-1] == name and not _is_section(node) else _as_in_a_case(name, node)


def _is_section(node: Any) -> bool:
    return isinstance(node, dict) and set(node) != {"x", "y"}


def _entries(section: Document) -> Document:
    """A blend's materials stand directly under their electrode."""
    entries = section | (section.get("Particle") or {})
    return {
        name: value for name, value in entries.items() if name != "Particle" and value is not None
    }


def _as_in_a_case(name: str, value: Any) -> Any:
    if _is_section(value):
        return {key_of(each): _as_in_a_case(each, item) for each, item in _entries(value).items()}
    if not (bracket := re.search(r"\[(.*)\]", name)) or not isinstance(value, int | float):
        return value
    unit = re.sub(r"-?\d", r"^\g<0>", bracket[1]).replace(".", "*")
    if unit == "m" and value < 1e-3 and float(f"{value * 1e6:.12g}e-6") == value:
        return f"{value * 1e6:.12g} um"
    return f"{value} {unit}"
