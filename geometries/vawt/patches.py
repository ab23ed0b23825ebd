"""A plane mesh pieced together from structured patches and regions that Gmsh fills."""

from collections.abc import Callable, Sequence

import gmsh
import numpy as np
from scipy.spatial import KDTree

from joulefem.base.triangles import Floats, Ints, signed_areas
from joulefem.geometries.discrete import Group, add_groups
from joulefem.geometries.session import set_mesh_options
from joulefem.geometries.vawt.layers import ring_triangles

type SizeField = Callable[[float, float], float]

_LINE, _TRIANGLE = 1, 2  # Gmsh's element types


def closed_edges(nodes: Ints) -> Ints:
    """The edges of a closed chain of nodes."""
    return np.column_stack([nodes, np.roll(nodes, -1)])


class Patchwork:
    """Collects nodes, named regions and named curves; use it inside a Gmsh session."""

    def __init__(self) -> None:
        self.points: Floats = np.empty((0, 2))
        self.regions: dict[str, list[Ints]] = {}
        self.curves: dict[str, Ints] = {}

    def add_points(self, points: Floats) -> Ints:
        """Add nodes and return their numbers."""
        self.points = np.vstack([self.points, points])
        return np.arange(len(self.points) - len(points), len(self.points))

    def add_triangles(self, region: str, triangles: Ints) -> None:
        """Add cells to a region."""
        self.regions.setdefault(region, []).append(triangles)

    def add_layers(self, region: str, wall: str, rings: Floats) -> Ints:
        """Add a body's boundary layers and its wall; return the nodes of the outermost ring."""
        nodes = self.add_points(rings.reshape(-1, 2))
        self.add_triangles(region, nodes[ring_triangles(rings)])
        self.curves[wall] = closed_edges(nodes[: rings.shape[1]])
        return nodes[-rings.shape[1] :]

    def add_box(
        self, left: float, right: float, bottom: float, top: float, size: SizeField
    ) -> Ints:
        """Add a rectangle's "inlet" (left), "outlet" and "sides"; return its chain of nodes."""
        corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
        sides = [
            _divided(start, end, size)
            for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True)
        ]
        nodes = self.add_points(np.vstack(sides))
        edges = np.split(closed_edges(nodes), np.cumsum([len(side) for side in sides[:-1]]))
        self.curves |= {"inlet": edges[3], "outlet": edges[1], "sides": np.vstack(edges[::2])}
        return nodes

    def fill(self, region: str, chains: Sequence[Ints], size: SizeField) -> None:
        """Have Gmsh fill the first closed chain of nodes, less the others, with triangles."""
        home = gmsh.model.getCurrent()
        gmsh.model.add("patch")
        geo, loops = gmsh.model.geo, []
        for chain in chains:
            corners = [geo.addPoint(x, y, 0) for x, y in self.points[chain]]
            lines = [geo.addLine(int(a), int(b)) for a, b in closed_edges(np.array(corners))]
            for line in lines:
                geo.mesh.setTransfiniteCurve(line, 2)
            loops.append(geo.addCurveLoop(lines))
        surface = geo.addPlaneSurface(loops)
        geo.synchronize()
        gmsh.model.mesh.setSizeCallback(lambda _dim, _tag, x, y, _z, _size: size(x, y))
        set_mesh_options(Algorithm=6, MeshSizeExtendFromBoundary=0, Smoothing=3)
        gmsh.model.mesh.generate(2)

        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        points = coordinates.reshape(-1, 3)[:, :2]
        is_new = np.isin(tags, gmsh.model.mesh.getNodes(2, surface)[0])
        given = np.concatenate(chains)
        number = np.zeros(int(tags.max()) + 1, dtype=np.int64)
        number[tags[~is_new]] = given[KDTree(self.points[given]).query(points[~is_new])[1]]
        number[tags[is_new]] = self.add_points(points[is_new])
        triangles = number[gmsh.model.mesh.getElementsByType(_TRIANGLE)[1]].reshape(-1, 3)
        clockwise = signed_areas(self.points, triangles) < 0
        triangles[clockwise] = triangles[clockwise, ::-1]
        self.add_triangles(region, triangles)
        gmsh.model.remove()
        gmsh.model.setCurrent(home)

    def publish(self) -> None:
        """Make all this the mesh of Gmsh's current model, with a physical group for each name."""
        groups = [Group(n, _TRIANGLE, np.vstack(parts) + 1) for n, parts in self.regions.items()]
        groups += [Group(name, _LINE, edges + 1) for name, edges in self.curves.items()]
        add_groups(groups, self.points)


def graded_from(chains: Sequence[Floats], slope: float) -> SizeField:
    """Cell sizes that start from the spacing of closed chains of points, and grow by `slope`."""
    points = np.vstack(chains) @ [1, 1j]
    spacing = np.concatenate(
        [np.abs((np.roll(c, -1, 0) - np.roll(c, 1, 0)) @ [1, 1j]) / 2 for c in chains]
    )

    def size(x: float, y: float) -> float:
        return float((spacing + slope * np.abs(points - complex(x, y))).min())

    return size


def _divided(start: Floats, end: Floats, size: SizeField) -> Floats:
    """Points from `start` up to but without `end`, spaced as the size field asks."""
    length = float(np.linalg.norm(end - start))
    marks = [0.0]
    while marks[-1] < 1:
        marks.append(marks[-1] + size(*(start + marks[-1] * (end - start))) / (8 * length))
    total = float(np.interp(1, marks, np.arange(len(marks))))
    at = np.linspace(0, total, max(round(total / 8), 2), endpoint=False)
    return np.asarray(start + np.interp(at, np.arange(len(marks)), marks)[:, None] * (end - start))
