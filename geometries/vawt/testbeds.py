"""Meshes of the flows with known answers that verify the turbine's solver.

Each goes into Gmsh's current model, with the names of `rotor.build_rotor`.
"""

import math

import numpy as np

from joulefem.base.triangles import band_triangles
from joulefem.geometries.vawt.layers import (
    circle,
    first_layer_height,
    layer_heights,
    march_rings,
    rotated,
)
from joulefem.geometries.vawt.patches import Patchwork, closed_edges, graded_from
from joulefem.geometries.vawt.section import naca_section, wall_nodes

# Where the four-digit thickness law closes, and the chord of NASA's sharp NACA 0012.
_SHARP_CHORD = 1.008930411365


def build_square(cells: int) -> None:
    """The square of side 2 about the origin, `cells` across, with a turning disc of radius 0.6."""
    spacing = 2 / cells
    nodes = round(2 * math.pi * 0.6 / spacing)
    mesh = Patchwork()
    inner = mesh.add_points(circle(0.6 - 0.45 * spacing, nodes))
    outer = mesh.add_points(rotated(circle(0.6 + 0.45 * spacing, nodes), -math.pi / nodes))
    mesh.curves |= {"inner_ring": closed_edges(inner), "outer_ring": closed_edges(outer)}
    mesh.add_triangles("band", band_triangles(inner, outer, 0))
    mesh.fill("rotor", [inner], lambda x, y: spacing)
    box = mesh.add_box(-1, 1, -1, 1, lambda x, y: spacing)
    mesh.fill("stator", [box, outer], lambda x, y: spacing)
    mesh.publish()


def build_cylinder(size: float) -> None:
    """Schäfer and Turek's channel, with the wall "cylinder" about the origin."""
    nodes = 4 * round(40 / size)
    spacing = 0.1 * math.pi / nodes
    mesh = Patchwork()
    rings = march_rings(circle(0.05, nodes), layer_heights(spacing / 4, 1 + 0.1 * size, spacing))
    hole = mesh.add_layers("stator", "cylinder", rings)
    near = graded_from([rings[-1]], 0.04 * size)

    def cell_size(x: float, y: float) -> float:
        return min(near(x, y), size * (0.007 + 0.012 * max(x - 0.4, 0)))

    mesh.fill("stator", [mesh.add_box(-0.2, 2.0, -0.2, 0.21, cell_size), hole], cell_size)
    mesh.publish()


def build_plate(size: float) -> None:
    """NASA's flat plate: the wall "plate" from x = 0 to 2, in a channel of height 1."""

    def graded(first: float, growth: float, last: float, length: float) -> list[float]:
        marks = [0.0]
        while marks[-1] < length:
            marks.append(marks[-1] + size * min(first + growth * marks[-1], last))
        return [mark * length / marks[-1] for mark in marks]

    ahead = graded(0.002, 0.25, 1, 1 / 3)
    x = np.r_[-np.array(ahead[:0:-1]), graded(0.002, 0.12, 0.03, 2)]
    y = graded(1e-6, 0.12, 1, 1)
    mesh = Patchwork()
    node = mesh.add_points(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)).reshape(len(y), -1)
    a, b, c, d = node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]
    mesh.add_triangles("stator", np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3))
    bottom, top, left, right = (
        closed_edges(n)[:-1] for n in (node[0], node[-1], node[:, 0], node[:, -1])
    )
    start = len(ahead) - 1
    sides = np.vstack([bottom[:start], top])
    mesh.curves |= {"plate": bottom[start:], "sides": sides, "inlet": left, "outlet": right}
    mesh.publish()


def build_airfoil(angle: float, reynolds: float, size: float) -> None:
    """NASA's NACA 0012 of unit chord, the wall "airfoil", 500 chords from the boundaries.

    Its sharp trailing edge is rounded by 0.01 % of the chord.
    """
    edge_radius = 1e-4
    outline = naca_section("NACA 0012").rounded(edge_radius)
    wall = rotated(wall_nodes(outline, 3 * edge_radius, size) / _SHARP_CHORD, -angle)
    heights = layer_heights(
        0.3 * size * first_layer_height(1, reynolds), 1 + 0.2 * size, 0.007 * size
    )
    mesh = Patchwork()
    rings = march_rings(wall, heights)
    hole = mesh.add_layers("stator", "airfoil", rings)
    cell_size = graded_from([rings[-1]], 0.11 * size)
    mesh.fill("stator", [mesh.add_box(-500, 500, -500, 500, cell_size), hole], cell_size)
    mesh.publish()
