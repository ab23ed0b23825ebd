"""Where a run's tables, snapshots and checkpoints are kept: in its folder, or in memory.

Both hold the same bytes under the same names, so whatever reads one reads the other.
"""

import io
import os
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import BinaryIO

from joulefem.base.files import atomic
from joulefem.base.folder import RunFolder


class Store(ABC):
    root: Path
    """What messages call it."""

    @abstractmethod
    def names(self, pattern: str) -> list[str]:
        """Sorted. The pattern's wildcards stay within one folder."""

    @abstractmethod
    def open(self, name: str) -> BinaryIO:
        """For reading. Raises FileNotFoundError."""

    @abstractmethod
    def size(self, name: str) -> int:
        """0 if there is no such file."""

    @abstractmethod
    def write(self, name: str, content: bytes, durably: bool = False) -> None:
        """Whole or not at all."""

    @abstractmethod
    def append(self, name: str, content: bytes) -> None: ...

    @abstractmethod
    def truncate(self, name: str, length: int) -> None: ...

    @abstractmethod
    def remove(self, name: str) -> None: ...

    @abstractmethod
    def sync(self, name: str) -> None:
        """Make what was appended survive a crash."""

    @abstractmethod
    def claim(self, name: str) -> None:
        """Record a file as the run's before writing it, or with a final slash a folder."""

    @abstractmethod
    def claimed(self) -> list[str]: ...

    def has(self, name: str) -> bool:
        try:
            self.open(name).close()
        except FileNotFoundError:
            return False
        return True

    def read(self, name: str) -> bytes:
        with self.open(name) as stream:
            return stream.read()

    def open_text(self, name: str) -> io.TextIOWrapper:
        return io.TextIOWrapper(self.open(name), encoding="utf-8", newline="")

    @contextmanager
    def as_file(self, name: str) -> Iterator[Path]:
        """For readers that take nothing but a path."""
        with tempfile.TemporaryDirectory(prefix="joulefem-") as folder:
            path = Path(folder, Path(name).name)
            path.write_bytes(self.read(name))
            yield path


class FolderStore(Store):
    def __init__(self, root: Path) -> None:
        self.root = root

    def names(self, pattern: str) -> list[str]:
        return sorted(str(path.relative_to(self.root)) for path in self.root.glob(pattern))

    def open(self, name: str) -> BinaryIO:
        return (self.root / name).open("rb")

    def size(self, name: str) -> int:
        path = self.root / name
        return path.stat().st_size if path.exists() else 0

    def write(self, name: str, content: bytes, durably: bool = False) -> None:
        with atomic(self.root / name) as partial, partial.open("wb") as stream:
            stream.write(content)
            if durably:
                stream.flush()
                os.fsync(stream.fileno())

    def append(self, name: str, content: bytes) -> None:
        with (self.root / name).open("ab") as stream:
            stream.write(content)

    def truncate(self, name: str, length: int) -> None:
        with (self.root / name).open("ab") as stream:
            stream.truncate(length)

    def remove(self, name: str) -> None:
        (self.root / name).unlink(missing_ok=True)

    def sync(self, name: str) -> None:
        with (self.root / name).open("ab") as stream:
            os.fsync(stream.fileno())

    def claim(self, name: str) -> None:
        RunFolder(self.root).own(name)

    def claimed(self) -> list[str]:
        return RunFolder(self.root).written()

    @contextmanager
    def as_file(self, name: str) -> Iterator[Path]:
        yield self.root / name


class MemoryStore(Store):
    root = Path("<memory>")

    def __init__(self) -> None:
        self.files: dict[str, bytearray] = {}
        self._claimed: dict[str, None] = {}

    def names(self, pattern: str) -> list[str]:
        depth = len(PurePosixPath(pattern).parts)
        level = (name for name in self.files if name.count("/") + 1 == depth)
        return sorted(name for name in level if fnmatchcase(name, pattern))

    def open(self, name: str) -> BinaryIO:
        if name not in self.files:
            raise FileNotFoundError(2, "No such file", name)
        return io.BytesIO(self.files[name])

    def size(self, name: str) -> int:
        return len(self.files.get(name, b""))

    def write(self, name: str, content: bytes, durably: bool = False) -> None:
        self.files[name] = bytearray(content)

    def append(self, name: str, content: bytes) -> None:
        self.files.setdefault(name, bytearray()).extend(content)

    def truncate(self, name: str, length: int) -> None:
        del self.files.setdefault(name, bytearray())[length:]

    def remove(self, name: str) -> None:
        self.files.pop(name, None)

    def sync(self, name: str) -> None:
        pass

    def claim(self, name: str) -> None:
        self._claimed[name] = None

    def claimed(self) -> list[str]:
        return list(self._claimed)

    def copy_to(self, other: Store) -> None:
        for name in self._claimed:
            other.claim(name)
        for name, content in self.files.items():
            other.write(name, bytes(content))
