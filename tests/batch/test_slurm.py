import json
import re
import subprocess

import numpy as np
import pytest

import joulefem
from joulefem.batch.local import Request
from joulefem.batch.profile import Profile, load_profile
from joulefem.batch.script import solve_script
from joulefem.batch.submit import submit

AWKWARD = "my 'sweep' \"$(touch x)\" `touch y` $HOME; 100%j"


def job_of(folder):
    return json.loads((folder / "slurm/jobs.json").read_text())["ids"][0]


def test_a_dry_run_writes_scripts_in_which_text_stays_text(command, small_case, tmp_path):
    (tmp_path / "site.toml").write_text(
        'partition = "short"\narray_limit = 2\nmost_running = 5\ndirectives = ["--mem=1G"]\n'
        'launcher = ["printf", "[%s]", "a $b", "{ranks}"]\nsetup = ["echo set up"]\n'
    )
    options = ("--profile", "site.toml", "--ranks", 4, "--time", "4:00", "--dry-run")
    done = command("submit", small_case, "--vary=speed=1,2,3 rpm", "--out", AWKWARD, *options)
    assert "--array=0-1%5 slurm/solve.sbatch 0" in done.stdout
    assert "--array=0-0%5 slurm/solve.sbatch 2" in done.stdout
    script = tmp_path / AWKWARD / "slurm/solve.sbatch"
    for option in ("partition=short", "mem=1G", "ntasks=4", "time=4:00", "signal=USR1@60"):
        assert f"#SBATCH --{option}\n" in script.read_text()
    task = {"SLURM_ARRAY_TASK_ID": "0"}
    said = subprocess.check_output(["/bin/bash", script, "2"], env=task, cwd=tmp_path, text=True)
    assert said.startswith("set up\n[a $b][4]")
    assert "[cases/0002/case.toml][--out][cases/0002][--resume][--ranks][4]" in said
    assert not [*tmp_path.rglob("x"), *tmp_path.rglob("y")]
    assert command("status", AWKWARD).stdout.endswith("3 unsubmitted\n")


@pytest.mark.parametrize(
    ("saved", "requeued"),
    [("checkpoint", True), ("startup_checkpoint", True), ("my_checkpoint", False)],
)
def test_a_stopped_job_requeues_itself_if_it_can_go_on(tmp_path, saved, requeued):
    (tmp_path / saved).mkdir()
    (tmp_path / saved / "index.json").touch()
    stand_ins = ["stops() { return 75; }", 'scontrol() { echo "$@"; }']
    script = solve_script(
        Profile(setup=stand_ins, launcher=["stops"]), tmp_path, "n", ["."], 1, False
    )
    job = {"SLURM_JOB_ID": "7", "PATH": str(tmp_path)}
    done = subprocess.run(["/bin/bash", "-c", script], env=job, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (75, "requeue 7\n" * requeued)


def test_what_was_asked_for_wins_over_the_shells_variables(small_case, tmp_path, monkeypatch):
    sbatch = tmp_path / "sbatch"
    sbatch.write_text(
        '#!/bin/sh\necho "$SBATCH_PARTITION,$SBATCH_ACCOUNT,$SBATCH_WAIT" >seen\necho 7\n'
    )
    sbatch.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in ("PARTITION", "ACCOUNT", "WAIT"):
        monkeypatch.setenv(f"SBATCH_{name}", "site")
    request, profile = Request(small_case, tmp_path / "r"), Profile(partition="mine")
    folder = submit(request, profile, 1, plots=False, case_plots=False, dry_run=False)
    assert (job_of(folder), (folder / "seen").read_text()) == ("7", ",site,\n")


def test_a_dry_run_discards_nothing_and_binds_to_nothing(command, small_case, tmp_path):
    dry = ("submit", small_case, "--out=r", "--dry-run")
    assert command(*dry).returncode == command(*dry, "--set=air_gap=4 mm").returncode == 0
    assert command("run", "r/case.toml", "--out=r", "--resume", "--no-plots").returncode == 0
    assert command(*dry, "--force").returncode == 2
    assert joulefem.open_run(tmp_path / "r").status == "done"


@pytest.mark.parametrize(
    ("options", "text", "message"),
    [
        ({"partition": "a\n#SBATCH --uid=0"}, "", "partition"),
        ({"time": "soon"}, "", "H:MM:SS"),
        ({}, 'directives = ["--mem=1G\\nrm x"]', "one-line"),
        ({}, 'module = ["gcc"]', 'did you mean "modules"'),
    ],
)
def test_faulty_site_settings_are_refused(tmp_path, options, text, message):
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(joulefem.InputError, match=message):
        load_profile(tmp_path / "site.toml", options)


@pytest.mark.usefixtures("slurm")
class TestOnSlurm:
    def test_an_array_sweep_with_a_failing_case(self, command, tmp_path, table, second_fails):
        done = command("submit", *second_fails, "--out", AWKWARD, "--time", 10, "--wait")
        assert done.returncode == 3, done.stderr
        folder = tmp_path / AWKWARD
        assert [row["status"] for row in table(folder)] == ["done", "failed", "done", "done"]
        assert "data:image/png" in (folder / "report.html").read_text()
        assert len(json.loads((folder / "slurm/jobs.json").read_text())["ids"]) == 3
        assert command("status", folder).stdout.endswith("3 done, 1 failed\n")

    def test_status_and_cancel(self, command, turbine, tmp_path, until):
        long = ("--set=operation.revolutions=900", "--ranks=2")
        vary = "--vary=operation.tip_speed_ratio=0.8,0.9"
        assert command("submit", *turbine, *long, vary, "--out=s").returncode == 0
        until(lambda: list(tmp_path.glob("s/cases/*/checkpoint/*")))
        assert command("status", "s").stdout.endswith("1 queued, 1 running\n")
        assert "in Slurm's queue" in command("submit", "s").stderr
        assert "in Slurm's queue" in command("run", *turbine, "--out=s", "--force").stderr
        assert command("cancel", "s").stdout == "cancelled 3 job(s)\n"
        until(lambda: command("status", "s").stdout.endswith("2 killed\n"), 90)

    def test_steps_get_the_jobs_environment_at_a_site_that_exports_none(
        self, command, small_case, tmp_path
    ):
        (tmp_path / "site.toml").write_text(
            'setup = ["export MARK=set-up"]\n'
            """launcher = ["srun", "/bin/sh", "-c", 'echo "[$MARK]" >seen']"""
        )
        site = dict.fromkeys(("SBATCH_EXPORT", "SLURM_EXPORT_ENV"), "NONE")
        options = ("--out=r", "--profile=site.toml", "--time=UNLIMITED", "--wait")
        command("submit", small_case, *options, env=site)
        assert (tmp_path / "r/seen").read_text() == "[set-up]\n"

    def test_ranks_start_inside_a_job_step(self, command, small_case):
        done = command(
            "run", small_case, "--ranks=2", "--no-plots", launcher=("srun", "-n1", "-c2")
        )
        assert done.returncode == 0, done.stderr

    def test_a_launcher_of_separate_copies_is_refused(self, command, small_case, tmp_path):
        (tmp_path / "site.toml").write_text('launcher = ["srun", "--mpi=none"]')
        done = command(
            "submit", small_case, "--out=r", "--ranks=2", "--profile=site.toml", "--wait"
        )
        assert done.returncode == 3
        assert "2 separate one-rank copies" in done.stderr

    def test_a_signalled_turbine_requeues_and_ends_as_if_unbroken(
        self, command, turbine, tmp_path, until
    ):
        assert command("submit", *turbine, "--out=r", "--ranks=2", "--time=20").returncode == 0
        folder = tmp_path / "r"
        until(lambda: list(folder.glob("checkpoint/*")))
        # As --signal does near the time limit: to the job's steps, not to its script.
        subprocess.run(["scancel", "--signal=USR1", job_of(folder)], check=True)
        until(lambda: "queued" in command("status", "r").stdout)
        assert joulefem.open_run(folder).status == "stopped"
        assert command("run", *turbine, "--out=unbroken", "--ranks=2").returncode == 0
        until(lambda: joulefem.open_run(folder).status == "done")
        after = (folder / "run.log").read_text().rpartition("resuming")[2]
        assert int(re.search(r"(\d+)% revolution", after)[1]) > 0
        broken, whole = (joulefem.open_run(tmp_path / name) for name in ("r", "unbroken"))
        assert broken.summary["ranks"] == 2
        for name, column in whole.tables["loads"].items():
            scale = np.abs(column[8:]).max()
            np.testing.assert_allclose(broken.tables["loads"][name], column, atol=1e-3 * scale)
