"""The junction's finite-element space, and the integrals over it that no unknown enters.

With quadrature at the vertices, linear elements on intervals and rectangles couple a node only
to its neighbours along the axes. DOLFINx assembles the weights of those edges and nodes once;
The kernels multiply them by the nonlinear factors in every Newton step.
"""

import joulefem.fem  # noqa: F401  (loads the MPI library, which DOLFINx and PETSc need)

# isort: split
import numpy as np
import ufl
from dolfinx import fem, mesh
from numpy.typing import ArrayLike, NDArray

from joulefem.base.errors import SolverError
from joulefem.base.tables import Array
from joulefem.fem.codegen.jit import compile_form
from joulefem.fem.mesh import Domain

Indices = NDArray[np.intp]

AT_VERTICES = {"quadrature_rule": "GLL", "quadrature_degree": 1}


class Grid:
    """Weights are per unit area of the whole cell: volumes in m, areas as fractions."""

    def __init__(self, domain: Domain, layer_count: int) -> None:
        self.domain = domain
        self.space = fem.functionspace(domain.mesh, ("Lagrange", 1))
        geometry = domain.mesh.geometry
        self.size = len(geometry.x)
        self._node_of_vertex = np.empty(self.size, np.intp)
        self._node_of_vertex[geometry.dofmaps[0]] = self.space.dofmap.list
        self.points: Array = np.empty((self.size, 2))
        self.points[self._node_of_vertex] = geometry.x[:, :2]
        self.width = float(self.points[:, 1].max()) or 1.0
        self.depths, self.depth_index = np.unique(self.points[:, 0], return_inverse=True)
        self.columns, self.column_index = np.unique(self.points[:, 1], return_inverse=True)
        if len(self.depths) * len(self.columns) != self.size:
            raise SolverError("the junction's mesh is no tensor grid; run the case afresh")
        self.table: Indices = np.empty((len(self.depths), len(self.columns)), np.intp)
        self.table[self.depth_index, self.column_index] = np.arange(self.size)
        self.tails = np.r_[self.table[:-1].ravel(), self.table[:, :-1].ravel()]
        self.heads = np.r_[self.table[1:].ravel(), self.table[:, 1:].ravel()]

        self._cells = [domain.cells(f"layer_{index}") for index in range(layer_count)]
        self._factor = fem.Function(fem.functionspace(domain.mesh, ("DG", 0)))
        u, v = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        dx = ufl.dx(metadata=AT_VERTICES)
        self._mass = compile_form(self._factor * v * dx)
        self._stiffness = compile_form(self._factor * ufl.dot(ufl.grad(u), ufl.grad(v)) * dx)

    def by_cell(self, by_layer: ArrayLike) -> Array:
        values = np.empty(len(self._factor.x.array))
        for cells, value in zip(self._cells, np.asarray(by_layer), strict=True):
            values[self._factor.function_space.dofmap.list[cells, 0]] = value
        return values

    def node_weights(self, by_layer: ArrayLike) -> Array:
        """∫ f v dx for each basis function v, with f constant in each layer."""
        self._factor.x.array[:] = self.by_cell(by_layer)
        return np.asarray(fem.assemble_vector(self._mass).array / self.width)

    def edge_weights(self, by_layer: ArrayLike) -> Array:
        """−∫ f ∇u·∇v dx for the basis functions at the two ends of each edge."""
        self._factor.x.array[:] = self.by_cell(by_layer)
        matrix = fem.assemble_matrix(self._stiffness)
        rows = np.repeat(np.arange(self.size), np.diff(matrix.indptr))
        wanted = self.tails * self.size + self.heads
        entries = np.searchsorted(rows * self.size + matrix.indices, wanted)
        return np.asarray(-matrix.data[entries] / self.width)

    def areas(self, boundary: str) -> Array:
        """∫ v ds over a boundary: each of its facets shares itself among its vertices."""
        msh = self.domain.mesh
        dim = msh.topology.dim
        vertices = mesh.entities_to_geometry(msh, dim - 1, self.domain.facets(boundary))
        nodes = self._node_of_vertex[vertices]
        shares = np.ptp(self.points[nodes, 1], axis=1) / (2 * self.width) if dim == 2 else [1.0]
        return np.bincount(nodes.ravel(), np.repeat(shares, dim), self.size)
