import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import joulefem
from joulefem.app import claim
from joulefem.batch.gather import gather
from joulefem.batch.local import Request

SPEEDS = ("--vary", "speed=100:600 rpm:6", "--no-plots")


def done_count(folder):
    return sum('"done"' in path.read_text() for path in folder.glob("cases/*/summary.json"))


def started(small_case, *arguments):
    words = [sys.executable, "-m", "joulefem", "sweep", small_case, *SPEEDS, *arguments]
    return subprocess.Popen(words, cwd=small_case.parent, stderr=subprocess.DEVNULL)


def test_every_case_is_validated_before_any_starts(command, small_case, tmp_path):
    done = command("sweep", small_case, "--vary", "magnets.width=5,20,30 mm", *SPEEDS, "--out", "s")
    assert done.returncode == 2
    assert len(done.stderr.splitlines()) == 2
    assert "(case 6: magnets.width=20 mm, speed=100 rpm; and 5 more)" in done.stderr
    assert not (tmp_path / "s").exists()


def test_a_failure_stops_no_other_case(command, tmp_path, table, second_fails):
    assert command("sweep", *second_fails, "--out", "s", "--jobs", 2).returncode == 3
    rows = table(tmp_path / "s")
    assert list(rows[0])[:2] == ["layers.2.donors", "status"]
    assert [row["status"] for row in rows] == ["done", "failed", "done", "done"]
    assert rows[1]["message"]
    assert [bool(row["efficiency"]) for row in rows] == [True, False, True, True]
    assert (tmp_path / "s/report.html").read_text().count("data:image/png") == 3
    assert command("status", "s").stdout.endswith("3 done, 1 failed\n")


def test_a_crash_stops_no_other_case(small_case, tmp_path, table, until):
    with started(small_case, "--out", "s") as sweep:
        until(
            lambda: done_count(tmp_path / "s") >= 1 and (tmp_path / "s/cases/0001/run.log").exists()
        )
        (worker,) = Path(f"/proc/{sweep.pid}/task/{sweep.pid}/children").read_text().split()
        os.kill(int(worker), signal.SIGKILL)
    assert sweep.returncode == 3
    (failed,) = [row for row in table(tmp_path / "s") if row["status"] != "done"]
    assert "SIGKILL" in failed["message"]


def test_interrupted_sweeps_finish_with_the_same_table(command, small_case, tmp_path, table, until):
    assert command("sweep", small_case, *SPEEDS, "--out", "whole").returncode == 0
    for sent, code in ((signal.SIGKILL, -9), (signal.SIGTERM, 75)):
        folder = tmp_path / sent.name
        with started(small_case, "--out", folder) as sweep:
            until(lambda folder=folder: done_count(folder) >= 2)
            sweep.send_signal(sent)
        assert sweep.returncode == code
        assert done_count(folder) < 6
        first = (folder / "cases/0000/summary.json").read_text()
        assert command("sweep", small_case, *SPEEDS, "--out", folder).returncode == 0
        assert table(folder) == table(tmp_path / "whole")
        assert (folder / "cases/0000/summary.json").read_text() == first


def test_a_sweep_may_grow_but_loses_nothing(command, small_case, tmp_path, table):
    def sweep(speeds, *more):
        return command(
            "sweep", small_case, f"--vary=speed={speeds} rpm", "--out=s", "--no-plots", *more
        )

    sweep("200")
    (tmp_path / "s/cases/0000/notes.txt").write_text("mine")
    assert "1 of 2 cases to solve" in sweep("100,200").stderr
    assert [row["folder"] for row in table(tmp_path / "s")] == ["cases/0001", "cases/0000"]
    assert "1 of 3 cases to solve" in sweep("300").stderr
    assert "holds a sweep" in command("run", small_case, "--out", "s").stderr
    with claim.locked(tmp_path / "s/cases/0001"):
        assert "still running" in sweep("300", "--force").stderr
    (tmp_path / "s/cases/mine.toml").write_text("mine")
    assert sweep("300", "--force").returncode == 0
    assert (tmp_path / "s/cases/mine.toml").exists()
    assert [row["speed"] for row in table(tmp_path / "s")] == ["300 rpm"]
    assert (tmp_path / "s/cases/0000/notes.txt").read_text() == "mine"


def test_a_sweep_runs_under_a_launcher_of_one_task(command, small_case, mpiexec):
    done = command(
        "sweep", small_case, "--vary=speed=1 rpm", "--no-plots", launcher=(*mpiexec[:2], "1")
    )
    assert done.returncode == 0, done.stderr


def test_indexed_cases_run_at_once_and_the_last_gathers(command, small_case, tmp_path, table):
    words = [
        sys.executable,
        "-m",
        "joulefem",
        "sweep",
        small_case,
        "--vary=speed=1,2,3 rpm",
        "--out=s",
    ]
    pods = [subprocess.Popen([*words, f"--index={index}"], cwd=tmp_path) for index in (0, 2)]
    assert [pod.wait() for pod in pods] == [0, 0]
    assert not (tmp_path / "s/results.csv").exists()
    assert command("sweep", "s", "--index", 3).returncode == 2
    assert command("sweep", "s", "--index", 1, "--no-plots").returncode == 0
    assert [row["status"] for row in table(tmp_path / "s")] == ["done"] * 3


@pytest.mark.parametrize(
    ("example", "vary", "result"),
    [
        ("pv", "temperature=0,50 degC", "efficiency"),
        (
            "battery",
            "protocol.0=Discharge at 1C until 3 V,Discharge at 2C until 3 V",
            "discharge_capacity_As",
        ),
    ],
)
def test_other_models_sweep(command, examples, tmp_path, table, example, vary, result):
    done = command("sweep", examples / f"{example}.toml", "--vary", vary, "--out=s", "--no-plots")
    assert done.returncode == 0, done.stderr
    first, second = table(tmp_path / "s")
    assert float(first[result]) > float(second[result])
    assert joulefem.open_run(tmp_path / "s" / first["folder"]).model == example


def test_a_sweep_of_format_1_opens_and_goes_on(command, tmp_path, table):
    shutil.copytree(Path(__file__).parents[1] / "fixtures/v1/sweep", tmp_path / "s")
    assert command("status", "s").stdout.endswith("2 queued\n")
    again = ("--vary", "air_gap=3,5 mm", "--out", "s", "--no-plots")
    assert command("sweep", tmp_path / "s/cases/0000/case.toml", *again).returncode == 0
    assert [row["status"] for row in table(tmp_path / "s")] == ["done", "done"]


def test_a_varied_key_that_is_also_a_result_shows_in_every_row(examples, tmp_path, table):
    request = Request(examples / "battery.toml", tmp_path, vary=["initial_soc=0.5,0.6"])
    sweep = request.prepared(request.validated())
    stored = Path(__file__).parents[1] / "fixtures/v1/battery"
    shutil.copy(stored / "summary.json", sweep.folders[0])
    gather(sweep, plots=False)
    done, queued = table(tmp_path)
    assert (done["status"], queued["status"], queued["initial_soc"]) == ("done", "queued", "0.6")
