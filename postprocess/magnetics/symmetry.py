"""The whole ring from the half pole that was solved."""

from typing import Any

import numpy as np

_ODD_SCALARS = ("potential_A", "axial_flux_density_T")


def half_poles(half: Any, poles: int, which: range) -> list[Any]:
    """Copies of a dataset. Half pole k spans the angles from k π/poles to (k + 1) π/poles."""
    copies = []
    for k in which:
        pole = (k + 1) // 2
        cos, sin = np.cos(2 * np.pi * pole / poles), np.sin(2 * np.pi * pole / poles)
        mirror = np.diag([1, -1 if k % 2 else 1, 1])
        matrix = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ mirror
        copy, sign = half.copy(), -1 if pole % 2 else 1
        copy.points = half.points @ matrix.T
        for name in half.point_data:
            if name == "flux_density_T":
                copy[name] = sign * half[name] @ matrix.T
            elif name in _ODD_SCALARS:
                copy[name] = sign * half[name]
        copies.append(copy)
    return copies
