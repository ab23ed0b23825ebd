"""Checkpoints: named NumPy arrays with a format version, which appear whole or not at all.

Each rank writes its own part, so no field is gathered. A small index names the parts, and replacing
it commits the checkpoint: a kill at any moment leaves the old one or the new one. Nothing is
pickled, and every file has a checksum.
"""

import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from joulefem.base.checkpoint import INDEX, Arrays, Checkpoint, checksum, read_checkpoint
from joulefem.base.files import PARTIAL, atomic

if TYPE_CHECKING:
    from mpi4py import MPI

__all__ = ["INDEX", "Arrays", "Checkpoint", "read_checkpoint", "write_checkpoint"]


def write_checkpoint(
    folder: Path,
    comm: "MPI.Intracomm",
    version: int,
    common: Mapping[str, ArrayLike],
    part: Mapping[str, ArrayLike] | None = None,
) -> None:
    """Replace the checkpoint in `folder`. Collective; `common` counts on rank 0 only.

    Values are arrays, numbers or strings. Give `part` on all ranks or on none.
    """
    comm.Barrier()  # rank 0 must claim the folder before another rank creates it
    parts = comm.gather(None if part is None else _store(folder, f"part{comm.rank}", part))
    if parts is not None:
        files = [_store(folder, "common", common), *filter(None, parts)]
        index = {"format_version": version, "common": files[0], "parts": files[1:]}
        _write_durably(folder / INDEX, json.dumps(index, indent=1).encode())
        for old in (
            *folder.glob("common-*.npz"),
            *folder.glob("part*-*.npz"),
            *folder.glob(PARTIAL + "*"),
        ):
            if old.name not in files:
                old.unlink(missing_ok=True)
    comm.Barrier()  # no rank may end the job before the index is written


def _store(folder: Path, stem: str, arrays: Mapping[str, ArrayLike]) -> str:
    """Write a file whose name ends in its checksum, so that it never replaces a different one."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **arrays)
    name = f"{stem}-{checksum(buffer.getvalue())}.npz"
    _write_durably(folder / name, buffer.getvalue())
    return name


def _write_durably(path: Path, content: bytes) -> None:
    with atomic(path) as partial, partial.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())
