"""Seeded random cases that span the model's stated range, to show that it finds its own way."""

from typing import Any

import numpy as np

from joulefem.solvers.pv.physics.materials import MATERIALS


def random_case(seed: int, fingers: bool = False) -> dict[str, Any]:
    """A case of any material and polarity, with an intrinsic layer one time in three."""
    rng = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def layer(thinnest: float, thickest: float, dopant: str | None) -> dict[str, str]:
        keys = {"thickness": f"{between(thinnest, thickest):.4g} um"}
        keys |= {f"{c}_lifetime": f"{between(1e-9, 1e-2):.4g} s" for c in ("electron", "hole")}
        return keys | ({dopant: f"{between(1e14, 1e20):.4g} cm^-3"} if dopant else {})

    def contact() -> dict[str, str]:
        ohmic = rng.random() < 0.3
        return {} if ohmic else {"recombination_velocity": f"{between(1, 1e7):.4g} cm/s"}

    material = list(MATERIALS)[seed % len(MATERIALS)]
    front, back = rng.permutation(["donors", "acceptors"]).tolist()
    base: tuple[float, float] = (10, 500) if material in ("Si", "Ge") else (0.5, 10)
    layers = [layer(0.02, 3, front)]
    if rng.random() < 1 / 3:
        layers += [layer(base[0] / 10, base[1], None), layer(0.05, 5, back)]
    else:
        layers += [layer(*base, back)] + [layer(0.05, 5, back)] * int(rng.random() < 0.5)
    case = {
        "material": material,
        "temperature": f"{rng.uniform(-45, 100):.2f} degC",
        "layers": layers,
        "front_contact": contact(),
        "back_contact": contact(),
        "light": {"suns": between(1e-3, 100)},
    }
    if fingers:
        case["fingers"] = {
            "pitch": f"{between(0.3, 5):.4g} mm",
            "width": f"{between(10, 150):.4g} um",
            "surface_recombination_velocity": f"{between(1, 1e6):.4g} cm/s",
        }
    return case
