"""The discrete drift-diffusion system: kernel.c on the weights that DOLFINx assembled."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joulefem.fem  # noqa: F401  (loads the MPI library, which DOLFINx and PETSc need)

# isort: split
import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from joulefem.base.tables import Array
from joulefem.fem.native_ctypes import Kernels
from joulefem.solvers.pv.discretisation import Grid, Indices
from joulefem.solvers.pv.physics.materials import CHARGE, Lattice
from joulefem.solvers.pv.stack import Stack

PSI, ELECTRON, HOLE = range(3)
PATHS = ("srh", "auger", "radiative", "surface", "contact")

_KERNEL = Kernels([Path(__file__).with_name("kernel.c")])
_EDGE, _SITE, _NODE = (np.dtype(_KERNEL.structure(name)) for name in ("Edge", "Site", "Node"))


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

        self.sources = np.zeros((grid.size, 3))  # dopants, and pairs generated per second, twice
        self.sources[:, PSI] = grid.node_weights([layer.doping for layer in stack.layers])
        self.residual = np.empty((grid.size, 3))
        self.carriers = np.empty((grid.size, 3))  # np - ni², n, p
        self.losses = np.empty((grid.size, len(PATHS)))  # pairs per second
        self.fluxes = np.empty((len(grid.tails), 3))  # displacement / q, electrons, holes

        index = np.arange(grid.size)
        rows, columns = np.r_[index, grid.tails, grid.heads], np.r_[index, grid.heads, grid.tails]
        order = np.lexsort((columns, rows))
        self.block_rows, self.block_columns = rows[order], columns[order].astype(np.int32)
        self.row_starts = np.searchsorted(self.block_rows, np.arange(grid.size + 1)).astype("i4")
        self.jacobian = np.empty((len(order), 3, 3))
        blocks = np.argsort(order)
        self._nodes = self._describe_nodes(blocks[: grid.size])
        self._edges = self._describe_edges(blocks[grid.size :].reshape(2, -1))
        self._sites = self._describe_sites()
        self._constants, self._values = np.empty(8), np.empty((grid.size, 3))
        inputs = self._nodes, self._edges, self._sites, self._constants, self._values, self.sources
        outputs = self.residual, self.jacobian, self.carriers, self.losses, self.fluxes
        sizes = grid.size, len(self._edges), len(self._sites), len(order)
        self._assemble = _KERNEL.bind("assemble", *sizes, *inputs, *outputs)
        self._constrain = _KERNEL.bind("constrain", grid.size, self._nodes, self.row_starts)

    def assemble(self, values: Array, bias: float, lattice: Lattice) -> None:
        """Evaluate at the unknowns of kernel.c; `bias` is in thermal voltages."""
        material, vt = self.stack.material, lattice.thermal_voltage
        self._values[:] = values
        self._constants[:] = (
            bias,
            lattice.intrinsic_density,
            vt,
            vt * lattice.mobility_factors[0],
            vt * lattice.mobility_factors[1],
            material.radiative_coefficient,
            material.electron_auger_coefficient,
            material.hole_auger_coefficient,
        )
        self._assemble()

    def constrain(self, fixed: NDArray[np.bool_], scaled: Array, scales: Array) -> None:
        self._constrain(fixed, self.jacobian, scaled, scales)

    def _contact(self, boundary: str, layer: int, velocity: float) -> Contact:
        areas = self.grid.areas(boundary)
        nodes = np.flatnonzero(areas)
        return Contact(nodes, areas[nodes], self.stack.layers[layer].doping, velocity)

    def _describe_nodes(self, diagonal: Indices) -> NDArray[np.void]:
        nodes = np.zeros(self.grid.size, _NODE)
        nodes["diagonal"], nodes["volume"] = diagonal, self.volumes
        if self.stack.fingers:
            nodes["surface"] = self.open_area * self.stack.fingers.surface_velocity
        for contact in (self.front, self.back):
            if not contact.ohmic:
                sinks = contact.areas * contact.velocity
                nodes["contact"][contact.nodes, contact.minority - ELECTRON] = sinks
        return nodes

    def _describe_edges(self, blocks: Indices) -> NDArray[np.void]:
        grid, layers = self.grid, self.stack.layers
        edges = np.zeros(len(grid.tails), _EDGE)
        edges["tail"], edges["head"] = grid.tails, grid.heads
        edges["forward"], edges["backward"] = blocks
        permittivity = self.stack.material.permittivity / CHARGE
        factors = np.array([(permittivity, *layer.mobilities) for layer in layers])
        edges["weight"] = np.column_stack([grid.edge_weights(factor) for factor in factors.T])
        return edges

    def _describe_sites(self) -> NDArray[np.void]:
        parts = []
        for layer, only in zip(self.stack.layers, np.eye(len(self.stack.layers)), strict=True):
            volumes = self.grid.node_weights(only)
            sites = np.zeros(np.count_nonzero(volumes), _SITE)
            sites["node"] = np.flatnonzero(volumes)
            sites["volume"] = volumes[sites["node"]]
            sites["electron_lifetime"], sites["hole_lifetime"] = layer.lifetimes
            parts.append(sites)
        return np.concatenate(parts)


class Factors:
    """LU factors of a system's Jacobian. Rows are scaled first: they span forty decades."""

    def __init__(self, system: System) -> None:
        self._system = system
        size = 3 * system.grid.size
        self._scaled, self._scales = np.zeros_like(system.jacobian), np.empty((size // 3, 3))
        self._pattern = system.row_starts, system.block_columns
        self._matrix: Any = PETSc.Mat().createBAIJ(
            size, 3, nnz=np.diff(system.row_starts).tolist(), comm=PETSc.COMM_SELF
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
