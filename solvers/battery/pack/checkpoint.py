"""What a 3D run adds to a checkpoint: `Watch` field by field, as `pack_NAME`, and the temperature
fields, now and at their hottest. Those are kept at the nodes too, since another machine or version
may find other modes.
"""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from joulefem.base.checkpoint import Arrays, Checkpoint
from joulefem.base.errors import DamagedError
from joulefem.base.tables import Array
from joulefem.solvers.battery.operation import restart
from joulefem.solvers.battery.operation.step_runner import Pause
from joulefem.solvers.battery.pack.system import PackSystem


@dataclass
class Watch:
    """What a 3D run has seen so far, beside its `Progress`."""

    hottest_fields: Array
    hot_spot: float = 0.0
    hot_time: float = 0.0
    spread: float = 0.0
    warmest_air: float = 0.0
    imbalance: float = 0.0
    temperature_bytes: int = 0
    cell_bytes: int = 0


class Held(NamedTuple):
    state: Array
    progress: restart.Progress
    watch: Watch
    pause: Pause | None


def checkpoint_of(system: PackSystem, held: Held) -> Checkpoint:
    arrays = restart.common_arrays(system, held.progress)
    arrays |= restart.state_arrays(system, held.state, held.pause)
    arrays |= {f"pack_{name}": value for name, value in dataclasses.asdict(held.watch).items()}
    fields = np.array([system.view(held.state, "fields"), arrays.pop("pack_hottest_fields")])
    arrays |= {
        "pack_points": system.heat.space.tabulate_dof_coordinates().astype(np.float32),
        "pack_amplitudes": fields,
        "pack_ambient": system.heat.ambient,
        "pack_excess": (system.heat.at_nodes(fields) - system.heat.ambient).astype(np.float32),
    }
    return Checkpoint.of(restart.FORMAT_VERSION, arrays)


def restore(saved: Arrays, system: PackSystem) -> Held:
    parts = restart.parts_of(saved, system)
    state, pause = restart.state_of(parts, system), restart.pause_of(parts, system)
    for cell in system.view(state, "cells"):
        system.one.observe(cell)
    system.view(state, "fields")[:], hottest = _fields(saved, system)
    system.observe(state)
    if pause and not _goes_on_from(pause, state, system):
        pause = None
    names = [field.name for field in dataclasses.fields(Watch)][1:]
    watch = Watch(hottest, **{name: saved[f"pack_{name}"].item() for name in names})
    return Held(state, restart.progress_of(saved), watch, pause)


def _goes_on_from(pause: Pause, state: Array, system: PackSystem) -> bool:
    """Stages in other modes do not."""
    ours, theirs = (system.values_of(y) for y in (state, pause.stride.stages[2, : len(state)]))
    names = (*system.kept, "pack_fields")
    return all(np.allclose(ours[n].array, theirs[n].array, rtol=1e-9, atol=1e-9) for n in names)


def _fields(saved: Arrays, system: PackSystem) -> Array:
    heat, amplitudes = system.heat, saved["pack_amplitudes"]
    distances, nodes = KDTree(saved["pack_points"]).query(heat.space.tabulate_dof_coordinates())
    if np.max(distances) > 1e-6 * np.abs(saved["pack_points"]).max():
        raise DamagedError("the checkpoint does not fit mesh-cell.msh; start over with --force")
    excess = saved["pack_excess"][..., nodes].astype(float)
    temperatures = saved.get("pack_ambient", heat.ambient) + excess
    # Where the modes are the same, their amplitudes carry the run on to the last digit.
    is_same = amplitudes.shape[-1] == len(heat.modes.rates) and np.allclose(
        heat.at_nodes(amplitudes), temperatures, rtol=0, atol=1e-6 * np.abs(excess).max() + 1e-12
    )
    return amplitudes if is_same else np.array([heat.from_nodes(field) for field in temperatures])
