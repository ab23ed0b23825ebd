"""The turbine's mesh: a disc that turns with the blades, a sliding band, and the fixed air."""

import math
from dataclasses import dataclass

import numpy as np

from joulefem.base.triangles import Floats, band_triangles
from joulefem.geometries.vawt.layers import (
    circle,
    first_layer_height,
    layer_heights,
    march_rings,
    rotated,
)
from joulefem.geometries.vawt.section import Section, wall_nodes

# Open air is a box so wide that the rotor blocks half a per cent of it.
OPEN_AIR_DIAMETERS = 100.0
# Air passes a blade's nose about twice as fast as it comes.
_SUCTION_SPEED_UP = 2.0


@dataclass(frozen=True)
class Rotor:
    """The rotor at azimuth 0, in metres and radians. Blade 1 is at (0, radius), heading for -x.

    The section's upper side faces outwards, and a positive pitch turns its nose outwards.
    """

    blades: int
    radius: float
    section: Section
    chord: float
    edge_radius: float
    mount: float
    pitch: float
    shaft_radius: float = 0.0

    def placed(self, points: Floats, blade: int = 0) -> Floats:
        """Points given in chords, in the section's axes, on a blade (counted from 0)."""
        first = rotated(self.chord * (points - [self.mount, 0]), -self.pitch) + np.array(
            [0, self.radius]
        )
        return rotated(first, 2 * np.pi * blade / self.blades)

    def wall(self, size: float) -> Floats:
        """The nodes on the section, in chords."""
        radius = self.edge_radius / self.chord
        return wall_nodes(self.section.rounded(radius), radius, size)

    def swept_radii(self) -> tuple[float, float]:
        """The least and the greatest distance of a blade from the axis."""
        distance = np.linalg.norm(self.placed(self.wall(1.0)), axis=1)
        return float(distance.min()), float(distance.max())

    def blade_gap(self) -> float:
        """The least distance between two blades; 0 if they overlap."""
        if self.blades == 1:
            return math.inf
        wall = self.wall(0.5)
        first, second = self.placed(wall), self.placed(wall, 1)
        distances = np.linalg.norm(second[:, None] - first, axis=2)
        distance, nearest = distances.min(axis=1), distances.argmin(axis=1)
        tangent = np.roll(first, -1, axis=0) - np.roll(first, 1, axis=0)
        outward = (tangent[:, ::-1] * [1, -1])[nearest]
        inside = ((second - first[nearest]) * outward).sum(axis=1) < 0
        return 0.0 if (inside & (distance < 0.2 * self.chord)).any() else float(distance.min())


@dataclass(frozen=True)
class Channel:
    """The fixed box: distances from the axis to inlet and outlet, and the full width."""

    upstream: float
    downstream: float
    width: float

    @classmethod
    def open_air(cls, rotor: Rotor) -> "Channel":
        """A box too large for the rotor to feel."""
        reach = OPEN_AIR_DIAMETERS * 2 * rotor.radius
        return cls(reach, reach, 2 * reach)

    @property
    def clearance(self) -> float:
        """The distance from the axis to the nearest boundary."""
        return min(self.upstream, self.downstream, self.width / 2)


def build_rotor(rotor: Rotor, channel: Channel, reynolds: float, size: float) -> None:
    """Mesh the turbine into Gmsh's current model. `size` multiplies every cell's size.

    `reynolds` is the blade's, at its greatest relative wind; the first layer has y+ about `size`.
    Regions: rotor, band, stator. Curves: blade1, ..., shaft, inner_ring, outer_ring, inlet,
    outlet, sides.
    """
    from joulefem.geometries.vawt.patches import Patchwork, closed_edges, graded_from

    chord, radius = rotor.chord, rotor.radius
    nearest, farthest = rotor.swept_radii()
    sliding = farthest + min(max(0.6 * chord, 0.15 * radius), (channel.clearance - farthest) / 2)
    room = 0.35 * min(rotor.blade_gap(), nearest - rotor.shaft_radius, sliding - farthest)
    first = size * first_layer_height(chord, _SUCTION_SPEED_UP * reynolds)
    # The stall angle depends on this growth and on the nose more than on any other size.
    growth = 1 + min(0.15 * size, 0.5)
    heights = layer_heights(first, growth, 0.009 * size * chord, room)

    mesh = Patchwork()
    rings = march_rings(rotor.wall(size), heights / chord)
    holes = [
        mesh.add_layers("rotor", f"blade{blade + 1}", rotor.placed(rings, blade))
        for blade in range(rotor.blades)
    ]
    wake = size * min(max(0.07 * chord, 0.028 * radius), 0.05 * radius)
    if rotor.shaft_radius > 0:
        nodes = max(round(64 / size), round(2 * np.pi * rotor.shaft_radius / wake))
        spacing = 2 * np.pi * rotor.shaft_radius / nodes
        layers = layer_heights(first, growth, spacing, room)
        holes.append(
            mesh.add_layers(
                "rotor", "shaft", march_rings(circle(rotor.shaft_radius, nodes), layers)
            )
        )

    nodes = round(2 * np.pi * sliding / min(1.2 * wake, sliding - farthest - heights.sum()))
    spacing = 2 * np.pi * sliding / nodes
    inner = mesh.add_points(circle(sliding, nodes))
    thickness = min(0.9 * spacing, (channel.clearance - sliding) / 2)
    outer = mesh.add_points(rotated(circle(sliding + thickness, nodes), -np.pi / nodes))
    mesh.curves |= {"inner_ring": closed_edges(inner), "outer_ring": closed_edges(outer)}
    mesh.add_triangles("band", band_triangles(inner, outer, 0))

    near_walls = graded_from([mesh.points[hole] for hole in holes], 0.11 * size)

    def in_disc(x: float, y: float) -> float:
        return min(near_walls(x, y), wake, spacing + 0.2 * (sliding - math.hypot(x, y)))

    def outside(x: float, y: float) -> float:
        from_band = spacing + 0.18 * size * max(math.hypot(x, y) - sliding, 0)
        from_wake = math.hypot(max(abs(y) - 1.6 * radius, 0), max(-x, x - 12 * radius, 0))
        in_wake = size * (0.15 * radius + 0.025 * max(x - 2 * radius, 0) + 0.25 * from_wake)
        return min(from_band, in_wake, channel.width / 6)

    mesh.fill("rotor", [inner, *holes], in_disc)
    box = mesh.add_box(
        -channel.upstream, channel.downstream, -channel.width / 2, channel.width / 2, outside
    )
    mesh.fill("stator", [box, outer], outside)
    mesh.publish()
