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
_DEFAULT_ARRAY_LIMIT = 1001
_OF_A_JOB = re.compile(r"SLURM_(?!CONF|CLUSTERS|JWT|UMASK)|PMI_|SQUEUE_|SCANCEL_")

# The job state codes of squeue(1). A revoked job runs on another cluster of its federation.
_HELD = ("REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT")
_PHASES = {
    "queued": ("PENDING", "CONFIGURING", "REQUEUED", "REQUEUE_FED", *_HELD),
    "running": ("RUNNING", "COMPLETING", "RESIZING", "REVOKED", "SIGNALING", "STAGE_OUT"),
    "suspended": ("SUSPENDED", "STOPPED"),
    "ended": (
        *("BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED"),
        *("NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"),
    ),
}


@dataclass
class Jobs:
    ids: list[str] = field(default_factory=list)
    tasks: dict[str, str] = field(default_factory=dict)
    """The job, or JOB_TASK of an array, for each run folder, relative to the submitted one."""
    cluster: str = ""
    """That of all the jobs, if sbatch named one."""

    @property
    def where(self) -> list[str]:
        """The option that takes a command of Slurm's to these jobs."""
        return [f"--clusters={self.cluster}"] if self.cluster else []

    def add(self, answer: str) -> str:
        """From `sbatch --parsable`, among whatever a site's wrapper prints. Returns the id."""
        if not (found := re.findall(r"^(?:.*job )?(\d+)(?:;(\S+))?[ \t]*$", answer, re.MULTILINE)):
            raise SolverError(f"sbatch named no job in {answer.strip()!r}; look for it with squeue")
        self.ids.append(found[-1][0])
        self.cluster = found[-1][1] or self.cluster
        return self.ids[-1]


@dataclass(frozen=True)
class Task:
    id: str
    code: str
    cause: str

    @property
    def phase(self) -> str | None:
        """None for a code of a later Slurm."""
        return next((phase for phase, codes in _PHASES.items() if self.code in codes), None)

    @property
    def reason(self) -> str:
        cause = "" if self.cause == "None" else self.cause
        if self.code in _HELD or "held" in cause.lower():
            held = self.code if self.code in _HELD else cause
            return f"held ({held}) until `scontrol release {self.id}`"
        return {"PENDING": cause, "RUNNING": ""}.get(self.code, f"Slurm says {self.code}")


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
    # An image may hold an earlier joulefem, which takes no other key than these two.
    stored = {key: value for key, value in asdict(jobs).items() if value or key != "cluster"}
    write_text(root / _RECORD, json.dumps(stored, indent=1) + "\n")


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


def known_tasks(jobs: Jobs) -> dict[str, Task]:
    """Slurm forgets a task some minutes after its end. A machine without Slurm knows none."""
    if not jobs.ids or not shutil.which("squeue"):
        return {}
    options = ("--noheader", "--array", "--states=all", "--format=%i|%T|%r")
    try:
        listing = call("squeue", *jobs.where, *options, f"--jobs={','.join(jobs.ids)}")
    except SolverError as error:
        if "Invalid job id" not in str(error):
            raise
        return {}
    rows = (line.strip().split("|", 2) for line in listing.splitlines())
    return {row[0]: Task(*row) for row in rows if len(row) == 3}  # not "CLUSTER: name"


def queue(jobs: Jobs) -> list[str]:
    """The tasks that have not ended."""
    return [task.id for task in known_tasks(jobs).values() if task.phase != "ended"]


def endings(jobs: Jobs) -> dict[str, str]:
    """How tasks ended, such as TIMEOUT or OUT_OF_MEMORY, at sites that keep accounts."""
    options = ("-nXP", "--format=JobID,State", f"--jobs={','.join(jobs.ids)}")
    try:
        listing = call("sacct", *jobs.where, *options, timeout=20)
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


def array_limit(ask: bool, clusters: str = "") -> int:
    """The most tasks in one array, on whichever of the `clusters` takes it."""
    configured = "SLURM_CONF" in os.environ or Path("/etc/slurm/slurm.conf").exists()
    if not shutil.which("scontrol") or not (ask or configured):
        return _DEFAULT_ARRAY_LIMIT
    # scontrol takes one cluster at a time.
    places = [[f"--clusters={name}"] for name in clusters.split(",") if name not in ("", "all")]
    config = "".join(
        call("scontrol", *place, "show", "config", unset=["SLURM_CLUSTERS"])
        for place in places or [[]]
    )
    limits = re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", config)
    if (limit := min(map(int, limits), default=_DEFAULT_ARRAY_LIMIT)) == 0:
        raise InputError("this site allows no job arrays; run `joulefem sweep` inside one job")
    return limit


def refuse_if_active(root: Path) -> None:
    if alive := queue(read_jobs(root)):
        raise InputError(
            f"{root} has {len(alive)} job(s) in Slurm's queue; wait, or `joulefem cancel {root}`"
        )


def cancel(root: Path) -> int:
    """Returns how many tasks were cancelled."""
    jobs = read_jobs(root)
    if not jobs.ids:
        raise InputError(f"{root} has no Slurm jobs; name a folder that `joulefem submit` wrote")
    call("squeue", "--version")
    alive = queue(jobs)
    if alive:
        call("scancel", *jobs.where, *dict.fromkeys(task.partition("_")[0] for task in alive))
    return len(alive)
