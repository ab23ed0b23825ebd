"""Checkpoints: named NumPy arrays with a format version, which appear whole or not at all.

Each rank writes its own part, so no field is gathered. A small index names the parts, and replacing
it commits the checkpoint: a kill at any moment leaves the old one or the new one. Nothing is
pickled, and every file has a checksum. Reading starts no MPI, so a launcher can do it too.
"""

import hashlib
import io
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from joulefem.base.errors import DamagedError, InputError
from joulefem.base.files import PARTIAL
from joulefem.base.store import FolderStore, Store

if TYPE_CHECKING:
    from mpi4py import MPI

INDEX = "index.json"
_REMEDY = "restore the folder from a copy, or start over with --force"


class Arrays(dict[str, NDArray[Any]]):
    """The arrays of one file. A missing one is reported as damage, not as a KeyError."""

    def __init__(self, arrays: Mapping[str, ArrayLike], path: Path = Path("in memory")) -> None:
        super().__init__({name: np.asarray(value) for name, value in arrays.items()})
        self.path = path

    def __missing__(self, name: str) -> NDArray[Any]:
        raise _damaged(self.path, f'it has no array "{name}"')


@dataclass(frozen=True)
class Checkpoint:
    version: int
    common: Arrays
    """Rank 0's counts."""
    parts: list[Arrays] = field(default_factory=list)
    """To be written: this rank's, on all ranks or on none. As read: those of all that wrote."""

    @classmethod
    def of(
        cls,
        version: int,
        common: Mapping[str, ArrayLike],
        part: Mapping[str, ArrayLike] | None = None,
    ) -> "Checkpoint":
        """With copies of the values, which are arrays, numbers or strings."""
        given = [common] if part is None else [common, part]
        first, *parts = (Arrays({n: np.array(v) for n, v in each.items()}) for each in given)
        return cls(version, first, parts)

    def joined(self, name: str, index: str) -> NDArray[Any]:
        """The parts' rows of `name`, ordered by their array `index` of global row numbers."""
        order = np.argsort(np.concatenate([part[index] for part in self.parts]))
        return np.concatenate([part[name] for part in self.parts])[order]

    def up_to(self, newest_version: float) -> "Checkpoint":
        """Itself, unless a later joulefem wrote it."""
        _require_version(self.common.path, self.version, newest_version)
        return self


def write_checkpoint(
    store: Store, folder: str, checkpoint: Checkpoint, comm: "MPI.Intracomm | None" = None
) -> None:
    """Replace the one in the store's `folder`. Collective, if there is a `comm`."""
    rank = comm.rank if comm else 0
    if rank == 0:
        store.claim(f"{folder}/")
    if comm:
        comm.Barrier()  # rank 0 must claim the folder before another rank creates it
    own = [
        _store(store, folder, f"part{rank + n}", part) for n, part in enumerate(checkpoint.parts)
    ]
    if (of_ranks := comm.gather(own) if comm else [own]) is not None:
        common = _store(store, folder, "common", checkpoint.common)
        parts = [name for names in of_ranks for name in names]
        index = {"format_version": checkpoint.version, "common": common, "parts": parts}
        store.write(f"{folder}/{INDEX}", json.dumps(index, indent=1).encode(), durably=True)
        for pattern in ("common-*.npz", "part*-*.npz", PARTIAL + "*"):
            for old in store.names(f"{folder}/{pattern}"):
                if Path(old).name not in (common, *parts):
                    store.remove(old)
    if comm:
        comm.Barrier()  # no rank may end the job before the index is written


def read_checkpoint(folder: Path, newest_version: float = math.inf) -> Checkpoint | None:
    return stored_checkpoint(FolderStore(folder.parent), folder.name, newest_version)


def stored_checkpoint(
    store: Store, folder: str, newest_version: float = math.inf
) -> Checkpoint | None:
    """None if there is none yet. Any rank may call it alone."""
    name = f"{folder}/{INDEX}"
    try:
        index = json.loads(store.read(name))
        version = int(index["format_version"])
        _require_version(store.root / name, version, newest_version)
        files = [f"{folder}/{Path(file).name}" for file in (index["common"], *index["parts"])]
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError, TypeError, KeyError, OverflowError):
        raise _damaged(store.root / name, "it is not a checkpoint's index") from None
    common, *parts = (_load(store, file) for file in files)
    return Checkpoint(version, common, parts)


def _require_version(path: Path, version: int, newest: float) -> None:
    if version > newest:
        raise InputError(
            f"{path} has format {version}, but this joulefem reads formats up to "
            f"{newest}; upgrade joulefem"
        )


def _store(store: Store, folder: str, stem: str, arrays: Arrays) -> str:
    """Write a file whose name ends in its checksum, so that it never replaces a different one."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **arrays)
    name = f"{stem}-{checksum(buffer.getvalue())}.npz"
    store.write(f"{folder}/{name}", buffer.getvalue(), durably=True)
    return name


def _load(store: Store, name: str) -> Arrays:
    path = store.root / name
    try:
        content = store.read(name)
    except OSError as error:
        raise _damaged(path, str(error.strerror).lower()) from None
    if not path.stem.endswith(checksum(content)):
        raise _damaged(path, "its checksum is wrong")
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as stored:
            return Arrays(dict(stored), path)
    except (ValueError, TypeError, EOFError):
        raise _damaged(path, "it holds something other than plain arrays") from None


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _damaged(path: Path, reason: str) -> DamagedError:
    return DamagedError(f"the checkpoint file {path} is damaged ({reason}); {_REMEDY}")
