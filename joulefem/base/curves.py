"""Curves of one variable. SciPy's take longer to import than a cell takes to solve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from joulefem.base.tables import Array


@dataclass(frozen=True, eq=False)
class Piecewise:
    """A polynomial in each piece. The first and the last piece reach to infinity."""

    knots: Array
    """Where each piece starts, in rising order."""
    coefficients: Array
    """[piece, power of x − knot]; of a curve in space, [piece, axis, power]."""

    @classmethod
    def lines(cls, x: Array, y: Array) -> "Piecewise":
        """Through two points or more."""
        return cls(x[:-1], np.column_stack([y[:-1], np.diff(y) / np.diff(x)]))

    @classmethod
    def spline(cls, x: ArrayLike, y: ArrayLike) -> "Piecewise":
        """The not-a-knot cubic through four points or more. `y` may have a row for each."""
        x, y = np.asarray(x, float), np.asarray(y, float).T
        h = np.diff(x)
        chords = np.diff(y) / h
        bends = _curvatures(h, 6 * np.diff(chords).T).T
        here, there = bends[..., :-1], bends[..., 1:]
        powers = y[..., :-1], chords - h * (2 * here + there) / 6, here / 2, (there - here) / h / 6
        return cls(x[:-1], np.array(powers).T)

    def __call__(self, x: ArrayLike) -> Array:
        x = np.asarray(x)
        piece = self.knots[1:].searchsorted(x, side="right")
        return _horner(self.coefficients[piece], x - self.knots[piece])

    @cached_property
    def slope(self) -> "Piecewise":
        powers = np.arange(1, self.coefficients.shape[-1])
        lowered = self.coefficients[..., 1:] * powers if len(powers) else 0 * self.coefficients
        return Piecewise(self.knots, lowered)

    def integral(self) -> "Piecewise":
        """From the first knot."""
        terms = self.coefficients.shape[-1]
        raised = np.insert(self.coefficients / np.arange(1, terms + 1), 0, 0.0, axis=-1)
        raised[1:, ..., 0] = np.cumsum(_horner(raised[:-1], np.diff(self.knots)), axis=0)
        return Piecewise(self.knots, raised)

    def until(self, end: float, slopes: tuple[float, float]) -> "Piecewise":
        """The same from the first knot to `end`, and straight before and after, at these slopes."""
        coefficients = np.pad(self.coefficients, ((1, 1), (0, 0)))
        coefficients[[0, -1], :2] = np.column_stack([self([self.knots[0], end]), slopes])
        return Piecewise(np.r_[self.knots[0], self.knots, end], coefficients)

    @property
    def quartics(self) -> Array:
        """The coefficients as `fem/native/curve.c` takes them."""
        return np.pad(self.coefficients, ((0, 0), (0, 5 - self.coefficients.shape[1])))


def spline_errors(x: Array, y: Array) -> Array:
    """An estimate of a cubic spline's error in each interval, from five points or more."""
    differences = y
    for order in range(1, 5):
        differences = np.diff(differences) / (x[order:] - x[:-order])
    padded = np.abs(np.r_[differences[[0, 0]], differences, differences[[-1, -1]]])
    errors = np.maximum(padded[:-1], padded[1:]) * np.diff(x) ** 4
    errors[1:-1] /= 4  # an inner interval is held from both sides
    return np.asarray(errors)


def _horner(coefficients: Array, offset: Array) -> Array:
    if coefficients.ndim > offset.ndim + 1:
        offset = offset[..., None]
    value = coefficients[..., -1]
    for power in range(coefficients.shape[-1] - 2, -1, -1):
        value = value * offset + coefficients[..., power]
    return np.asarray(value)


def _curvatures(h: Array, right: Array) -> Array:
    """At a spline's points, by elimination in a tridiagonal system. Overwrites `right`."""
    below, diagonal, above = h[:-1].copy(), 2 * (h[:-1] + h[1:]), h[1:].copy()
    # The curvature runs straight through the second knot and the last but one.
    first, last = h[0] / h[1], h[-1] / h[-2]
    diagonal[[0, -1]] += h[0] * (1 + first), h[-1] * (1 + last)
    above[0] -= h[0] * first
    below[-1] -= h[-1] * last
    for row in range(1, len(right)):
        factor = below[row] / diagonal[row - 1]
        diagonal[row] -= factor * above[row - 1]
        right[row] -= factor * right[row - 1]
    right[-1] /= diagonal[-1]
    for row in range(len(right) - 2, -1, -1):
        right[row] = (right[row] - above[row] * right[row + 1]) / diagonal[row]
    start = right[0] + first * (right[0] - right[1])
    return np.array([start, *right, right[-1] + last * (right[-1] - right[-2])])
