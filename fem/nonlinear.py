"""Newton's method for problems that minimise a convex energy."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

import numpy as np
from dolfinx import fem

from joulefem.base.errors import SolverError
from joulefem.fem.codegen.jit import compile_form
from joulefem.fem.linear import CholeskySolver, assemble_into

TOLERANCE = 1e-6
"""Of the residual's norm, relative to the first."""
_STEP_TOLERANCE = 0.05
_MOST_ITERATIONS = 60


def minimise_energy(
    unknown: Any,
    residual: Any,
    tangent: tuple[Any, Any | None],
    bcs: Sequence[Any],
    update: Callable[[], None],
    watch: Callable[[int, float], None],
) -> int:
    """Solve `residual` = 0 for `unknown` in place, and return the number of iterations.

    The `tangent` is the sum of a part that stays as it is and one, or None, that varies.
    `update` refreshes the forms' coefficients after `unknown` has changed. `watch` gets the
    residual's norm relative to the first, which must fall below `TOLERANCE`.
    """
    space = unknown.function_space
    comm, owned = space.mesh.comm, space.dofmap.index_map.size_local * space.dofmap.index_map_bs
    residual = compile_form(residual)
    force, step = fem.Function(space), fem.Function(space)

    def dot(a: Any, b: Any) -> float:
        return float(comm.allreduce(np.dot(a.x.array[:owned], b.x.array[:owned])))

    def move_to(values: Any) -> float:
        """Returns the rate at which the energy falls along the step."""
        unknown.x.array[:] = values
        update()
        assemble_into(force.x, residual)
        force.x.array[:] *= -1.0
        for bc in bcs:
            bc.set(force.x.array, alpha=0.0)
        return dot(force, step)

    for bc in bcs:
        bc.set(unknown.x.array)
    move_to(unknown.x.array)
    first, error = math.sqrt(dot(force, force)), 1.0
    if first == 0:
        return 0
    fixed, varying = compile_form(tangent)
    with closing(CholeskySolver(fixed, varying, bcs)) as solver:
        for iteration in range(1, _MOST_ITERATIONS + 1):
            solver.solve(force, step, _STEP_TOLERANCE)
            _search_line(move_to, unknown.x.array.copy(), step.x.array, dot(force, step))
            error = math.sqrt(dot(force, force)) / first
            watch(iteration, error)
            if error <= TOLERANCE:
                return iteration
    raise SolverError(
        f"Newton's method left a relative residual of {error:.1e} after {_MOST_ITERATIONS} steps"
    )


def _search_line(move_to: Callable[[Any], float], start: Any, step: Any, descent: float) -> None:
    """Take the whole step unless it overshoots the energy's minimum; then close in on that."""
    low, high, at_low = 0.0, 1.0, descent
    at_high = move_to(start + step)
    if at_high >= -0.1 * descent:
        return
    for _ in range(20):
        # The secant, kept off the bracket's ends, where it would creep.
        length = low + (high - low) * min(max(at_low / (at_low - at_high), 0.2), 0.8)
        rate = move_to(start + length * step)
        if abs(rate) <= 0.1 * descent:
            return
        if rate > 0:
            low, at_low = length, rate
        else:
            high, at_high = length, rate
