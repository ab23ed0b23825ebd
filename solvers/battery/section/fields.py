"""A section's fields. Each rank writes its cells, cut along the lines between their nodes."""

import numpy as np
from dolfinx.mesh import entities_to_geometry

from joulefem.base.job import Job
from joulefem.base.tables import Array
from joulefem.fem.io.fields import FieldWriter
from joulefem.geometries.battery.stack import NEGATIVE_TERMINAL, POSITIVE_TERMINAL, REGIONS
from joulefem.solvers.battery.discretisation import Indices
from joulefem.solvers.battery.operation.output import Moments
from joulefem.solvers.battery.physics.surface import FILLED
from joulefem.solvers.battery.section.distributed import SectionSystem
from joulefem.solvers.battery.section.extremes import Extremes, anode_potential, reaction_current
from joulefem.solvers.battery.terms import PORES


class SectionSnapshots:
    """All its methods are collective."""

    def __init__(self, job: Job, system: SectionSystem, last_time: float) -> None:
        self._job, self._system, self.last_time = job, system, last_time
        self._writer = FieldWriter(job.store, "section", job.comm, last_time)
        elements = system.grid.elements
        self._pieces = _pieces(elements.space.element.interpolation_points)
        self._region = np.zeros(len(elements.weights), dtype=np.int32)
        for name in system.grid.layers:
            self._region[elements.domain.cells(name)] = REGIONS.index(name)

    def write(self, time: float, state: Array) -> None:
        if time <= self.last_time:
            return
        self.last_time = time
        system, grid = self._system, self._system.grid
        surface, mean, reaction = np.full((3, len(grid.order)), np.nan)
        held = np.zeros((3, len(grid.order)))
        for particles in grid.particles:
            theta = system.view(state, f"theta_{particles.name}")
            parts = [theta[-1], particles.sphere.volumes @ theta, np.ones(len(particles.nodes))]
            held[:, particles.nodes] += particles.material.charge_density * np.array(parts)
        porous = held[2] > 0
        surface[porous], mean[porous] = held[:2, porous] / held[2, porous]
        reaction[porous] = reaction_current(system, state)[porous]
        values = system.nodal_fields(state) | {
            "anode_potential_V": anode_potential(system, state),
            "reaction_current_A_m3": reaction,
            "surface_stoichiometry": surface,
            "mean_stoichiometry": mean,
        }
        self._write(self._writer, time, values, self._currents(state))

    def write_history(self, step_start: float, moments: Moments) -> None:
        """It has only its snapshots, and any probes."""

    def write_extremes(self, extremes: Extremes) -> None:
        values = {"crowding": extremes.crowding(), "plating_margin_V": extremes.records["margin"]}
        self._write(FieldWriter(self._job.store, "extremes", self._job.comm), 0.0, values, {})

    def terminals(self) -> list[list[list[float]]]:
        """The two ends of each facet of the collectors, or of the foil."""
        domain = self._system.grid.elements.domain
        facets = domain.facets(NEGATIVE_TERMINAL, POSITIVE_TERMINAL)
        domain.mesh.topology.create_connectivity(1, 2)
        ends = domain.mesh.geometry.x[entities_to_geometry(domain.mesh, 1, facets), :2]
        return sorted(facet for part in self._job.comm.allgather(ends.tolist()) for facet in part)

    def _currents(self, state: Array) -> dict[str, Array]:
        """[cell, node, direction], from the kernel's own laws."""
        system, grid, nodes = self._system, self._system.grid, self._system.grid.elements.cell_nodes

        def gradient(field: Array) -> Array:
            return np.asarray(np.einsum("cqdb,cb->cqd", grid.elements.gradients, field[nodes]))

        given = {name: system.view(state, name) for name in ("salt", "log_salt", "phi_e")}
        given["T"] = system.view(state, "temperature")
        transport = system.kernel.electrolyte.law
        at = transport.evaluate(system.library, len(grid.order), cell=system.numbers, **given)
        kappa, sigma = (
            self._efficiency(state) * at["conductivity"][nodes],
            grid.by_cell("conductivity"),
        )
        return {
            "ionic_current_A_m2": -kappa[..., None] * gradient(at["driving"]),
            "solid_current_A_m2": -sigma[:, None, None] * gradient(system.view(state, "phi_s")),
        }

    def _efficiency(self, state: Array) -> Array:
        """[cell, node]."""
        system, grid, nodes = self._system, self._system.grid, self._system.grid.elements.cell_nodes
        filled = np.zeros(len(grid.order))
        for particles in grid.particles:
            filled[particles.nodes] += system.local(state, particles, FILLED, 0)
        porosity, efficiency, sigma = (
            np.repeat(grid.by_cell(name), nodes.shape[1])
            for name in ("porosity", "transport_efficiency", "conductivity")
        )
        given = {"porosity": porosity, "efficiency": efficiency, "filled": filled[nodes].ravel()}
        narrowing = PORES.evaluate(system.library, nodes.size, **given)["narrowing"]
        return np.reshape(efficiency * np.where(sigma > 0, narrowing, 1), nodes.shape)

    def _write(
        self, writer: FieldWriter, time: float, nodal: dict[str, Array], fluxes: dict[str, Array]
    ) -> None:
        elements, (count, corners) = self._system.grid.elements, self._pieces.shape
        cells = elements.cell_nodes[:, self._pieces].reshape(-1, corners)
        by_cell = {n: f[:, self._pieces].mean(axis=2).reshape(-1, 2) for n, f in fluxes.items()}
        region = {"region": np.repeat(self._region, count)}
        kind = "quad" if corners == 4 else "triangle"
        writer.write_arrays(time, elements.points, cells, kind, nodal, by_cell | region)


def _pieces(nodes: Array) -> Indices:
    """[piece, corner]: the linear cells between the nodes of a reference cell."""
    if len(nodes) == 3:
        return np.arange(3)[None]
    side = round(len(nodes) ** 0.5)
    n = np.lexsort(nodes.round(9).T).reshape(side, side)
    return np.stack([n[:-1, :-1], n[:-1, 1:], n[1:, 1:], n[1:, :-1]], axis=-1).reshape(-1, 4)
