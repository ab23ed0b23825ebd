"""A table that a run appends to as it goes."""

from joulefem.base.errors import DamagedError
from joulefem.base.job import Job
from joulefem.base.tables import format_rows


class GrowingTable:
    """NAME.csv, cut back to its checkpointed `length` on resuming. Only rank 0's calls count."""

    def __init__(self, job: Job, name: str, length: int) -> None:
        self._store, self._file, self.length = job.store, f"{name}.csv", length
        self._is_writer = job.is_root
        if not self._is_writer:
            return
        self._store.claim(self._file)
        if length > self._store.size(self._file):
            raise DamagedError(
                f"{self._store.root / self._file} is shorter than its checkpoint says; "
                "start over with --force"
            )
        self._store.truncate(self._file, length)

    def append(self, header: tuple[str, ...], lines: str) -> None:
        if self._is_writer:
            content = (lines if self.length else ",".join(header) + "\n" + lines).encode()
            self._store.append(self._file, content)
            self.length += len(content)

    def append_row(self, row: dict[str, float | str]) -> None:
        self.append(tuple(row), format_rows([row.values()]))

    def sync(self) -> None:
        if self._is_writer:
            self._store.sync(self._file)
