"""The sbatch scripts. Whatever comes from a user is quoted, or checked against a pattern."""

import os
import re
import shlex
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

from joulefem.base.errors import InputError
from joulefem.base.folder import CHECKPOINTS
from joulefem.batch.profile import Profile

_IN_IMAGE = "/opt/venv/bin/joulefem"
_HAS_CHECKPOINT = " || ".join(f'-e "$run/{name}/index.json"' for name in CHECKPOINTS)
_MOUNT = "/mnt"


def solve_script(
    profile: Profile, root: Path, name: str, folders: Sequence[str], ranks: int, plots: bool
) -> str:
    """Solves the folder ".", or as an array the `folders` from the offset that is its argument."""
    array = list(folders) != ["."]
    directives = [
        f"--ntasks={ranks}",
        *([f"--time={profile.time}"] if profile.time else []),
        _output(root, "%A_%a" if array else "%j"),
        "--open-mode=append",
        "--requeue",
        f"--signal=USR1@{profile.lead_s}",
    ]
    if array:
        listed = textwrap.fill(shlex.join(folders), 96, initial_indent="  ", subsequent_indent="  ")
        choose = f"folders=(\n{listed}\n)\nrun=${{folders[SLURM_ARRAY_TASK_ID + ${{1:-0}}]}}"
    else:
        choose = "run=."
    launcher = [word.replace("{ranks}", str(ranks)) for word in profile.launcher]
    command = shlex.join([*launcher, *_joulefem(profile), "run"])
    options = f"--resume --ranks {ranks}" + ("" if plots else " --no-plots")
    return f"""{_head(profile, root, name, directives)}
{choose}
{command} \\
  "$run/case.toml" --out "$run" {options}
code=$?

# 75: the signal before the time limit came. With a checkpoint, a new job goes on from there.
if [ $code -eq 75 ] && [[ {_HAS_CHECKPOINT} ]] &&
  [ "${{SLURM_RESTART_COUNT:-0}}" -lt {profile.most_requeues} ]; then
  scontrol requeue {'"${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"' if array else '"$SLURM_JOB_ID"'}
fi
exit $code
"""


def gather_script(profile: Profile, root: Path, name: str, plots: bool) -> str:
    directives = ["--ntasks=1", f"--time={profile.time or 30}", _output(root, "gather")]
    command = shlex.join([*_joulefem(profile), "report", ".", *([] if plots else ["--no-plots"])])
    return f"{_head(profile, root, name + '-gather', directives)}\n{command}\n"


def rival_variables(profile: Profile) -> list[str]:
    """Those of a login shell that sbatch would put before the scripts' own options."""
    given = {"PARTITION": profile.partition, "ACCOUNT": profile.account, "TIMELIMIT": profile.time}
    given["EXPORT"] = _directive(profile, "--export")
    always = ["OUTPUT", "ERROR", "OPEN_MODE", "SIGNAL", "ARRAY_INX", "WAIT"]
    always += ["NO_REQUEUE", "NO_KILL"]  # either keeps a job that loses a node from starting again
    return [f"SBATCH_{name}" for name in (*always, *filter(given.get, given))]


def clusters(profile: Profile) -> str:
    """Those among which sbatch chooses, with commas between."""
    named = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS")
    return named or _directive(profile, "--clusters?|-M") or ""


def _directive(profile: Profile, option: str) -> str | None:
    found = (
        re.match(rf"(?:{option})(?:[= ]+|(?<=^-\w))(\S+)", d) for d in profile.directives[::-1]
    )
    return next((match[1].strip("\"'") for match in found if match), None)


def _output(root: Path, pattern: str) -> str:
    """Slurm expands % in the whole path, so it is given in full. Its quoting is not the shell's."""
    path = str(root.absolute())
    if "\\" in path or not path.isprintable():
        raise InputError(f"Slurm cannot write under {root}; choose an --out with no backslash")
    folder = path.replace("%", "%%").replace('"', '\\"')
    return f'--output="{folder}/slurm/{pattern}.out"'


def _head(profile: Profile, root: Path, name: str, directives: list[str]) -> str:
    site = {"partition": profile.partition, "account": profile.account}
    options = [
        "--job-name=" + re.sub(r"[^\w.-]", "_", name, flags=re.ASCII),
        *(f"--{option}={value}" for option, value in site.items() if value),
        *directives,
        *profile.directives,
    ]
    lines = ["#!/bin/bash" + " -l" * bool(profile.modules)]  # `module` comes with a login shell
    lines += [f"#SBATCH {option}" for option in options]
    lines += ["", *profile.setup]
    if profile.modules:
        lines.append(f"module load {shlex.join(profile.modules)} || exit 3")
    lines += [
        "export SLURM_EXPORT_ENV=ALL SRUN_EXPORT_ENV=ALL  # srun passes all this on, at any site",
        "unset SLURM_CLUSTERS  # srun and scontrol mean this job's own",
    ]
    return "\n".join([*lines, f"cd {shlex.quote(str(root.absolute()))} || exit 3", ""])


def _joulefem(profile: Profile) -> list[str]:
    """The program. A container sees just the submitted folder, as its working one."""
    if not profile.image:
        return [sys.executable, "-P", "-m", "joulefem"]
    image = profile.image if "://" in profile.image else str(Path(profile.image).absolute())
    runtime = profile.runtime or ("charliecloud" if Path(image).is_dir() else "apptainer")
    if runtime == "charliecloud":
        start = ["ch-run", "--join", f"--bind=.:{_MOUNT}", f"--cd={_MOUNT}"]
        start += ["--set-env=PATH=/opt/venv/bin:/usr/bin:/bin"]
        return [*start, *profile.runtime_options, image, "--", _IN_IMAGE]
    start = [runtime, "exec", "--bind", f".:{_MOUNT}", "--pwd", _MOUNT]
    return [*start, *profile.runtime_options, image, _IN_IMAGE]
