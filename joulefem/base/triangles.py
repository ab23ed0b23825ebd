"""Triangles in the plane, for those who build meshes and those who move them."""

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Ints = NDArray[np.int64]


def signed_areas(points: Floats, triangles: NDArray[np.integer]) -> Floats:
    """Areas, positive for anticlockwise triangles."""
    a, b = (points[triangles[:, corner]] - points[triangles[:, 0]] for corner in (1, 2))
    return np.asarray((a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2)


def band_triangles(inner: Ints, outer: Ints, shift: int) -> Ints:
    """The triangles between two rings of equally many nodes, both numbered anticlockwise.

    Inner node i lies, in angle, between the outer nodes i + shift and i + shift + 1.
    """
    behind, ahead = np.roll(outer, -shift), np.roll(outer, -shift - 1)
    return np.vstack(
        [
            np.column_stack([inner, behind, ahead]),
            np.column_stack([inner, ahead, np.roll(inner, -1)]),
        ]
    )
