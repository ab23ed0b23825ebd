"""The mean power of a rotor, and how far its next revolutions may stray from it.

A wake develops over tens of revolutions, and then often wanders. The change from one revolution
to the next shows neither, so drift and scatter are judged over a window that grows with the run.
"""

import math
from dataclasses import dataclass

import numpy as np

from joulefem.base.triangles import Floats

AHEAD = 12
"""The revolutions that the uncertainty covers."""
FEWEST = 6
"""That can settle."""

_SCATTERS = 3.0
_LEAST_POWER = 0.1
"""A tolerance is relative, but to no smaller a coefficient than this: near runaway Cp is 0."""


@dataclass(frozen=True)
class Settling:
    mean: float
    uncertainty: float
    """Infinite if there are too few revolutions to tell."""
    drift: float
    """Per revolution."""
    averaged: int
    """How many of the last revolutions the mean is of."""
    revolutions: int

    @classmethod
    def of(cls, power: Floats) -> "Settling":
        """From each revolution's power coefficient. The first holds the start, and never counts."""
        count = len(power)
        averaged = min(max(math.ceil(count / 3), 2), max(count - 1, 1))
        mean = float(power[-averaged:].mean())
        if count < 4:
            return cls(mean, math.inf, math.nan, averaged, count)
        # The longer window remembers a drift that has paused. The shorter sees one that begins,
        # and which may yet gather pace.
        long, short = (power[-max(math.ceil(count / parts), 3) :] for parts in (2, 3))
        reach, drift = max(_reach(long, mean, AHEAD), _reach(short, mean, 2 * AHEAD))
        # On the crest of a slow swing there is neither drift nor scatter.
        swing = float(np.ptp(power[2:][-AHEAD:]))
        return cls(mean, max(reach, swing), drift, averaged, count)

    def allowed(self, tolerance: float) -> float:
        return tolerance * max(abs(self.mean), _LEAST_POWER)

    def is_settled(self, tolerance: float) -> bool:
        return self.revolutions >= FEWEST and self.uncertainty <= self.allowed(tolerance)


def _reach(window: Floats, mean: float, ahead: int) -> tuple[float, float]:
    """How far from the mean the window's trend and its scatter lead, and that trend's slope."""
    turns = np.arange(1.0 - len(window), 1)
    slope, now = np.polyfit(turns, window, 1)
    freedom = len(window) - 2
    scatter = math.sqrt(np.sum((window - now - slope * turns) ** 2) / freedom)
    farthest = max(abs(now - mean), abs(now + ahead * slope - mean))
    # Few points may lie on a line by chance.
    return float(farthest + _SCATTERS * (1 + 2 / freedom) * scatter), float(slope)
