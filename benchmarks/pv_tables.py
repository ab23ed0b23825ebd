"""The efficiency tables of docs/pv.md: four materials by temperature, two by depth of water.

python benchmarks/pv_tables.py
"""

from collections.abc import Iterable, Sequence
from typing import Any

from harness import print_header, print_row

from joulefem.verification.pv.checks import solved

CELSIUS = (-45, 0, 25, 51)
DEPTHS_CM = (0, 2, 5, 10, 20, 50, 100)
# Thickness in µm and doping in 1/cm³, donors positive. All constants are the built-in ones.
STACKS = {
    "Si": ((0.5, 5e18), (198.5, -1e16), (1, -5e18)),
    "Ge": ((0.3, 2e18), (168.7, -1e17), (1, -1e18)),
    "GaAs": ((0.5, -1e18), (3, 1e17)),
    "InP": ((0.1, 1e17), (3, -5e16), (0.2, -2e18)),
}


def cell(material: str) -> dict[str, Any]:
    layers = [
        {"thickness": f"{um} um", "donors" if doping > 0 else "acceptors": f"{abs(doping)} cm^-3"}
        for um, doping in STACKS[material]
    ]
    contact = {"recombination_velocity": "1e4 cm/s"}
    return {
        "material": material,
        "layers": layers,
        "front_contact": contact,
        "back_contact": contact,
        "light": {"spectrum": "AM1.5G", "reflectance": 0.05},
    }


def efficiency(document: dict[str, Any]) -> str:
    """In per cent, with a star if the run carries a warning."""
    solution = solved(document)
    power: Any = solution.results["pmax_W_m2"]
    return f"{100 * power / solution.details['supplied']:.2f}" + "\\*" * bool(solution.warnings)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print_header(*header)
    for row in rows:
        print_row(*row)
    print()


def main() -> None:
    print_table(
        ["Efficiency, %", *(f"{celsius} °C".replace("-", "−") for celsius in CELSIUS)],
        (
            [name, *(efficiency(cell(name) | {"temperature": f"{c} degC"}) for c in CELSIUS)]
            for name in STACKS
        ),
    )
    print_table(
        ["Efficiency, %", *(f"{depth} cm" for depth in DEPTHS_CM)],
        (
            [name, *(efficiency(cell(name) | {"water": {"depth": f"{d} cm"}}) for d in DEPTHS_CM)]
            for name in ("Si", "GaAs")
        ),
    )


if __name__ == "__main__":
    main()
