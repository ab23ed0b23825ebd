"""Turning any exception into one message and an exit code."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from joulefem.base.errors import InputError, JoulefemError, SolverError, Stopped
from joulefem.base.system import missing_gmsh_libraries

STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1)
signals_handled: list[int] = []
"""Also those that a run ignored because it was about to end, but that must end its sweep."""
STOPPED = "stopped by a signal; the same command goes on, if `run` is given --resume"


def explain(error: BaseException) -> JoulefemError:
    if isinstance(error, JoulefemError):
        return error
    if isinstance(error, KeyboardInterrupt):
        return Stopped(STOPPED)
    if isinstance(error, MemoryError):
        return SolverError('out of memory; try numerics.resolution = "coarse", or more ranks')
    if isinstance(error, OSError) and error.errno:
        return SolverError(
            f"{error.filename or 'a file'} could not be used ({error.strerror}); "
            "check the free space and the permissions, then try again (`run` with --resume)"
        )
    if isinstance(error, ImportError | OSError):
        return SolverError(missing_gmsh_libraries() or f"{error}; `joulefem doctor` says more")
    return SolverError(
        f"unexpected {type(error).__name__}: {error}; --debug shows where it happened"
    )


@contextmanager
def explained() -> Iterator[None]:
    """Around a call from Python. A warning that the user has made an error stays what it is."""
    try:
        yield
    except (JoulefemError, Warning):
        raise
    except Exception as error:
        raise explain(error) from error


def restored(exit_code: int, message: str) -> JoulefemError:
    """A failure that another process has told of."""
    return {kind.exit_code: kind for kind in (InputError, SolverError, Stopped)}[exit_code](message)


def killed_by(code: int) -> str:
    """How a process ended, by its return code. Linux sends SIGKILL when memory runs out."""
    if code >= 0:
        return f"exited with {code}"
    hint = ", perhaps out of memory" * (-code == signal.SIGKILL)
    return f"was ended by {signal.Signals(-code).name}{hint}"


def log_failure(error: BaseException) -> None:
    """Into run.log, with the traceback if the failure was unforeseen."""
    unforeseen = not isinstance(error, JoulefemError | KeyboardInterrupt)
    logging.getLogger("joulefem").info("ended: %s", explain(error), exc_info=unforeseen and error)


@contextmanager
def on_stop_signal(action: Callable[[], None]) -> Iterator[None]:
    """Handle SIGTERM, SIGINT and SIGUSR1 within the block. Only the main thread can."""

    def note(number: int) -> None:
        signals_handled.append(number)
        action()

    handled = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    before = [signal.signal(number, lambda number, _: note(number)) for number in handled]
    try:
        yield
    finally:
        for number, handler in zip(handled, before, strict=True):
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
