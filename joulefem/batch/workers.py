"""Solving queued run folders in reused processes. Run as a module, this file is one of them.

The standard library's pools do not serve: one crashed worker breaks them for all the cases.
"""

import json
import os
import selectors
import signal
import subprocess
import sys
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import TextIO

from joulefem.app import claim, console, pipeline, startup
from joulefem.app.case import read_case
from joulefem.app.execution import execute
from joulefem.app.failures import (
    STOP_SIGNALS,
    STOPPED,
    explained,
    killed_by,
    on_stop_signal,
    signals_handled,
)
from joulefem.app.launch import end_with_parent
from joulefem.app.laws import Laws
from joulefem.app.ranks import child_environment, world
from joulefem.app.summary import record_failure
from joulefem.base.errors import DamagedError, InputError, SolverError, Stopped
from joulefem.batch.place import Place
from joulefem.postprocess.run import Run

# Compiled modules cannot be unloaded, so a worker is replaced now and then.
_CASES_PER_WORKER = 500
_REPLY = b"finished\n"
Plots = bool | None
"""None asks for no report at all, which takes as long as a small solve."""


def solve_queued(folder: Path, ranks: int | None, plots: Plots, laws: Laws | None = None) -> None:
    try:
        case = read_case(folder / "case.toml", laws=laws)
    except InputError as error:
        record_failure(folder, error)
        raise
    # A law that keeps notes of its calls is not what it was when the case was queued.
    afresh = bool(laws) and claim.never_started(folder)
    if plots is None and (ranks or 1) == 1:
        with explained(), claim.locked(folder):
            claim.prepare(case, folder, 1, resume=not afresh, force=afresh)
            execute(case, folder, world(), resume=False)
        return
    run = partial(pipeline.run, case, folder, ranks=ranks, plots=bool(plots))
    try:
        run(resume=not afresh, force=afresh)
    except DamagedError:
        run(force=True)


class _Fork:
    """As much of Popen as a worker needs. Only a copy of this process has a user's laws."""

    def __init__(self, ranks: int | None, plots: Plots, laws: Laws) -> None:
        (orders, to_child), (from_child, replies) = os.pipe(), os.pipe()
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of threads
            self.pid = os.fork()
        if not self.pid:
            try:
                os.setpgid(0, 0)
                end_with_parent()
                for number in STOP_SIGNALS:
                    signal.signal(number, signal.SIG_DFL)
                sys.stdout = sys.stderr = sys.__stderr__  # a notebook's belong to the parent
                with open(orders) as stream:
                    _serve(stream, replies, ranks, plots, laws)
            finally:
                os._exit(0)  # without the parent's handlers, which would finalise its MPI
        os.close(orders)
        os.close(replies)
        self.stdin, self.stdout = os.fdopen(to_child, "wb", 0), os.fdopen(from_child, "rb", 0)

    def send_signal(self, number: int) -> None:
        os.kill(self.pid, number)

    def wait(self) -> int:
        return os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])


class _Worker:
    def __init__(self, ranks: int | None, plots: Plots, laws: Laws) -> None:
        self.process: _Fork | subprocess.Popen[bytes]
        if laws:
            self.process = _Fork(ranks, plots, laws)
        else:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, json.dumps([ranks, plots])],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=child_environment(),
                bufsize=0,
                process_group=0,
                preexec_fn=end_with_parent,
            )
        assert self.process.stdin and self.process.stdout
        self.orders, self.replies = self.process.stdin, self.process.stdout
        self.folder, self.count = Path(), 0

    def start(self, folder: Path) -> None:
        self.folder, self.count = folder, self.count + 1
        with suppress(BrokenPipeError):  # its death shows when its reply is read
            self.orders.write(json.dumps(str(folder)).encode() + b"\n")

    def close(self) -> int:
        with suppress(BrokenPipeError):  # a later fork holds the pipe open, so no end would show
            self.orders.write(b"\n")
        self.orders.close()
        self.replies.close()
        return self.process.wait()


class Pool:
    """Workers that stay warm from one call of `solve` to the next, until `close`."""

    def __init__(
        self,
        jobs: int,
        ranks: int | None,
        plots: bool,
        laws: Laws | None = None,
        place: Place | None = None,
    ) -> None:
        is_kept = place is None or place.folder is not None
        self._jobs, self._ranks, self.laws = jobs, ranks, laws or {}
        self._plots = plots if is_kept else None
        self._idle: list[_Worker] = []
        # Work that keeps no folder is not worth a worker's start, nor its shelter from a crash.
        self._is_here = (bool(laws) or not is_kept) and jobs == 1 == (ranks or 1)

    def solve(self, folders: Sequence[Path], report: Callable[[int], None]) -> bool:
        """Each folder's summary then says how it ended. Returns whether a signal cut it short."""
        if self._is_here:
            return self._solve_here(folders, report)
        waiting, finished, stopped = deque(folders), 0, False
        busy = selectors.DefaultSelector()

        def stop() -> None:
            nonlocal stopped
            stopped = True
            for key in busy.get_map().values():
                key.data.process.send_signal(signal.SIGUSR1)

        with busy, on_stop_signal(stop):
            while (waiting and not stopped) or busy.get_map():
                while waiting and not stopped and len(busy.get_map()) < self._jobs:
                    worker = self._idle.pop() if self._idle else self._new_worker()
                    busy.register(worker.replies, selectors.EVENT_READ, worker)
                    worker.start(waiting.popleft())
                for key, _ in busy.select(timeout=1):
                    worker = busy.unregister(key.fileobj).data
                    if worker.replies.readline() != _REPLY:
                        _record_crash(worker.folder, worker.close(), stopped)
                    elif worker.count < _CASES_PER_WORKER:
                        self._idle.append(worker)
                    else:
                        worker.close()
                    report(finished := finished + 1)
        return stopped

    def solve_all(self, folders: Sequence[Path]) -> bool:
        """As `solve`, with its progress shown, and then `close`."""
        with closing(self), console.progress() as show:

            def report(finished: int) -> None:
                show(finished / max(len(folders), 1), f"{finished} of {len(folders)} cases")

            report(0)
            return self.solve(folders, report)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def _new_worker(self) -> _Worker:
        return _Worker(self._ranks, self._plots, self.laws)

    def _solve_here(self, folders: Sequence[Path], report: Callable[[int], None]) -> bool:
        signals = len(signals_handled)
        for finished, folder in enumerate(folders, 1):
            mode = console.mode()
            console.speak("quiet")
            try:
                solve_queued(folder, self._ranks, self._plots, self.laws)
            except (InputError, SolverError) as error:
                if not claim.is_locked(folder) and not claim.is_done(folder):
                    record_failure(folder, error)
            except (Stopped, KeyboardInterrupt):
                return True
            finally:
                console.speak(mode)
            if len(signals_handled) > signals:
                return True
            report(finished)
        return False


def solve_all(folders: Sequence[Path], jobs: int, ranks: int | None, plots: bool) -> bool:
    """Each folder's summary then says how it ended. Returns whether a signal cut the work short."""
    return Pool(jobs, ranks, plots).solve_all(folders)


def _record_crash(folder: Path, code: int, stopped: bool) -> None:
    remedy = "try fewer --jobs" if code == -signal.SIGKILL else f"see {folder / 'run.log'}"
    crash = SolverError(f"the process {killed_by(code)}; {remedy}")
    with suppress(InputError):
        if Run(folder).status != "done":
            record_failure(folder, Stopped(STOPPED) if stopped else crash)


def _serve(orders: TextIO, replies: int, ranks: int | None, plots: Plots, laws: Laws) -> None:
    console.speak("quiet")
    while line := orders.readline().strip():
        try:
            solve_queued(Path(json.loads(line)), ranks, plots, laws)
        except InputError as error:
            print(f"warning: {error}", file=sys.stderr)
        except (SolverError, Stopped):
            pass  # the run has recorded it
        os.write(replies, _REPLY)


if __name__ == "__main__":
    startup.tune_process()
    # Whatever a library prints must not be taken for a reply.
    pipe = os.dup(1)
    os.dup2(2, 1)
    ranks, plots = json.loads(sys.argv[1])
    _serve(sys.stdin, pipe, ranks, plots, {})
