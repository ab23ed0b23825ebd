"""The rotor's field, by quadratic finite elements."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import ArrayLike

from joulefem.fem.codegen.jit import compile_expression
from joulefem.fem.mesh import Domain
from joulefem.fem.nonlinear import minimise_energy
from joulefem.solvers.magnetics.physics import equations
from joulefem.solvers.magnetics.physics.materials import Steel

_QUADRATURE_DEGREE = 2


@dataclass(frozen=True)
class Medium:
    permeability: float | Steel = 1.0
    remanence: ArrayLike = (0.0, 0.0, 0.0)


class MagneticField:
    """The potential on a domain whose regions are air, but for those in `media`.

    Materials are values at quadrature points, so one compiled form serves every case and table.
    """

    def __init__(self, domain: Domain, media: Mapping[str, Medium]) -> None:
        mesh, self.domain, self._media = domain.mesh, domain, media
        rule = basix.ufl.quadrature_element(mesh.basix_cell(), degree=_QUADRATURE_DEGREE)
        at_points = fem.functionspace(mesh, rule)
        self.potential = fem.Function(fem.functionspace(mesh, ("Lagrange", 2)))
        self._secant, self._differential = fem.Function(at_points), fem.Function(at_points)
        self._remanence = fem.Function(fem.functionspace(mesh, ("DG", 0, (3,))))
        self._secant.x.array[:] = 1.0
        self._steels = []
        for region, medium in media.items():
            cells = domain.cells(region)
            rows = self._remanence.function_space.dofmap.list[cells, 0]
            self._remanence.x.array.reshape(-1, 3)[rows] = medium.remanence
            if isinstance(medium.permeability, Steel):
                self._steels.append((medium.permeability, cells, at_points.dofmap.list[cells]))
            else:
                self._secant.x.array[at_points.dofmap.list[cells]] = medium.permeability
        self._linear = self._secant.copy()
        if self._steels:
            self._gradient = self._gradient_at(at_points.element.interpolation_points)

    def solve(
        self,
        boundary: Any = None,
        source: Any = None,
        watch: Callable[[int, float], None] = lambda iteration, error: None,
    ) -> int:
        """Returns the number of Newton steps.

        Verification may give the potential on "zero_potential" as a Function, and ∇·B as `source`.
        """
        space, dx = self.potential.function_space, self.domain.dx(degree=_QUADRATURE_DEGREE)
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        residual = equations.gauss_residual(self.potential, v, self._secant, self._remanence, dx)
        if source is not None:
            residual -= source * v * self.domain.dx(degree=6)
        tangent = equations.linear_tangent(u, v, self._linear, dx), self._saturation(u, v)
        fixed = fem.locate_dofs_topological(space, 2, self.domain.facets("zero_potential"))
        bc = fem.dirichletbc(fem.Function(space) if boundary is None else boundary, fixed)
        return minimise_energy(
            "magnetics_", self.potential, residual, tangent, [bc], self._saturate, watch
        )

    def flux_density(self, points: Any) -> Any:
        """B with shape (cell, point, 3), at points of the reference cell, in this rank's cells."""
        mesh = self.domain.mesh
        cells = np.arange(mesh.topology.index_map(3).size_local, dtype=np.int32)
        h = -self._gradient_at(points).eval(mesh, cells).reshape(len(cells), len(points), 3)
        permeability, remanence = np.ones((*h.shape[:2], 1)), np.zeros((len(h), 1, 3))
        for region, medium in self._media.items():
            inside, law = self.domain.cells(region), medium.permeability
            remanence[inside] = medium.remanence
            permeability[inside] = (
                law.permeabilities(np.linalg.norm(h[inside], axis=2, keepdims=True))[0]
                if isinstance(law, Steel)
                else law
            )
        return equations.flux_density(h, permeability, remanence)

    def _saturation(self, u: Any, v: Any) -> Any:
        """The part of the tangent that changes, on the steel's cells alone."""
        if not self._steels:
            return None
        steel = [(1, np.concatenate([cells for _, cells, _ in self._steels]))]
        dx = self.domain.dx(degree=_QUADRATURE_DEGREE).reconstruct(
            subdomain_id=1, subdomain_data=steel
        )
        laws = self._secant, self._differential
        return equations.saturation_tangent(self.potential, u, v, *laws, dx)

    def _gradient_at(self, points: Any) -> Any:
        return compile_expression(ufl.grad(self.potential), points, self.domain.mesh.comm)

    def _saturate(self) -> None:
        for curve, cells, dofs in self._steels:
            gradient = self._gradient.eval(self.domain.mesh, cells).reshape(*dofs.shape, 3)
            secant, differential = curve.permeabilities(np.linalg.norm(gradient, axis=2))
            self._secant.x.array[dofs], self._differential.x.array[dofs] = secant, differential
