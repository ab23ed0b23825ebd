"""Any generated kernel against DOLFINx's evaluation of the same law, on the kernel's own arrays."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import basix.ufl
import dolfinx.mesh
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc
from mpi4py import MPI

from joulefem.base.checks import Measurement
from joulefem.fem.codegen.inline import InlineLaw
from joulefem.fem.codegen.jit import compile_expression, compile_form
from joulefem.fem.codegen.kernels import Arrays, CellKernel, Law, PointKernel, parameters_of
from joulefem.fem.native.library import Library

_ROUNDING = {"float64": 1e-10, "float32": 2e-5}
_OF_TABLES = 1e-8
"""A table of a polynomial rounds its slope by more."""


def against_dolfinx(
    kernel: PointKernel | CellKernel, numbers: Mapping[str, float]
) -> Iterator[Measurement]:
    """`numbers` holds at least those that the law takes. The outputs are overwritten."""
    own = {
        name: numbers[name]
        for name in parameters_of(kernel.law)
        if name in numbers and name not in kernel.inputs
    }
    is_pointwise = isinstance(kernel, PointKernel)
    expected = (
        _at_points(kernel, own) if isinstance(kernel, PointKernel) else _assembled(kernel, own)
    )
    for array in kernel.outputs.values():
        array.fill(0)
    kernel(**own)
    law = getattr(kernel.law, "func", kernel.law).__name__
    for name, array in kernel.outputs.items():
        found, wanted = (each.reshape(len(array), -1) for each in (array, expected[name]))
        # A pointwise law must hold at each point, over all the decades that its values span.
        typical = np.median(np.abs(wanted), axis=0) if is_pointwise else np.abs(wanted).max(axis=0)
        error = np.abs(found - wanted) / (np.abs(wanted) + typical + 1e-300)
        yield Measurement(f"{law}: {name}", float(error.max()), 0.0, _ROUNDING[array.dtype.name])


def inline_against_dolfinx(
    law: InlineLaw, library: Library, structures: Mapping[str, tuple[Any, Any]], numbers: Arrays
) -> Iterator[Measurement]:
    """`structures` holds each as C has it and as the law's dataclass; `numbers`, their samples."""
    given = {name: structures[name][1] for name in law.structures}
    inputs = {name: numbers[name] for name in law.numbers}
    count = len(next(iter(numbers.values())))
    compiled = law.evaluate(library, count, **inputs, **{n: structures[n][0] for n in given})
    each = _evaluated(partial(law.law, **given), inputs, {}, list(compiled), count)
    found, wanted = (np.column_stack(list(side.values())) for side in (compiled, each))
    error = np.abs(found - wanted) / (np.abs(wanted) + np.median(np.abs(wanted), axis=0) + 1e-300)
    yield Measurement(f"{law.name}, and its slopes", float(error.max()), 0.0, _OF_TABLES)


def _at_points(kernel: PointKernel, numbers: Mapping[str, float]) -> dict[str, Any]:
    inputs = {name: array[kernel.rows.get(name, ...)] for name, array in kernel.inputs.items()}
    values = _evaluated(kernel.law, inputs, numbers, list(kernel.outputs), kernel.count)
    # Several outputs may add to one array.
    totals = {id(array): np.zeros((len(array), array[0].size)) for array in kernel.outputs.values()}
    for name, array in kernel.outputs.items():
        np.add.at(totals[id(array)], kernel.rows.get(name, np.arange(kernel.count)), values[name])
    return {name: totals[id(array)] for name, array in kernel.outputs.items()}


def _evaluated(
    law: Law, inputs: Arrays, numbers: Mapping[str, float], names: list[str], count: int
) -> dict[str, Any]:
    """Each point is a cell of a line."""
    mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, count)
    given = {name: ufl.variable(fem.Constant(mesh, float(x))) for name, x in numbers.items()}
    for name, array in inputs.items():
        function = fem.Function(fem.functionspace(mesh, ("DG", 0, array.shape[1:])))
        function.x.array.reshape(array.shape)[function.function_space.dofmap.list[:, 0]] = array
        given[name] = ufl.variable(function)
    results, parts = law(**given), []
    for name in names:
        own, _, by = (name, "", "") if name in results else name.rpartition("_by_")
        value = ufl.diff(results[own], given[by]) if by else ufl.as_ufl(results[own])
        parts.append([value[at] if at else value for at in np.ndindex(value.ufl_shape)])
    everything = ufl.as_vector([component for part in parts for component in part])
    expression = compile_expression(everything, np.array([[0.5]]), mesh.comm)
    values = expression.eval(mesh, np.arange(count, dtype=np.int32)).reshape(count, -1)
    return dict(zip(names, np.hsplit(values, np.cumsum([len(p) for p in parts[:-1]])), strict=True))


def _assembled(kernel: CellKernel, numbers: Mapping[str, float]) -> dict[str, Any]:
    element = basix.ufl.element("P", "triangle", 1, shape=(2,))
    mesh = dolfinx.mesh.create_mesh(
        MPI.COMM_SELF, kernel.cells.astype(np.int64), ufl.Mesh(element), kernel.points
    )
    corners = np.asarray(mesh.geometry.input_global_indices)[mesh.geometry.dofmaps[0]]

    def space(*shape: int) -> Any:
        return fem.functionspace(mesh, basix.ufl.element("P", "triangle", 1, shape=shape))

    dofs = np.empty(len(kernel.points), dtype=int)
    dofs[corners] = space().dofmap.list
    given: dict[str, Any] = {name: fem.Constant(mesh, float(x)) for name, x in numbers.items()}
    for name, array in kernel.inputs.items():
        given[name] = fem.Function(space(*array.shape[1:]))
        given[name].x.array.reshape(array.shape)[dofs] = array
    for name, array in kernel.of_cells.items():
        given[name] = fem.Function(cellwise := fem.functionspace(mesh, ("DG", 0)))
        given[name].x.array[cellwise.dofmap.list[:, 0]] = array[mesh.topology.original_cell_index]
    forms, found = kernel.law(space, **given), {}
    for name, array in kernel.outputs.items():
        form, widths = (
            compile_form(forms[name]),
            [math.prod(a.ufl_shape) for a in forms[name].arguments()],
        )
        if len(widths) == 1:
            found[name] = fem.assemble_vector(form).array.reshape(array.shape)[dofs]
            continue
        assembled: Any = petsc.assemble_matrix(form)  # DOLFINx's own matrix has only square blocks
        assembled.assemble()
        matrix = assembled[:, :].reshape(len(dofs), widths[0], len(dofs), widths[1])
        rows, columns = dofs[kernel.cells[:, :, None]], dofs[kernel.cells[:, None, :]]
        found[name] = np.zeros((len(array), *widths[::-1]))
        found[name][kernel.entries] = matrix[rows, :, columns, :].swapaxes(-1, -2)
    return found
