"""Handing a run or a sweep to Slurm, or writing it out for Kubernetes."""

import itertools
import shlex
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from joulefem.app import claim, console, slurm, voice
from joulefem.app.case import case_of, draft_of
from joulefem.app.documents import read_toml
from joulefem.base.errors import InputError, JoulefemError, SolverError
from joulefem.base.files import write_text
from joulefem.base.folder import LEDGER, RunFolder
from joulefem.batch import script
from joulefem.batch.gather import gather, is_gathered
from joulefem.batch.kubernetes import Target
from joulefem.batch.local import Request
from joulefem.batch.profile import Profile
from joulefem.batch.states import raise_unless_done, states_of, tally
from joulefem.batch.sweep import is_sweep, open_sweep
from joulefem.postprocess.run import Run

_LONGEST_POLL_S = 30.0
_MOST_FAILED_POLLS = 10


def run_folders(root: Path) -> list[Path]:
    return open_sweep(root).folders if is_sweep(root) else [Run(root).folder]


def submit(
    request: Request,
    profile: Profile,
    ranks: int,
    plots: bool,
    case_plots: bool,
    dry_run: bool,
    kubernetes: bool = False,
) -> Path:
    """Submit what the folder still lacks, and return the folder."""
    root = request.root
    sweeping = request.varies or bool(request.earlier and is_sweep(root))
    if laws := _stored_laws(root) if request.earlier else request.laws:
        job, tool = ("pod", "kubectl") if kubernetes else ("Slurm job", "sbatch")
        raise InputError(
            f"a {job} cannot take the Python laws {', '.join(map(str, laws))}, since a case "
            f"file holds no code; call run or sweep in a script, and submit that with {tool}"
        )
    if request.columns and (not sweeping or any(map(callable, _columns(request)))):
        raise InputError('--column takes texts such as "max(TABLE.COLUMN)" here, and needs a sweep')
    if sweeping:
        planned = request.validated()
    else:
        source = root / "case.toml" if request.earlier else request.draft
        case = case_of(draft_of(source, request.settings))
    pods = Target.of(profile, root) if kubernetes else None
    if not pods:
        _require_slurm(profile, dry_run)
    if dry_run and request.force and (root / LEDGER).exists():
        raise InputError(
            f"a dry run discards nothing in {root}; leave out --force, or change --out"
        )
    with claim.locked_without_jobs(root):
        if pods:
            pods.refuse_if_running()
        if sweeping:
            name = request.prepared(planned).name
        else:
            if not dry_run or claim.never_started(root) or not (root / "summary.json").exists():
                claim.queue(case, root, request.force)
            name = Run(root).summary["name"]
        undone = [folder for folder in run_folders(root) if not claim.is_done(folder)]
        folders = list(dict.fromkeys(str(folder.relative_to(root)) for folder in undone))
        if not folders:
            console.say("nothing is left to solve")
            _gather_if_stale(root, plots)
            return root
        if pods:
            slurm.forget_jobs(root)
            text = pods.write(name, folders, ranks, plots, case_plots)
            print(text * dry_run, end="")
            pods.tell_next_steps(len(folders))
            return root
        scripts = RunFolder(root).own("slurm/")
        drawn = case_plots if sweeping else plots
        text = script.solve_script(profile, root, name, folders, ranks, drawn)
        write_text(scripts / "solve.sbatch", text)
        if sweeping:
            write_text(scripts / "gather.sbatch", script.gather_script(profile, root, name, plots))
        if dry_run:
            print(text)
        _send(root, folders, profile, dry_run)
    return root


def _require_slurm(profile: Profile, dry_run: bool) -> None:
    if profile.image and "://" not in profile.image and not Path(profile.image).exists():
        problem = f"the image {profile.image} does not exist; build it as docs/clusters.md says"
        if not dry_run:
            raise InputError(problem)
        console.log.warning(problem)
    if not dry_run and not shutil.which("sbatch"):
        raise InputError("sbatch was not found; submit on a login node, or look with --dry-run")


def _stored_laws(root: Path) -> Any:
    with suppress(InputError, IndexError):  # what is damaged is mended or refused further on
        return read_toml(run_folders(root)[0] / "case.toml").get("laws")
    return None


def _columns(request: Request) -> list[object]:
    return list(request.columns.values()) if isinstance(request.columns, Mapping) else []


def _send(root: Path, folders: list[str], profile: Profile, dry_run: bool) -> None:
    jobs, rivals = slurm.Jobs(), script.rival_variables(profile)

    def sbatch(*arguments: str) -> str:
        if dry_run:
            print(f"# would run in that folder: sbatch {shlex.join(arguments)}")
            return "JOB"
        try:
            # Of several clusters, all go to the first one's: a job can wait for no other's.
            command = ("sbatch", "--parsable", *jobs.where, *arguments)
            return jobs.add(slurm.call(*command, cwd=root, unset=rivals))
        except JoulefemError as error:
            kept = f"jobs {', '.join(jobs.ids)} go on: submit the rest when they have ended"
            remedy = kept if jobs.ids else "check the options and the profile"
            raise InputError(f"{error}; {remedy}") from None

    try:
        if folders == ["."]:
            jobs.tasks["."] = sbatch("slurm/solve.sbatch")
        else:
            limit = profile.array_limit or slurm.array_limit(not dry_run, script.clusters(profile))
            throttle = f"%{profile.most_running}" if profile.most_running else ""
            arrays = []
            for number, part in enumerate(itertools.batched(folders, limit)):
                span = f"--array=0-{len(part) - 1}{throttle}"
                arrays.append(sbatch(span, "slurm/solve.sbatch", str(number * limit)))
                jobs.tasks |= {folder: f"{arrays[-1]}_{task}" for task, folder in enumerate(part)}
            sbatch(f"--dependency=afterany:{':'.join(arrays)}", "slurm/gather.sbatch")
    finally:
        if jobs.ids:
            slurm.write_jobs(root, jobs)
    if jobs.ids:
        where = f" on {jobs.cluster}" if jobs.cluster else ""
        voice.tell(f"submitted {len(folders)} case(s) as job(s) {', '.join(jobs.ids)}{where}")


def _gather_if_stale(root: Path, plots: bool) -> None:
    """The gathering job may have failed or been cancelled."""
    if is_sweep(root) and not is_gathered(sweep := open_sweep(root)):
        gather(sweep, plots)


def wait(root: Path, plots: bool) -> None:
    """Until the folder's jobs have left the queue. Raises unless every run is done."""
    jobs, pause, failures = slurm.read_jobs(root), 1.0, 0
    while True:
        try:
            if not slurm.queue(jobs):
                break
            failures = 0
        except SolverError:
            if (failures := failures + 1) > _MOST_FAILED_POLLS:
                raise
        time.sleep(pause)
        pause = min(1.1 * pause, _LONGEST_POLL_S)
    with claim.locked(root, wait=True):
        _gather_if_stale(root, plots)
    states = states_of(root, run_folders(root))
    voice.tell(tally(states))
    raise_unless_done(root, states)
