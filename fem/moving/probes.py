"""Nodal fields at fixed places, through which a turning mesh passes."""

from collections.abc import Sequence

import numpy as np

from joulefem.base.triangles import Floats, Ints
from joulefem.fem.moving.rank_mesh import RankMesh

_INSIDE = -1e-9


class Probes:
    def __init__(self, subdomain: RankMesh, places: Sequence[Sequence[float]]) -> None:
        self._subdomain = subdomain
        self._places = [complex(*place) for place in places]
        self._candidates = [self._cells_passing(place) for place in self._places]

    def sample(self, fields: Sequence[Floats]) -> list[float]:
        """Collective: each place's own field there, or NaN while no cell covers it."""
        subdomain, sums = self._subdomain, np.zeros((len(fields), 2))
        points = subdomain.points.view(np.complex128)[:, 0]
        for row, field, place, cells in zip(
            sums, fields, self._places, self._candidates, strict=True
        ):
            corners = subdomain.cells[cells]
            arms = points[corners] - place
            opposite = (arms[:, [1, 2, 0]].conj() * arms[:, [2, 0, 1]]).imag
            weights = opposite / opposite.sum(axis=1, keepdims=True)
            # On an edge, or in a cell that ranks share, several give the same value.
            holds = weights.min(axis=1) > _INSIDE
            row[:] = (weights[holds] * field[corners[holds]]).sum(), holds.sum()
        totals, counts = subdomain.total(sums).T
        return list(totals / np.where(counts > 0, counts, np.nan))

    def _cells_passing(self, place: complex) -> Ints:
        """All that may ever hold it: turning changes no node's distance from the axis."""
        subdomain = self._subdomain
        corners = subdomain.points.view(np.complex128)[subdomain.cells, 0]
        size = np.abs(corners - np.roll(corners, 1, axis=1)).max(axis=1)
        moves = subdomain.turning[subdomain.cells].any(axis=1)
        first = corners[:, 0]
        distance = np.where(moves, np.abs(np.abs(first) - abs(place)), np.abs(first - place))
        return np.flatnonzero(distance <= 2 * size)
