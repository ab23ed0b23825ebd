"""Progress and warnings on stderr, and the run's log."""

import contextlib
import logging
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from joulefem.app import bars
from joulefem.base.errors import JoulefemWarning
from joulefem.base.store import Store

log = logging.getLogger("joulefem")
log.setLevel(logging.INFO)
log.propagate = False
_LINE_EVERY_S = 10.0
_mode = "warnings"
# A Python warning points at the user's own line.
_OWN_FILES = (f"{Path(__file__).parents[1]}/", logging.__file__[:-3], contextlib.__file__[:-3])
_FORMAT = logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S")


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if _mode == "warnings":
            warnings.warn(record.getMessage(), JoulefemWarning, skip_file_prefixes=_OWN_FILES)
        elif _mode != "quiet":
            print(f"warning: {record.getMessage()}", file=sys.stderr)


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk is reported once, by whatever result fails to be written."""


class _StoredLog(logging.Handler):
    def __init__(self, store: Store, name: str) -> None:
        super().__init__()
        self._store, self._file = store, name

    def emit(self, record: logging.LogRecord) -> None:
        self._store.append(self._file, f"{self.format(record)}\n".encode(errors="replace"))


log.addHandler(_Warnings(logging.WARNING))


def speak(mode: str) -> None:
    """On the command line, "bar", "lines" or "quiet".

    The default, "warnings", is a library's: Python warnings, and a bar where someone is watching.
    """
    global _mode
    _mode = mode


def mode() -> str:
    return _mode


def say(text: str) -> None:
    if _mode in ("bar", "lines"):
        print(text, file=sys.stderr)


def logging_to(path: Path) -> AbstractContextManager[None]:
    return _logging_by(_LogFile(path, encoding="utf-8", errors="replace", delay=True))


def logging_into(store: Store, name: str) -> AbstractContextManager[None]:
    store.claim(name)
    return _logging_by(_StoredLog(store, name))


@contextmanager
def _logging_by(handler: logging.Handler) -> Iterator[None]:
    handler.setFormatter(_FORMAT)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        with suppress(OSError):
            handler.close()


@contextmanager
def progress() -> Iterator[Callable[[float, str], None]]:
    """A function of the fraction done and a text, which go to the log and to any bar."""
    lines = _Lines()
    with bars.outermost(_mode) as bar:

        def show(fraction: float, text: str) -> None:
            lines.show(fraction, text)
            bar(fraction, text)

        yield show


class _Lines:
    def __init__(self) -> None:
        self._last = -_LINE_EVERY_S
        self._origin: tuple[float, float] | None = None

    def show(self, fraction: float, text: str) -> None:
        now = time.monotonic()
        # The rate is taken from the first step on, which leaves out set-up and a resumed part.
        if self._origin is None and fraction > 0:
            self._origin = now, fraction
        if now - self._last < _LINE_EVERY_S:
            return
        self._last, line = now, f"{fraction:4.0%} {text}"
        if self._origin and fraction > self._origin[1]:
            left = (now - self._origin[0]) * (1 - fraction) / (fraction - self._origin[1])
            line += f", {left / 60:.0f} min left" if left > 120 else f", {left:.0f} s left"
        log.info(line)
        if _mode == "lines":
            print(line, file=sys.stderr, flush=True)
