"""Assembly and solves of symmetric positive definite systems that change from one to the next."""

from collections.abc import Sequence
from typing import Any

import dolfinx.fem.petsc
import numpy as np
from dolfinx import la
from mpi4py import MPI
from petsc4py import PETSc

from joulefem.base.tables import Array

# In 3D, new factors for 10 000 unknowns cost about as much as this many iterations.
_MOST_ITERATIONS = 12
_MOST_DRIFT = 10.0  # the factor by which a diagonal entry may stray from the one factored
_assemble: Any = dolfinx.fem.petsc.assemble_matrix  # its overloads are not typed


def assemble_into(vector: Any, form: Any) -> None:
    """Overwrite a `dolfinx.la.Vector` with a linear form. Only its owned entries are whole."""
    vector.array[:] = 0
    dolfinx.fem.assemble_vector(vector.array, form)
    vector.scatter_reverse(la.InsertMode.add)


def cholesky(matrix: Any) -> Any:
    """A PETSc preconditioner that solves exactly. `setUp` renews it once the matrix has changed."""
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    factors: Any = PETSc.PC().create(matrix.comm)
    factors.setType("cholesky")
    factors.setFactorSolverType("mumps")
    factors.setOperators(matrix)
    return factors


class Tangent:
    """A matrix in two compiled parts, of which `varying` is assembled anew, and its factors.

    Either may be None. `fixed` must span all the cells of `varying`, since it sets the pattern.
    """

    def __init__(self, fixed: Any, varying: Any, bcs: Sequence[Any] = ()) -> None:
        self._varying, self._bcs, self.varies = varying, list(bcs), varying is not None
        spanning: Any = varying if fixed is None else fixed
        self.matrix: Any = dolfinx.fem.petsc.create_matrix(spanning)
        _assemble(self.matrix, spanning, bcs=self._bcs)
        self.matrix.assemble()
        self._fixed: Any = self.matrix.duplicate(copy=fixed is not None)
        self.factors = cholesky(self.matrix)
        self._factored_diagonal: Array | None = None

    def assemble(self) -> None:
        if self.varies:
            self._fixed.copy(self.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
            _assemble(self.matrix, self._varying, bcs=self._bcs)
            self.matrix.assemble()

    def solve_by_conjugate_gradients(self, ksp: Any, tolerance: float) -> None:
        ksp.setType("cg")
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        ksp.setTolerances(rtol=tolerance, atol=0.0, max_it=_MOST_ITERATIONS)

    def reuse_factors_if_they_serve(self, last_iterations: int) -> None:
        """Not once they have been slow, or the matrix has changed much."""
        vector = self.matrix.getDiagonal()
        diagonal = np.array(vector.array_r, dtype=float)
        vector.destroy()
        serves = self._factored_diagonal is not None and 2 * last_iterations <= _MOST_ITERATIONS
        if serves:
            ratios = diagonal / self._factored_diagonal
            drift = np.maximum(ratios, 1 / ratios).max(initial=1.0)
            serves = self.matrix.comm.tompi4py().allreduce(drift, MPI.MAX) <= _MOST_DRIFT
        if not serves:
            self._factored_diagonal = diagonal
        self.factors.setReusePreconditioner(serves)

    def close(self) -> None:
        """Collective."""
        for held in (self.factors, self.matrix, self._fixed):
            held.destroy()
