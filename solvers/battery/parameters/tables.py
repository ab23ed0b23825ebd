"""Material curves as piecewise polynomials, which the kernel evaluates in a few nanoseconds.

A table is represented exactly. An expression is bisected until cubics match it to `ACCURACY`.
"""

from collections.abc import Callable

import numpy as np

from joulefem.base.curves import Piecewise
from joulefem.base.tables import Array
from joulefem.solvers.battery.parameters.formulas import Curve, Tabulated, is_constant

ACCURACY = 1e-8
"""Relative to the value, or to the scale that the caller gives if that is larger."""

_GREATEST_POTENTIAL = 50.0
_MOST_PIECES = 50_000
_NODES = np.array([0, 0.25, 0.75, 1])
_PROBES = np.array([0.1, 0.5, 0.9])
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True)).T


def potential_table(curve: Curve, window: tuple[float, float], scale: float) -> Piecewise:
    """A voltage over stoichiometry, followed from the window outwards for as long as it is sane.

    Published fits have poles and huge exponentials just outside their window.
    """
    knots = _knots(curve, np.linspace(0, 1, 129))
    if isinstance(curve, Tabulated) or is_constant(curve):
        return _straight_beyond(Piecewise.lines(knots, curve(knots)), knots[-1])
    low, high = (_sane_until(curve, window[end], end) for end in (0, 1))
    knots = np.r_[low, knots[(knots > low + 1e-6) & (knots < high - 1e-6)], high]
    return _straight_beyond(_bisect(curve, knots, scale), high)


def transport_table(curve: Curve, seeds: Array, typical: float) -> Piecewise:
    """A diffusivity or conductivity: kept positive where a fit is not, and level past its ends."""

    def positive(x: Array) -> Array:
        values = curve(x)
        floor = typical * (1e-6 * x / seeds[-1] + 1e-30)  # a conductivity vanishes with the salt
        return np.asarray(np.where(np.isfinite(values), np.maximum(values, floor), floor))

    knots = np.clip(_knots(curve, seeds), *seeds[[0, -1]])
    knots = np.unique(np.r_[seeds[0], knots, seeds[-1]])
    if isinstance(curve, Tabulated) or is_constant(curve):
        return Piecewise.lines(knots, positive(knots)).until(knots[-1], (0, 0))
    return _bisect(positive, knots, 1e-6 * typical).until(knots[-1], (0, 0))


def _knots(curve: Curve, seeds: Array) -> Array:
    if isinstance(curve, Tabulated):
        return curve.x
    return seeds[[0, -1]] if is_constant(curve) else seeds


def _sane_until(curve: Curve, inside: float, outside: float) -> float:
    for _ in range(4):
        trial = np.linspace(inside, outside, 257)
        is_sane = np.abs(curve(trial)) < _GREATEST_POTENTIAL
        if is_sane.all():
            return outside
        first_bad = max(int(np.argmin(is_sane)), 1)
        inside, outside = trial[first_bad - 1], trial[first_bad]
    return inside


def _straight_beyond(table: Piecewise, end: float) -> Piecewise:
    return table.until(end, (float(table.slope(table.knots[0])), float(table.slope(end))))


def _bisect(sample: Callable[[Array], Array], knots: Array, scale: float) -> Piecewise:
    starts, widths = knots[:-1], np.diff(knots)
    kept_starts, kept = [], []
    for level in range(21):
        values = sample(starts[:, None] + widths[:, None] * np.r_[_NODES, _PROBES])
        cubics = values[:, :4] @ _FIT
        error = np.abs(cubics @ np.vander(_PROBES, 4, increasing=True).T - values[:, 4:])
        is_good = (error <= ACCURACY * np.maximum(np.abs(values[:, 4:]), scale)).all(axis=1)
        if level == 20 or len(starts) > _MOST_PIECES:  # a jump or noise: a line cannot overshoot
            cubics[~is_good] = 0
            cubics[~is_good, 0] = values[~is_good, 0]
            cubics[~is_good, 1] = values[~is_good, 3] - values[~is_good, 0]
            is_good[:] = True
        kept_starts.append(starts[is_good])
        kept.append(cubics[is_good] / widths[is_good, None] ** np.arange(4))
        if is_good.all():
            break
        starts, widths = starts[~is_good], widths[~is_good] / 2
        starts, widths = np.r_[starts, starts + widths], np.r_[widths, widths]
    starts = np.concatenate(kept_starts)
    order = np.argsort(starts)
    return Piecewise(starts[order], np.concatenate(kept)[order])
