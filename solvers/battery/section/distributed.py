"""The cell's system on a mesh that the ranks share: what porous/sparse.c asks of Python.

Each rank assembles its own cells and steps its own particles. The scalars of a state are the same
on all ranks, so all take the same decisions.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from joulefem.base.tables import Array
from joulefem.solvers.battery import kernel
from joulefem.solvers.battery.cell import GREATEST, LEAST, CellSystem, Control
from joulefem.solvers.battery.discretisation import Discretisation
from joulefem.solvers.battery.parameters.cell import Conditions
from joulefem.solvers.battery.section.linear import SparseSolver
from joulefem.solvers.battery.terms import OBSERVED

_LEAST, _GREATEST = ([OBSERVED.index(n) for n in names] for names in (LEAST, GREATEST))
_ROUNDING = 1e-12
_TERMS_A_REACTION, _TERMS_A_PAIR, _TERMS_OF_THE_LOAD = 9, 4, 3


class SectionSystem(CellSystem):
    """All its methods are collective."""

    _algebra = "sparse"
    _own_scalars = ("terminal",)
    """The positive collector's potential, since not every rank has a node on it."""

    def __init__(self, grid: Discretisation, conditions: Conditions) -> None:
        self.comm = grid.elements.domain.mesh.comm
        self._failure: BaseException | None = None
        self._tasks: list[Callable[[float], float]] = [
            getattr(self, f"_{task}_for_kernel") for task in kernel.TASKS
        ]
        super().__init__(grid, conditions)
        self._update, self._totals = self._data.update, self._data.totals
        state, terms = self._address(self.initial_state()), self._cell.terms
        self.library.function("assemble")(self._cell, 1.0, state, state, 1.0)
        self._solver = SparseSolver(grid, self._places[: terms.count])
        self._values = np.zeros(terms.count)
        terms.is_listing, terms.values = False, self._address(self._values)
        del self._places

    def greatest(self, value: float) -> float:
        return value if self.comm.size == 1 else float(self.comm.allreduce(value, MPI.MAX))

    def observe(self, state: Array) -> None:
        super().observe(state)
        self._raise_failure()

    def solve_stage(
        self,
        control: Control,
        setpoint: float,
        weight: float,
        history: Array,
        state: Array,
        tolerance: float,
        iterations: int,
    ) -> bool:
        if self.comm.size > 1:
            # Copies of a value may be rounded apart, and extrapolation would widen the gap.
            for name in ("log_salt", "phi_e", "phi_s"):
                self.grid.elements.share(self.view(state, name))
            first = self.at["terminal"]
            setpoint, history[first:], state[first:] = self.comm.bcast(
                (setpoint, history[first:], state[first:])
            )
        problem = (control, setpoint, weight, history, state, tolerance, iterations)
        has_converged = super().solve_stage(*problem)
        self._raise_failure()
        return has_converged

    def close(self) -> None:
        self._solver.close()

    def _algebra_data(self) -> dict[str, Any]:
        grid = self.grid
        cells, nodes = grid.elements.weights.shape
        reactions = len(grid.order) + sum(len(particles.nodes) for particles in grid.particles)
        most = _TERMS_A_PAIR * (1 + self.kernel.fills_pores) * cells * nodes**2
        most += _TERMS_A_REACTION * reactions
        self._places = np.zeros((most + len(grid.order) + _TERMS_OF_THE_LOAD, 2), dtype=np.int64)
        return {
            "terms": self.kernel.structure(
                "Terms",
                is_listing=True,
                places=self.library.ffi.cast("long *", self._places.ctypes.data),
            ),
            "is_coupled": _couplings(grid.stiffness),
            "helper": self.library.ffi.callback("Helper", self._help),
            "voltage_at": self.at["terminal"],
            "is_leader": self.comm.rank == 0,
        }

    def _help(self, task: int, value: float) -> float:
        """An exception cannot pass through C: it makes the stage fail, and is raised after."""
        try:
            return np.inf if self._failure else self._tasks[task](value)
        except BaseException as failure:
            self._failure = failure
            return np.inf

    def _raise_failure(self) -> None:
        if failure := self._failure:
            self._failure = None
            raise failure

    def _solve_for_kernel(self, _: float) -> float:
        self._solver.set_terms(self._values)
        self._solver.solve(self._update)
        return 0.0

    def _current_by_load_for_kernel(self, _: float) -> float:
        response = np.zeros_like(self._update)
        response[-1] = self.comm.rank == 0
        self._solver.solve(response)
        return float(response[-1])

    def _greatest_for_kernel(self, value: float) -> float:
        return self.greatest(value)

    def _total_for_kernel(self, _: float) -> float:
        if self.comm.size > 1:
            parts = np.empty((self.comm.size, len(self._totals)))
            self.comm.Allgather(self._totals, parts)
            self._totals[:] = parts.sum(axis=0)
            self._totals[_LEAST] = parts[:, _LEAST].min(axis=0)
            self._totals[_GREATEST] = parts[:, _GREATEST].max(axis=0)
        return 0.0


def _couplings(stiffness: Array) -> Array:
    """[cell, a, b]: whether a's equations depend on b, by a gradient or by a coefficient at b."""
    squares = np.einsum("cqaa->cqa", stiffness)
    sizes = np.sqrt(squares.sum(axis=1))
    scale = _ROUNDING * sizes[:, :, None] * sizes[:, None, :]
    by_gradient = np.maximum(stiffness.max(axis=1), -stiffness.min(axis=1)) > scale
    return np.asarray(by_gradient | (squares.transpose(0, 2, 1) > _ROUNDING * scale))
