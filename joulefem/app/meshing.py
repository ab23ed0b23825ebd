"""Meshing in a forked process, since Gmsh heeds neither a signal nor a clock while it works."""

import gc
import json
import os
import select
import signal
import time
import warnings
from collections.abc import Callable
from typing import NoReturn

from joulefem.app.failures import STOPPED, explain, killed_by, log_failure, restored
from joulefem.app.launch import end_with_parent
from joulefem.base.errors import SolverError, Stopped
from joulefem.base.job import Job

_LOOK_EVERY_S = 0.1


def mesh_apart(build: Callable[[], None], job: Job, time_limit: float) -> None:
    """Only the files that `build` writes, its warnings and its failure come back."""
    reading, writing = os.pipe()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of idle threads
        child = os.fork()
    if not child:
        _be_the_child(build, job, writing)
    os.close(writing)
    try:
        with open(reading, "rb") as pipe:
            deadline = time.monotonic() + time_limit
            while not select.select([pipe], [], [], _LOOK_EVERY_S)[0]:
                _give_up_if_due(job, deadline, time_limit)
            reply = pipe.read()
    except BaseException:
        os.kill(child, signal.SIGKILL)
        raise
    finally:
        _, status, usage = os.wait4(child, 0)
        job.timing["mesh_cpu_s"] = usage.ru_utime + usage.ru_stime
    if not reply:
        how = killed_by(os.waitstatus_to_exitcode(status))
        raise SolverError(f"Gmsh {how}; try another numerics.resolution")
    job.warnings[:], failure = json.loads(reply)
    if failure:
        raise restored(*failure)


def _give_up_if_due(job: Job, deadline: float, time_limit: float) -> None:
    if job.signalled:
        raise Stopped(STOPPED)
    if time.monotonic() > deadline:
        raise SolverError(
            f"meshing took more than {time_limit:g} s; look for parts that almost touch, or if the "
            "mesh is just large, raise numerics.meshing_time_limit"
        )


def _be_the_child(build: Callable[[], None], job: Job, writing: int) -> NoReturn:
    try:
        gc.disable()  # a collection would touch, and so copy, every page
        end_with_parent()
        failure = None
        try:
            build()
        except BaseException as error:
            log_failure(error)
            failure = explain(error).exit_code, str(explain(error))
        with open(writing, "w") as pipe:
            json.dump([job.warnings, failure], pipe)
    finally:
        os._exit(0)  # without the parent's handlers, which would finalise its MPI
