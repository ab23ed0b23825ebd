"""A run folder's record of the files that runs wrote in it, which nothing else may be taken for."""

import glob
import itertools
import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from joulefem.base.files import PARTIAL

LEDGER = ".joulefem"
CHECKPOINTS = ("checkpoint", "startup_checkpoint")
"""The folders from which a run goes on. A pattern would also take in a user's copies of them."""
# What runs write in the folders that they claim whole. Anything else there is a user's.
_IN_CLAIMED_FOLDERS = ("[0-9]*_*.vtu", "*-*.npz", "index.json", "jobs.json", "*.sbatch", "*.out")
_OF_ANY_RUN = ("case.toml", "summary.json", "report.html", "run.log", "mesh*.msh")
_OF_ANY_RUN_BELOW = ("inputs/*", "figures/*", "fields/*", *CHECKPOINTS)


@dataclass(frozen=True)
class RunFolder:
    root: Path

    def own(self, name: str) -> Path:
        """Record `name` as the run's, and return its path. A final slash claims a folder.

        Someone else's file of that name is renamed.
        """
        path = self.root / name
        if not self.owns(name):
            if (path.exists() or path.is_symlink()) and not (name.endswith("/") and path.is_dir()):
                set_aside(path)
            self._record(name)
        (path if name.endswith("/") else path.parent).mkdir(parents=True, exist_ok=True)
        return path

    def owns(self, name: str) -> bool:
        return _is_among(name, self.written())

    def adopt(self, tables: list[str] | None = None) -> None:
        """Rebuild the record of a run that was copied without it.

        A finished run's summary names its `tables`, which tells them from a user's CSV files.
        """
        if not self.written():
            csv = ["*.csv"] if tables is None else map(glob.escape, tables)
            for pattern in (*_OF_ANY_RUN, *csv, *_OF_ANY_RUN_BELOW):
                for path in self.root.glob(pattern):
                    self._record(f"{path.relative_to(self.root)}{'/' * path.is_dir()}")
            if (self.root / "slurm/solve.sbatch").exists():  # otherwise the folder is a user's
                self._record("slurm/")

    def written(self) -> list[str]:
        ledger = self.root / LEDGER
        lines = ledger.read_text("utf-8", "replace").splitlines() if ledger.exists() else []
        root = self.root.resolve()
        return [name for name in lines if root in (root / name).resolve().parents]

    def checkpoints(self) -> list[Path]:
        """The folders that hold one, whoever wrote it."""
        folders = (self.root / name for name in CHECKPOINTS)
        return [folder for folder in folders if (folder / "index.json").exists()]

    def members(self) -> list["RunFolder"]:
        """The run folders of a sweep."""
        ledgers = self.root.glob(f"cases/*/{LEDGER}") if self.owns("cases/") else []
        return [RunFolder(ledger.parent) for ledger in ledgers if ledger.parent.name.isdecimal()]

    def foreign(self) -> list[str]:
        """What the folder holds that no run wrote (the first few)."""
        written = [LEDGER, *self.written()]
        files = (path for path in self.root.rglob("*") if not path.is_dir() or path.is_symlink())
        names = (str(p.relative_to(self.root)) for p in files if not p.name.startswith(PARTIAL))
        return list(itertools.islice((name for name in names if not _is_among(name, written)), 4))

    def clear(self) -> None:
        """Remove what runs wrote, and only that."""
        names, members = self.written(), self.members()
        # These go first, so that a half-cleared folder never passes as a finished one.
        names.sort(key=lambda name: name not in ("summary.json", "sweep.json"))
        folders = set()
        for path in (self.root / name for name in names):
            claimed = path.is_dir() and not path.is_symlink()
            for file in (
                [f for p in _IN_CLAIMED_FOLDERS for f in path.glob(p)] if claimed else [path]
            ):
                file.unlink(missing_ok=True)
            folders |= {path.parent, path} if claimed else {path.parent}
        for member in members:
            member.clear()
            (member.root / LEDGER).unlink()
            folders.add(member.root)
        for folder in sorted(folders, reverse=True):
            for partial in folder.glob(PARTIAL + "*"):
                partial.unlink()
            with suppress(OSError):  # it holds something else, as the run folder itself always does
                folder.rmdir()
        (self.root / LEDGER).write_text("")

    def _record(self, name: str) -> None:
        with (self.root / LEDGER).open("a", encoding="utf-8") as ledger:
            ledger.write(name + "\n")


def set_aside(path: Path) -> None:
    """Rename what no run here wrote, since a run needs its name."""
    spare = (path.with_name(f"{path.name}.kept{n}") for n in itertools.count(1))
    kept = path.rename(next(other for other in spare if not other.exists()))
    logging.getLogger("joulefem").warning("%s was in the way, and is now %s", path, kept)


def _is_among(name: str, written: list[str]) -> bool:
    return any(name == entry or (entry[-1] == "/" and name.startswith(entry)) for entry in written)
