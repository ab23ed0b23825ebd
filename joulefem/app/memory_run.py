"""A solve that leaves no file, and its result."""

import json
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from joulefem.app import claim, console, stages
from joulefem.app.case import Case
from joulefem.app.drawing import write_report
from joulefem.app.failures import explained
from joulefem.app.ranks import alone
from joulefem.app.summary import format_summary, new_summary, write_summary
from joulefem.app.threads import in_turn, one_thread
from joulefem.app.voice import errors_worded
from joulefem.base.errors import InputError
from joulefem.base.folder import RunFolder
from joulefem.base.job import Job
from joulefem.base.state import State
from joulefem.base.store import FolderStore, MemoryStore
from joulefem.postprocess.run import Run


class Result(Run):
    """A `Run` in memory, with the `case` that it solved."""

    store: MemoryStore

    def __init__(self, case: Case, store: MemoryStore, summary: stages.Summary) -> None:
        super().__init__(store, summary)
        self.case = case

    @property
    def folder(self) -> None:  # type: ignore[override]
        return None

    def save(
        self, folder: str | os.PathLike[str], *, plots: bool = True, force: bool = False
    ) -> Run:
        """Write the run folder, with its report, that `run` would have written."""
        root = Path(folder).expanduser()
        with errors_worded(), explained():
            with claim.locked(root):
                claim.prepare(self.case, root, 1, resume=False, force=force)
                self.store.copy_to(FolderStore(root))
                write_summary(root, self.summary)
                write_report(root, plots)
            return Run(root)


def solve_in_memory(case: Case, start: State | None = None) -> Result:
    began, store = time.monotonic(), MemoryStore()
    if start:
        stages.require_same_model(case, start)
    with job_in_memory(case, store) as job, console.logging_into(store, "run.log"):
        summary = new_summary(case, 1)
        summary["meshes"] = prepare(case, job)
        for name in summary["meshes"]:
            store.claim(name)
            store.write(name, job.mesh_file(name).read_bytes())
        if start:
            # Its case alone would give other numbers, so its folder must never pass for that's.
            summary["fingerprint"]["start"] = "another state"
        summary = stages.conclude(case, job, stages.solve(case, job, start), summary, began)
    return Result(case, store, json.loads(format_summary(summary)))


@contextmanager
def job_in_memory(case: Case, store: MemoryStore) -> Iterator[Job]:
    """On this rank alone. Its meshes last until the block ends."""
    with (
        in_turn,
        explained(),
        tempfile.TemporaryDirectory(prefix="joulefem-") as meshes,
        console.progress() as show,
        one_thread(),
    ):
        job = Job(alone(), RunFolder(Path(meshes)), store, laws=case.laws, show_progress=show)
        try:
            yield job
        finally:
            job.show_progress = lambda fraction, text: None


def prepare(case: Case, job: Job) -> dict[str, object]:
    """Returns what describes each mesh."""
    stages.announce(case, job)
    meshes = stages.mesh(case, job)
    stages.require_room(case, job, meshes)
    return meshes


def state_of(start: object) -> State:
    """Of a state, a result, a run or a simulation."""
    state = start if isinstance(start, State) else getattr(start, "state", None)
    if not isinstance(state, State):
        raise InputError(
            f"a {type(start).__name__} is no start; give a result, a Simulation or a State, "
            "such as open_run(folder) or open_state(file)"
        )
    return state
