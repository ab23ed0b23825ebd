"""Starting MPI ranks for a prepared run folder. Run as a module, this file is one such rank."""

import ctypes
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

from joulefem.app import console, startup
from joulefem.app.failures import STOPPED, explain, killed_by, on_stop_signal
from joulefem.app.ranks import child_environment, launched_rank, world
from joulefem.app.summary import record_failure, recorded_failure
from joulefem.base.errors import InputError, JoulefemError, SolverError, Stopped
from joulefem.postprocess.run import Run

_PR_SET_PDEATHSIG = 1
_TOLD = re.compile(r"^on rank \d+: .*", re.MULTILINE)


def find_mpiexec() -> str:
    """The launcher beside this Python comes first: it matches the MPI library."""
    places = [str(Path(sys.executable).parent), os.environ.get("PATH", os.defpath)]
    if found := shutil.which("mpiexec", path=os.pathsep.join(places)):
        return found
    raise InputError("--ranks needs mpiexec: load your MPI module, or `pip install mpich`")


def solve_on_ranks(root: Path, ranks: int, resume: bool, lock: int) -> None:
    command = [find_mpiexec(), "-n", str(ranks), sys.executable, "-P", "-m", __name__]
    command += [str(root.absolute()), str(int(resume)), console.mode()]
    stopping = False

    def stop() -> None:
        nonlocal stopping
        stopping = True
        process.send_signal(signal.SIGUSR1)  # the one signal that launchers pass on and survive

    with (root / "run.log").open("ab") as log:
        logged = log.tell()
        process = subprocess.Popen(
            command,
            env=child_environment(),
            stdin=subprocess.DEVNULL,
            stdout=log,
            pass_fds=[lock],
            process_group=0,
            preexec_fn=end_with_parent,
        )
        with on_stop_signal(stop):
            code = process.wait()
    run = Run(root)
    for warning in run.warnings if console.mode() == "warnings" else ():
        console.log.warning(warning)  # as a Python warning, in the user's own process
    failure: JoulefemError | None = recorded_failure(run)
    told = _TOLD.search((root / "run.log").read_bytes()[logged:].decode(errors="replace"))
    if not failure and (told or run.status != "done"):
        # Launchers give a rank's signal as it is, or with 128 added.
        how = killed_by(-signal.SIGKILL) if code % 128 == signal.SIGKILL else f"died with {code}"
        cause = told[0] if told else f"a rank {how}; see {root / 'run.log'}"
        failure = Stopped(STOPPED) if stopping else SolverError(cause)
        record_failure(root, failure)
    if failure:
        raise failure


def end_with_parent() -> None:
    """In a child process: leave no orphan behind after `kill -9`."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _be_a_rank(root: Path, resume: bool, mode: str) -> None:
    from joulefem.app.case import read_case
    from joulefem.app.execution import execute

    startup.tune_process()
    console.speak(mode if launched_rank() == 0 and mode != "warnings" else "quiet")
    comm = None
    try:
        case, comm = read_case(root / "case.toml"), world()
        execute(case, root, comm, resume, announce=False)
    except Exception as error:
        # Into run.log, from where the parent reports what summary.json could not take.
        print(f"on rank {launched_rank()}: {explain(error)}", flush=True)
        if os.environ.get("JOULEFEM_DEBUG"):
            raise
        # Once MPI runs, a bad exit would have the launcher kill the rank that records the failure.
        sys.exit(comm is None)


if __name__ == "__main__":
    _be_a_rank(Path(sys.argv[1]), sys.argv[2] == "1", sys.argv[3])
