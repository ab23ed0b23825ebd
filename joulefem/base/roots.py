"""The root of a function of one variable. SciPy takes longer to import than a cell to solve."""

import math
from collections.abc import Callable

type Trial = tuple[float, float]
"""A place, and the function's value there."""

_TRUSTED = (0.1, 100.0)
"""Secants, as multiples of the expected slope. Beyond these they are noise, or lead far away."""


def find_root(
    function: Callable[[float], float],
    *known: Trial,
    slope: float = math.nan,
    within: float = 0.0,
    resolution: float = 0.0,
    stride: float = math.inf,
    trials: int = 200,
) -> float | None:
    """The secant method, which keeps to a bracket once it has one, by Brent's rules.

    It starts from two trials of opposite sign, or from one and the expected `slope`, and then
    moves by at most `stride`. It ends at a value `within` that much of zero, or at a bracket no
    wider than `resolution`, and returns the last place tried. It gives None if the trials run
    out, if the function gives NaN, or with neither bracket nor slope.
    """
    (x, value), (before, at_before) = known[-1], known[0]
    across = before if (value > 0) != (at_before > 0) else math.nan
    moves = [math.inf, math.inf]
    for left in range(trials, -1, -1):
        if abs(value) <= within or (abs(across - x) <= resolution and not math.isnan(value)):
            return x
        if math.isnan(value) or not left:
            break
        secant = (value - at_before) / (x - before) if x != before else math.nan
        if math.isnan(across):
            if not abs(slope) > 0:
                break
            move = -value / (secant if _TRUSTED[0] < secant / slope < _TRUSTED[1] else slope)
            move = min(max(move, -stride), stride)
        else:
            move = -value / secant if secant else math.nan
            if abs(move) < resolution / 2:  # just past the root, which closes the bracket
                move = math.copysign(resolution / 2, across - x)
            if across == x or not (0 < move / (across - x) < 1 and abs(move) < moves[-2] / 2):
                move = (across - x) / 2
            moves.append(abs(move))
        before, at_before, x = x, value, x + move
        value = function(x)
        if (value > 0) != (at_before > 0):
            across = before
    return None


def root_between(rising: Callable[[float], float], low: float, high: float) -> float:
    """To rounding, or else the nearer end."""
    if (at_low := rising(low)) >= 0:
        return low
    if (at_high := rising(high)) <= 0:
        return high
    resolution = 4 * math.ulp(max(abs(low), abs(high)))
    root = find_root(rising, (low, at_low), (high, at_high), resolution=resolution, trials=3000)
    return math.nan if root is None else root
