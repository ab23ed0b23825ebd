"""Linear conduction in time, for a model that needs a temperature at thousands of instants.

The finite-element system  M dT/dt + K T = loads  is projected on to the Krylov space of its few
loads, and diagonalised there. An implicit step of any length then costs one division for each
mode. The space grows until the response to each load has stopped changing at every node.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI  # noqa: F401  # first, or DOLFINx finds no MPI library

# isort: split
import numpy as np
import scipy.linalg
import ufl
from dolfinx import fem, mesh
from petsc4py import PETSc

from joulefem.base.errors import SolverError
from joulefem.base.tables import Array
from joulefem.fem.codegen.jit import compile_form
from joulefem.fem.linear import cholesky
from joulefem.fem.mesh import Domain
from joulefem.solvers.heat.parameters import Solid
from joulefem.solvers.heat.physics.equations import heat_residual
from joulefem.solvers.heat.properties import properties

_DEGREE = 2
_RATES = np.array([1e-4, 1e-3, 1e-2, 1e-1, 1.0])  # 1/s; at which the responses are watched
_SHIFT = 0.1  # 1/s; the Krylov space converges soonest at about this rate
_TOLERANCE = 1e-5
_CHECK_EVERY, _MOST_ROUNDS = 4, 160
_DEPENDENT = 1e-9


@dataclass(frozen=True)
class Modes:
    """T = shapes @ a, where  da/dt + rates a = shapes.T @ load."""

    rates: Array
    shapes: Array
    """[node, mode]."""
    uniform: Array
    """The amplitudes of one kelvin everywhere. Their product with others is the heat stored."""


class LinearBody:
    """Quadratic elements on one rank."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.space: Any = fem.functionspace(domain.mesh, ("Lagrange", _DEGREE))

    def volume_load(self, *regions: str) -> Array:
        """∫ v dx over them."""
        inside = fem.Function(fem.functionspace(self.domain.mesh, ("DG", 0)))
        inside.x.array[self.domain.cells(*regions)] = 1
        form = compile_form(inside * ufl.TestFunction(self.space) * ufl.dx(degree=2 * _DEGREE))
        return np.array(fem.assemble_vector(form).array)

    def face_load(self, face: str) -> Array:
        """∫ v ds over it."""
        return np.asarray(self._film(face).sum(axis=1)).ravel()

    def matrices(self, solids: Mapping[str, Solid], films: Mapping[str, float]) -> tuple[Any, Any]:
        """M and K, with that coefficient of heat transfer on each face."""
        domain, msh = self.domain, self.domain.mesh
        T, v = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        conductivity, capacity = properties(domain, solids)
        switch: Any = fem.Constant(msh, 1.0)  # so that one compiled form gives both
        dx = ufl.dx(domain=msh, degree=2 * _DEGREE)
        form = compile_form(
            heat_residual(T, v, switch * T, 0, (1 - switch) * conductivity, capacity, dx)
        )
        mass = _matrix(form)
        switch.value = 0.0
        return mass, sum((h * self._film(face) for face, h in films.items()), _matrix(form))

    def _film(self, face: str) -> Any:
        # Under one number whatever the face, so that all share one compiled form.
        msh, facets = self.domain.mesh, np.sort(self.domain.facets(face))
        marked = mesh.meshtags(msh, msh.topology.dim - 1, facets, np.ones_like(facets))
        ds = ufl.ds(1, domain=msh, subdomain_data=marked, degree=2 * _DEGREE)
        T, v = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        return _matrix(compile_form(T * v * ds))


def find_modes(mass: Any, stiffness: Any, loads: Sequence[Array]) -> Modes:
    """Those that any mix of these loads, and a uniform start, can excite."""
    shifted = (stiffness + _SHIFT * mass).tocsr()
    matrix: Any = PETSc.Mat().createAIJ(
        shifted.shape, csr=(shifted.indptr, shifted.indices, shifted.data), comm=PETSc.COMM_SELF
    )
    factors, (right, left) = cholesky(matrix), matrix.createVecs()

    def solve(load: Array) -> Array:
        right.array[:] = load
        factors.apply(right, left)
        return np.array(left.array)

    uniform = mass @ np.ones(mass.shape[0])
    try:
        driving = np.array([load for load in (*loads, uniform) if load.any()])
        return _grow(_Basis(mass, stiffness), solve, driving)
    finally:
        for owned in (factors, matrix, right, left):
            owned.destroy()


def _grow(basis: "_Basis", solve: Callable[[Array], Array], loads: Array) -> Modes:
    basis.add(np.ones(loads.shape[1]))  # with it, the projection conserves energy
    latest, before = list(loads), np.array(np.inf)
    for rounds in range(1, _MOST_ROUNDS + 1):
        added = (basis.add(solve(load)) for load in latest)
        latest = [load for load in added if load is not None]
        if latest and rounds % _CHECK_EVERY:
            continue
        modes = basis.diagonalise()
        amplitudes = (loads @ modes.shapes)[:, None] / (modes.rates + _RATES[:, None])
        responses = amplitudes @ modes.shapes.T
        # Changes count against the response after a quarter of an hour, the scale of a run's rise.
        allowed = _TOLERANCE * np.abs(responses[:, 1]).max(axis=1)
        if not latest or (np.abs(responses - before).max(axis=(1, 2)) < allowed).all():
            return modes
        before = responses
    raise SolverError(
        "the modes of the heat equation did not converge; check that the conductivities are "
        "within a few decades of each other, and the mesh's length unit"
    )


class _Basis:
    """Vectors that are orthonormal under the mass matrix, and the stiffness between them."""

    def __init__(self, mass: Any, stiffness: Any) -> None:
        self._mass, self._stiffness = mass, stiffness
        self._store = np.empty((16, mass.shape[0]))
        self._projected = np.empty((0, 0))

    @property
    def _vectors(self) -> Array:
        return self._store[: len(self._projected)]

    def add(self, vector: Array) -> Array | None:
        """Its new part times the mass matrix; None if it has no new part."""
        weighted = self._mass @ vector
        size = vector @ weighted
        for _ in range(2):
            vector = vector - (self._vectors @ weighted) @ self._vectors
            weighted = self._mass @ vector
        if not np.isfinite(size):
            raise SolverError("the heat equation could not be factored; memory may have run out")
        if (left := vector @ weighted) < _DEPENDENT**2 * size:
            return None
        if len(self._vectors) == len(self._store):
            self._store = np.vstack([self._store, np.empty_like(self._store)])
        self._projected = np.pad(self._projected, (0, 1))
        self._vectors[-1] = vector / np.sqrt(left)
        coupling = self._vectors @ (self._stiffness @ self._vectors[-1])
        self._projected[-1] = self._projected[:, -1] = coupling
        return np.asarray(weighted / np.sqrt(left))

    def diagonalise(self) -> Modes:
        # Through the inverse, in which the slow modes are the large ones and so the accurate ones.
        identity = np.eye(len(self._projected))
        factors = scipy.linalg.cho_factor(self._projected + _SHIFT * identity)
        times, mixes = np.linalg.eigh(scipy.linalg.cho_solve(factors, identity))
        rates = np.maximum(1 / np.maximum(times, 1e-16 / _SHIFT) - _SHIFT, 0)
        return Modes(rates, self._vectors.T @ mixes, mixes[0] / self._vectors[0, 0])


def _matrix(form: Any) -> Any:
    return fem.assemble_matrix(form).to_scipy().copy()
