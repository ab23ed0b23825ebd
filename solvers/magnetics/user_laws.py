"""A user's own magnetisation curve, checked before the field is solved."""

from typing import Any

import numpy as np

from joulefem.base.errors import InputError
from joulefem.base.tables import Array
from joulefem.fem.codegen.arrays import ArrayLaw
from joulefem.fem.codegen.user_laws import UserLaw
from joulefem.solvers.magnetics.physics.materials import MU_0, Steel

NAME = "back_plate.bh_curve"
_WEAKEST = 0.1
"""In A/m. Below it B/H is held, since formulas such as Langevin's cancel there."""
_STRONGEST = 1e8
_MOST_AT_WEAKEST = 0.2  # T; a relative permeability above a million


class SteelLaw(Steel):
    """`function` gives the size of B from that of H."""

    def __init__(self, function: Any) -> None:
        law = UserLaw(NAME, function, {"H": float})
        self._value, self._slope = (ArrayLaw(lambda H: law(H), ["H"], by) for by in ("", "H"))
        h = np.geomspace(_WEAKEST, _STRONGEST, 2000)
        secant, differential = self.permeabilities(h)
        if (bad := ~np.isfinite(secant + differential)).any():
            raise _fault(f"or its slope is not finite at H = {h[bad][0]:.3g} A/m")
        if not 0 < (first := secant[0] * MU_0 * h[0]) < _MOST_AT_WEAKEST:
            raise _fault(f"gives {first:.3g} T at H = {h[0]:g} A/m; it must rise from B = 0")
        if (flat := differential < 0.5).any():
            raise _fault(
                f"rises more slowly than in a vacuum at H = {h[flat][0]:.3g} A/m; "
                "give B, which holds the term mu0 H, and not the polarisation alone"
            )

    def permeabilities(self, h: Array) -> tuple[Array, Array]:
        held = np.maximum(h, _WEAKEST)
        secant = self._value(H=held) / (MU_0 * held)
        return secant, np.where(h < _WEAKEST, secant, self._slope(H=held) / MU_0)


def _fault(text: str) -> InputError:
    return InputError(f'the law "{NAME}" {text}')
