"""A 3D run's checkpoint.

Pack format 1 holds a single cell's progress and elements; each part of a cell's state, for all the
cells, as `cells_NAME`; `Watch` field by field, as `pack_NAME`; the stepper's memory within a step;
and the fields, now and at their hottest. Those are kept at the nodes too, since another machine or
version may find other modes.
"""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from joulefem.base.checkpoint import Arrays, Checkpoint
from joulefem.base.errors import DamagedError, InputError
from joulefem.base.tables import Array
from joulefem.fem.stepping.tr_bdf2 import Stride
from joulefem.solvers.battery.operation import restart
from joulefem.solvers.battery.operation.charger import SLOTS
from joulefem.solvers.battery.operation.step_runner import Pause
from joulefem.solvers.battery.pack.system import PackSystem

FORMAT_VERSION = 1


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
    each = [restart.state_arrays(system.one, cell) for cell in system.view(held.state, "cells")]
    arrays |= {f"cells_{name}": [cell[name] for cell in each] for name in each[0]}
    arrays |= {f"pack_{name}": value for name, value in dataclasses.asdict(held.watch).items()}
    fields = np.array([system.view(held.state, "fields"), arrays.pop("pack_hottest_fields")])
    arrays |= {
        "pack_format": FORMAT_VERSION,
        "pack_points": system.heat.space.tabulate_dof_coordinates().astype(np.float32),
        "pack_clock": held.state[system.at["clock"]],
        "pack_amplitudes": fields,
        "pack_excess": (system.heat.at_nodes(fields) - system.heat.ambient).astype(np.float32),
    }
    if held.pause:
        arrays |= {f"pause_{name}": value for name, value in held.pause.stride._asdict().items()}
        arrays["pause_charge"] = held.pause.last_charge
    return Checkpoint.of(restart.FORMAT_VERSION, arrays)


def restore(saved: Arrays, system: PackSystem) -> Held:
    if saved["pack_format"] > FORMAT_VERSION:
        raise InputError(f"{saved.path} has a format that is too new; upgrade joulefem")
    state = np.zeros(system.size)
    stacked = {n.removeprefix("cells_"): saved[n] for n in saved if n.startswith("cells_")}
    for k, cell in enumerate(system.view(state, "cells")):
        own = Arrays(saved | {name: values[k] for name, values in stacked.items()}, saved.path)
        cell[:], progress = restart.restore(own, system.one)
    system.view(state, "fields")[:], hottest = _fields(saved, system)
    # The saved clock differs from the run's time by round-off, and keeps a resumed run exact.
    state[system.at["clock"]] = saved.get("pack_clock", progress.step_start + progress.time_in_step)
    system.observe(state)
    names = [field.name for field in dataclasses.fields(Watch)][1:]
    watch = Watch(hottest, **{name: saved[f"pack_{name}"].item() for name in names})
    return Held(state, progress, watch, _pause(saved, state))


def _pause(saved: Arrays, state: Array) -> Pause | None:
    """If it is laid out as the state now is. Without it the step switches on again."""
    stages = saved.get("pause_stages")
    if stages is None or not 0 <= stages.shape[1] - len(state) <= len(SLOTS):
        return None
    if not np.allclose(stages[2, : len(state)], state, rtol=1e-9, atol=1e-9):
        return None
    rest = (saved[f"pause_{name}"].item() for name in Stride._fields[1:])
    return Pause(Stride(stages, *rest), float(saved["pause_charge"]))


def _fields(saved: Arrays, system: PackSystem) -> Array:
    heat, amplitudes = system.heat, saved["pack_amplitudes"]
    distances, nodes = KDTree(saved["pack_points"]).query(heat.space.tabulate_dof_coordinates())
    if np.max(distances) > 1e-6 * np.abs(saved["pack_points"]).max():
        raise DamagedError("the checkpoint does not fit mesh-cell.msh; start over with --force")
    excess = saved["pack_excess"][..., nodes].astype(float)
    temperatures = heat.ambient + excess
    # Where the modes are the same, their amplitudes carry the run on to the last digit.
    is_same = amplitudes.shape[-1] == len(heat.modes.rates) and np.allclose(
        heat.at_nodes(amplitudes), temperatures, rtol=0, atol=1e-6 * np.abs(excess).max() + 1e-12
    )
    return amplitudes if is_same else np.array([heat.from_nodes(field) for field in temperatures])
