"""Pint quantities of any registry, spelled as a case file spells them."""

import math
import re
from typing import Any

from joulefem.base.units import UnitError, to_si


def is_quantity(value: object) -> bool:
    return any(
        base.__module__.startswith("pint.") and base.__name__.endswith("Quantity")
        for base in type(value).__mro__
    )


def magnitude_and_unit(quantity: Any) -> tuple[Any, str]:
    """In the user's unit if it means the same here, else in SI. A pure number has no unit."""
    root = quantity.to_root_units()
    if not list(root.unit_items()):
        return root.magnitude, ""
    ones = [type(quantity)(1.0, name) for name, _ in quantity.unit_items()]
    if all(map(_means_the_same, ones)):
        return quantity.magnitude, _spelled(quantity)
    return root.magnitude, _spelled(root)


def _means_the_same(one: Any) -> bool:
    """Pint's "mil" is an angle, and a user's registry may define anything."""
    root = one.to_root_units()
    try:
        return math.isclose(to_si(f"1 {_spelled(one)}", _spelled(root)), root.magnitude)
    except UnitError:
        return False


def _spelled(quantity: Any) -> str:
    above: list[str] = []
    below: list[str] = []
    for name, power in quantity.unit_items():
        symbol = format(type(quantity)(1.0, name).units, "~C").replace("°", "deg")
        symbol = re.sub("[µμ]", "u", symbol).replace("Ω", "ohm").replace("\N{OHM SIGN}", "ohm")
        factor = symbol + ("" if abs(power) == 1 else f"^{abs(power):g}")
        (above if power > 0 else below).append(factor)
    return "/".join(["*".join(above) or "1", *below])
