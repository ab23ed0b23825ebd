"""The manifests, against Kubernetes' schema and played here as its Job controller would."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

import joulefem
from joulefem.app import claim

AWKWARD = "my 'sweep': \"$(INDEX)\" #{x} `y` ü"
SITE = '[kubernetes]\nimage = "team/joulefem:1"\nvolume = "work"\nmounted_at = "."\n'
SUNS = {"light.suns": [0.5, 1.0]}


@pytest.fixture
def submit(tmp_path, examples):
    def write(vary=SUNS, site=SITE, case=examples / "pv.toml", **options):
        (tmp_path / "site.toml").write_text(site)
        usual = {"out": tmp_path / "s", "plots": False, "profile": tmp_path / "site.toml"}
        return joulefem.submit(case, vary, kubernetes=True, **(usual | options)).folder

    return write


def job_of(folder, step="solve"):
    return yaml.safe_load((folder / f"kubernetes/{step}.yaml").read_text())


def pod_of(job):
    return job["spec"]["template"]["spec"]


def start(job, index, volume):
    (container,) = pod_of(job)["containers"]
    (mount,) = (m for m in container["volumeMounts"] if m["mountPath"] == container["workingDir"])
    (name,) = (e["name"] for e in container["env"] if "completion-index" in str(e))
    words = [word.replace(f"$({name})", str(index)) for word in container["command"]]
    env = os.environ | {name: str(index), "PATH": f"{Path(sys.executable).parent}:{os.defpath}"}
    return subprocess.Popen(words, cwd=volume / mount["subPath"], env=env)


def action(job, code, conditions=()):
    for rule in job["spec"]["podFailurePolicy"]["rules"]:
        wanted = {condition["type"] for condition in rule.get("onPodConditions", ())}
        if code in rule.get("onExitCodes", {}).get("values", ()) or wanted & set(conditions):
            return rule["action"]
    return "Count"


@pytest.mark.parametrize("version", ["1.33", kubernetes_validate.utils.latest_version()])
def test_the_jobs_fit_the_schema_and_follow_the_profile(submit, version):
    site = (
        f'most_running = 1\ncheckpoint_lead = "5 min"\n{SITE}namespace = "y"\nmemory = "3Gi"\n'
        'cache = "1e3"\nnodes = ["pool=true"]\npull_secret = "key"\nuser = 7\ngroup = 8\n'
    )
    folder = submit(site=site, ranks=2, image="docker://other:2")
    job, gather = job_of(folder), job_of(folder, "gather")
    for each in (job, gather):
        kubernetes_validate.validate(each, version, strict=True)
    spec, pod = job["spec"], pod_of(job)
    assert (spec["completions"], spec["parallelism"]) == (2, 1)
    assert (pod["terminationGracePeriodSeconds"], pod["nodeSelector"]) == (300, {"pool": "true"})
    assert [pod["securityContext"][key] for key in ("runAsUser", "fsGroup")] == [7, 8]
    assert pod["volumes"][0]["persistentVolumeClaim"] == {"claimName": "work"}
    assert pod["containers"][0]["image"] == "other:2"
    assert pod["containers"][0]["resources"]["requests"] == {"cpu": "2", "memory": "3Gi"}
    text = (folder / "kubernetes/solve.yaml").read_text()
    assert 'namespace: "y"' in text
    assert 'subPath: "1e3"' in text
    pod["restartPolicies"] = "Never"
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(job, version, strict=True)


def test_what_is_retried(submit):
    job = job_of(submit())
    expected = ["FailIndex", "FailIndex", "Ignore", "Count"]
    assert [action(job, code) for code in (2, 3, 75, 137)] == expected
    assert {action(job, code, ["DisruptionTarget"]) for code in (2, 3, 75, 137)} == {"Ignore"}


def test_a_sweep_is_solved_and_collected_and_text_stays_text(
    command, submit, examples, tmp_path, table
):
    (tmp_path / "site.toml").write_text(f"{SITE}user = {os.getuid() + 1}")
    options = ("--out", AWKWARD, "--profile=site.toml", "--no-plots", "--kubernetes", "--dry-run")
    done = command("submit", examples / "pv.toml", "--vary=light.suns=0.5,1", *options)
    first = job_of(folder := tmp_path / AWKWARD)
    assert yaml.safe_load(done.stdout) == first
    assert f"# let the pods' user {os.getuid() + 1} write" in done.stdout
    assert start(first, 0, tmp_path).wait() == 0
    assert str(joulefem.status(folder)) == "1 queued, 1 done"

    rest = job_of(submit(None, case=folder, out=None))
    assert rest["spec"]["completions"] == 1
    assert rest["metadata"]["name"] != first["metadata"]["name"]
    assert start(rest, 0, tmp_path).wait() == 0
    rows = table(folder)
    assert [row["status"] for row in rows] == ["done", "done"]
    (folder / "results.csv").unlink()
    assert start(job_of(folder, "gather"), 0, tmp_path).wait() == 0
    assert table(folder) == rows


def test_an_evicted_pod_is_retried_and_resumes(submit, turbine, tmp_path, until, table):
    folder = submit({"operation.revolutions": [2]}, case=turbine[0])
    job, loads = job_of(folder), folder / "cases/0000/loads.csv"
    with start(job, 0, tmp_path) as pod:
        until(lambda: loads.exists() or pod.poll() is not None)
        pod.send_signal(signal.SIGTERM)
    assert (pod.returncode, action(job, pod.returncode)) == (75, "Ignore")
    saved, saved_at = loads.read_text(), loads.stat().st_mtime
    assert saved.count("\n") > 1
    with start(job, 0, tmp_path) as pod:
        # A solver begins by writing the loads that it has restored.
        until(lambda: loads.stat().st_mtime > saved_at or pod.poll() is not None)
        assert loads.read_text().startswith(saved)
    assert pod.returncode == 0
    assert [row["status"] for row in table(folder)] == ["done"]


def test_a_single_run_with_bad_input_is_not_retried_until_it_is_mended(submit, tmp_path):
    job = job_of(folder := submit(None))
    stored = (folder / "case.toml").read_text()
    (folder / "case.toml").write_text("unknown = 1\n" + stored)
    assert action(job, start(job, 0, tmp_path).wait()) == "FailIndex"
    (folder / "case.toml").write_text(stored)
    assert start(job, 0, tmp_path).wait() == 0
    assert joulefem.status(folder).done


def test_a_folder_to_be_copied_keeps_its_path_and_gets_a_valid_name(
    submit, examples, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (case := tmp_path / f"Ä_{'Long ' * 20}.toml").write_text((examples / "pv.toml").read_text())
    site = 'image = "team/joulefem"\n[kubernetes]\nvolume = "work"'
    job = job_of(submit(site=site, case=case, out="runs/s"), "gather")
    assert pod_of(job)["containers"][0]["volumeMounts"][0]["subPath"] == "runs/s"
    assert job["metadata"]["name"].startswith("joulefem-long-long-")
    assert len(job["metadata"]["name"] + "-99999") <= 63


def test_a_folder_with_a_running_pod_is_refused(submit):
    folder = submit()
    with claim.locked(folder / "cases/0001"), pytest.raises(joulefem.InputError, match="running"):
        submit()


@pytest.mark.parametrize(
    ("site", "options", "message"),
    [
        ('image = "joulefem.sif"', {}, "needs an image in a registry"),
        ("", {"image": "team/joulefem"}, "needs a volume"),
        (SITE, {"image": "./joulefem.sif"}, "an image in a registry"),
        (SITE.replace('"."', '"elsewhere"'), {}, "not on the volume"),
        (SITE, {"wait": True}, "wait.* is for Slurm"),
        (SITE, {"time": "5"}, "time.* is for Slurm"),
        *(
            (f"{SITE}{key} = {json.dumps(value)}", {}, f"site.toml: kubernetes.{key}")
            for key, value in {"memory": "2 GB", "cache": "a/../..", "nodes": ["big"]}.items()
        ),
    ],
)
def test_faults_are_refused_before_anything_is_written(submit, tmp_path, site, options, message):
    with pytest.raises(joulefem.InputError, match=message):
        submit(site=site, **options)
    assert not (tmp_path / "s").exists()
