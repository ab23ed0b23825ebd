"""A section's Newton system, summed from the ranks' terms and solved by MUMPS on all of them."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from joulefem.base.tables import Array
from joulefem.solvers.battery.discretisation import Discretisation, Indices

_petsc: Any = PETSc  # its stubs know no arrays
_SPARE_ROOM_PERCENT = 14
_OUT_OF_MEMORY = (-5, -7, -13)


def global_rows(grid: Discretisation) -> tuple[Indices, int]:
    """The number among all ranks of each of this rank's unknowns, and how many it owns.

    Rank 0 owns the terminal voltage and the current, which come first.
    """
    elements, rows = grid.elements, grid.unknowns
    comm, is_nodal = elements.domain.mesh.comm, (rows >= 0) & (rows < grid.unknown_count - 2)
    is_owned = is_nodal.copy()
    is_owned[elements.space.dofmap.index_map.size_local :] = False
    counts = comm.allgather(int(is_owned.sum()))
    fields = np.zeros(rows.shape)
    fields[is_owned] = 2 + sum(counts[: comm.rank]) + np.arange(counts[comm.rank])
    for field in fields.T:
        elements.share(field)
    numbers = np.empty(grid.unknown_count, dtype=np.int64)
    numbers[rows[is_nodal]], numbers[-2:] = fields[is_nodal], (0, 1)
    return numbers, counts[comm.rank] + 2 * (comm.rank == 0)


class SparseSolver:
    """All calls are collective. Vectors are over this rank's unknowns."""

    def __init__(self, grid: Discretisation, places: Indices) -> None:
        """`places` holds the row and column of each term that `set_terms` will be given."""
        comm, (numbers, owned) = grid.elements.domain.mesh.comm, global_rows(grid)
        numbers = numbers.astype(PETSc.IntType)
        self._matrix: Any = _petsc.Mat().create(comm)
        self._matrix.setSizes(((owned, None), (owned, None)))
        self._matrix.setType("aij")
        self._matrix.setPreallocationCOO(numbers[places[:, 0]], numbers[places[:, 1]])
        self._solution, self._load = self._matrix.createVecs()
        self._local: Any = PETSc.Vec().createSeq(len(numbers), comm=PETSc.COMM_SELF)
        wanted = _petsc.IS().createGeneral(numbers, comm=PETSc.COMM_SELF)
        self._scatter: Any = _petsc.Scatter().create(self._solution, wanted, self._local, None)
        self._ksp: Any = None

    def set_terms(self, values: Array) -> None:
        self._matrix.setValuesCOO(values)

    def solve(self, parts: Array) -> None:
        """Overwrite this rank's part of the right-hand side with the solution, or with NaN."""
        self._local.array[:] = parts
        self._load.set(0.0)
        self._scatter.scatter(self._local, self._load, addv=True, mode=True)
        self._ksp = self._ksp or self._new_solver()
        self._ksp.solve(self._load, self._solution)
        self._scatter.scatter(self._solution, self._local)
        parts[:] = self._local.array_r
        if self._ksp.getConvergedReason() <= 0:
            # A wild iterate may outgrow the room that MUMPS planned, which then stays failed.
            code = self._ksp.getPC().getFactorMatrix().getMumpsInfog(1)
            self._ksp.destroy()
            parts[:], self._ksp = np.nan, None
            if code in _OUT_OF_MEMORY:
                raise MemoryError

    def close(self) -> None:
        """Left to the garbage collector, parallel PETSc objects would pile up."""
        for held in (self._ksp, self._scatter, self._matrix, self._solution, self._load):
            if held:
                held.destroy()

    def _new_solver(self) -> Any:
        ksp: Any = PETSc.KSP().create(self._matrix.comm)
        ksp.setOperators(self._matrix)
        ksp.setType("preonly")
        ksp.getPC().setType("lu")
        ksp.getPC().setFactorSolverType("mumps")
        ksp.getPC().setFactorSetUpSolverType()
        ksp.getPC().getFactorMatrix().setMumpsIcntl(_SPARE_ROOM_PERCENT, 100)
        ksp.setOptionsPrefix("section_")
        ksp.setFromOptions()
        return ksp
