"""The inside of the junction at one operating point, as a table by depth and as fields."""

import numpy as np
from mpi4py import MPI

from joulefem.base.job import Job
from joulefem.base.tables import Array
from joulefem.fem.io.fields import FieldWriter
from joulefem.solvers.pv.cell import Cell, Point
from joulefem.solvers.pv.discretisation import Grid
from joulefem.solvers.pv.flows import (
    collection_probability,
    current_by_edge,
    field_heat_by_edge,
    joule_heat_by_edge,
)
from joulefem.solvers.pv.optics.light import Sunlight, absorbed_shares, in_blocks
from joulefem.solvers.pv.terms import ELECTRON, HOLE, PSI, UNKNOWNS


def nodal_fields(cell: Cell, point: Point) -> dict[str, Array]:
    """Energies count from the Fermi level of the n-type contact."""
    state, lattice = point.state, point.lattice
    system = cell.junction.evaluate(state)
    grid, volumes, vt = system.grid, system.volumes, lattice.thermal_voltage
    to_conduction = np.log(lattice.conduction_states / lattice.intrinsic_density)
    conduction = vt * (to_conduction - state.values[:, PSI])
    potential, *levels = ((each.field, state.field(k)) for k, each in enumerate(UNKNOWNS))
    bands = ("conduction_band_eV", conduction), ("valence_band_eV", conduction - lattice.gap)
    return dict([potential, *bands, *levels]) | {
        "electrons_1_m3": system.carriers[:, ELECTRON].copy(),
        "holes_1_m3": system.carriers[:, HOLE].copy(),
        "generation_1_m3_s": state.drive.generation / volumes,
        "recombination_1_m3_s": system.losses[:, : len(system.recombination)].sum(axis=1) / volumes,
        "joule_heat_W_m3": _to_nodes(grid, joule_heat_by_edge(system, state)) / volumes,
        "field_heat_W_m3": _to_nodes(grid, field_heat_by_edge(system, state)) / volumes,
    }


def depth_table(cell: Cell, fields: dict[str, Array]) -> dict[str, Array]:
    """Rates and heats are means over the cell's width; the rest is midway between fingers."""
    grid, volumes = cell.junction.system.grid, cell.junction.system.volumes
    weights = volumes[grid.table] / volumes[grid.table].sum(axis=1, keepdims=True)
    return {"depth_m": grid.depths} | {
        name: (values[grid.table] * weights).sum(axis=1)
        if name.endswith(("_m3_s", "_W_m3"))
        else values[grid.table[:, -1]]
        for name, values in fields.items()
    }


def write_fields(job: Job, cell: Cell, point: Point, fields: dict[str, Array]) -> None:
    system = cell.junction.evaluate(point.state)
    grid, table = system.grid, system.grid.table
    spans = grid.points[grid.heads] - grid.points[grid.tails]
    moments = current_by_edge(system)[:, None] * spans
    density = np.column_stack([_to_nodes(grid, part) / system.volumes for part in moments.T])
    density[table[:, [0, -1]], 1] = 0  # nothing crosses a mirror plane
    if table.shape[1] == 1:
        kind, corners = "line", [table[:-1], table[1:]]
    else:
        kind, corners = "quad", [table[:-1, :-1], table[1:, :-1], table[1:, 1:], table[:-1, 1:]]
    cells = np.column_stack([corner.ravel() for corner in corners])
    FieldWriter(job.store, "junction", MPI.COMM_SELF).write_arrays(
        0.0, grid.points, cells, kind, fields | {"current_density_A_m2": density}
    )


def quantum_efficiency(cell: Cell, light: Sunlight, point: Point) -> dict[str, Array]:
    """Electrons collected for each further photon above the water, under the case's own light."""
    grid = cell.junction.system.grid
    by_depth = collection_probability(cell.junction, point.state)[grid.table] @ cell.lit_share
    coefficients = light.coefficients(point.lattice)
    rows = min(int(np.flatnonzero(coefficients).max(initial=0)) + 2, len(coefficients))
    blocks = in_blocks(coefficients[:rows])
    collected = np.concatenate([by_depth @ absorbed_shares(grid.depths, each) for each in blocks])
    return {
        "wavelength_nm": light.wavelengths[:rows] * 1e9,
        "external_quantum_efficiency": light.transmittance[:rows] * collected,
        "irradiance_W_m2_nm": light.suns * np.array(light.spectrum.values[:rows]) * 1e-9,
        "transmittance": light.transmittance[:rows],
    }


def _to_nodes(grid: Grid, by_edge: Array) -> Array:
    halves = np.tile(by_edge / 2, 2)
    return np.asarray(np.bincount(np.r_[grid.tails, grid.heads], halves, grid.size), float)
