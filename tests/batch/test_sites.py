"""What Slurm's manual pages allow a site to do, played by stand-ins for its commands."""

import json
import subprocess

import pytest

import joulefem
from joulefem.batch.profile import Profile, load_profile
from joulefem.batch.script import clusters, rival_variables, solve_script

SUNS = {"light.suns": [0.5, 1.0]}


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Sets what commands answer, and returns the calls so far."""
    (folder := tmp_path / "bin").mkdir()
    (calls := tmp_path / "calls").touch()
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.delenv("JOULEFEM_PROFILE", raising=False)

    def answer(**answers):
        for name, text in answers.items():
            script = f"#!/bin/sh\necho \"{name} $*\" >>'{calls}'\necho '{text}'\n"
            (folder / name).write_text(script)
            (folder / name).chmod(0o755)
        return calls.read_text().splitlines()

    answer(sbatch="7", squeue="", scancel="", sacct="", scontrol="MaxArraySize = 9")
    return answer


def test_jobs_are_followed_on_the_cluster_that_took_them(site, examples, tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_CLUSTERS", "east,west")
    site(sbatch="7;west\nbudget left: 12", squeue="CLUSTER: west\n7_0|RUNNING|None")
    site(sacct="7_1|TIMEOUT")
    found = joulefem.submit(examples / "pv.toml", SUNS, out=tmp_path / "s")
    assert (found.jobs, list(found.table["state"])) == (["7", "7"], ["running", "killed"])
    assert joulefem.cancel(found) == 1
    calls = [call for call in site() if call != "squeue --version"]
    assert calls[:2] == [f"scontrol --clusters={name} show config" for name in ("east", "west")]
    assert "--clusters" not in calls[2]
    asked = {call.split()[0] for call in calls[3:] if "--clusters=west" in call.split()}
    assert asked == {"sbatch", "squeue", "sacct", "scancel"}
    assert all("--clusters=west" in call for call in calls[3:])


def test_a_record_without_a_cluster_is_written_and_read(site, examples, tmp_path):
    found = joulefem.submit(examples / "pv.toml", out=tmp_path / "r")
    record = json.loads((tmp_path / "r/slurm/jobs.json").read_text())
    assert record == {"ids": ["7"], "tasks": {".": "7"}}
    site(squeue="7|PENDING|Priority")
    assert joulefem.cancel(found) == 1
    assert site()[-1] == "scancel 7"


def test_an_answer_without_a_job_is_an_error(site, examples, tmp_path):
    site(sbatch="")
    with pytest.raises(joulefem.InputError, match="named no job"):
        joulefem.submit(examples / "pv.toml", out=tmp_path / "r")
    assert str(joulefem.status(tmp_path / "r")) == "1 unsubmitted"


def test_every_state_of_squeue(site, examples, tmp_path):
    folder = joulefem.submit(examples / "pv.toml", out=tmp_path / "r")
    held = "REQUEUE_HOLD RESV_DEL_HOLD SPECIAL_EXIT"
    expected = {
        "queued": f"CONFIGURING REQUEUED REQUEUE_FED {held} OF_A_LATER_SLURM",
        "running": "COMPLETING RESIZING REVOKED SIGNALING STAGE_OUT",
        "suspended": "STOPPED SUSPENDED",
        "killed": "BOOT_FAIL CANCELLED COMPLETED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY "
        "PREEMPTED TIMEOUT",
    }
    for state, codes in expected.items():
        for code in codes.split():
            site(squeue=f"7|{code}|None")
            table = joulefem.status(folder).table
            assert table["state"][0] == state, code
            assert code in table["reason"][0]
            assert ("scontrol release 7" in table["reason"][0]) == (code in held.split())
            assert joulefem.cancel(folder) == (state != "killed")
    assert "--states=all" in site()[-1]


def test_a_dry_run_is_unsubmitted_until_it_is_sent(site, examples, tmp_path):
    found = joulefem.submit(examples / "pv.toml", SUNS, out=tmp_path / "s", dry_run=True)
    assert str(found) == str(joulefem.status(found)) == "2 unsubmitted"
    site(squeue="7_0|PENDING|Resources\n7_1|PENDING|JobHeldAdmin")
    assert list(joulefem.submit(tmp_path / "s").table["reason"]) == [
        "Resources",
        "held (JobHeldAdmin) until `scontrol release 7_1`",
    ]


@pytest.mark.parametrize(
    ("time", "minutes"),
    {"8": 8, "7:01": 8, "1:02:00": 62, "1-2": 1560, "1-2:04": 1564, "1-2:03:30": 1564}.items(),
)
def test_each_form_of_a_time_limit(time, minutes):
    assert Profile(time=time, checkpoint_lead="65535 s").lead_s == minutes * 60 / 4


@pytest.mark.parametrize("time", ["UNLIMITED", "unlimited", "INFINITE", "-1", "0", "0-0:00"])
def test_no_time_limit(site, tmp_path, time):
    script = solve_script(load_profile(None, {"time": time}), tmp_path, "n", ["."], 1, False)
    assert f"#SBATCH --time={time}\n" in script
    assert "#SBATCH --signal=USR1@120\n" in script


def test_the_launcher_is_told_to_pass_on_the_environment(tmp_path):
    show = 'show() { echo "$SLURM_EXPORT_ENV $SRUN_EXPORT_ENV ${SLURM_CLUSTERS-none}"; }'
    profile = Profile(setup=[show, "export SRUN_EXPORT_ENV=NONE"], launcher=["show"])
    script = solve_script(profile, tmp_path, "n", ["."], 1, False)
    job = {"SLURM_EXPORT_ENV": "NONE", "SLURM_CLUSTERS": "east,west"}
    said = subprocess.check_output(["/bin/bash", "-c", script], env=job, text=True)
    assert said == "ALL ALL none\n"


def test_only_the_profiles_own_export_wins_over_the_sites():
    assert "SBATCH_EXPORT" in rival_variables(Profile(directives=["--export=ALL"]))
    assert "SBATCH_EXPORT" not in rival_variables(Profile(directives=["--export-file=x"]))


@pytest.mark.parametrize("directive", ["--clusters=a,b", "--clusters a,b", "-M a,b", "-Ma,b"])
def test_clusters_may_be_named_by_a_directive(directive, monkeypatch):
    for name in ("SLURM_CLUSTERS", "SBATCH_CLUSTERS"):
        monkeypatch.delenv(name, raising=False)
    assert clusters(Profile(directives=[directive, "--cluster-constraint=x"])) == "a,b"
