"""The cell on its mesh: DOLFINx's elements, a particle at each electrode node, and the unknowns.

Nothing here depends on the mesh's dimension. Volumes and areas are scaled to the whole cell, so
that currents are in amperes. On several ranks, each has the nodes of its own cells, and of a node
that they share, the volume and the particles that lie in those cells.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from joulefem.base.tables import Array
from joulefem.fem.collocation import Collocation, collocate
from joulefem.fem.io.states import numbers_by_cell
from joulefem.fem.mesh import Domain
from joulefem.fem.unknowns import NODES
from joulefem.geometries.battery.stack import (
    ELECTROLYTE,
    NEGATIVE,
    NEGATIVE_TERMINAL,
    POSITIVE,
    POSITIVE_TERMINAL,
    SEPARATOR,
)
from joulefem.solvers.battery.parameters.cell import Cell, Layer, Material
from joulefem.solvers.battery.sphere import Sphere, discretise_sphere

Indices = NDArray[np.int64]

_FREE_ELECTROLYTE = Layer(thickness=0.0, porosity=1.0, transport_efficiency=1.0)


@dataclass(frozen=True)
class Particles:
    """One material of one electrode."""

    name: str
    material: Material
    is_positive: bool
    sphere: Sphere
    nodes: Indices
    volumes: Array
    """Of the electrode that each node stands for."""
    shares: Array
    """Of the electrode's capacity, at each node."""
    whole_share: float
    """Their sum, over all ranks."""

    @property
    def electrode(self) -> str:
        return POSITIVE if self.is_positive else NEGATIVE

    @property
    def inside(self) -> str:
        """The place of what varies along their radius. That of the rest is their name."""
        return f"inside_{self.name}"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.sphere.radii), len(self.nodes)


@dataclass(frozen=True)
class Discretisation:
    cell: Cell
    elements: Collocation
    scale: float
    """From the mesh's measures to the cell's."""
    order: Indices
    """The nodes, along the direction in which there are most: this keeps the matrix narrow."""
    particles: tuple[Particles, ...]
    negative_terminal: Array
    """The area that each node stands for."""
    positive_terminal: Array

    @cached_property
    def layers(self) -> dict[str, Layer]:
        """What fills each region of the mesh."""
        has_gap = ELECTROLYTE in self.elements.domain.tags
        return self.cell.layers | ({ELECTROLYTE: _FREE_ELECTROLYTE} if has_gap else {})

    def volumes(self, region: str) -> Array:
        return self.scale * self.elements.lump(self.elements.domain.cells(region))

    def total(self, part: float) -> float:
        """Collective: the sum over the ranks."""
        return self.elements.total(part)

    def touches(self, *names: str) -> NDArray[np.bool_]:
        """Collective: whether each node lies in one of those regions or terminals, on any rank."""
        known = {
            NEGATIVE_TERMINAL: self.negative_terminal,
            POSITIVE_TERMINAL: self.positive_terminal,
        }
        measures = [known[name] if name in known else self.volumes(name) for name in names]
        return self.elements.join(np.sum(measures, axis=0)) > 0

    def by_cell(self, parameter: str) -> Array:
        values = np.zeros(len(self.elements.weights))
        for region, layer in self.layers.items():
            values[self.elements.domain.cells(region)] = getattr(layer, parameter)
        return values

    @cached_property
    def stiffness(self) -> Array:
        """[cell, q, a, b]: the weight of node q times ∇v_a·∇v_b there."""
        weights, gradients = self.scale * self.elements.weights, self.elements.gradients
        return np.asarray(np.einsum("cq,cqda,cqdb->cqab", weights, gradients, gradients))

    @cached_property
    def pore_volumes(self) -> Array:
        layers = self.layers.items()
        return np.asarray(sum(layer.porosity * self.volumes(region) for region, layer in layers))

    @cached_property
    def anode_face(self) -> Indices:
        """The nodes at which the negative electrode or the foil meets separator or electrolyte."""
        anode = self.touches(NEGATIVE if self.cell.negative else NEGATIVE_TERMINAL)
        beyond = self.touches(*(name for name in (SEPARATOR, ELECTROLYTE) if name in self.layers))
        return np.flatnonzero(anode & beyond)

    @cached_property
    def unknowns(self) -> Indices:
        """[node, (φ_s, φ_e, ln c)]: its row in the Newton system, or -1 where φ_s is given.

        All nodes of the positive collector share one row, the last but one; the last is I.
        """
        is_free = np.ones((len(self.order), 3), dtype=bool)
        is_free[:, 0] = self.touches(*(n for n, layer in self.layers.items() if layer.materials))
        is_free[self.touches(NEGATIVE_TERMINAL, POSITIVE_TERMINAL), 0] = False
        rows = np.empty(is_free.shape, dtype=np.int64)
        rows[self.order] = np.cumsum(is_free[self.order]).reshape(-1, 3) - 1
        rows[~is_free] = -1
        rows[self.touches(POSITIVE_TERMINAL), 0] = is_free.sum()
        return rows

    @cached_property
    def numbers(self) -> dict[str, Indices]:
        """Collective: of each place's nodes, whatever the ranks. A line's are in order."""
        nodes, topology = np.argsort(self.order), self.elements.domain.mesh.topology
        if topology.dim > 1:
            table = numbers_by_cell(self.elements.space)
            nodes[self.elements.cell_nodes] = table[topology.original_cell_index]
        places = {place: nodes[p.nodes] for p in self.particles for place in (p.name, p.inside)}
        return {NODES: nodes} | places

    @property
    def node_count(self) -> int:
        """Of all ranks."""
        return int(self.elements.space.dofmap.index_map.size_global)

    @property
    def unknown_count(self) -> int:
        return int(self.unknowns[:, 1:].max()) + 3

    @cached_property
    def first_columns(self) -> Indices:
        """Where each row of the Newton system starts."""
        size = self.unknown_count
        coupled = self.unknowns[self.elements.cell_nodes].reshape(len(self.elements.weights), -1)
        least = np.where(coupled < 0, size, coupled).min(axis=1, keepdims=True)
        first = np.r_[np.arange(size - 1), size - 2]
        np.minimum.at(
            first, coupled[coupled >= 0], np.broadcast_to(least, coupled.shape)[coupled >= 0]
        )
        return np.asarray(first)


def particle_names(cell: Cell) -> dict[str, tuple[str, Material]]:
    """The region and material of each population of particles; a blend's are numbered."""
    return {
        region + (f"_{number}" if len(layer.materials) > 1 else ""): (region, material)
        for region, layer in cell.layers.items()
        for number, material in enumerate(layer.materials, start=1)
    }


def discretise(
    cell: Cell, domain: Domain, degree: int, radial_edges: dict[str, Array], radial_degree: int
) -> Discretisation:
    elements = collocate(domain, degree)
    negative, positive = map(elements.lump_boundary, (NEGATIVE_TERMINAL, POSITIVE_TERMINAL))
    # However it is shaped, the positive electrode has the volume that the parameters give it.
    meshed = elements.total(float(elements.weights[domain.cells(POSITIVE)].sum()))
    scale = cell.area * (1 if domain.mesh.topology.dim == 1 else cell.positive.thickness / meshed)
    places = np.round(elements.points / np.abs(elements.points).max(), 12).T
    order = np.lexsort(sorted(places, key=lambda axis: len(np.unique(axis))))
    populations = []
    for name, (region, material) in particle_names(cell).items():
        volumes = scale * elements.lump(domain.cells(region))
        nodes = order[volumes[order] > 0]
        density = sum(m.charge_density for m in cell.layers[region].materials)
        capacity = elements.total(float(volumes.sum())) * density
        shares = volumes[nodes] * material.charge_density / capacity
        sphere = discretise_sphere(radial_edges[name], radial_degree)
        placed = (nodes, volumes[nodes], shares, material.charge_density / density)
        populations.append(Particles(name, material, region == POSITIVE, sphere, *placed))
    return Discretisation(
        cell, elements, scale, order, tuple(populations), scale * negative, scale * positive
    )
