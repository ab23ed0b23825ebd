"""How far a run has come, and its checkpoint.

Format 2 serves cells, sections and packs. It holds `Progress` field by field, the degrees and the
radial meshes; the declared unknowns as fem/io/states.py lays them out; and within a step the time
stepper's `stride`, with its stages as `stages_NAME`. A pack's unknowns have a further axis over its
cells, and a section's lie in the ranks' parts.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from joulefem.base.checkpoint import Arrays, Checkpoint
from joulefem.base.errors import DamagedError
from joulefem.base.tables import Array
from joulefem.fem.io.states import MISFIT, Values, fill, to_arrays
from joulefem.fem.stepping.tr_bdf2 import Stride
from joulefem.fem.unknowns import WHOLE
from joulefem.solvers.battery import resolution
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.cell import CellSystem
from joulefem.solvers.battery.discretisation import particle_names
from joulefem.solvers.battery.operation import first_format
from joulefem.solvers.battery.operation.charger import SLOTS
from joulefem.solvers.battery.operation.step_runner import Pause
from joulefem.solvers.battery.operation.step_totals import Totals

FORMAT_VERSION = 2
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

    @property
    def time(self) -> float:
        return self.step_start + self.time_in_step


def common_arrays(system: CellSystem, progress: Progress) -> dict[str, Any]:
    """What `progress_of` and `elements` read."""
    grid = system.grid
    arrays: dict[str, Any] = dataclasses.asdict(progress)
    for table in _TABLES:
        arrays |= {f"{table}_{name}": value for name, value in arrays.pop(table).items()}
    arrays |= {"degree": grid.elements.degree, "radial_degree": grid.particles[0].sphere.degree}
    arrays |= {"node_count": grid.node_count, "build": system.build}
    arrays["mechanisms"] = np.array(sorted(system.of_mechanisms), dtype=str)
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


def state_arrays(system: CellSystem, state: Array, pause: Pause | None = None) -> dict[str, Any]:
    """What `state_of` and `pause_of` read, and the nodes' places and volumes, for another mesh."""
    arrays: dict[str, Any] = to_arrays(_kept(system, state), system.grid.numbers)
    arrays |= {"points": system.grid.elements.points.T, "pore_volumes": system.grid.pore_volumes}
    arrays |= {f"volumes_{p.name}": p.volumes for p in system.grid.particles}
    if pause:
        stages, *numbers = pause.stride
        arrays |= to_arrays(_stages(system, stages), system.grid.numbers)
        arrays["stride"] = [*numbers, pause.last_charge]
    return arrays


def checkpoint_of(
    system: CellSystem, state: Array, progress: Progress, pause: Pause | None = None
) -> Checkpoint:
    """Of a system on one rank."""
    arrays = common_arrays(system, progress) | state_arrays(system, state, pause)
    return Checkpoint.of(FORMAT_VERSION, arrays)


def restore(saved: Arrays, system: CellSystem) -> tuple[Array, Progress]:
    state = state_of(parts_of(saved, system), system)
    system.observe(state)
    return state, progress_of(saved)


def parts_of(common: Arrays, system: CellSystem, parts: Sequence[Arrays] = ()) -> Sequence[Arrays]:
    """Collective: those that hold the state, in the present format."""
    if "node_count" not in common:
        return first_format.upgraded(common, parts, system)
    if common["node_count"] != system.grid.node_count:
        raise DamagedError(MISFIT)
    return parts or [common]


def state_of(parts: Sequence[Arrays], system: CellSystem) -> Array:
    """It has yet to be observed. A mechanism that the checkpoint lacks starts afresh."""
    state = system.initial_state()
    new = system.of_mechanisms.difference(parts[0])
    fill(
        {n: v for n, v in _kept(system, state).items() if n not in new}, parts, system.grid.numbers
    )
    return state


def pause_of(parts: Sequence[Arrays], system: CellSystem) -> Pause | None:
    """None also if its stages are laid out for another system. The step then switches on again."""
    saved = parts[0]
    if "stride" not in saved:
        return None
    slots = sum(f"stages_{name}" in saved for name in SLOTS)
    stages = np.zeros((len(saved["stages_charge"]), system.size + slots))
    wanted = _stages(system, stages)
    if any(name not in saved for name in wanted) or any(
        saved[name].shape != each.array.shape
        for name, each in wanted.items()
        if each.place not in system.grid.numbers
    ):
        return None
    fill(wanted, parts, system.grid.numbers)
    proposed, previous, failures, last_charge = saved["stride"].tolist()
    return Pause(Stride(stages, proposed, previous, int(failures)), last_charge)


def _kept(system: CellSystem, state: Array) -> dict[str, Values]:
    return {name: each for name, each in system.values_of(state).items() if name in system.kept}


def _stages(system: CellSystem, stages: Array) -> dict[str, Values]:
    """All of each, and a charger's own."""
    own = zip(SLOTS, stages.T[system.size :], strict=False)
    values = system.values_of(stages[:, : system.size]) | {n: Values(s, WHOLE) for n, s in own}
    return {f"stages_{name}": each for name, each in values.items()}
