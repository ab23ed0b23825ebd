"""Deciding whether a run may use a folder, and keeping other runs out of it."""

import fcntl
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum, auto
from pathlib import Path
from typing import TextIO

from joulefem.app import slurm
from joulefem.app.case import Case, read_case
from joulefem.app.summary import new_summary, write_summary
from joulefem.base.checkpoint import read_checkpoint
from joulefem.base.errors import InputError
from joulefem.base.files import write_bytes
from joulefem.base.folder import LEDGER, RunFolder, set_aside
from joulefem.base.schema import Files
from joulefem.postprocess.run import Run

# A look by `joulefem status`, or a process that is just ending, holds a lock for a moment.
_LOCK_PATIENCE_S = 2.0


class Start(Enum):
    FRESH = auto()
    RESUMED = auto()
    FINISHED = auto()


@contextmanager
def locked(root: Path, wait: bool = False) -> Iterator[int]:
    """Hold the folder's lock, which the kernel releases however the process ends."""
    ledger = root / LEDGER
    try:
        root.mkdir(parents=True, exist_ok=True)
        created = not ledger.exists()
        stream = ledger.open("a")
    except OSError as error:
        raise InputError(
            f"{root} cannot be written ({error.strerror}); choose another folder with --out"
        ) from None
    with stream:
        deadline = time.monotonic() + (math.inf if wait else _LOCK_PATIENCE_S)
        while not _take(stream, fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise InputError(
                    f"{root} is in use by another run; wait for it, or choose another --out"
                )
            time.sleep(0.05)
        try:
            yield stream.fileno()
        finally:
            if created and not wait and ledger.exists() and not ledger.stat().st_size:
                ledger.unlink()


@contextmanager
def locked_without_jobs(root: Path, wait: bool = False) -> Iterator[None]:
    """Also refuse a folder whose Slurm jobs, which hold no lock while they wait, have not ended."""
    with locked(root, wait):
        slurm.refuse_if_active(root)
        yield


def _take(stream: TextIO, kind: int) -> bool:
    try:
        fcntl.flock(stream, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # some cluster file systems have no locks
    return True


def is_locked(root: Path) -> bool:
    try:
        with (root / LEDGER).open() as stream:
            return not _take(stream, fcntl.LOCK_SH)
    except OSError:
        return False


def is_done(root: Path) -> bool:
    try:
        return Run(root).status == "done"
    except InputError:
        return False


def queue(case: Case, root: Path, force: bool) -> None:
    """Store the case, so that `run ROOT/case.toml --out ROOT --resume` solves it anywhere."""
    root.mkdir(parents=True, exist_ok=True)
    force = force or never_started(root)
    prepare(case, root, 1, resume=not force, force=force, status="queued")


def never_started(root: Path) -> bool:
    """Whether the folder holds a queued case that has done no work, and so can be replaced."""
    try:
        run = Run(root)
    except InputError:
        return False
    return run.status == "queued" and not run.summary["meshes"]


def prepare(
    case: Case, root: Path, ranks: int, resume: bool, force: bool, status: str = "running"
) -> Start:
    """Make the locked folder ready for the case, or refuse without changing anything."""
    folder, stored = RunFolder(root), case.stored()
    if resume and force:
        raise InputError("--resume continues a run and --force discards it; give one of them")
    summary = new_summary(case, ranks) | {"status": status}
    resumed = resume and (root / "summary.json").exists()
    if resumed:
        earlier = Run(root)
        changed = _changes_on_resume(case, earlier)
        folder.adopt(earlier.summary.get("tables"))
        if not changed and earlier.status == "done":
            return Start.FINISHED
        read_checkpoint(root / "checkpoint")  # a damaged one must not cost the results so far
        summary |= {key: earlier.summary[key] for key in ("name", "meshes")}
        if folder.owns("report.html"):
            (root / "report.html").unlink(missing_ok=True)
    else:
        _refuse_to_displace_inputs(case, folder)
        clear(folder, force)
        for checkpoint in folder.checkpoints():  # unrecorded, and --resume would go on from it
            set_aside(checkpoint)
    for name, content in stored.items():
        write_bytes(folder.own(name), content)
    folder.own("summary.json")
    write_summary(root, summary)
    return Start.RESUMED if resumed else Start.FRESH


@contextmanager
def undone_if_refused(root: Path) -> Iterator[None]:
    """Around a resumed run in the locked folder. Only its solver knows whether the checkpoint
    suits the case, and by then the run has replaced these files."""
    paths = [
        root / name for name in (LEDGER, "case.toml", "run.log", "report.html", "summary.json")
    ]
    before = {path: path.read_bytes() if path.is_file() else None for path in paths}
    has_work = before[paths[-1]] is not None and not never_started(root)
    try:
        yield
    except InputError:
        for path, content in before.items() if has_work else ():
            if content is None:
                path.unlink(missing_ok=True)
            elif not path.is_file() or path.read_bytes() != content:
                # The ledger carries the lock, so it must stay the same file.
                (Path.write_bytes if path.name == LEDGER else write_bytes)(path, content)
        raise


def clear(folder: RunFolder, force: bool) -> None:
    """Remove what runs wrote, unless that takes `force`, or a job or a case is still at work."""
    if not force:
        _refuse_to_overwrite(folder)
    slurm.refuse_if_active(folder.root)
    if busy := [member.root for member in folder.members() if is_locked(member.root)]:
        raise InputError(f"{busy[0]} is still running; wait for it, or choose another --out")
    folder.clear()


def _changes_on_resume(case: Case, earlier: Run) -> list[str]:
    # Not case.toml itself where it can be helped: that may be the very file that was edited.
    root = earlier.folder
    solved = earlier.summary.get("fingerprint") or read_case(root / "case.toml").fingerprint()
    changed = case.differences(solved)
    free = (*case.values.may_change_on_resume, "numerics.meshing_time_limit")
    if refused := [key for key in changed if key not in free]:
        raise InputError(
            f"{root} holds a run of another case (it differs in {', '.join(refused)}); "
            "undo that change, or start over with --force or another --out"
        )
    return changed


def _refuse_to_displace_inputs(case: Case, folder: RunFolder) -> None:
    for written in case.files:
        source = Files(case.folder).path_of(written).resolve()
        if source.parent == folder.root.resolve() and not folder.owns(source.name):
            raise InputError(
                f"the case reads {source.name} from {folder.root}, where a result might take its "
                "name; choose another --out"
            )


def _refuse_to_overwrite(folder: RunFolder) -> None:
    root, otherwise = folder.root, "choose another --out, or give --force"
    if "sweep.json" in folder.written() and (root / "sweep.json").exists():
        raise InputError(f"{root} holds a sweep; {otherwise} to replace it")
    if "summary.json" in folder.written() and (root / "summary.json").exists():
        if Run(root).status == "done":
            raise InputError(f"{root} holds a finished run; {otherwise} to replace it")
        if folder.checkpoints() or Run(root).status == "queued":
            raise InputError(
                f"{root} holds an unfinished run; --resume continues it, --force starts over"
            )
    if foreign := folder.foreign():
        raise InputError(
            f"{root} holds files that no run wrote ({', '.join(foreign)}); "
            f"{otherwise} to write beside them"
        )
