"""Error bars from three resolutions: Richardson extrapolation and the grid convergence index.

The factors of safety are Roache's: 1.25 with the observed order, and 3 with the formal order
where the observed one is too high to be believed (J. Fluids Eng. 133, 115501, 2011).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

FORMAL_ORDER = 2.0
"""The lowest among the models' schemes in space and time."""
_BELIEVABLE = 1.05 * FORMAL_ORDER
_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class Estimate:
    """The fields are the columns of convergence.csv."""

    coarse: Any
    medium: Any
    fine: Any
    convergence: str
    observed_order: float | None = None
    extrapolated: float | None = None
    error_bar: float | None = None
    """Either side of `fine`. Unless the convergence is monotonic, it is the values' spread."""

    @property
    def relative_error_bar(self) -> float | None:
        return self.error_bar / abs(self.fine) if self.error_bar is not None and self.fine else None

    @property
    def is_doubtful(self) -> bool:
        return self.convergence not in ("monotonic", "unchanged")


def with_scatter(found: Estimate, scatter: Sequence[float]) -> Estimate:
    """Of a result that each level knows only to within its own uncertainty."""
    if found.error_bar is None:
        return found
    values = (found.coarse, found.medium, found.fine)
    if abs(found.fine - found.medium) > math.hypot(*scatter[1:]):
        return replace(found, error_bar=found.error_bar + scatter[2])
    return Estimate(*values, "within scatter", error_bar=max(values) - min(values) + scatter[2])


def estimate(coarse: Any, medium: Any, fine: Any, ratio: float) -> Estimate:
    """Of a result at three resolutions, each `ratio` times finer than the last."""
    values = coarse, medium, fine
    if any(type(value) not in (int, float) for value in values):
        return Estimate(*values, "unchanged" if coarse == medium == fine else "differs")
    spread, noise = max(values) - min(values), _ROUND_OFF * max(map(abs, values))
    first, second = medium - coarse, fine - medium
    if spread <= noise:
        return Estimate(*values, "unchanged", error_bar=spread)
    if min(abs(first), abs(second)) <= noise:
        return Estimate(*values, "stepwise", error_bar=spread)
    if (first > 0) != (second > 0):
        return Estimate(*values, "oscillating", error_bar=spread)
    if abs(first) - abs(second) <= noise:
        return Estimate(*values, "diverging", error_bar=spread)
    order = math.log(first / second) / math.log(ratio)
    safety = 1.25 if order <= _BELIEVABLE else 3.0
    index = safety * abs(second) / (ratio ** min(order, FORMAL_ORDER) - 1)
    return Estimate(*values, "monotonic", order, fine + second / (first / second - 1), index)
