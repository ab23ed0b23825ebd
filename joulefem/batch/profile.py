"""A site's settings for Slurm and Kubernetes jobs."""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from joulefem.app.documents import read_toml
from joulefem.base.schema import Table, choice, integer, parsed, quantity, table
from joulefem.base.validation import validate

_TIME = re.compile(r"(?:\d+-)?\d+(?::\d+){0,2}|(?i:UNLIMITED|INFINITE)|-1")


_NAME = r"[a-z0-9](?:[a-z0-9.-]{0,251}[a-z0-9])?"
_LABEL = r"[A-Za-z0-9](?:[\w.-]{0,61}[A-Za-z0-9])?"
_IN_REGISTRY = r"(?!.*\.sif$)[A-Za-z0-9][\w.:@-]*(?:/[a-z0-9][\w.:@-]*)*"


def _text(meaning: str, pattern: str, remedy: str, example: str, default: str | None = None) -> Any:
    def parse(value: Any, _: object) -> str:
        if type(value) not in (str, int) or not re.fullmatch(pattern, str(value), re.ASCII):
            raise ValueError(f'is not usable; give {remedy}, such as "{example}"')
        return str(value)

    return parsed(parse, meaning, accepts=remedy, example=example, default=default)


def _lines(meaning: str, default: list[str] | None = None, start: str = "") -> Any:
    accepts = "list of one-line texts" + (f" that begin with {start}" if start else "")

    def parse(value: Any, _: object) -> tuple[str, ...]:
        if isinstance(value, list) and all(
            isinstance(line, str) and line.isprintable() and line.startswith(start)
            for line in value
        ):
            return tuple(value)
        raise ValueError(f"is not a {accepts}")

    return parsed(parse, meaning, accepts=accepts, default=default or [])


def _labels(meaning: str) -> Any:
    accepts = 'list of labels such as "kubernetes.io/arch=amd64"'

    def parse(value: Any, _: object) -> tuple[str, ...]:
        pattern = re.compile(rf"(?:{_NAME}/)?{_LABEL}=(?:{_LABEL})?", re.ASCII)
        if isinstance(value, list) and all(pattern.fullmatch(str(label)) for label in value):
            return tuple(value)
        raise ValueError(f"is not a {accepts}")

    return parsed(parse, meaning, accepts=accepts, default=[])


class Kubernetes(Table):
    image: str | None = _text(
        "Default of --image", _IN_REGISTRY, "an image in a registry", "team/joulefem:1"
    )
    volume: str | None = _text(
        "The claim that holds the folder; it needs ReadWriteMany and file locks",
        _NAME,
        "a name in lower case",
        "work",
    )
    mounted_at: str | None = _text(
        "Where this machine has that volume; if left out, you copy the folder",
        r"[^\n\0]+",
        "a path",
        "/data",
    )
    cache: str | None = _text(
        "A folder on the volume in which pods share compiled code",
        r"(?!/|(?:.*/)?\.\.(?:/|$))[^\n\0]+",
        "a path within the volume",
        "cache",
    )
    namespace: str | None = _text(
        "If left out, kubectl's",
        r"[a-z0-9](?:[a-z0-9-]{0,61}[a-z0-9])?",
        "a name in lower case",
        "physics",
    )
    cpu: str | None = _text(
        "Of a pod; if left out, one for each rank",
        r"[1-9]\d*m?",
        "cores, or thousandths with m",
        "500m",
    )
    memory: str = _text(
        "Of a pod, as request and limit",
        r"[1-9]\d*(?:\.\d+)?[MGT]i?",
        "a size in Mi or Gi",
        "4Gi",
        default="2Gi",
    )
    nodes: tuple[str, ...] = _labels("What a pod's node must have")
    pull_secret: str | None = _text(
        "For a private registry", _NAME, "a name in lower case", "registry"
    )
    user: int | None = integer(
        "The pods' user id; if left out, yours, or 1000 for root", default=None, ge=1
    )
    group: int | None = integer(
        "The pods' group id, which the volume's files then get too; if left out, yours",
        default=None,
        ge=1,
    )
    retries: int = integer("Of a pod that crashes or runs out of memory", default=3, ge=0, le=1000)


class Profile(Table):
    partition: str | None = _text("Default of --partition", r"[\w.,@+-]+", "a name", "main")
    account: str | None = _text("Default of --account", r"[\w.@+-]+", "a name", "physics")
    time: str | None = _text(
        "Default of --time", _TIME.pattern, "minutes, H:MM:SS, D-H or UNLIMITED", "2:00:00"
    )
    image: str | None = _text("Default of --image", r"[^\n\0]+", "a path", "joulefem.sif")
    directives: tuple[str, ...] = _lines("Further #SBATCH options, such as --mem=4G", start="-")
    modules: tuple[str, ...] = _lines("Environment modules to load")
    setup: tuple[str, ...] = _lines("Shell commands to run first, as they stand")
    launcher: tuple[str, ...] = _lines(
        "Starts the ranks; {ranks} stands for their number", ["srun", "--mpi=pmi2"]
    )
    runtime: str | None = choice(
        ("apptainer", "singularity", "charliecloud"),
        "Runs the image; if left out, Charliecloud for a folder and Apptainer for a file",
        default=None,
    )
    runtime_options: tuple[str, ...] = _lines("Further arguments of the runtime")
    array_limit: int | None = integer(
        "Most tasks in one array; if left out, Slurm is asked", default=None, ge=1
    )
    most_running: int | None = integer("Most tasks of one array at a time", default=None, ge=1)
    checkpoint_lead: float = quantity(
        "s",
        "How long before its time limit a job saves and requeues; at most a quarter of the limit",
        default="120 s",
        ge=1,
        le=65535,
    )
    most_requeues: int = integer("After so many restarts a job gives up", default=100, ge=0)
    kubernetes: Kubernetes = table(
        "For --kubernetes, which also takes most_running and checkpoint_lead", default={}
    )

    @property
    def lead_s(self) -> int:
        limit = _seconds(self.time) if self.time else 0
        return max(
            1, round(min(self.checkpoint_lead, limit / 4) if limit else self.checkpoint_lead)
        )


def _seconds(time: str) -> int:
    """Slurm's formats: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S, in whole minutes. 0 is no limit."""
    if not time[0].isdecimal():
        return 0
    days, _, clock = time.rpartition("-")
    parts = list(map(int, clock.split(":")))
    units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
    seconds = sum(n * unit for n, unit in zip(parts, units, strict=False))
    return 86400 * int(days or 0) + 60 * math.ceil(seconds / 60)


def load_profile(
    path: Path | None, options: Mapping[str, str | None], kubernetes: bool = False
) -> Profile:
    """The named file, else $JOULEFEM_PROFILE, else the user's own; `options` win over it."""
    config = Path(os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config"))
    own = config / "joulefem" / "slurm.toml"
    if path is None and os.environ.get("JOULEFEM_PROFILE"):
        path = Path(os.environ["JOULEFEM_PROFILE"])
    path = path or (own if own.exists() else None)
    document = read_toml(path) if path else {}
    given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    stored = validate(Profile, document, source=str(path))
    if kubernetes:
        site = dict(document.get("kubernetes", {}))
        image = given.pop("image", None) or stored.kubernetes.image or stored.image or ""
        if image and ("image" in site or options.get("image") or _is_pulled(image, path)):
            site["image"] = image.removeprefix("docker://")
        if path and (top := stored.kubernetes.mounted_at):
            site["mounted_at"] = str(path.parent / os.path.expanduser(top))
        given["kubernetes"] = site
    elif path and (image := stored.image) and "://" not in image:
        document["image"] = str(path.parent / os.path.expanduser(image))
    return validate(Profile, document | given, source="submit")


def _is_pulled(image: str, profile: Path | None) -> bool:
    """Whether Slurm's image is one that Kubernetes can take too."""
    is_local = profile is not None and os.path.exists(profile.parent / image)
    return not is_local and bool(re.fullmatch(f"(?:docker://)?{_IN_REGISTRY}", image, re.ASCII))
