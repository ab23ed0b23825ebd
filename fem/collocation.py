"""Lagrange elements whose quadrature points are their own nodes.

On intervals, quadrilaterals and hexahedra these are Gauss-Lobatto spectral elements of any degree;
on simplices, linear elements with a lumped mass. Whatever is local to a point, such as a reaction
or a whole sub-model, then lives at the nodes and is eliminated there.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, la
from numpy.typing import NDArray

from joulefem.base.tables import Array
from joulefem.fem.codegen.jit import compile_expression, compile_form
from joulefem.fem.mesh import Domain


@dataclass(frozen=True)
class Collocation:
    domain: Domain
    space: Any
    degree: int
    weights: Array
    """[cell, node]: the quadrature weight, which is the basis function's integral over the cell."""
    gradients: Array
    """[cell, node, direction, basis function]."""

    @property
    def cell_nodes(self) -> NDArray[np.int64]:
        return np.asarray(self.space.dofmap.list, dtype=np.int64)

    @property
    def points(self) -> Array:
        return np.asarray(self.space.tabulate_dof_coordinates())

    def dx(self, *regions: str) -> Any:
        """The measure of this quadrature rule."""
        return self.domain.dx(*regions)(metadata=_nodal_rule(self.degree))

    def ds(self, *boundaries: str) -> Any:
        is_point = self.domain.mesh.topology.dim == 1
        return self.domain.ds(*boundaries)(metadata={} if is_point else _nodal_rule(self.degree))

    def lump(self, cells: NDArray[np.int32]) -> Array:
        """The measure of those cells that each node stands for."""
        nodes, weights = self.cell_nodes[cells].ravel(), self.weights[cells].ravel()
        lumped = np.bincount(nodes, weights, minlength=self.cell_nodes.max() + 1)
        return np.asarray(lumped, dtype=np.float64)

    def lump_boundary(self, name: str) -> Array:
        """The measure of that boundary that each node stands for."""
        form = compile_form(ufl.TestFunction(self.space) * self.ds(name))
        lumped = np.asarray(fem.assemble_vector(form).array)
        return np.where(lumped > 1e-12 * lumped.max(), lumped, 0.0)

    def total(self, part: float) -> float:
        """Collective: the sum over the ranks, the same to the last bit on each."""
        comm = self.domain.mesh.comm
        return part if comm.size == 1 else float(sum(comm.allgather(part)))

    def join(self, parts: Array) -> Array:
        """Collective: at each node, the sum of the parts of all ranks that have it."""
        self._nodal.array[:] = parts
        self._nodal.scatter_reverse(la.InsertMode.add)
        self._nodal.scatter_forward()
        return np.array(self._nodal.array)

    def share(self, values: Array) -> None:
        """Collective: give each node, in place, the value that its owner has."""
        self._nodal.array[:] = values
        self._nodal.scatter_forward()
        values[:] = self._nodal.array

    @cached_property
    def _nodal(self) -> Any:
        return la.vector(self.space.dofmap.index_map)


def collocate(domain: Domain, degree: int) -> Collocation:
    mesh = domain.mesh
    if mesh.topology.cell_name() in ("triangle", "tetrahedron") and degree > 1:
        raise ValueError("on simplices only linear elements have positive nodal weights")

    def space(discontinuous: bool) -> Any:
        element = basix.ufl.element(
            "Lagrange",
            mesh.basix_cell(),
            degree,
            lagrange_variant=basix.LagrangeVariant.gll_warped,
            discontinuous=discontinuous,
        )
        return fem.functionspace(mesh, element)

    continuous, broken = space(False), space(True)
    integrals = fem.assemble_vector(compile_form(ufl.TestFunction(broken) * ufl.dx))
    weights = integrals.array[broken.dofmap.list]
    points = continuous.element.interpolation_points
    gradient = compile_expression(ufl.grad(ufl.TestFunction(continuous)), points, mesh.comm)
    gradients = gradient.eval(mesh, np.arange(len(weights), dtype=np.int32))
    shape = (*weights.shape, mesh.geometry.dim, len(points))
    return Collocation(domain, continuous, degree, weights, gradients.reshape(shape))


def _nodal_rule(degree: int) -> dict[str, Any]:
    if degree == 1:
        return {"quadrature_rule": "vertex", "quadrature_degree": 1}
    return {"quadrature_rule": "GLL", "quadrature_degree": 2 * degree - 1}
