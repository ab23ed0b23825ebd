"""A PETSc solver around an operator and a preconditioner that work in single precision."""

import math
from typing import Any, Protocol

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

type Singles = NDArray[np.float32]

_RAN_OUT = -3  # KSP_DIVERGED_ITS


class System(Protocol):
    """On a rank's own unknowns. Both calls are collective."""

    operand: Singles
    image: Singles

    def multiply(self) -> None:
        """image = A operand."""

    def precondition(self, result: Singles) -> None:
        """Of `image`, which it may overwrite."""


def shell_solver(prefix: str, system: System, comm: MPI.Intracomm, most_iterations: int) -> Any:
    """A KSP that holds the preconditioned residual to its absolute tolerance.

    Its method is `SingleGmres`, unless the options under the prefix choose one of PETSc's.
    """
    shell, sizes = _Shell(system), [(len(system.operand), None)] * 2
    ksp: Any = PETSc.KSP()
    ksp.create(comm)
    ksp.setOptionsPrefix(prefix)
    ksp.setOperators(PETSc.Mat().createPython(sizes, shell, comm))  # type: ignore[arg-type]
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(shell)
    ksp.setType("python")
    ksp.setPythonContext(SingleGmres(system, comm, most_iterations))
    ksp.setTolerances(rtol=0.0, max_it=most_iterations)
    ksp.setFromOptions()
    return ksp


class _Shell:
    def __init__(self, system: System) -> None:
        self._system, self._result = system, np.zeros_like(system.operand)

    def mult(self, _: Any, x: Any, y: Any) -> None:
        self._system.operand[:] = x.array_r
        self._system.multiply()
        y.array_w[:] = self._system.image

    def apply(self, _: Any, x: Any, y: Any) -> None:
        self._system.image[:] = x.array_r
        self._system.precondition(self._result)
        y.array_w[:] = self._result


class SingleGmres:
    """Left-preconditioned and never restarted. Its basis takes half the memory of PETSc's, and no
    vector changes its precision within a solve."""

    def __init__(self, system: System, comm: MPI.Intracomm, most_iterations: int) -> None:
        self._system, self._comm = system, comm
        self._basis = np.zeros((most_iterations + 1, len(system.operand)), dtype=np.float32)

    def solve(self, ksp: Any, right: Any, solution: Any) -> None:
        system, basis = self._system, self._basis
        system.image[:] = right.array_r
        system.precondition(basis[0])
        hessenberg = np.zeros((len(basis), len(basis) - 1))
        error = start = self._normalise(basis[0])
        goal, most = max(ksp.atol, ksp.rtol * start), min(ksp.max_it, len(basis) - 1)
        # `remainder` is the residual's direction in the basis, from which its norm is updated.
        remainder, count = np.ones(1), 0
        while count < most and error > goal:
            system.operand[:] = basis[count]
            system.multiply()
            count += 1
            known, new = basis[:count], basis[count]
            system.precondition(new)
            overlap = self._total(known @ new)
            new -= overlap @ known
            length = self._normalise(new)
            hessenberg[:count, count - 1], hessenberg[count, count - 1] = overlap, length
            pivot = float(remainder @ overlap)
            radius = math.hypot(pivot, length) or 1.0
            remainder = np.append(-length * remainder, pivot) / radius
            error *= length / radius
        ksp.its, ksp.norm = count, math.inf if math.isnan(error) else error
        ksp.reason = ksp.ConvergedReason.CONVERGED_ATOL if error <= goal else _RAN_OUT
        if not math.isfinite(error):
            solution.set(math.inf)
            return
        target = start * np.eye(count + 1)[0]
        weights: Any = np.linalg.lstsq(hessenberg[: count + 1, :count], target)[0] if count else []
        # Adding the last preconditioned residual costs nothing, and removes the error where the
        # preconditioner is exact: in a flow, next to the walls, where it would show in the shear.
        weights = np.append(weights, 0) + target - hessenberg[: count + 1, :count] @ weights
        solution.array_w[:] = weights.astype(np.float32) @ basis[: count + 1]

    def _total(self, values: NDArray[Any]) -> NDArray[Any]:
        if self._comm.size > 1:
            self._comm.Allreduce(MPI.IN_PLACE, values)
        return values

    def _normalise(self, vector: Singles) -> float:
        length = math.sqrt(self._total(np.array([vector @ vector], dtype=np.float64))[0])
        if 0 < length < math.inf:
            vector *= np.float32(1 / length)
        return length
