"""Where a sweep's cases leave gaps within the ranges of its keys.

Positions count by rank among each key's values, so that equal and logarithmic steps look alike.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from joulefem.base.tables import Array
from joulefem.postprocess.reports.axis import Axis

# No case's own leverage exceeds 1, and a Latin hypercube's corners rarely reach this.
_MOST_LEVERAGE = 20.0


def nearest(axes: Sequence[Axis], positions: Array, cases: Array) -> NDArray[np.intp]:
    """For each position, the row of the case that is nearest."""
    points, centres = _ranks(axes, positions, cases), _ranks(axes, cases, cases)
    return np.asarray(((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1))


def is_unlike(axes: Sequence[Axis], positions: Array, cases: Array) -> NDArray[np.bool_]:
    """Whether the cases say little of each position, as when keys varied together or one by one.

    That is the leverage in a regression on the keys, and on their products if the cases suffice.
    """
    points, centres = _ranks(axes, positions, cases), _ranks(axes, cases, cases)
    pairs = list(itertools.combinations(range(centres.shape[1]), 2))
    if len(cases) < 2 * (1 + centres.shape[1] + len(pairs)):
        pairs = []

    def terms(x: Array) -> Array:
        return np.column_stack([np.ones(len(x)), x, *(x[:, a] * x[:, b] for a, b in pairs)])

    known, asked = terms(centres), terms(points)
    moments = known.T @ known + 1e-6 * np.eye(known.shape[1])
    return np.asarray((asked * np.linalg.solve(moments, asked.T).T).sum(axis=1) > _MOST_LEVERAGE)


def _ranks(axes: Sequence[Axis], positions: Array, cases: Array) -> Array:
    """From -1 to 1 for an ordered key, and a column for each choice."""
    columns = []
    for axis, asked, known in zip(axes, positions.T, cases.T, strict=True):
        levels = np.unique(known)
        if axis.choices:
            columns.append(2.0 * np.equal.outer(asked, levels))
        else:
            columns.append(np.interp(asked, levels, np.linspace(-1, 1, len(levels))))
    return np.column_stack(columns)
