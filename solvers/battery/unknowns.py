"""What a cell's state holds. A mechanism adds its own, at each particle of its material."""

import dataclasses
from collections.abc import Iterator, Sequence

from joulefem.fem.unknowns import NODES, WHOLE, Layout, Shape, Unknown
from joulefem.solvers.battery.discretisation import Discretisation, Particles
from joulefem.solvers.battery.physics.surface import FLUX, TOTAL_FLUX, locals_of
from joulefem.solvers.battery.terms import OBSERVED

THETA = Unknown("theta", tolerance=2e-4, is_differential=True)
"""[radius, node]."""
IN_CELL = (
    Unknown("salt", tolerance=1e-3, is_differential=True),  # c/c0
    Unknown("log_salt"),
    Unknown("phi_e", unit="V", label="electrolyte_potential"),
    Unknown("phi_s", unit="V", label="solid_potential"),
)
OF_CELL = (
    # An insulated cell adds up the errors of all steps.
    Unknown("temperature", place=WHOLE, unit="K", tolerance=2e-4, is_differential=True),
    Unknown("charge", place=WHOLE, unit="As", is_differential=True),  # the current's integral
    Unknown("current", place=WHOLE, unit="A"),
)


def cell_layout(grid: Discretisation, own_scalars: Sequence[str]) -> Layout:
    """Each population's unknowns as `NAME_POPULATION`, the cell's, and what is observed of it."""
    unknowns = [unknown for particles in grid.particles for unknown in _of_population(particles)]
    unknowns += [*IN_CELL, *(Unknown(name, place=WHOLE) for name in own_scalars), *OF_CELL]
    shapes: dict[str, Shape] = {NODES: grid.order.shape}
    for particles in grid.particles:
        shapes |= {particles.inside: particles.shape, particles.name: particles.nodes.shape}
    return Layout([*unknowns, *(Unknown(name, place=WHOLE) for name in OBSERVED)], shapes)


def _of_population(particles: Particles) -> Iterator[Unknown]:
    yield dataclasses.replace(THETA, name=f"theta_{particles.name}", place=particles.inside)
    for local in locals_of(particles.material):
        name = f"{local.name}_{particles.name}"
        label = (
            "" if local in (FLUX, TOTAL_FLUX) else f"{particles.name}_{local.label or local.name}"
        )
        yield dataclasses.replace(local, name=name, place=particles.name, label=label)
