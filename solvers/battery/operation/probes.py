"""Reading a case's probes off a state. Each is linear in it."""

from typing import Any

import numpy as np

from joulefem.base.errors import InputError
from joulefem.base.probes import columns
from joulefem.base.tables import Array
from joulefem.fem.point_weights import weights_at
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.case.probes import IN_ELECTRODES, TEMPERATURE, Probe
from joulefem.solvers.battery.cell import CellSystem


class Probes:
    def __init__(self, case: Case, system: CellSystem) -> None:
        """Collective, as reading is."""
        self.columns, self._grid = columns(case.probes), system.grid
        weights, self._offsets = np.zeros((len(case.probes), system.size)), []
        for index, (probe, row) in enumerate(zip(case.probes, weights, strict=True)):
            whole: Any = system
            try:
                if probe.field == TEMPERATURE:
                    system.view(row, "fields")[probe.cell - 1] = _in_body(whole.heat, probe)
                elif case.is_3d:
                    system.view(row, "cells")[probe.cell - 1] = _in_cell(whole.one, probe)
                else:
                    row[:] = _in_cell(system, probe)
            except ValueError as error:
                raise InputError(f"probes.{index}.at {error}") from None
            self._offsets.append(whole.heat.ambient if probe.field == TEMPERATURE else 0.0)
        self._used = np.flatnonzero(weights.any(axis=0))
        self._weights = weights[:, self._used]

    def read(self, state: Array) -> list[float]:
        parts = (self._weights @ state[self._used]).tolist()
        return [
            self._grid.total(p) + offset for p, offset in zip(parts, self._offsets, strict=True)
        ]


def _in_body(heat: Any, probe: Probe) -> Array:
    if (found := weights_at(heat.space, probe.at)) is None:
        points = heat.space.tabulate_dof_coordinates()
        raise ValueError(f"lies outside the cell, which spans {_extent(points, 1e3, 'mm')}")
    return np.asarray(found[1] @ heat.modes.shapes[found[0]])


def _in_cell(system: CellSystem, probe: Probe) -> Array:
    grid, elements = system.grid, system.grid.elements
    porous = [name for name, layer in grid.cell.layers.items() if layer.materials]
    cells = elements.domain.cells(*porous) if probe.field in IN_ELECTRODES else None
    if (found := weights_at(elements.space, probe.at, cells)) is None:
        if cells is not None and weights_at(elements.space, probe.at) is not None:
            raise ValueError(f"lies in no electrode, and only those have {probe.field}; move it")
        points = np.vstack(elements.domain.mesh.comm.allgather(elements.points))
        extent = _extent(points[:, : len(probe.at)], 1e6, "um")
        raise ValueError(f"lies outside the cell, which spans {extent}")
    nodal, row = np.zeros(len(grid.order)), np.zeros(system.size)
    nodal[found[0]] = found[1]
    factors = {
        "concentration_mol_m3": {"salt": grid.cell.electrolyte.initial_concentration},
        "electrolyte_potential_V": {"phi_e": 1.0},
        "solid_potential_V": {"phi_s": 1.0},
        "electrode_potential_V": {"phi_s": 1.0, "phi_e": -1.0},
    }
    for unknown, factor in factors.get(probe.field, {}).items():
        system.view(row, unknown)[:] = factor * nodal
    for particles in () if probe.field in factors else grid.particles:
        theta = system.view(row, f"theta_{particles.name}")
        shells = particles.sphere.volumes if probe.field == "mean_stoichiometry" else None
        radial = np.eye(len(theta))[-1] if shells is None else shells
        # A blend's materials count by their capacity.
        theta[:] = particles.whole_share * np.outer(radial, nodal[particles.nodes])
    return row


def _extent(points: Array, factor: float, unit: str) -> str:
    spans = zip("xyz", factor * points.min(axis=0), factor * points.max(axis=0), strict=False)
    return ", ".join(f"{axis} = {low:.4g} to {high:.4g} {unit}" for axis, low, high in spans)
