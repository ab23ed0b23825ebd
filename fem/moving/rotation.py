"""The rotor's motion: where its nodes are, how fast they move, and how the band connects them."""

import math

import numpy as np

from joulefem.fem.moving.native import FLOW
from joulefem.fem.moving.rank_mesh import RankMesh


class Rotation:
    """Turns the rotor's nodes anticlockwise about the origin.

    Every node keeps its values, so nothing is interpolated. The band's cells shear between the
    turning ring and the fixed one, and reconnect each time that a node passes its neighbour: the
    shear-slip update of Behr and Tezduyar. The mesh is conforming at any angle.
    """

    def __init__(self, subdomain: RankMesh, angular_speed: float) -> None:
        self.subdomain, self.angular_speed = subdomain, angular_speed
        """What the next `turn_to` gives the nodes."""
        nodes = np.flatnonzero(subdomain.turning)
        start = subdomain.grid.points[subdomain.nodes[nodes]]
        self._turn = FLOW.bind(
            "turn_nodes",
            count=len(nodes),
            nodes=nodes,
            start=start,
            point=subdomain.points,
            velocity=subdomain.mesh_velocity,
        )
        self._ring_nodes = len(subdomain.grid.nodes("inner_ring"))
        self.turn_to(0.0)

    def angle_in(self, duration: float) -> float:
        """By which it turns while its speed goes evenly to `angular_speed`."""
        return (self._last_speed + self.angular_speed) / 2 * duration

    def turn_to(self, angle: float) -> None:
        self.angle, self._last_speed = angle, self.angular_speed
        self._turn(angular_speed=self.angular_speed, angle=angle)
        if self._ring_nodes:
            self.subdomain.slide(band_shift(angle, self._ring_nodes))


def band_shift(angle: float, ring_nodes: int) -> int:
    """For `band_triangles`, with the rotor at that angle."""
    # The offset settles ties, where either connection would do, despite rounding.
    return math.floor(angle / (2 * math.pi) * ring_nodes + 0.5 + 1e-6) % ring_nodes
