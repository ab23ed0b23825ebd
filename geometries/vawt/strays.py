"""Finding a mistyped point among an airfoil's coordinates."""

import numpy as np

from joulefem.base.triangles import Floats

_LEAST_OFFSET = 0.004
"""In chords. Hand-drawn tables are rough by less."""
_LEAST_KINK, _TIMES_ROUGHER = np.radians(10), 5.0


def stray_point(points: Floats) -> int | None:
    """The one without which the outline is far smoother, if there is one."""
    z = points @ np.array([1, 1j])
    chord = np.subtract(*np.sort(z.real)[[-2, 1]])
    last = len(z) - 1
    for end, inner, next_in in ((0, 1, 2), (last, last - 1, last - 2)):
        # A blunt end's own point is no stray: it lies above its neighbour, and not beyond it.
        step, usual = abs(z[end] - z[inner]), abs(z[inner] - z[next_in])
        if step > max(0.3 * chord, 5 * usual):
            return end if abs(z[end] - z[next_in]) > usual else inner
    turns = np.abs(np.angle(np.diff(z)[1:] / np.diff(z)[:-1]))
    gains = {}
    # A stray bends the outline at itself and, the other way, at both neighbours.
    for at in map(int, np.flatnonzero(turns > _LEAST_KINK) + 1):
        near = z[max(at - 3, 0) : at + 4]
        without = np.delete(near, min(at, 3))
        span = z[at + 1] - z[at - 1]
        if not span or (np.diff(without) == 0).any():
            continue
        along = np.clip(((z[at] - z[at - 1]) / span).real, 0, 1)
        offset = abs(z[at] - z[at - 1] - along * span)
        gain, left = _bending(near) - _bending(without), _bending(without)
        is_far = offset > 0.2 * chord or gain > _TIMES_ROUGHER * left
        if offset > _LEAST_OFFSET * chord and gain > 2 * _LEAST_KINK and is_far:
            gains[at] = offset
    return max(gains, key=gains.__getitem__, default=None)


def _bending(z: Floats) -> float:
    return float(np.abs(np.angle(np.diff(z)[1:] / np.diff(z)[:-1])).sum())
