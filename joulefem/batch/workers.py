"""Solving queued run folders in reused processes. Run as a module, this file is one of them.

The standard library's pools do not serve: one crashed worker breaks them for all the cases.
"""

import json
import os
import selectors
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path

from joulefem.app import console, pipeline, startup
from joulefem.app.case import read_case
from joulefem.app.failures import STOPPED, killed_by, on_stop_signal
from joulefem.app.launch import end_with_parent
from joulefem.app.ranks import child_environment
from joulefem.app.summary import record_failure
from joulefem.base.errors import DamagedError, InputError, SolverError, Stopped
from joulefem.postprocess.run import Run

# Compiled modules cannot be unloaded, so a worker is replaced now and then.
_CASES_PER_WORKER = 500
_REPLY = b"finished\n"


def solve_queued(folder: Path, ranks: int | None, plots: bool) -> None:
    try:
        case = read_case(folder / "case.toml")
    except InputError as error:
        record_failure(folder, error)
        raise
    try:
        pipeline.run(case, folder, ranks=ranks, plots=plots, resume=True)
    except DamagedError:
        pipeline.run(case, folder, ranks=ranks, plots=plots, force=True)


class _Worker:
    def __init__(self, ranks: int | None, plots: bool) -> None:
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
        self.orders.close()
        self.replies.close()
        return self.process.wait()


class Pool:
    """Workers that stay warm from one call of `solve` to the next, until `close`."""

    def __init__(self, jobs: int, ranks: int | None, plots: bool) -> None:
        self._jobs, self._ranks, self._plots = jobs, ranks, plots
        self._idle: list[_Worker] = []

    def solve(self, folders: Sequence[Path], report: Callable[[int], None]) -> bool:
        """Each folder's summary then says how it ended. Returns whether a signal cut it short."""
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
                    worker = self._idle.pop() if self._idle else _Worker(self._ranks, self._plots)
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

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()


def solve_all(folders: Sequence[Path], jobs: int, ranks: int | None, plots: bool) -> bool:
    """Each folder's summary then says how it ended. Returns whether a signal cut the work short."""
    with closing(Pool(jobs, ranks, plots)) as pool, console.progress() as show:

        def report(finished: int) -> None:
            show(finished / max(len(folders), 1), f"{finished} of {len(folders)} cases")

        report(0)
        return pool.solve(folders, report)


def _record_crash(folder: Path, code: int, stopped: bool) -> None:
    remedy = "try fewer --jobs" if code == -signal.SIGKILL else f"see {folder / 'run.log'}"
    crash = SolverError(f"the process {killed_by(code)}; {remedy}")
    with suppress(InputError):
        if Run(folder).status != "done":
            record_failure(folder, Stopped(STOPPED) if stopped else crash)


def _serve(ranks: int | None, plots: bool) -> None:
    startup.tune_process()
    console.speak("quiet")
    # Whatever a library prints must not be taken for a reply.
    replies = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)
    for line in sys.stdin:
        folder = Path(json.loads(line))
        try:
            solve_queued(folder, ranks, plots)
        except InputError as error:
            print(f"warning: {error}", file=sys.stderr)
        except (SolverError, Stopped):
            pass  # the run has recorded it
        replies.write(_REPLY)


if __name__ == "__main__":
    _serve(*json.loads(sys.argv[1]))
