"""Reading what `fem.checkpoint` writes. It starts no MPI, so a launcher can use it too."""

import hashlib
import io
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from joulefem.base.errors import DamagedError, InputError

INDEX = "index.json"
_REMEDY = "restore the folder from a copy, or start over with --force"


class Arrays(dict[str, NDArray[Any]]):
    """The arrays of one file. A missing one is reported as damage, not as a KeyError."""

    def __init__(self, path: Path, arrays: Mapping[str, NDArray[Any]]) -> None:
        super().__init__(arrays)
        self._path = path

    def __missing__(self, name: str) -> NDArray[Any]:
        raise _damaged(self._path, f'it has no array "{name}"')


@dataclass(frozen=True)
class Checkpoint:
    version: int
    common: Arrays
    """What rank 0 gave as `common`."""
    parts: list[Arrays]
    """What each rank of the writing run gave as `part`."""

    def joined(self, name: str, index: str) -> NDArray[Any]:
        """The parts' rows of `name`, ordered by their array `index` of global row numbers."""
        order = np.argsort(np.concatenate([part[index] for part in self.parts]))
        return np.concatenate([part[name] for part in self.parts])[order]


def read_checkpoint(folder: Path, newest_version: float = math.inf) -> Checkpoint | None:
    """The checkpoint in `folder`, or None if there is none yet. Any rank may call it alone."""
    path = folder / INDEX
    if not path.exists():
        return None
    try:
        index = json.loads(path.read_bytes())
        version = int(index["format_version"])
        if version > newest_version:
            raise InputError(
                f"{path} has format {version}, but this joulefem reads formats up to "
                f"{newest_version}; upgrade joulefem"
            )
        common, *parts = (folder / Path(name).name for name in (index["common"], *index["parts"]))
    except (OSError, ValueError, TypeError, KeyError, OverflowError):
        raise _damaged(path, "it is not a checkpoint's index") from None
    return Checkpoint(version, _load(common), [_load(part) for part in parts])


def _load(path: Path) -> Arrays:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise _damaged(path, str(error.strerror).lower()) from None
    if not path.stem.endswith(checksum(content)):
        raise _damaged(path, "its checksum is wrong")
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as stored:
            return Arrays(path, dict(stored))
    except (ValueError, TypeError, EOFError):
        raise _damaged(path, "it holds something other than plain arrays") from None


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _damaged(path: Path, reason: str) -> DamagedError:
    return DamagedError(f"the checkpoint file {path} is damaged ({reason}); {_REMEDY}")
