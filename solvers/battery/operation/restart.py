"""How far a run has come, and its checkpoint.

Format 1 holds `Progress` field by field, the tally of an unfinished step, the degrees and radial
meshes, and each part of the state by name, with nodes in order of position. `sums` may be absent.
"""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from joulefem.base.checkpoint import Arrays, Checkpoint
from joulefem.base.errors import DamagedError
from joulefem.base.tables import Array
from joulefem.solvers.battery import resolution
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.cell import NODAL, SOLVED_SCALARS, CellSystem
from joulefem.solvers.battery.discretisation import particle_names
from joulefem.solvers.battery.operation.step_totals import Totals

FORMAT_VERSION = 1
MISFIT = "the checkpoint does not fit mesh.msh; start over with --force"
_TABLES = ("tally", "sums")


@dataclass
class Progress:
    steps_done: int = 0
    step_start: float = 0.0
    time_in_step: float = 0.0
    series_bytes: int = 0
    steps_bytes: int = 0
    last_snapshot: float = -1.0
    lithium_error: float = 0.0
    """The worst so far."""
    discharged: float = 0.0
    charged: float = 0.0
    heat: float = 0.0
    heat_removed: float = 0.0
    tally: Totals = field(default_factory=dict)
    """Of the step under way."""
    sums: Totals = field(default_factory=dict)
    """Of the whole run, for its energy balances; a supercapacitor's voltage; the most salt."""


def common_arrays(system: CellSystem, progress: Progress) -> dict[str, Any]:
    """What `progress_of` and `elements` read."""
    grid = system.grid
    arrays: dict[str, Any] = dataclasses.asdict(progress)
    for table in _TABLES:
        arrays |= {f"{table}_{name}": value for name, value in arrays.pop(table).items()}
    arrays |= {"degree": grid.elements.degree, "radial_degree": grid.particles[0].sphere.degree}
    arrays |= {f"window_{p.name}": np.array(p.material.window) for p in grid.particles}
    return arrays | {f"edges_{p.name}": p.sphere.edges for p in grid.particles}


def progress_of(saved: Arrays) -> Progress:
    numbers = {name: saved[name].item() for name in vars(Progress()) if name not in _TABLES}
    for table in _TABLES:
        names = (name for name in saved if name.startswith(f"{table}_"))
        numbers[table] = {name.removeprefix(f"{table}_"): float(saved[name]) for name in names}
    return Progress(**numbers)


def as_begun(case: Case, saved: Arrays | None) -> Case:
    """A resumed run keeps its stoichiometry limits: the file's, if its checkpoint has none."""
    if saved is None or not case.is_rebalanced:
        return case
    given = particle_names(case.cell_as_given).items()
    if all(np.array_equal(saved.get(f"window_{n}", m.window), m.window) for n, (_, m) in given):
        return case.with_cell(case.cell_as_given)
    return case


def elements(case: Case, saved: Arrays | None) -> tuple[int, dict[str, Array], int]:
    """The degree, radial meshes and radial degree. A resumed run keeps its checkpoint's."""
    if saved is None:
        return resolution.DEGREE, resolution.radial_edges(case), resolution.RADIAL_DEGREE
    edges = {name: saved[f"edges_{name}"] for name in particle_names(case.cell)}
    return int(saved["degree"]), edges, int(saved["radial_degree"])


def state_arrays(system: CellSystem, state: Array) -> dict[str, Array]:
    arrays = {name: system.view(state, name)[system.grid.order] for name in NODAL}
    return arrays | {n: system.view(state, n) for n in (*SOLVED_SCALARS, *_in_particles(system))}


def checkpoint_of(system: CellSystem, state: Array, progress: Progress) -> Checkpoint:
    arrays = common_arrays(system, progress) | state_arrays(system, state)
    return Checkpoint.of(FORMAT_VERSION, arrays)


def restore(saved: Arrays, system: CellSystem) -> tuple[Array, Progress]:
    state = np.zeros(system.size)
    for name in (*NODAL, *SOLVED_SCALARS, *_in_particles(system)):
        part = system.view(state, name)
        if saved[name].shape != part.shape:
            raise DamagedError(MISFIT)
        part[system.grid.order if name in NODAL else ...] = saved[name]
    system.observe(state)
    return state, progress_of(saved)


def _in_particles(system: CellSystem) -> list[str]:
    return [each.name for each in system.layout.unknowns if each.place not in ("nodes", "whole")]
