"""Where a study's files are: in the user's folder, or in memory.

One without a folder works in a temporary one, so that both take the same path, and then holds its
files.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from joulefem.app import claim, voice
from joulefem.app.case import Case, PathLike, case_of_store
from joulefem.app.laws import Laws
from joulefem.app.memory_run import Result
from joulefem.base.errors import InputError, Stopped
from joulefem.base.files import write_bytes
from joulefem.base.folder import LEDGER, RunFolder
from joulefem.base.store import MemoryStore, Store
from joulefem.postprocess.run import Run

_WRITTEN_ON_SAVING = {LEDGER, "report.html"}


class RunWithCase(Run):
    """Like a `Result` it has its `case`, so that one function of the user's serves both."""

    def __init__(self, place: Path | Store, laws: Laws) -> None:
        super().__init__(place)
        self._laws = laws

    @cached_property
    def case(self) -> Case:
        return case_of_store(self.store, self.summary["name"], self._laws)


class Place:
    def __init__(self, folder: PathLike | None) -> None:
        self.folder = None if folder is None else Path(folder).expanduser()
        self._absolute = self.folder and self.folder.absolute()
        self._files: dict[str, dict[str, bytearray]] = {}
        """By run folder, where "" is the study's own."""

    @contextmanager
    def opened(self, keep: bool = True) -> Iterator[Path]:
        """The folder. Unless `keep`, what is written to a temporary one is let go."""
        if self.folder:
            with voice.errors_worded():
                yield self._where()
            return
        with tempfile.TemporaryDirectory(prefix="joulefem-") as name:
            root = Path(name)
            self._write(root)
            try:
                with voice.errors_worded(root):
                    yield root
            except Stopped:
                raise Stopped("stopped by a signal; work that is given `out` can go on") from None
            for path in (path for path in root.rglob("*") if keep and path.is_file()):
                parts = path.relative_to(root).parts
                depth = 2 * (parts[0] == "cases")
                files = self._files.setdefault("/".join(parts[:depth]), {})
                files["/".join(parts[depth:])] = bytearray(path.read_bytes())

    def run(self, folder: str = "", laws: Laws | None = None) -> Result | RunWithCase:
        if self._absolute:
            return RunWithCase(self._absolute / folder, laws or {})
        store, files = MemoryStore(), self._files[folder]
        store.files = {name: files[name] for name in files.keys() - _WRITTEN_ON_SAVING}
        for name in files[LEDGER].decode().splitlines():
            if name not in _WRITTEN_ON_SAVING:
                store.claim(name)
        stored = RunWithCase(store, laws or {})
        return Result(stored.case, store, stored.summary)

    def copy_to(self, root: Path, force: bool) -> None:
        if self.folder:
            raise InputError(f"this is saved already, in {self.folder}; copy that folder")
        with claim.locked_without_jobs(root):
            claim.clear(folder := RunFolder(root), force)
            for name in self._files[""].get(LEDGER, b"").decode().splitlines():
                folder.own(name)
            if (root / "cases").is_dir() and any((root / "cases").iterdir()):
                raise InputError(f"{root / 'cases'} holds files of yours; choose another folder")
            self._write(root, ledger=False)

    def _where(self) -> Path:
        """As the user wrote it, unless the working directory has changed."""
        assert self.folder and self._absolute
        return self.folder if self.folder.absolute() == self._absolute else self._absolute

    def _write(self, root: Path, ledger: bool = True) -> None:
        for folder, files in self._files.items():
            for name, content in files.items():
                if ledger or folder or name != LEDGER:
                    write_bytes(root / folder / name, bytes(content))


def place_of(sweep: object) -> Place:
    """Of what `sweep` returned, or of its folder."""
    if isinstance(place := getattr(sweep, "_place", None), Place):
        return place
    if not isinstance(sweep, str | os.PathLike):
        raise InputError(
            f"a {type(sweep).__name__} is no sweep; give what sweep(case, ...) returns"
        )
    return Place(sweep)


def folder_of(given: object) -> Path:
    """A path, or the folder of what a function returned."""
    if not isinstance(folder := getattr(given, "folder", given), str | os.PathLike) or isinstance(
        given, Case
    ):
        raise InputError("this takes a folder; give out, or write one with the result's save")
    return Path(folder).expanduser()
