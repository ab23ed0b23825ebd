"""A section's checkpoint, which any number of ranks can resume.

Format 1 holds in common what the 1D cell's does but the fields, and the scalars by name. Each
rank's part has its cells' numbers in mesh.msh, their nodes, and every field over those nodes, with
NaN where it does not exist. A field's first axis runs over the state and, within a step, the
stages of the time stepper.
"""

from typing import Any

import numpy as np

from joulefem.base.checkpoint import Checkpoint
from joulefem.base.errors import DamagedError
from joulefem.base.tables import Array
from joulefem.fem.stepping.tr_bdf2 import Stride
from joulefem.solvers.battery.cell import NODAL, SCALARS
from joulefem.solvers.battery.discretisation import Indices
from joulefem.solvers.battery.operation import restart
from joulefem.solvers.battery.operation.charger import SLOTS
from joulefem.solvers.battery.operation.step_runner import Pause
from joulefem.solvers.battery.section.distributed import SectionSystem
from joulefem.solvers.battery.section.extremes import Extremes

FORMAT_VERSION = 1


def checkpoint_of(
    system: SectionSystem,
    state: Array,
    progress: restart.Progress,
    pause: Pause | None,
    extremes: Extremes,
) -> Checkpoint:
    elements = system.grid.elements
    common = restart.common_arrays(system, progress) | {"peak_current": extremes.peak_current}
    states = state[None]
    if pause:
        stages, *numbers = pause.stride
        states = np.vstack([states, stages[:, : system.size]])
        common["stride"] = [*numbers, pause.last_charge]
        common |= {f"stages_{n}": s for n, s in zip(SLOTS, stages.T[system.size :], strict=False)}
    common |= {f"state_{name}": states[:, system.at[name]] for name in ("terminal", *SCALARS)}
    part: dict[str, Any] = {"cells": _cells(system), "cell_nodes": elements.cell_nodes}
    part |= {f"extreme_{name}": values for name, values in extremes.records.items()}
    for name, nodes in _fields(system).items():
        values = np.array([system.view(each, name) for each in states])
        part[name] = np.full((*values.shape[:-1], len(system.grid.order)), np.nan)
        part[name][..., nodes] = values
    return Checkpoint.of(FORMAT_VERSION, common, part)


def restore(
    saved: Checkpoint, system: SectionSystem, extremes: Extremes
) -> tuple[Array, Pause | None]:
    """Collective. It fills `extremes` in."""
    common, links = saved.common, _links(saved, system)

    def gathered(name: str) -> Array:
        whole = np.full((*saved.parts[0][name].shape[:-1], len(system.grid.order)), np.nan)
        for part, (mine, theirs) in zip(saved.parts, links, strict=True):
            values = part[name][..., theirs]
            whole[..., mine] = np.where(np.isnan(values), whole[..., mine], values)
        return whole

    states = np.zeros((len(common["state_terminal"]), system.size))
    for name in ("terminal", *SCALARS):
        states[:, system.at[name]] = common[f"state_{name}"]
    for name, nodes in _fields(system).items():
        for state, values in zip(states, gathered(name)[..., nodes], strict=True):
            if values.shape != system.view(state, name).shape or np.isnan(values).any():
                raise DamagedError(restart.MISFIT)
            system.view(state, name)[:] = values
    extremes.records = {name: gathered(f"extreme_{name}") for name in extremes.records}
    extremes.peak_current = float(common["peak_current"])
    if "stride" not in common:
        return states[0], None
    proposed, previous, failures, last_charge = common["stride"].tolist()
    own = [common[f"stages_{name}"] for name in SLOTS if f"stages_{name}" in common]
    stride = Stride(np.column_stack([states[1:], *own]), proposed, previous, int(failures))
    return states[0], Pause(stride, last_charge)


def _cells(system: SectionSystem) -> Indices:
    return np.asarray(system.grid.elements.domain.mesh.topology.original_cell_index)


def _fields(system: SectionSystem) -> dict[str, Indices]:
    """Each with the nodes at which it exists."""
    fields = dict.fromkeys(NODAL, np.arange(len(system.grid.order)))
    for particles in system.grid.particles:
        fields |= {f"{part}_{particles.name}": particles.nodes for part in ("theta", "flux")}
    return fields


def _links(saved: Checkpoint, system: SectionSystem) -> list[tuple[Indices, Indices]]:
    """For each part, this rank's nodes and the part's, in the cells that both have."""
    nodes, links = system.grid.elements.cell_nodes, []
    if sum(len(part["cells"]) for part in saved.parts) != system.grid.total(len(nodes)):
        raise DamagedError(restart.MISFIT)
    for part in saved.parts:
        if part["cell_nodes"].shape[1] != nodes.shape[1]:
            raise DamagedError(restart.MISFIT)
        _, mine, theirs = np.intersect1d(_cells(system), part["cells"], return_indices=True)
        links.append((nodes[mine].ravel(), part["cell_nodes"][theirs].ravel()))
    return links
