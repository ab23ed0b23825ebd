import errno
import json
import os
import shutil
import signal

import pytest

import joulefem
from joulefem.app import claim, drawing, pipeline
from joulefem.base.solution import Balance, Solution
from joulefem.solvers.magnetics import solve


@pytest.fixture
def run(small_case, tmp_path):
    def run(overrides=None, **options):
        case = joulefem.load_case(small_case, overrides)
        return joulefem.run(case, tmp_path / "run", plots=False, **options)

    return run


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_finished_run_is_kept_unless_forced(run):
    first = run()
    before = contents(first.folder)
    with pytest.raises(joulefem.InputError, match="finished run"):
        run({"air_gap": "4 mm"})
    with pytest.raises(joulefem.InputError, match="differs in air_gap"):
        run({"air_gap": "4 mm"}, resume=True)
    assert run(resume=True).summary == first.summary
    assert contents(first.folder) == before
    assert run({"air_gap": "4 mm"}, force=True).results["emf_peak_V"] > first.results["emf_peak_V"]


def test_force_removes_only_what_a_run_wrote(run, tmp_path):
    folder = tmp_path / "run"
    (folder / "fields").mkdir(parents=True)
    for name in ("notes.csv", "fields/mine.pvd", "waveform.csv", "case.toml"):
        (folder / name).write_text(name)
    before = contents(folder)
    with pytest.raises(joulefem.InputError, match="files that no run wrote"):
        run()
    assert contents(folder) == before
    (tmp_path / "ride.csv").write_text("time_s,speed_rpm\n0,100\n1,100\n")
    run({"speed": "ride.csv"}, force=True)
    (folder / "fields/half_pole/view.pvsm").write_text("mine")
    run(force=True)
    assert (folder / "fields/half_pole/view.pvsm").exists()
    assert set(before.values()) < set(contents(folder).values())
    assert (folder / "notes.csv").exists()
    assert not (folder / "ride.csv").exists()
    assert not (folder / "inputs").exists()


def test_a_tampered_record_removes_nothing_outside(run, small_case):
    folder = run().folder
    (folder / ".joulefem").write_text(f"../small.toml\n{small_case}\n../\n.\n")
    run(force=True)
    assert small_case.exists()


def test_the_stored_case_reruns_in_place_without_the_originals(examples, tmp_path):
    shutil.copytree(examples, tmp_path / "source")
    overrides = {"numerics.resolution": "coarse", "back_plate.thickness": "2 mm"}
    case = joulefem.load_case(tmp_path / "source/transducer-steel.toml", overrides)
    first = joulefem.run(case, tmp_path / "run", plots=False)
    shutil.rmtree(tmp_path / "source")
    again = joulefem.run(first.folder / "case.toml", first.folder, plots=False, force=True)
    assert again.results == pytest.approx(first.results, rel=1e-9)
    assert joulefem.load_case(again.folder / "case.toml").differences(case.fingerprint()) == []


def test_an_edited_stored_case_is_not_resumed(run):
    stored = run().folder / "case.toml"
    stored.write_text(stored.read_text().replace("225 rpm", "450 rpm"))
    with pytest.raises(joulefem.InputError, match="differs in speed"):
        joulefem.run(stored, stored.parent, resume=True)


def test_resuming_keeps_a_users_file_and_survives_a_lost_record(small_case, run, tmp_path):
    folder = tmp_path / "run"
    pipeline.run(joulefem.load_case(small_case), folder, plots=False, mesh_only=True)
    (folder / ".joulefem").unlink()
    drawing.write_report(folder, plots=False)
    (folder / "waveform.csv").write_text("mine")
    (folder / "ride.csv").write_text("mine")
    assert run(resume=True).status == "done"
    assert [path.name for path in folder.glob("*.kept*")] == ["waveform.csv.kept1"]


def test_a_users_table_in_a_run_that_lost_its_record_is_not_taken_for_a_result(run):
    folder = run().folder
    (folder / ".joulefem").unlink()
    (folder / "mine.csv").write_text("mine")
    run(resume=True)
    run(force=True)
    assert (folder / "mine.csv").read_text() == "mine"
    assert list(folder.glob("*.kept*")) == []


def test_no_result_takes_the_place_of_an_input(run, tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run/ride.csv").write_text("time_s,speed_rpm\n0,100\n1,100\n")
    with pytest.raises(joulefem.InputError, match=r"reads ride\.csv"):
        run({"speed": "run/ride.csv"}, force=True)


def test_two_runs_cannot_share_a_folder(run, tmp_path):
    with claim.locked(tmp_path / "run"), pytest.raises(joulefem.InputError, match="in use"):
        run(force=True)


def test_an_unusable_folder_is_bad_input(run, tmp_path):
    (tmp_path / "run").touch()
    with pytest.raises(joulefem.InputError, match="cannot be written"):
        run()


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        (ZeroDivisionError("oops"), "unexpected ZeroDivisionError: oops"),
        (OSError(errno.ENOSPC, "No space left on device"), "No space left.*free space"),
        (Solution({"emf_peak_V": float("nan")}), "emf_peak_V came out as nan"),
        (Solution(balances={"flux": Balance(float("inf"), 1, "")}), "flux balance came out"),
    ],
)
def test_a_failed_run_keeps_what_it_had_and_says_so(run, tmp_path, monkeypatch, outcome, message):
    def fail(model):
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    with monkeypatch.context() as patch, pytest.raises(joulefem.SolverError, match=message):
        patch.setattr(solve.TransducerModel, "solve", fail)
        run()
    failed = joulefem.open_run(tmp_path / "run")
    assert (failed.status, failed.results) == ("failed", {})
    assert (failed.folder / "mesh.msh").exists()
    assert 'class="error"' in (failed.folder / "report.html").read_text()
    assert run().status == "done"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1])
def test_a_signal_stops_a_run_that_then_resumes(run, tmp_path, monkeypatch, number):
    solve_field, handler = solve.solve_field, signal.getsignal(number)

    def interrupted(case, job):
        os.kill(os.getpid(), number)
        return solve_field(case, job)

    with monkeypatch.context() as patch, pytest.raises(joulefem.Stopped) as stop:
        patch.setattr(solve, "solve_field", interrupted)
        run()
    assert (stop.value.exit_code, joulefem.open_run(tmp_path / "run").status) == (75, "stopped")
    assert signal.getsignal(number) == handler
    assert run(resume=True).status == "done"


def test_a_newer_or_damaged_summary_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(joulefem.InputError, match="upgrade"):
        joulefem.open_run(tmp_path)
    (tmp_path / "summary.json").write_text('{"format_version": 1')
    with pytest.raises(joulefem.InputError, match="damaged"):
        joulefem.open_run(tmp_path)
