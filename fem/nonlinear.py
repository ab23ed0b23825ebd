"""Newton's method through PETSc's SNES, for forms whose Jacobian is symmetric and positive."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

from dolfinx import fem
from petsc4py import PETSc
from ufl import derivative

from joulefem.base.errors import SolverError
from joulefem.base.roots import find_root
from joulefem.fem.callbacks import unwrapped_errors
from joulefem.fem.codegen.jit import compile_form
from joulefem.fem.linear import Tangent, assemble_into
from joulefem.fem.newton import Criteria

TOLERANCE = 1e-6
"""Of the residual's norm, relative to the first."""
_STEP_TOLERANCE = 0.05
_MOST_ITERATIONS = 100
_REASONS: Any = PETSc.SNES.ConvergedReason


class Newton:
    """Subclasses choose when to stop, how far to step and when to factor. All is collective.

    `update` refreshes the forms' coefficients after the unknown has changed.
    """

    def __init__(
        self,
        prefix: str,
        unknown: Any,
        residual: Any,
        tangent: Tangent,
        bcs: Sequence[Any] = (),
        update: Callable[[], None] = lambda: None,
    ) -> None:
        self._unknown, self._form, self._tangent = unknown, residual, tangent
        self._bcs, self._update = bcs, update
        self._residual = fem.Function(unknown.function_space).x
        self._iterate: Any = tangent.matrix.createVecRight()
        self._function: Any = tangent.matrix.createVecLeft()
        self._comm = unknown.function_space.mesh.comm
        snes: Any = PETSc.SNES()
        self.snes = snes.create(self._comm)
        self.snes.setFunction(lambda _, x, f: self._residual_at(x).copy(f), self._function)
        self.snes.setJacobian(lambda *_: self._renew_tangent(), tangent.matrix)
        self.snes.getKSP().setPC(tangent.factors)
        self.snes.setOptionsPrefix(prefix)
        self.snes.setTolerances(max_it=_MOST_ITERATIONS)
        self.snes.getLineSearch().setType("basic")
        self.snes.setLineSearchPreCheck(self._shorten)
        self.snes.setConvergenceTest(lambda _, count, norms: self._verdict(count, norms[2]))

    def solve(self) -> bool:
        """In place, from the unknown's present values."""
        for bc in self._bcs:
            bc.set(self._unknown.x.array)
        self._unknown.x.petsc_vec.copy(self._iterate)
        with unwrapped_errors():
            self.snes.solve(None, self._iterate)
        return bool(self.snes.getConvergedReason() > 0)

    def close(self) -> None:
        """Left to the garbage collector, parallel PETSc objects would pile up."""
        for held in (self.snes, self._iterate, self._function):
            held.destroy()
        self._tangent.close()

    def _residual_at(self, iterate: Any) -> Any:
        iterate.copy(self._unknown.x.petsc_vec)
        self._unknown.x.scatter_forward()
        self._update()
        assemble_into(self._residual, self._form)
        for bc in self._bcs:
            bc.set(self._residual.array, alpha=0.0)
        self._residual.petsc_vec.stateIncrease()  # or PETSc would copy a norm that it knew
        return self._residual.petsc_vec

    def _shorten(self, iterate: Any, step: Any) -> bool:
        step.scale(self._step_length(iterate, step))
        return True

    def _verdict(self, iteration: int, residual: float) -> int:
        raise NotImplementedError

    def _step_length(self, iterate: Any, step: Any) -> float:
        """The next iterate is this one less that share of the step."""
        raise NotImplementedError

    def _renew_tangent(self) -> None:
        raise NotImplementedError


class ChordMethod(Newton):
    """For nearly linear problems. It keeps its factors, also from solve to solve, while they serve.

    It moves no node by more than `largest` at once.
    """

    def __init__(
        self, prefix: str, unknown: Any, residual: Any, criteria: Criteria, largest: float
    ) -> None:
        forms = compile_form([residual, derivative(residual, unknown)])
        super().__init__(prefix, unknown, forms[0], Tangent(None, forms[1]))
        self._criteria, self._largest = criteria, largest
        self.is_stale = True
        """Set it when the Jacobian has changed much."""
        self._sizes = [math.inf]
        self.snes.getKSP().setType("preonly")
        self.snes.setFromOptions()

    def _verdict(self, iteration: int, residual: float) -> int:
        if not iteration:
            self._sizes = [math.inf]
            return int(_REASONS.ITERATING)
        last, size = self._sizes[-2:]
        is_done = self._criteria.are_met(size, last, has_new_factors=self.is_stale)
        self.is_stale = not is_done and not self._criteria.factors_serve(size, last)
        if is_done:
            return int(_REASONS.CONVERGED_SNORM_RELATIVE)
        return int(_REASONS.ITERATING)

    def _step_length(self, iterate: Any, step: Any) -> float:
        self._sizes.append(step.norm(PETSc.NormType.INFINITY))
        return 1 / max(self._sizes[-1] / self._largest, 1)

    def _renew_tangent(self) -> None:
        if self.is_stale:
            self._tangent.assemble()


class _Descent(Newton):
    def __init__(self, watch: Callable[[int, float], None], *problem: Any) -> None:
        super().__init__(*problem)
        self._watch, self._first, self.error = watch, 0.0, 1.0
        self._tangent.solve_by_conjugate_gradients(self.snes.getKSP(), _STEP_TOLERANCE)
        # What too few of them leave still leads downhill, and the next step has new factors.
        self.snes.setMaxKSPFailures(_MOST_ITERATIONS)
        self.snes.setFromOptions()

    def _verdict(self, iteration: int, residual: float) -> int:
        if not iteration:
            self._first = residual
        elif self._first:
            self.error = residual / self._first
            self._watch(iteration, self.error)
        is_done = residual <= TOLERANCE * self._first
        return int(_REASONS.CONVERGED_FNORM_RELATIVE if is_done else _REASONS.ITERATING)

    def _renew_tangent(self) -> None:
        self._tangent.assemble()
        self._tangent.reuse_factors_if_they_serve(self.snes.getKSP().getIterationNumber())

    def _step_length(self, iterate: Any, step: Any) -> float:
        """The whole step unless it overshoots the energy's minimum; then close in on that."""

        def rate_of_descent(length: float) -> float:
            trial = iterate - length * step
            rate = float(self._residual_at(trial).dot(step))
            trial.destroy()
            return rate

        if not self._tangent.varies:
            return 1.0
        descent = self._function.dot(step)
        if (at_end := rate_of_descent(1.0)) >= -0.1 * descent:
            return 1.0
        ends = (0.0, descent), (1.0, at_end)
        return find_root(rate_of_descent, *ends, within=0.1 * descent, resolution=1e-6) or 1.0


def minimise_energy(
    prefix: str,
    unknown: Any,
    residual: Any,
    tangent: tuple[Any, Any | None],
    bcs: Sequence[Any],
    update: Callable[[], None],
    watch: Callable[[int, float], None],
) -> int:
    """Solve `residual` = 0, the gradient of a convex energy, and return the number of iterations.

    The `tangent` is the sum of a part that stays as it is and one, or None, that varies. `watch`
    gets the residual's norm relative to the first, which must fall below `TOLERANCE`.
    """
    fixed, varying = compile_form(tangent)
    problem = (prefix, unknown, compile_form(residual), Tangent(fixed, varying, bcs), bcs, update)
    with closing(_Descent(watch, *problem)) as newton:
        has_converged, count = newton.solve(), int(newton.snes.getIterationNumber())
        if not has_converged:
            raise SolverError(
                f"Newton's method left a residual of {newton.error:.1e} after {count} steps"
                if count
                else "the matrix could not be factored: it is singular, or memory ran out; "
                "try another numerics.resolution"
            )
    return count
