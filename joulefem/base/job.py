"""What observes a model: it keeps its tables, snapshots and checkpoints, and speaks for it."""

import logging
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from joulefem.base.checkpoint import Checkpoint, stored_checkpoint, write_checkpoint
from joulefem.base.errors import Stopped
from joulefem.base.folder import RunFolder
from joulefem.base.store import MemoryStore, Store
from joulefem.base.tables import Columns, format_table

if TYPE_CHECKING:
    from mpi4py import MPI

log = logging.getLogger("joulefem")


@dataclass
class Job:
    """Every rank makes the same calls; only rank 0 writes and speaks."""

    comm: "MPI.Intracomm"
    mesh_folder: RunFolder
    """Gmsh and DOLFINx exchange meshes as files, also when the rest stays in memory."""
    store: Store
    resume: bool = False
    laws: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    """The user's own, by their dotted names."""
    show_progress: Callable[[float, str], None] = lambda fraction, text: None
    signalled: bool = False
    warnings: list[str] = field(default_factory=list)
    timing: dict[str, float] = field(default_factory=dict)

    @property
    def is_root(self) -> bool:
        return self.comm.rank == 0

    def mesh_file(self, name: str) -> Path:
        return self.mesh_folder.own(name) if self.is_root else self.mesh_folder.root / name

    @property
    def mesh_path(self) -> Path:
        return self.mesh_file("mesh.msh")

    def write_table(self, name: str, columns: Columns) -> None:
        """Write NAME.csv now, so that it survives a later failure."""
        if self.is_root:
            self.store.claim(f"{name}.csv")
            self.store.write(f"{name}.csv", format_table(columns).encode(errors="replace"))

    def save_checkpoint(self, checkpoint: Checkpoint, stage: str = "") -> None:
        """Collective, if it has parts. The only other `stage` is "startup_"."""
        comm = self.comm if checkpoint.parts else None
        write_checkpoint(self.store, f"{stage}checkpoint", checkpoint, comm)

    def resumed_checkpoint(self, newest_version: int, stage: str = "") -> Checkpoint | None:
        """None unless the run is resumed and had come so far."""
        folder = f"{stage}checkpoint"
        return stored_checkpoint(self.store, folder, newest_version) if self.resume else None

    def note(self, text: str) -> None:
        """A line for run.log."""
        if self.is_root:
            log.info(text)

    def warn(self, text: str) -> None:
        """A warning for the terminal, summary.json and the report."""
        if self.is_root and text not in self.warnings:
            log.warning(text)  # first, since it raises each time if the user has made it an error
            self.warnings.append(text)

    def progress(self, fraction: float, text: str) -> None:
        """How far the solve is, from 0 to 1. Cheap enough to call at every step."""
        if self.is_root:
            self.show_progress(fraction, text)

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        """Add the block's CPU time on this rank to `timing[STAGE_cpu_s]`."""
        start, key = time.process_time(), f"{stage}_cpu_s"
        try:
            yield
        finally:
            self.timing[key] = self.timing.get(key, 0.0) + time.process_time() - start

    def stop_requested(self) -> bool:
        """Collective: whether any rank got a signal. If so, save a checkpoint and raise Stopped."""
        return self.signalled if self.comm.size == 1 else bool(self.comm.allreduce(self.signalled))

    def stop_if_requested(self) -> None:
        """Collective: for solvers with nothing to save."""
        if self.stop_requested():
            raise Stopped("stopped by a signal; run again with --resume")


@contextmanager
def scratch_job() -> Iterator[Job]:
    """A one-rank job in memory, whose meshes last until the block ends."""
    from mpi4py import MPI

    with tempfile.TemporaryDirectory(prefix="joulefem-") as name:
        yield Job(MPI.COMM_SELF, RunFolder(Path(name)), MemoryStore())
