"""A device at one instant, from which a simulation or a solve can go on."""

import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from joulefem.base.checkpoint import Arrays, Checkpoint
from joulefem.base.errors import InputError
from joulefem.base.files import write_bytes
from joulefem.base.solution import Value

_FORMAT = 1
"""Of the file: `format`, `model`, `version`, and the checkpoint's arrays as `0/NAME` for the common
ones and `1/NAME`, `2/NAME` ... for its parts."""


class Steps(NamedTuple):
    """The outputs of the steps so far. States share what they have in common, so none is copied."""

    last: dict[str, Value]
    earlier: "Steps | None"

    def backwards(self) -> Iterator[dict[str, Value]]:
        link: Steps | None = self
        while link:
            yield link.last
            link = link.earlier


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """It never changes. Public are `model` and `save`."""

    model: str
    checkpoint: Checkpoint
    steps: Steps | None = field(default=None)

    def __repr__(self) -> str:
        return f"<State of a {self.model}>"

    def __deepcopy__(self, _: object) -> "State":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_bytes, (self._as_bytes(), Path("a pickled state"))

    def save(self, path: str | os.PathLike[str]) -> Path:
        """As one file of plain arrays, without the outputs of earlier steps."""
        target = Path(path).expanduser()
        try:
            write_bytes(target, self._as_bytes())
        except OSError as error:
            raise InputError(f"{target} cannot be written ({error.strerror})") from None
        return target

    def _as_bytes(self) -> bytes:
        groups = enumerate((self.checkpoint.common, *self.checkpoint.parts))
        arrays: dict[str, Any] = {f"{n}/{key}": a for n, each in groups for key, a in each.items()}
        arrays |= {"format": _FORMAT, "model": self.model, "version": self.checkpoint.version}
        np.savez_compressed(buffer := io.BytesIO(), allow_pickle=False, **arrays)
        return buffer.getvalue()


def read_state(path: Path) -> State:
    try:
        return _from_bytes(path.read_bytes(), path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}); name a file that `State.save` wrote"
        ) from None


def _from_bytes(content: bytes, path: Path) -> State:
    groups: dict[int, dict[str, Any]] = {}
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as stored:
            if stored["format"] > _FORMAT:
                raise InputError(f"{path} has a newer format; upgrade joulefem to open it")
            model, version = str(stored["model"]), int(stored["version"])
            for key in (key for key in stored if "/" in key):
                group, name = key.split("/", 1)
                groups.setdefault(int(group), {})[name] = stored[key]
        common, *parts = (Arrays(groups[n], path) for n in sorted(groups))
    except (ValueError, TypeError, KeyError, EOFError, OSError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"{path} is damaged, or is no state; name a file that `State.save` wrote"
        ) from None
    return State(model, Checkpoint(version, common, parts))
