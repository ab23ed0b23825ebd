"""The whole mesh as plain arrays, which a checkpoint can hold and any number of ranks can share."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import basix.ufl
import dolfinx.mesh
import numpy as np
import ufl
from mpi4py import MPI
from numpy.typing import NDArray

from joulefem.base.triangles import Floats, Ints, signed_areas
from joulefem.fem.mesh import read_mesh

_REGIONS = ("rotor", "band", "stator")
_CURVE = "curve_"


@dataclass(frozen=True, repr=False)
class WholeMesh:
    """The mesh at time 0. Its nodes are the degrees of freedom of P1 functions."""

    points: Floats
    cells: Ints
    """Anticlockwise triangles, without the sliding band, whose cells change as the rotor turns."""
    turning: NDArray[np.bool_]
    """For each node, whether it belongs to the rotor."""
    curves: Mapping[str, Ints]
    """The edges of each named boundary."""

    @classmethod
    def read(cls, path: Path) -> "WholeMesh":
        """A Gmsh mesh with some of the regions rotor, band and stator."""
        domain = read_mesh(path, MPI.COMM_SELF, gdim=2)
        mesh = domain.mesh
        points = np.ascontiguousarray(mesh.geometry.x[:, :2])
        cells = np.array(mesh.geometry.dofmaps[0], dtype=np.int64)
        clockwise = signed_areas(points, cells) < 0
        cells[clockwise] = cells[clockwise, ::-1]
        turning = np.zeros(len(points), dtype=bool)
        if "rotor" in domain.tags:
            turning[cells[domain.cells("rotor")]] = True
        if "band" in domain.tags:
            cells = np.delete(cells, domain.cells("band"), axis=0)
        mesh.topology.create_connectivity(1, 2)
        curves = {
            name: dolfinx.mesh.entities_to_geometry(mesh, 1, domain.facets(name)).astype(np.int64)
            for name in domain.tags
            if name not in _REGIONS
        }
        return cls(points, cells, turning, curves)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "WholeMesh":
        curves = {
            name.removeprefix(_CURVE): edges.astype(np.int64)
            for name, edges in arrays.items()
            if name.startswith(_CURVE)
        }
        return cls(arrays["points"], arrays["cells"].astype(np.int64), arrays["turning"], curves)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        curves = {_CURVE + name: edges.astype(np.int32) for name, edges in self.curves.items()}
        cells = self.cells.astype(np.int32)
        return {"points": self.points, "cells": cells, "turning": self.turning, **curves}

    def nodes(self, *curves: str) -> Ints:
        """The nodes on those of the named curves that exist."""
        edges = [self.curves[name].ravel() for name in curves if name in self.curves]
        return np.unique(np.concatenate([np.empty(0, dtype=np.int64), *edges]))

    def rings(self) -> tuple[Ints, Ints]:
        """The band's inner and outer nodes, in the order of `band_triangles`; empty without one."""
        inner, outer = self.nodes("inner_ring"), self.nodes("outer_ring")

        def anticlockwise(nodes: Ints, start: float) -> Ints:
            angle = np.arctan2(self.points[nodes, 1], self.points[nodes, 0])
            return np.asarray(nodes[np.argsort((angle - start) % (2 * np.pi))])

        half = np.pi / max(len(inner), 1)
        return anticlockwise(inner, -half), anticlockwise(outer, -2 * half)

    def wall_distance(self, walls: Ints, points: Floats) -> Floats:
        """The distance of points from the nearest of the edges `walls`."""
        from scipy.spatial import KDTree

        start, end = self.points[walls[:, 0]], self.points[walls[:, 1]]
        near = KDTree((start + end) / 2).query(points, k=list(range(1, min(len(walls), 6) + 1)))[1]
        along, offset = (end - start)[near], points[:, None] - start[near]
        share = np.clip((offset * along).sum(axis=2) / (along * along).sum(axis=2), 0, 1)
        return np.asarray(np.linalg.norm(offset - share[..., None] * along, axis=2).min(axis=1))


def serial_mesh(points: Floats, cells: NDArray[Any]) -> Any:
    """A DOLFINx mesh on this rank alone."""
    element = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    return dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells.astype(np.int64), element, points)


def dofs_of_nodes(space: Any) -> Ints:
    """For each point of a `serial_mesh`, its degree of freedom in a P1 space."""
    geometry = space.mesh.geometry
    dofs = np.empty(len(geometry.x), dtype=np.int64)
    dofs[geometry.input_global_indices[geometry.dofmaps[0]]] = space.dofmap.list
    return dofs
