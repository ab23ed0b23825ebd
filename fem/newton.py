"""Newton's method on arrays, and its rules: when to stop, when to factor, and how far to go."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from joulefem.base.tables import Array

_REUSE_RATE = 0.15


@dataclass(frozen=True)
class Criteria:
    """Sizes are those of an update's largest entry."""

    tolerance: float
    round_off: float = 0.0
    """An update this small is noise, if new factors do not shrink it."""
    reuse_below: float = 0.0
    """Old factors are tried after an update this small."""
    whole_below: float = 0.0
    """An update this small is not damped."""
    iterations: int = 40

    def factors_serve(self, size: float, last: float) -> bool:
        return size < max(_REUSE_RATE * last, self.tolerance)

    def are_met(self, size: float, last: float, has_new_factors: bool) -> bool:
        return size < self.tolerance or (has_new_factors and last / 2 < size < self.round_off)


class Equations(Protocol):
    def evaluate(self, values: Array, /) -> None:
        """The other methods refer to these values."""

    def factor(self) -> bool:
        """The Jacobian. False if that fails."""

    def update(self) -> Array:
        """−J⁻¹ r, by the latest factors."""

    def damped(self, update: Array, /) -> Array:
        """As much of it as is safe."""


def newton(equations: Equations, values: Array, criteria: Criteria) -> bool:
    """Improve `values` in place until they solve the equations, and say whether they do."""
    last = math.inf
    with np.errstate(all="ignore"):  # a diverging attempt overflows, and is then given up
        for _ in range(criteria.iterations):
            equations.evaluate(values)
            if reuses := last < criteria.reuse_below:
                size = abs(update := equations.update()).max()
                reuses = criteria.factors_serve(size, last)
            if not reuses:
                if not equations.factor():
                    return False
                size = abs(update := equations.update()).max()
            if not math.isfinite(size):
                return False
            values += update if size < criteria.whole_below else equations.damped(update)
            if criteria.are_met(size, last, has_new_factors=not reuses):
                return True
            last = size
    return False


def logarithmic(update: Array, width: float = 1.0, free: Array | float = 0.0) -> Array:
    """Damping for a law like exp(x / width): go to the value that its tangent predicts, not to
    the place. Each entry first moves `free` undamped."""
    size = np.abs(update)
    whole = np.minimum(size, free)
    return np.asarray(np.copysign(whole + width * np.log1p((size - whole) / width), update))
