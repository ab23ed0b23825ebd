"""What a section adds to a checkpoint: its extremes, as `extreme_NAME`, and its peak current."""

from joulefem.base.checkpoint import Checkpoint
from joulefem.base.tables import Array
from joulefem.fem.io.states import Values, fill, to_arrays
from joulefem.fem.unknowns import NODES
from joulefem.solvers.battery.operation import restart
from joulefem.solvers.battery.operation.step_runner import Pause
from joulefem.solvers.battery.section.distributed import SectionSystem
from joulefem.solvers.battery.section.extremes import Extremes

FORMAT_VERSION = restart.FORMAT_VERSION


def checkpoint_of(
    system: SectionSystem,
    state: Array,
    progress: restart.Progress,
    pause: Pause | None,
    extremes: Extremes,
) -> Checkpoint:
    """Collective."""
    common = restart.common_arrays(system, progress) | {"peak_current": extremes.peak_current}
    part = restart.state_arrays(system, state, pause)
    part |= to_arrays(_values(extremes), system.grid.numbers)
    return Checkpoint.of(FORMAT_VERSION, common, part)


def restore(
    saved: Checkpoint, system: SectionSystem, extremes: Extremes
) -> tuple[Array, Pause | None]:
    """Collective. It fills `extremes` in."""
    parts = restart.parts_of(saved.common, system, saved.parts)
    state = restart.state_of(parts, system)
    system.observe(state)
    fill(_values(extremes), parts, system.grid.numbers, has_gaps=True)
    extremes.peak_current = float(saved.common["peak_current"])
    return state, restart.pause_of(parts, system)


def _values(extremes: Extremes) -> dict[str, Values]:
    return {f"extreme_{name}": Values(record, NODES) for name, record in extremes.records.items()}
