"""How far each run of a folder has come."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from joulefem.app import claim, slurm
from joulefem.base.errors import InputError, SolverError, Stopped
from joulefem.postprocess.run import Run

UNFINISHED = ("unsubmitted", "queued", "running", "suspended")
NAMES = (*UNFINISHED, "done", "failed", "killed")


@dataclass(frozen=True)
class State:
    name: str
    reason: str = ""
    has_warned: bool = False


_IDLE = {
    "slurm/solve.sbatch": State("unsubmitted", "`joulefem submit` sends it, without --dry-run"),
    "kubernetes/solve.yaml": State("queued", "for a pod, once kubernetes/solve.yaml is applied"),
}


def states_of(root: Path, folders: Sequence[Path], ask_slurm: bool = True) -> list[State]:
    """Slurm's queue tells what is alive, and each run's summary tells how it ended."""
    jobs = slurm.read_jobs(root)
    # The queue is read first: a job that ends in between then shows as done, not as killed.
    known = slurm.known_tasks(jobs) if ask_slurm else {}
    states, endings, idle = [], None, _without_a_job(root)
    for folder in folders:
        task = jobs.tasks.get(str(folder.relative_to(root)))
        listed = known.get(task or "")
        in_queue = listed if listed and listed.phase != "ended" else None
        state = _state(folder, in_queue, None if task else idle)
        if state.name == "killed" and task and (refusal := slurm.last_error(root, task)):
            state = State("failed", refusal) if Run(folder).status == "queued" else state
        if state.name == "killed" and task and ask_slurm:
            endings = slurm.endings(jobs) if endings is None and not listed else endings
            if ending := listed.code if listed else (endings or {}).get(task):
                state = State("killed", f"Slurm says {ending}; {state.reason}")
        states.append(state)
    return states


def _without_a_job(root: Path) -> State:
    """Of a case that has not begun. A sweep that works through its cases holds the lock."""
    written = [root / name for name in _IDLE if (root / name).exists()]
    if not written or claim.is_locked(root):
        return State("queued")
    return _IDLE[str(max(written, key=os.path.getmtime).relative_to(root))]


def _state(folder: Path, in_queue: slurm.Task | None, idle: State | None) -> State:
    alive = claim.is_locked(folder)
    try:
        run = Run(folder)
    except InputError as error:
        gone = "its folder is gone; give the command again with the case file"
        return State("failed", str(error) if folder.exists() else gone)
    if run.status == "done":
        return State("done", has_warned=bool(run.warnings))
    if in_queue and (phase := in_queue.phase or ("running" if alive else "queued")) != "running":
        return State(phase, in_queue.reason)
    if run.status == "failed":
        return State("failed", run.summary.get("error", ""))
    if in_queue or alive:
        return State("running", in_queue.reason if in_queue else "")
    if run.status in ("queued", "meshed") and idle:
        return idle
    ended = {"stopped": "stopped by a signal", "queued": "its job ended before it began"}
    return State("killed", ended.get(run.status, "ended without a word"))


def tally(states: Sequence[State]) -> str:
    counts = Counter(state.name for state in states)
    warned = sum(state.has_warned for state in states)
    extras = {"done": f" ({warned} with warnings)"} if warned else {}
    return ", ".join(f"{counts[n]} {n}{extras.get(n, '')}" for n in NAMES if counts[n])


def raise_unless_done(root: Path, states: Sequence[State], stopped: bool = False) -> None:
    if undone := [state for state in states if state.name != "done"]:
        message = (
            f"{tally(states)}; `joulefem status {root}` says why, and the same command goes on"
        )
        if len(states) == 1:
            message = f"{undone[0].name}: {undone[0].reason}"
        raise Stopped(message) if stopped else SolverError(message)
