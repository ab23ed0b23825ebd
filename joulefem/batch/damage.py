"""Telling a case of a sweep that must be solved afresh."""

import os
from pathlib import Path

from joulefem.base.checkpoint import read_checkpoint
from joulefem.base.errors import DamagedError, InputError
from joulefem.base.folder import RunFolder
from joulefem.postprocess.run import Run


def damage_of(root: Path) -> str:
    """What is wrong with a run folder, or nothing. Fields may be deleted to save space."""
    if not (root / "summary.json").exists():
        return "summary.json is gone"
    try:
        run = Run(root)
        if run.status != "done":
            for checkpoint in RunFolder(root).checkpoints():
                read_checkpoint(checkpoint)
    except DamagedError as error:
        return str(error).partition(";")[0]
    except InputError:  # it is of a newer joulefem, and must stay
        return ""
    cut = (name for name in run.summary.get("tables", ()) if not _ends_a_line(root / name))
    return next((f"{name} is gone or cut short" for name in cut), "")


def _ends_a_line(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            stream.seek(-1, os.SEEK_END)
            return stream.read() == b"\n"
    except OSError:
        return False
