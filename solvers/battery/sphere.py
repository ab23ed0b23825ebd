"""Finite elements along a particle's radius, assembled once by DOLFINx for all its points."""

from dataclasses import dataclass

import basix
import basix.ufl
import dolfinx.mesh
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from joulefem.base.tables import Array
from joulefem.fem.codegen.jit import compile_form
from joulefem.solvers.battery.physics.equations import particle_diffusion, particle_storage


@dataclass(frozen=True)
class Sphere:
    """The unit sphere, with its nodes in order from the centre."""

    degree: int
    edges: Array
    radii: Array
    mass: Array
    stiffness: Array

    @property
    def volumes(self) -> Array:
        """The weights of the mean over the sphere."""
        return np.asarray(self.mass.sum(axis=0))

    def diagonals(self, matrix: Array) -> Array:
        """[row, column - row + degree]."""
        rows = np.arange(len(matrix))[:, None]
        padded = np.pad(matrix, [(0, 0), (self.degree, self.degree)])
        return np.asarray(padded[rows, rows + np.arange(2 * self.degree + 1)])


def discretise_sphere(edges: Array, degree: int) -> Sphere:
    """`edges` run from 0 to 1."""
    cells = np.arange(len(edges) - 1)[:, None] + np.arange(2)
    line = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
    mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, line, edges[:, None])
    space = fem.functionspace(mesh, ("Lagrange", degree))
    theta, v, r = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.SpatialCoordinate(mesh)[0]
    radii = space.tabulate_dof_coordinates()[:, 0]
    order = np.argsort(radii)
    mass, stiffness = (
        fem.assemble_matrix(compile_form(term(theta, v, r, ufl.dx))).to_dense()[
            np.ix_(order, order)
        ]
        for term in (particle_storage, particle_diffusion)
    )
    return Sphere(degree, edges, radii[order], mass, stiffness)
