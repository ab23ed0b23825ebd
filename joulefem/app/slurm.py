"""Talking to Slurm, and the record of a folder's jobs."""

import json
import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from joulefem.base.errors import InputError, SolverError
from joulefem.base.files import write_text

_RECORD = "slurm/jobs.json"
_WAITING = ("PENDING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED", "CONFIGURING")
_DEFAULT_ARRAY_LIMIT = 1001
_OF_A_JOB = re.compile(r"SLURM_(?!CONF|CLUSTERS|JWT)|PMI_|SQUEUE_|SCANCEL_")


@dataclass
class Jobs:
    ids: list[str] = field(default_factory=list)
    tasks: dict[str, str] = field(default_factory=dict)
    """The job, or JOB_TASK of an array, for each run folder, relative to the submitted one."""


@dataclass(frozen=True)
class Queued:
    waiting: bool
    reason: str


def read_jobs(root: Path) -> Jobs:
    try:
        jobs = Jobs(**json.loads((root / _RECORD).read_bytes()))
        if not all(job.isdecimal() for job in jobs.ids):
            raise ValueError("a job id is no number")
    except (FileNotFoundError, NotADirectoryError):
        return Jobs()
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(
            f"{root / _RECORD} is damaged ({error}); see squeue, and delete it"
        ) from None
    return jobs


def write_jobs(root: Path, jobs: Jobs) -> None:
    write_text(root / _RECORD, json.dumps(asdict(jobs), indent=1) + "\n")


def forget_jobs(root: Path) -> None:
    (root / _RECORD).unlink(missing_ok=True)


def call(
    *command: str, cwd: Path | None = None, timeout: float = 300, unset: Sequence[str] = ()
) -> str:
    if not shutil.which(command[0]):
        raise InputError(f"{command[0]} was not found; run this on the cluster's login node")
    # Inside an allocation, that job's variables would mislead the new one.
    env = {k: v for k, v in os.environ.items() if not _OF_A_JOB.match(k) and k not in unset}
    try:
        done = subprocess.run(
            command,
            cwd=cwd,
            env=env,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=timeout,
        )
    except subprocess.TimeoutExpired:
        raise SolverError(f"{command[0]} gave no answer in {timeout:g} s; try later") from None
    if done.returncode:
        raise SolverError(f"{command[0]} failed: {done.stderr.strip()}")
    return done.stdout


def queue(ids: Sequence[str]) -> dict[str, Queued]:
    """The tasks of these jobs that have not ended. A machine without Slurm has none."""
    if not ids or not shutil.which("squeue"):
        return {}
    try:
        listing = call(
            "squeue", "--noheader", "--array", "--format=%i|%T|%r", f"--jobs={','.join(ids)}"
        )
    except SolverError as error:
        if "Invalid job id" not in str(error):
            raise
        return {}
    rows = (line.strip().split("|", 2) for line in listing.splitlines())
    return {task: Queued(state in _WAITING, reason) for task, state, reason in rows}


def endings(ids: Sequence[str]) -> dict[str, str]:
    """How tasks ended, such as TIMEOUT or OUT_OF_MEMORY, at sites that keep accounts."""
    try:
        listing = call(
            "sacct", "-nXP", "--format=JobID,State", f"--jobs={','.join(ids)}", timeout=20
        )
    except (InputError, SolverError):
        return {}
    return dict(line.partition("|")[::2] for line in listing.splitlines())


def last_error(root: Path, task: str) -> str | None:
    """Why joulefem refused to start in a job, which only the job's output can tell."""
    try:
        output = (root / "slurm" / f"{task}.out").read_text(errors="replace")
    except OSError:
        return None
    return next(iter(re.findall(r"^error: (.*)", output, re.MULTILINE)[-1:]), None)


def array_limit(ask: bool) -> int:
    """The most tasks in one array."""
    configured = "SLURM_CONF" in os.environ or Path("/etc/slurm/slurm.conf").exists()
    if not shutil.which("scontrol") or not (ask or configured):
        return _DEFAULT_ARRAY_LIMIT
    config = call("scontrol", "show", "config")
    limits = re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", config)
    if (limit := min(map(int, limits), default=_DEFAULT_ARRAY_LIMIT)) == 0:
        raise InputError("this site allows no job arrays; run `joulefem sweep` inside one job")
    return limit


def refuse_if_active(root: Path) -> None:
    if alive := queue(read_jobs(root).ids):
        raise InputError(
            f"{root} has {len(alive)} job(s) in Slurm's queue; wait, or `joulefem cancel {root}`"
        )


def cancel(root: Path) -> int:
    """Returns how many tasks were cancelled."""
    jobs = read_jobs(root)
    if not jobs.ids:
        raise InputError(f"{root} has no Slurm jobs; name a folder that `joulefem submit` wrote")
    call("squeue", "--version")
    alive = queue(jobs.ids)
    if alive:
        call("scancel", *dict.fromkeys(task.partition("_")[0] for task in alive))
    return len(alive)
