"""The Kubernetes Jobs of a run or a sweep. They are written, and no cluster is contacted.

A pod sees just the submitted folder, as its working one, so no text of a user's is in its command.
"""

import os
import re
import secrets
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from joulefem.app import claim, voice
from joulefem.base.errors import InputError, SolverError, Stopped
from joulefem.base.files import write_text
from joulefem.base.folder import RunFolder
from joulefem.batch.profile import Kubernetes, Profile
from joulefem.batch.sweep import is_sweep, open_sweep

_MOUNT, _CACHE_MOUNT, _IMAGES_USER = "/mnt", "/cache", 1000
# A pod's host name is the Job's name and an index, in 63 characters.
_LONGEST_STEM = 30
_INDEX = "metadata.annotations['batch.kubernetes.io/job-completion-index']"
Manifest = dict[str, Any]


@dataclass(frozen=True)
class Target:
    """Where pods find a folder, and what they run."""

    profile: Profile
    root: Path
    on_volume: str

    @classmethod
    def of(cls, profile: Profile, root: Path) -> "Target":
        site = profile.kubernetes
        if not site.image:
            raise InputError(
                "--kubernetes needs an image in a registry; name it as `image` under "
                "[kubernetes] in the profile"
            )
        if not site.volume:
            raise InputError(
                "--kubernetes needs a volume; name its claim as `volume` under [kubernetes] in the "
                "profile"
            )
        folder, top = root.resolve(), Path(site.mounted_at or ".").resolve()
        if site.mounted_at and not folder.is_relative_to(top):
            raise InputError(f"{root} is not on the volume; choose an --out under {top}")
        on_volume = str(folder.relative_to(top)) if folder.is_relative_to(top) else folder.name
        if not on_volume.isprintable():
            raise InputError(f"a pod cannot mount {on_volume!r}; choose a plainer --out")
        return cls(profile, root, on_volume)

    def refuse_if_running(self) -> None:
        if busy := [m.root for m in RunFolder(self.root).members() if claim.is_locked(m.root)]:
            raise InputError(f"{busy[0]} is still running; wait for it, or delete its Job")

    def write(
        self, name: str, folders: Sequence[str], ranks: int, plots: bool, case_plots: bool
    ) -> str:
        """The Jobs that solve these folders and collect a sweep. Returns the first one's text."""
        # Kubernetes keeps a finished Job, and would take another of its name for the same.
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower())[:_LONGEST_STEM].strip("-")
        job = "-".join(filter(None, ["joulefem", stem, secrets.token_hex(3)]))
        drawing = [] if plots else ["--no-plots"]
        options = ["--ranks", str(ranks), *drawing]
        if sweeping := is_sweep(self.root):
            places = {m.folder: index for index, m in enumerate(open_sweep(self.root).members)}
            options += ["--case-plots"] * case_plots
            command = _sweep_command([places[folder] for folder in folders], options)
        else:
            command = ["joulefem", "run", "case.toml", "--out", ".", "--resume", *options]
        jobs = {"solve": self._job(job, command, len(folders), ranks)}
        if sweeping:
            jobs["gather"] = self._job(f"{job}-gather", ["joulefem", "report", ".", *drawing], 1, 1)
        for step, manifest in jobs.items():
            write_text(RunFolder(self.root).own(f"kubernetes/{step}.yaml"), _as_yaml(manifest))
        return _as_yaml(jobs["solve"])

    def tell_next_steps(self, count: int) -> None:
        site = self.profile.kubernetes
        steps = [f"wrote a Job for {count} case(s), and sent nothing"]
        if not site.mounted_at:
            steps += [f"copy {self.root} to {self.on_volume} on the volume {site.volume}"]
        if (user := _identity(site)["runAsUser"]) != os.getuid() and not site.group:
            steps += [f"let the pods' user {user} write in the folder"]
        solve, gather = (self.root / f"kubernetes/{step}.yaml" for step in ("solve", "gather"))
        steps += [f"start it: kubectl apply -f {shlex.quote(str(solve))}"]
        if is_sweep(self.root):
            steps += [f"if its last pod is killed: kubectl apply -f {shlex.quote(str(gather))}"]
        voice.tell("\n".join(f"# {step}" for step in steps))

    def _job(self, name: str, command: list[str], count: int, ranks: int) -> Manifest:
        site = self.profile.kubernetes
        labels = {"app.kubernetes.io/name": "joulefem"}
        # The first rule that fits decides. An evicted pod may end with any code.
        rules = [
            {
                "action": "Ignore",
                "onPodConditions": [{"type": "DisruptionTarget", "status": "True"}],
            },
            _on_exit("Ignore", Stopped.exit_code),
            _on_exit("FailIndex", InputError.exit_code, SolverError.exit_code),
        ]
        return {
            "apiVersion": "batch/v1",
            "kind": "Job",
            "metadata": _given(name=name, namespace=site.namespace, labels=labels),
            "spec": {
                "completionMode": "Indexed",
                "completions": count,
                "parallelism": min(count, self.profile.most_running or count),
                "backoffLimitPerIndex": site.retries,
                "podReplacementPolicy": "Failed",  # the old pod saves, and holds the folder's lock
                "podFailurePolicy": {"rules": rules},
                "template": {"metadata": {"labels": {**labels}}, "spec": self._pod(command, ranks)},
            },
        }

    def _pod(self, command: list[str], ranks: int) -> Manifest:
        site = self.profile.kubernetes
        volumes: list[Manifest] = [
            {"name": "work", "persistentVolumeClaim": {"claimName": site.volume}}
        ]
        mounts = [{"name": "work", "mountPath": _MOUNT, "subPath": self.on_volume}]
        env: list[Manifest] = [{"name": "INDEX", "valueFrom": {"fieldRef": {"fieldPath": _INDEX}}}]
        if site.cache:
            mounts += [{"name": "work", "mountPath": _CACHE_MOUNT, "subPath": site.cache}]
            env += [{"name": "JOULEFEM_CACHE", "value": _CACHE_MOUNT}]
        if ranks > 1:  # MPI needs more shared memory than a container's 64 MB
            volumes += [{"name": "shm", "emptyDir": {"medium": "Memory"}}]
            mounts += [{"name": "shm", "mountPath": "/dev/shm"}]
        container = {
            "name": "joulefem",
            "image": site.image,
            "command": command,
            "workingDir": _MOUNT,
            "env": env,
            "resources": {
                "requests": {"cpu": site.cpu or str(ranks), "memory": site.memory},
                "limits": {"memory": site.memory},
            },
            "volumeMounts": mounts,
            "securityContext": {
                "allowPrivilegeEscalation": False,
                "capabilities": {"drop": ["ALL"]},
            },
        }
        return _given(
            restartPolicy="Never",
            terminationGracePeriodSeconds=round(self.profile.checkpoint_lead),
            automountServiceAccountToken=False,
            securityContext=_identity(site),
            nodeSelector=dict(label.split("=") for label in site.nodes) or None,
            imagePullSecrets=[{"name": site.pull_secret}] if site.pull_secret else None,
            containers=[container],
            volumes=volumes,
        )


def _sweep_command(indices: list[int], options: list[str]) -> list[str]:
    """The last pod to end collects the results."""
    words = ["joulefem", "sweep", ".", *options, "--index"]
    if indices == list(range(len(indices))):
        return [*words, "$(INDEX)"]
    pick = f'shift "$INDEX" && exec {shlex.join(words)} "$1"'
    return ["/bin/sh", "-c", pick, "cases", *map(str, indices)]


def _identity(site: Kubernetes) -> Manifest:
    """Pods write among the files that this user has just written."""
    return _given(
        runAsNonRoot=True,
        runAsUser=site.user or os.getuid() or _IMAGES_USER,
        runAsGroup=site.group or os.getgid() or _IMAGES_USER,
        fsGroup=site.group,
        seccompProfile={"type": "RuntimeDefault"},
    )


def _on_exit(action: str, *codes: int) -> Manifest:
    return {"action": action, "onExitCodes": {"operator": "In", "values": list(codes)}}


def _given(**fields: Any) -> Manifest:
    return {name: value for name, value in fields.items() if value is not None}


class _Dumper(yaml.SafeDumper):
    def represent_str(self, data: str) -> yaml.ScalarNode:
        """PyYAML leaves y and 1e3 bare, which Kubernetes reads as true and as a number."""
        style = None if re.fullmatch(r"[A-Za-z]{2}[\w./-]*", data, re.ASCII) else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)


_Dumper.add_representer(str, _Dumper.represent_str)


def _as_yaml(manifest: Manifest) -> str:
    return yaml.dump(manifest, Dumper=_Dumper, sort_keys=False, width=1000)
