"""Boundary layers: rings of nodes marched out from a wall, and the triangles between them."""

import numpy as np

from joulefem.base.triangles import Floats, Ints, signed_areas


def rotated(points: Floats, angle: float) -> Floats:
    """Points or vectors turned anticlockwise about the origin."""
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.asarray(points @ np.array([[cosine, sine], [-sine, cosine]]))


def circle(radius: float, nodes: int) -> Floats:
    """Equally spaced points, anticlockwise from the x axis."""
    angles = 2 * np.pi * np.arange(nodes) / nodes
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles)])


def first_layer_height(length: float, reynolds: float) -> float:
    """The height for y+ = 1 on a turbulent flat plate, with c_f = 0.026 Re^(-1/7)."""
    return float(length / (reynolds * np.sqrt(0.013 * reynolds ** (-1 / 7))))


def layer_heights(first: float, growth: float, last: float, room: float = np.inf) -> Floats:
    """Heights that grow from `first` to at most `last`, and together fit into `room`."""
    count = max(int(np.log(last / first) / np.log(growth)) + 1, 3)
    heights = min(first, last / growth**2) * growth ** np.arange(count)
    return heights[np.cumsum(heights) <= room]


def march_rings(wall: Floats, heights: Floats) -> Floats:
    """Rings of nodes, shape (ring, node, 2), around an anticlockwise wall, which is ring 0.

    Marching ends early where a hollow wall would make the next ring fold.
    """
    rings = [wall]
    for height in heights:
        ring = rings[-1]
        ahead, behind = np.roll(ring, -1, axis=0) - ring, ring - np.roll(ring, 1, axis=0)
        to_next, to_last = (np.linalg.norm(v, axis=1, keepdims=True) for v in (ahead, behind))
        tangent = ahead * to_last / to_next + behind * to_next / to_last
        tangent /= np.linalg.norm(tangent, axis=1, keepdims=True)
        # Where a layer is as high as its cells are wide, nodes drift towards their wider
        # neighbour. That spreads the crowded lines beside a trailing edge into its fan.
        crowding = np.minimum(2 * height / (to_next + to_last), 1.0) ** 2
        drift = 2.0 * crowding * (to_next - to_last) / (to_next + to_last)
        for _ in range(6):
            drift = (np.roll(drift, 1, axis=0) + 2 * drift + np.roll(drift, -1, axis=0)) / 4
        outer = ring + height * (tangent[:, ::-1] * [1, -1] + drift * tangent)
        advance = ((np.roll(outer, -1, axis=0) - outer) * ahead).sum(axis=1) / to_next[:, 0] ** 2
        pair = np.array([ring, outer])
        if (
            advance.min() < 0.3
            or signed_areas(pair.reshape(-1, 2), ring_triangles(pair)).min() <= 0
        ):
            break
        rings.append(outer)
    return np.array(rings)


def ring_triangles(rings: Floats) -> Ints:
    """Anticlockwise triangles between the rings, by index into `rings.reshape(-1, 2)`.

    Each column of cells is cut along its shorter diagonals, all the same way.
    """
    node = np.arange(rings.shape[0] * rings.shape[1]).reshape(rings.shape[:2])
    after, shifted = np.roll(node, -1, axis=1), np.roll(rings, -1, axis=1)
    rising = np.linalg.norm(shifted[1:] - rings[:-1], axis=2).sum(axis=0)
    falling = np.linalg.norm(rings[1:] - shifted[:-1], axis=2).sum(axis=0)
    a, b, c, d = node[:-1], node[1:], after[1:], after[:-1]
    cut_rising = (rising <= falling * (1 + 1e-9))[:, None]
    first = np.where(cut_rising, np.stack([a, b, c], axis=-1), np.stack([a, b, d], axis=-1))
    second = np.where(cut_rising, np.stack([a, c, d], axis=-1), np.stack([b, c, d], axis=-1))
    return np.vstack([first.reshape(-1, 3), second.reshape(-1, 3)])
