"""The discretised cell as the structures of `fem/native/porous/types.c`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from joulefem.fem.native.library import Structure
from joulefem.solvers.battery.discretisation import Discretisation, Particles
from joulefem.solvers.battery.kernel import Kernel
from joulefem.solvers.battery.parameters.cell import Cell, Conditions
from joulefem.solvers.battery.parameters.formulas import is_constant
from joulefem.solvers.battery.particle_terms import ParticleTerms
from joulefem.solvers.battery.physics.surface import FILLED
from joulefem.solvers.battery.terms import OBSERVED
from joulefem.solvers.battery.unknowns import IN_CELL, OF_CELL

_BEYOND_WINDOW_V = 1.0
"""Fits explode outside their window, where a polynomial's overshoot may reach. The heat of mixing
takes a potential only so far."""


def cell_numbers(kernel: Kernel, cell: Cell, conditions: Conditions) -> Structure:
    electrolyte = cell.electrolyte
    return kernel.structure(
        "CellNumbers",
        initial_salt=electrolyte.initial_concentration,
        transference=electrolyte.transference,
        diffusion_energy=electrolyte.diffusion_energy,
        conduction_energy=electrolyte.conduction_energy,
        reference_temperature=cell.reference_temperature,
        heat_capacity=conditions.heat_capacity,
        cooling=conditions.cooling,
        ambient=conditions.ambient_temperature,
        foil_exchange=cell.foil_exchange_current,
        diffusivity=kernel.curve(electrolyte.diffusivity_table, 5000),
        conductivity=kernel.curve(electrolyte.conductivity_table, 5000),
    )


def material_numbers(
    kernel: Kernel, particles: Particles, terms: ParticleTerms
) -> dict[str, Structure]:
    """By the names under which the laws take them."""
    material = particles.material
    numbers = kernel.structure(
        "MaterialNumbers",
        sign=1 if particles.is_positive else -1,
        radius=material.radius,
        specific_area=material.specific_area,
        max_concentration=material.max_concentration,
        rate_constant=material.rate_constant,
        rate_energy=material.rate_energy,
        diffusion_energy=material.diffusion_energy,
        ocp=material.ocp_table,
        entropic=material.entropic_table,
        diffusivity=material.diffusivity_table,
    )
    return {
        "material": numbers,
        "own": kernel.structure(terms.own_type.__name__, **terms.own_values),
    }


def cell(
    kernel: Kernel,
    grid: Discretisation,
    numbers: Structure,
    at: Mapping[str, int],
    algebra: Mapping[str, Any],
) -> Structure:
    """`at` says where each unknown lies in a state."""
    elements, unknowns, new = grid.elements, grid.unknown_count, kernel.library.ffi.new
    foil = np.flatnonzero((grid.negative_terminal > 0) & (grid.cell.negative is None))
    populations = zip(grid.particles, kernel.particles, strict=True)
    return kernel.structure(
        "Cell",
        nodes=len(grid.order),
        cells=len(elements.weights),
        cell_nodes=elements.weights.shape[1],
        materials=len(grid.particles),
        foil_nodes=len(foil),
        face_nodes=len(grid.anode_face),
        **{f"{each.name}_at": at[each.name] for each in (*IN_CELL, *OF_CELL)},
        observed_at=at[OBSERVED[0]],
        unknowns=unknowns,
        numbers=numbers,
        whole_foil_area=grid.total(float(grid.negative_terminal.sum())),
        cell_node=elements.cell_nodes,
        unknown=grid.unknowns,
        stiffness=grid.stiffness,
        porosity=grid.by_cell("porosity"),
        efficiency=grid.by_cell("transport_efficiency"),
        sigma=grid.by_cell("conductivity"),
        pore_volume=grid.pore_volumes,
        source=np.zeros(unknowns),
        foil_node=foil,
        face_node=grid.anode_face,
        foil_area=grid.negative_terminal[foil],
        material=[_material(kernel, particles, terms, at) for particles, terms in populations],
        update=np.zeros(unknowns),
        transport=new("transport_result[]", len(grid.order)),
        filled=np.zeros((len(grid.order), 3)),
        pores=new("pores_result[]", elements.cell_nodes.size),
        totals=np.zeros(len(OBSERVED) + len(grid.particles)),
        **algebra,
    )


def _material(
    kernel: Kernel, particles: Particles, terms: ParticleTerms, at: Mapping[str, int]
) -> Structure:
    material, sphere, (shells, points) = particles.material, particles.sphere, particles.shape
    numbers, names = material_numbers(kernel, particles, terms), [u.name for u in terms.locals]
    potentials = material.ocp(np.linspace(*material.window, 21))
    by_shell = ("potential", "diffusivity", "outflow", "free", "response")
    return kernel.structure(
        "Material",
        points=points,
        shells=shells,
        bandwidth=sphere.degree,
        kind=terms.kind,
        locals=len(names),
        theta_at=at[f"theta_{particles.name}"],
        local_at=at[f"{names[0]}_{particles.name}"],
        filled_row=names.index(FILLED) if FILLED in names else -1,
        is_linear=is_constant(material.diffusivity) and not terms.scales_diffusivity,
        is_tabulated=not terms.has_own_diffusivity,
        numbers=numbers["material"],
        own=numbers["own"],
        scale=np.array([each.scale for each in terms.locals], dtype=float),
        lowest=np.array([each.lowest for each in terms.locals], dtype=float),
        lowest_ocp=float(potentials.min()) - _BEYOND_WINDOW_V,
        highest_ocp=float(potentials.max()) + _BEYOND_WINDOW_V,
        whole_share=particles.whole_share,
        kirchhoff=material.diffusivity_table.integral(),
        node=particles.nodes,
        area=material.specific_area * particles.volumes,
        share=particles.shares,
        mass=sphere.diagonals(sphere.mass),
        stiffness=sphere.diagonals(sphere.stiffness),
        volume=sphere.volumes,
        factors=np.zeros((shells, 2 * sphere.degree + 1, points)),
        **{name: np.zeros(particles.shape) for name in by_shell},
        **{name: np.zeros((len(names), points)) for name in ("by_drop", "by_salt", "sensitivity")},
    )
