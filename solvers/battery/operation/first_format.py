"""Checkpoints of format 1, which had three layouts, as the parts that restart.py reads.

A 1D cell's had each unknown by name, with nodes in order of position. A pack's had those for all
cells as `cells_NAME`, and the stepper's stages as one array. A section's had the scalars in common
as `state_NAME`, and in each part its cells, their nodes, and every field over those nodes, with the
state and then the stages along the first axis.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from joulefem.base.checkpoint import Arrays
from joulefem.base.errors import DamagedError
from joulefem.fem.io.states import MISFIT, numbers_by_cell
from joulefem.fem.stepping.tr_bdf2 import Stride
from joulefem.solvers.battery.cell import CellSystem
from joulefem.solvers.battery.operation.charger import SLOTS


def upgraded(common: Arrays, parts: Sequence[Arrays], system: CellSystem) -> list[Arrays]:
    """Collective."""
    if parts:
        table = numbers_by_cell(system.grid.elements.space)
        if sum(len(part["cells"]) for part in parts) != len(table):
            raise DamagedError(MISFIT)
        return [_of_section(common, part, system, table) for part in parts]
    arrays: dict[str, Any] = {name.removeprefix("cells_"): each for name, each in common.items()}
    arrays |= system.grid.numbers | {"nodes": np.arange(len(system.grid.order))}
    if "pack_format" in common:
        time = common["step_start"] + common["time_in_step"]
        arrays["pack_clock"] = np.reshape(common.get("pack_clock", time), 1)
        arrays |= _pause_of_pack(common, system)
    return [Arrays(arrays, common.path)]


def _of_section(common: Arrays, part: Arrays, system: CellSystem, table: Any) -> Arrays:
    if part["cell_nodes"].shape[1] != table.shape[1] or part["cells"].max() >= len(table):
        raise DamagedError(MISFIT)
    nodes = np.empty(part["cell_nodes"].max() + 1, dtype=np.int64)
    nodes[part["cell_nodes"]] = table[part["cells"]]
    arrays: dict[str, Any] = {**common, **part, **dict.fromkeys(system.grid.numbers, nodes)}
    for name in system.layout.shapes:
        states = common[f"state_{name}"][:, None] if f"state_{name}" in common else part.get(name)
        if states is not None:
            arrays |= {name: states[0], f"stages_{name}": states[1:]}
    return Arrays(arrays, part.path)


def _pause_of_pack(common: Arrays, system: CellSystem) -> dict[str, Any]:
    """If it is laid out as a state now is. Without it the step switches on again."""
    stages = common.get("pause_stages")
    if stages is None or not 0 <= stages.shape[1] - system.size <= len(SLOTS):
        return {}
    numbers = [common[f"pause_{name}"] for name in (*Stride._fields[1:], "charge")]
    arrays = dict(zip(SLOTS, stages.T[system.size :], strict=False))
    for name, values in system.values_of(stages[:, : system.size]).items():
        is_nodal = values.place == "nodes"
        arrays[name] = values.array[..., system.grid.order] if is_nodal else values.array
    return {"stride": numbers} | {f"stages_{name}": each for name, each in arrays.items()}
