"""The discrete drift-diffusion system: generated kernels on the weights that DOLFINx assembled."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import joulefem.fem  # noqa: F401  (loads the MPI library, which DOLFINx and PETSc need)

# isort: split
import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from joulefem.base.constants import CHARGE
from joulefem.base.tables import Array
from joulefem.fem.codegen.kernels import PointKernel
from joulefem.fem.native.library import Library, native
from joulefem.solvers.pv import terms
from joulefem.solvers.pv.discretisation import Grid, Indices
from joulefem.solvers.pv.physics.materials import Lattice
from joulefem.solvers.pv.physics.recombination import RECOMBINATION, Semiconductor
from joulefem.solvers.pv.stack import Stack
from joulefem.solvers.pv.terms import ELECTRON, HOLE, PSI, UNKNOWNS

_WIDTH = len(UNKNOWNS)
_NATIVE = Library(f"enum {{ WIDTH = {_WIDTH} }};\n" + native("row_scaling"))


@dataclass(frozen=True)
class Contact:
    nodes: Indices
    areas: Array
    doping: float
    velocity: float

    @property
    def majority(self) -> int:
        return ELECTRON if self.doping > 0 else HOLE

    @property
    def minority(self) -> int:
        return HOLE if self.doping > 0 else ELECTRON

    @property
    def ohmic(self) -> bool:
        return math.isinf(self.velocity)


class System:
    """Residual, Jacobian and the flows that go with them, all per unit area of the cell.

    Arrays have a row per node (`fluxes`: per edge), and the next `assemble` overwrites them.
    """

    def __init__(self, grid: Grid, stack: Stack) -> None:
        self.grid, self.stack = grid, stack
        self.front = self._contact("front_contact", 0, stack.front_velocity)
        self.back = self._contact("back_contact", -1, stack.back_velocity)
        self.open_area = grid.areas("front_surface") if stack.fingers else np.zeros(grid.size)
        self.volumes = grid.node_weights(np.ones(len(stack.layers)))

        self.sources = self.zeros()  # dopants, and pairs generated per second, twice
        self.sources[:, PSI] = grid.node_weights([layer.doping for layer in stack.layers])
        self.residual = self.zeros()
        self.carriers = np.empty((grid.size, 3))  # np - ni², n, p
        self.recombination = {**RECOMBINATION, **stack.own_recombination}
        self.paths = (*self.recombination, "surface", "contact")
        self.losses = np.empty((grid.size, len(self.paths)))  # pairs per second
        self.fluxes = np.empty((len(grid.tails), _WIDTH))  # displacement / q, electrons, holes

        index = np.arange(grid.size)
        rows, columns = np.r_[index, grid.tails, grid.heads], np.r_[index, grid.heads, grid.tails]
        order = np.lexsort((columns, rows))
        self.block_rows, self.block_columns = rows[order], columns[order].astype(np.int32)
        self.row_starts = np.searchsorted(self.block_rows, np.arange(grid.size + 1)).astype("i4")
        self.jacobian = np.empty((len(order), _WIDTH, _WIDTH))
        self._diagonal, *self._across = np.split(
            np.argsort(order), np.cumsum([grid.size, len(grid.tails)])
        )
        self._values = self.zeros()
        self._lattice: Lattice | None = None
        self._layers: list[tuple[Array, Indices]] = []
        self.kernels = (self._in_volumes(), self._on_boundaries(), self._along_edges())
        self._scale_rows = _NATIVE.bind(
            "scale_rows",
            nodes=grid.size,
            diagonal=self._diagonal,
            row_start=self.row_starts,
            matrix=self.jacobian,
        )

    def zeros(self) -> Array:
        """[node, unknown]."""
        return np.zeros((self.grid.size, _WIDTH))

    def assemble(self, values: Array, bias: float, lattice: Lattice) -> None:
        """Evaluate at the unknowns of terms.py; `bias` is in thermal voltages."""
        if lattice != self._lattice:
            self._take_on(lattice)
        self._values[:] = values
        np.negative(self.sources, out=self.residual)
        for total in (self.jacobian, self.carriers, self.losses, self.fluxes):
            total.fill(0)
        for kernel in self.kernels:
            kernel(bias=bias)

    def constrain(self, fixed: NDArray[np.bool_], scaled: Array, scales: Array) -> None:
        self._scale_rows(fixed=fixed, scaled=scaled, scales=scales)

    def _take_on(self, lattice: Lattice) -> None:
        self._lattice, bands = lattice, np.array(self.stack.bands(lattice))
        for array, layers in self._layers:
            array[:] = bands[layers]
        self._temperatures[:] = lattice.temperature
        scales = lattice.thermal_voltage * np.array([1, *lattice.mobility_factors])
        np.multiply(self._stiffness, scales, out=self._conductance)

    def _contact(self, boundary: str, layer: int, velocity: float) -> Contact:
        areas = self.grid.areas(boundary)
        nodes = np.flatnonzero(areas)
        return Contact(nodes, areas[nodes], self.stack.layers[layer].doping, velocity)

    def _in_volumes(self) -> PointKernel:
        layers, nodes, volumes = self._by_layer(self.grid.node_weights)
        given = self.stack.semiconductor(layers, self.grid.points[nodes, 0], math.nan)
        names = [each.name for each in fields(Semiconductor)]
        semiconductor = np.column_stack(np.broadcast_arrays(*(given[name] for name in names)))
        self._temperatures = semiconductor[:, names.index("temperature")]
        share = volumes / self.volumes[nodes]
        own = {"volume": volumes, "share": share, "semiconductor": semiconductor}
        law = partial(terms.in_volume, paths=tuple(self.recombination.values()))
        return self._at_nodes(law, layers, nodes, own, carriers=self.carriers)

    def _on_boundaries(self) -> PointKernel:
        velocities = np.zeros((self.grid.size, 3))
        if self.stack.fingers:
            velocities[:, 0] = self.open_area * self.stack.fingers.surface_velocity
        for contact in (self.front, self.back):
            if not contact.ohmic:
                velocities[contact.nodes, contact.minority] = contact.areas * contact.velocity
        nodes = np.flatnonzero(velocities.any(axis=1))
        layers = np.where(np.isin(nodes, self.back.nodes), len(self.stack.layers) - 1, 0)
        law = partial(terms.on_boundary, paths=len(self.recombination))
        return self._at_nodes(law, layers, nodes, {"velocities": velocities[nodes]})

    def _at_nodes(
        self, law: Any, layers: Indices, nodes: Indices, own: dict[str, Array], **more: Array
    ) -> PointKernel:
        inputs = {"unknowns": self._values, "bands": self._bands(layers), **own}
        outputs = {"residual": self.residual, "losses": self.losses, **more}
        rows = dict.fromkeys(("unknowns", *outputs), nodes) | {
            "residual_by_unknowns": self._diagonal[nodes]
        }
        return PointKernel(law, inputs, outputs | {"residual_by_unknowns": self.jacobian}, rows)

    def _along_edges(self) -> PointKernel:
        layers, edges, weights = self._by_layer(self.grid.edge_weights)
        permittivity = self.stack.material.permittivity / CHARGE
        factors = np.array([(permittivity, *layer.mobilities) for layer in self.stack.layers])
        self._stiffness = weights[:, None] * factors[layers]
        self._conductance = np.empty_like(self._stiffness)
        tails, heads = self.grid.tails[edges], self.grid.heads[edges]
        blocks = {
            "of_tail_by_tail": self._diagonal[tails],
            "of_tail_by_head": self._across[0][edges],
            "of_head_by_tail": self._across[1][edges],
            "of_head_by_head": self._diagonal[heads],
        }
        inputs = {
            "tail": self._values,
            "head": self._values,
            "bands": self._bands(layers),
            "conductance": self._conductance,
        }
        outputs = {"flux": self.fluxes, "of_tail": self.residual, "of_head": self.residual}
        rows = {"tail": tails, "head": heads, "flux": edges, "of_tail": tails, "of_head": heads}
        return PointKernel(
            terms.along_edge, inputs, outputs | dict.fromkeys(blocks, self.jacobian), rows | blocks
        )

    def _by_layer(self, weigh: Callable[[Array], Array]) -> tuple[Indices, Indices, Array]:
        """Each part of a node or an edge that lies in one layer: that layer, it, and its weight."""
        weights = np.array([weigh(only) for only in np.eye(len(self.stack.layers))])
        items, layers = np.nonzero(weights.T)
        return layers.copy(), items.copy(), weights[layers, items]

    def _bands(self, layers: Indices) -> Array:
        self._layers.append((np.empty((len(layers), 2)), layers))
        return self._layers[-1][0]


class Factors:
    """LU factors of a system's Jacobian. Rows are scaled first: they span forty decades."""

    def __init__(self, system: System) -> None:
        self._system = system
        size = _WIDTH * system.grid.size
        self._scaled, self._scales = np.zeros_like(system.jacobian), system.zeros()
        self._pattern = system.row_starts, system.block_columns
        self._matrix: Any = PETSc.Mat().createBAIJ(
            size, _WIDTH, nnz=np.diff(system.row_starts).tolist(), comm=PETSc.COMM_SELF
        )
        self._lu = PETSc.PC().create(PETSc.COMM_SELF)
        self._lu.setType("lu")
        self._lu.setFactorOrdering("nd" if system.stack.fingers else "rcm")
        self._lu.setOperators(self._matrix)
        self._right, self._solution = np.empty_like(self._scales), np.empty_like(self._scales)
        shared: list[Any] = [self._right.ravel(), self._solution.ravel()]
        self._vectors = [PETSc.Vec().createWithArray(a, comm=PETSc.COMM_SELF) for a in shared]
        self.count = 0

    def update(self, fixed: NDArray[np.bool_]) -> bool:
        """Factor the Jacobian as last assembled. False if it is not finite."""
        self._system.constrain(fixed, self._scaled, self._scales)
        if not math.isfinite(self._scaled.sum()):
            return False
        self._matrix.setValuesBlockedCSR(*self._pattern, self._scaled)
        self._matrix.assemble()
        self._lu.setUp()
        self.count += 1
        return True

    def solve(self, right: Array, prescribed: Array | float = 0.0) -> Array:
        """x with J x = right in the free rows; `prescribed` is x in the others, and 0 in those."""
        np.multiply(right, self._scales, out=self._right)
        self._right += prescribed
        self._lu.apply(*self._vectors)
        return self._solution.copy()

    def solve_adjoint(self, gradient: Array) -> Array:
        """How a function with this gradient answers to a unit source in each row."""
        self._right[:] = gradient
        self._lu.applyTranspose(*self._vectors)
        return self._solution * self._scales
