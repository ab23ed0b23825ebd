"""Working on several MPI ranks, such that a failure gives one message and no hang."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from joulefem.app.failures import explain, log_failure
from joulefem.base.errors import InputError, Stopped
from joulefem.base.system import environment_outside_mpi

if TYPE_CHECKING:
    from mpi4py import MPI

# How long a failed rank waits for the others to fail too. Rank 0 may still be saving a checkpoint.
_PATIENCE_S, _PATIENCE_WHEN_STOPPED_S = 5.0, 120.0


def launched_size() -> int:
    """How many copies of this process a launcher started, read without starting MPI."""
    return _from_environment(1, "PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


def launched_rank() -> int:
    names = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "SLURM_PROCID")
    return _from_environment(0, *names) if launched_size() > 1 else 0


def _from_environment(default: int, *names: str) -> int:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), default)


def child_environment() -> dict[str, str]:
    """For a process that starts MPI of its own, although a launcher may have started this one."""
    env = environment_outside_mpi()
    if "SLURM_STEP_ID" in env:
        # Within a job step, mpiexec would wait for ever to start another.
        env.setdefault("HYDRA_BOOTSTRAP", "fork")
    return {"OMP_NUM_THREADS": "1"} | env


def world() -> "MPI.Intracomm":
    """All the ranks, once it is certain that they can reach one another."""
    _prepare_to_start()
    foreign = "OMPI_COMM_WORLD_SIZE" in os.environ and launched_size() > 1 and _has_own_mpich()
    if not foreign:
        from mpi4py import MPI

        if MPI.COMM_WORLD.size > 1 or launched_size() == 1:
            return MPI.COMM_WORLD
    raise InputError(
        f"the launcher started {launched_size()} separate one-rank copies; "
        "use `srun --mpi=pmi2`, the mpiexec of joulefem's environment, or --ranks"
    )


def alone() -> "MPI.Intracomm":
    """This rank, whatever others there are."""
    _prepare_to_start()
    from mpi4py import MPI

    return MPI.COMM_SELF


def _prepare_to_start() -> None:
    # PETSc would otherwise turn SIGTERM into MPI_Abort when it is imported.
    if "-no_signal_handler" not in (options := os.environ.get("PETSC_OPTIONS", "")):
        os.environ["PETSC_OPTIONS"] = f"{options} -no_signal_handler".strip()
    # MPICH names a lone process's shared memory by its id, and would wait for ever on what a
    # killed process of the same id has left.
    if "mpi4py.MPI" not in sys.modules:
        with suppress(OSError):
            os.unlink(f"/dev/shm/mpich_shm_{os.getpid():x}_0")


def _has_own_mpich() -> bool:
    return os.path.exists(os.path.join(sys.prefix, "bin", "mpiexec.hydra"))


def on_root[T](comm: "MPI.Comm", task: Callable[[], T]) -> T:
    """Do `task` on rank 0, and give all ranks its result or its failure."""
    if comm.size == 1:
        return task()
    result: Any = None
    failure = cause = None
    if comm.rank == 0:
        try:
            result = task()
        except Exception as error:
            failure, cause = explain(error), error
    arrived = comm.Ibarrier()
    while not arrived.Test():
        time.sleep(0.005)  # a blocking call would spin on a core that rank 0 may need
    result, failure = comm.bcast((result, failure))
    if failure:
        raise cause or failure
    return result  # type: ignore[no-any-return]


@contextmanager
def together(
    comm: "MPI.Intracomm", record: Callable[[BaseException], None], announce: bool = True
) -> Iterator[None]:
    """Run a block in which any rank may fail; exactly one then calls `record`.

    If all ranks fail, all raise. Otherwise the others are stuck in a collective call, so the
    first failed rank prints its message, if `announce`, and aborts them.
    """
    channel = comm.Dup()
    try:
        yield
        channel.Barrier()
    except BaseException as error:
        failure = explain(error)
        patience = _PATIENCE_WHEN_STOPPED_S if isinstance(failure, Stopped) else _PATIENCE_S
        failed = _roll_call(channel, patience)
        if comm.rank == min(failed):
            log_failure(error)
            record(error)
        if len(failed) == comm.size:
            raise
        if comm.rank != min(failed):
            time.sleep(2 * patience)
        elif announce:
            print(f"error: on rank {comm.rank}: {failure}", file=sys.stderr, flush=True)
            time.sleep(0.2)  # the launcher drops output that it has not yet passed on
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI_Abort would add a message of its own
        comm.Abort(failure.exit_code)
        # MPICH returns once it has told the launcher. Going on would disturb the other ranks.
        time.sleep(_PATIENCE_S)
        os._exit(failure.exit_code)
    channel.Free()


def _roll_call(channel: "MPI.Comm", patience: float) -> set[int]:
    """The ranks that have failed by the time that all have, or that patience runs out."""
    others = [rank for rank in range(channel.size) if rank != channel.rank]
    sent = [channel.isend(channel.rank, rank) for rank in others]
    failed, deadline = {channel.rank}, time.monotonic() + patience
    while len(failed) < channel.size and time.monotonic() < deadline:
        if channel.iprobe():
            failed.add(channel.recv())
        else:
            time.sleep(0.01)
    for request in sent:
        request.Test()
    return failed
