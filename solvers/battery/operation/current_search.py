"""The greatest current that passes none of several limits, in few trials.

A root finder on the least slack would crawl at its kinks. Here each limit has its own secant.
"""

import math
from collections.abc import Callable

import numpy as np

from joulefem.base.tables import Array

PRECISION = 1e-6
_MOST_TRIALS = 80


def greatest_allowed(
    slack_at: Callable[[float], Array | None],
    guess: float,
    slopes: Array,
    most: float,
    scale: float,
    may_retreat: bool = False,
) -> tuple[float, Array] | None:
    """The current of the last trial, from 0 to `most`, and about where each limit would be met.

    Each slack falls as the current rises, at first by `slopes`; one that rises instead is followed
    until it falls. A trial that fails gives None, which ends the search unless it may retreat to
    a smaller current.
    """
    current, low, high = min(max(guess, 0.0), most), -math.inf, math.inf
    last: tuple[float, Array] | None = None
    has_slopes = has_failed = False
    for _ in range(_MOST_TRIALS):
        tolerance = PRECISION * (current + scale)
        if (slack := slack_at(current)) is None:
            if not may_retreat or last is None or current - low < tolerance:
                return None
            high, has_failed, current = current, True, (max(low, 0) + current) / 2
            continue
        stride, secants = current - last[0] if last else 0.0, slopes
        if last and abs(stride) > tolerance:
            secants = (slack - last[1]) / stride
            slopes, has_slopes = np.where(secants < 0, secants, slopes / 2), True
        last, roots = (current, slack), current - slack / slopes
        if is_allowed := slack.min() >= 0:
            low = current
        else:
            high, has_failed = current, False
        move = float(roots.min()) - current
        if math.isinf(high) and secants[roots.argmin()] >= 0:
            move = max(move, 4 * stride)
        is_at_end = current == (most if is_allowed else 0)
        is_pinned = high - low <= tolerance and not has_failed
        if is_at_end or is_pinned or (has_slopes and abs(move) <= tolerance):
            return current, roots
        move = max(abs(move), 0 if has_slopes else 4 * tolerance) * (1 if is_allowed else -1)
        wanted = min(max(current + move, 0.0), most, 3 * current + scale)
        current = wanted if low < wanted < high or math.isinf(high - low) else (low + high) / 2
    return None
