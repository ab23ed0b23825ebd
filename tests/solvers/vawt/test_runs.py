"""Whole runs of a tiny turbine: stopping, resuming, diverging, settling and two ranks."""

import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import joulefem
from joulefem.base.checkpoint import read_checkpoint
from joulefem.base.errors import SolverError, Stopped
from joulefem.base.job import Job
from joulefem.solvers.vawt import revolutions as march
from joulefem.solvers.vawt.integrator import Integrator
from joulefem.solvers.vawt.settling import Settling
from joulefem.solvers.vawt.transport import Transport

FIXTURE = Path(__file__).parents[2] / "fixtures" / "v1" / "vawt"
STEPS = 72
TWO_TURNS = {"operation.revolutions": 2, "numerics.snapshots": 6}


def run(out, resume=False, **settings):
    case = joulefem.load_case(FIXTURE / "case.toml", TWO_TURNS | settings)
    return joulefem.run(case, out=out, plots=False, resume=resume)


def arguments(out, *more):
    settings = [f"--set={key}={value}" for key, value in TWO_TURNS.items()]
    return ["run", FIXTURE / "case.toml", "--out", out, "--no-plots", *settings, *more]


def after_step(monkeypatch, action):
    """Have `action(integrator)` called after every step."""
    advance = Integrator.advance

    def advance_and_act(self):
        converged = advance(self)
        action(self)
        return converged

    monkeypatch.setattr(Integrator, "advance", advance_and_act)


def stop_at(monkeypatch, step):
    progress = Job.progress

    def signal_in_time(self, fraction, text):
        self.signalled |= round(fraction * 2 * STEPS) == step
        progress(self, fraction, text)

    monkeypatch.setattr(Job, "progress", signal_in_time)


def assert_same_loads(one, other, share=1e-9):
    ours, theirs = one.tables["loads"], other.tables["loads"]
    np.testing.assert_array_equal(ours["azimuth_deg"], theirs["azimuth_deg"])
    for name, column in theirs.items():
        np.testing.assert_allclose(
            ours[name], column, atol=share * np.abs(column[8:]).max(), err_msg=name
        )


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return run(tmp_path_factory.mktemp("unbroken") / "run")


def test_a_run_has_the_fixed_tables_and_says_that_it_is_rough(unbroken):
    loads, turns = unbroken.tables["loads"], unbroken.tables["revolutions"]
    assert list(loads) == [
        *("time_s", "azimuth_deg", "torque_N_m"),
        *("blade1_torque_N_m", "blade1_force_x_N", "blade1_force_y_N"),
        *("lev_1_s", "tev_1_s", "vorticity_index"),
    ]
    np.testing.assert_allclose(loads["azimuth_deg"], 5 * np.arange(1, 2 * STEPS + 1))
    assert turns["power_coefficient"][-1] == pytest.approx(unbroken.results["power_coefficient"])
    assert abs(unbroken.balances["mass"]["error"]) < 1e-3
    assert unbroken.field_times("flow") == pytest.approx(loads["time_s"][STEPS + 11 :: 12])
    assert [text.split()[0] for text in unbroken.warnings] == ["the", "y+"]
    assert unbroken.results["settled"] is False


def test_torque_is_the_moment_of_the_force_on_the_blade(unbroken):
    """About the mounting point the moment is small, so the tangential force gives most of it."""
    last = unbroken.tables["last_revolution"]
    theta = np.radians(last["azimuth_deg"])
    tangential = (
        -np.cos(theta) * last["blade1_force_x_N"] - np.sin(theta) * last["blade1_force_y_N"]
    )
    rest = last["blade1_torque_N_m"] - 0.4 * tangential
    force = np.hypot(last["blade1_force_x_N"], last["blade1_force_y_N"])
    assert np.abs(rest).max() < 0.15 * force.max()  # the force acts within the chord
    assert unbroken.results["mean_thrust_N"] > 0
    assert last["blade1_torque_N_m"][last["azimuth_deg"] == 90] > 0


@pytest.mark.parametrize("step", [3, STEPS, STEPS + 31])
def test_a_stopped_run_resumes_to_the_same_loads_from_its_own_mesh(
    unbroken, tmp_path, monkeypatch, step
):
    with monkeypatch.context() as patch:
        stop_at(patch, step)
        with pytest.raises(Stopped, match="--resume"):
            run(tmp_path / "run")
    assert len(joulefem.open_run(tmp_path / "run").tables["loads"]["time_s"]) == step
    (tmp_path / "run" / "mesh.msh").write_text("not read again")
    with (tmp_path / "run" / "loads.csv").open("a") as stream:
        stream.write("1,2,3,4,5,6,7,8,9\n1,2")  # as a kill leaves it
    resumed = run(tmp_path / "run", resume=True)
    assert_same_loads(resumed, unbroken)
    assert resumed.field_times("flow") == unbroken.field_times("flow")


def test_checkpoints_come_by_the_clock_and_a_run_without_one_starts_over(
    unbroken, tmp_path, monkeypatch
):
    def crash(integrator):
        if integrator.steps == 6:
            raise SolverError("crash")

    with monkeypatch.context() as patch:
        patch.setattr(march, "CHECKPOINT_INTERVAL_S", 0.0)
        after_step(patch, crash)
        with pytest.raises(SolverError, match="crash"):
            run(tmp_path / "run")
    assert len(read_checkpoint(tmp_path / "run" / "checkpoint", 1).common["history"]) == 5
    shutil.rmtree(tmp_path / "run" / "checkpoint")
    assert_same_loads(run(tmp_path / "run", resume=True), unbroken)


def test_the_checkpoint_of_format_1_continues_to_more_revolutions(unbroken, tmp_path):
    shutil.copytree(FIXTURE, tmp_path / "run")
    continued = run(tmp_path / "run", resume=True, **{"numerics.snapshots": 1})
    stored = joulefem.open_run(FIXTURE).tables["loads"]["torque_N_m"]
    np.testing.assert_array_equal(continued.tables["loads"]["torque_N_m"][:STEPS], stored)
    assert continued.results["revolutions"] == 2
    # Later versions may mesh and iterate differently, which on so coarse a mesh moves the loads.
    assert continued.results["mean_thrust_N"] == pytest.approx(
        unbroken.results["mean_thrust_N"], rel=0.05
    )


def test_resuming_to_fewer_revolutions_loses_nothing(unbroken, tmp_path):
    shutil.copytree(unbroken.folder, tmp_path / "run")
    resumed = run(tmp_path / "run", resume=True, **{"operation.revolutions": 1})
    assert resumed.results == unbroken.results
    assert any("reached revolution 2" in text for text in resumed.warnings)


@pytest.mark.parametrize(("sent", "ranks"), [(signal.SIGUSR1, 2), (signal.SIGKILL, 1)])
def test_a_signalled_run_resumes(unbroken, tmp_path, command, sent, ranks):
    out = tmp_path / "run"
    started = [sys.executable, "-m", "joulefem", *map(str, arguments(out))]
    with subprocess.Popen(started, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (out / "checkpoint" / "index.json").exists():
            time.sleep(0.005)
        process.send_signal(sent)
    assert process.returncode == (75 if sent == signal.SIGUSR1 else -sent)
    done = command(*arguments(out, "--resume", "--ranks", ranks))
    assert done.returncode == 0, done.stderr
    resumed = joulefem.open_run(out)
    np.testing.assert_array_equal(
        resumed.tables["loads"]["time_s"], unbroken.tables["loads"]["time_s"]
    )
    assert resumed.results["power_coefficient"] == pytest.approx(
        unbroken.results["power_coefficient"], abs=0.002
    )
    assert resumed.field("flow").n_cells == unbroken.field("flow").n_cells


def test_two_ranks_give_the_loads_of_one_with_a_shaft(tmp_path, command):
    settings = {
        "operation.revolutions": 1,
        "numerics.tolerance": 1e-5,
        "rotor.shaft_diameter": "0.1 m",
    }
    one = run(tmp_path / "one", **settings).tables["loads"]
    done = command(
        *arguments("many", "--ranks", 2, *(f"--set={k}={v}" for k, v in settings.items()))
    )
    assert done.returncode == 0, done.stderr
    many = joulefem.open_run(tmp_path / "many").tables["loads"]
    for name, column in one.items():
        np.testing.assert_allclose(
            many[name][:12], column[:12], atol=1e-3 * np.abs(column[2:12]).max(), err_msg=name
        )
    assert one["shaft_force_x_N"][8:].mean() > 0 > one["shaft_torque_N_m"].mean()


def test_auto_stops_at_the_first_settled_revolution_or_at_the_cap(tmp_path):
    auto = {
        "operation.revolutions": "auto",
        "operation.min_revolutions": 2,
        "numerics.snapshots": 0,
    }
    capped = run(tmp_path / "run", **auto, **{"operation.max_revolutions": 2})
    assert (capped.results["revolutions"], capped.results["settled"]) == (2, False)
    settled = run(tmp_path / "run", resume=True, **auto, **{"operation.power_tolerance": 0.5})
    power = settled.tables["revolutions"]["power_coefficient"]
    verdicts = [Settling.of(power[:n]).is_settled(0.5) for n in range(1, len(power) + 1)]
    assert verdicts.index(True) == len(power) - 1
    last = power[-settled.results["averaged_revolutions"] :]
    assert settled.results["mean_power_coefficient"] == pytest.approx(last.mean())
    assert settled.results["settled"]
    assert not any("settled" in text for text in settled.warnings)


def test_a_start_up_hands_over_a_developed_flow_and_resumes(tmp_path, monkeypatch, command):
    """Its first revolution is nearer to the settled flow than that of a run from rest."""
    plain = {"numerics.refinement": 0.32, "numerics.steps_per_revolution": 2 * STEPS}
    plain |= {"numerics.snapshots": 0, "operation.revolutions": 1}
    started = plain | {"numerics.startup_revolutions": 2}
    whole = run(tmp_path / "whole", **started)
    assert len(whole.tables["startup_revolutions"]["revolution"]) == 2
    from_rest = run(tmp_path / "rest", **plain | {"operation.revolutions": 3}).tables["loads"]
    force = from_rest["blade1_force_x_N"].reshape(3, -1)[:, 8:STEPS]
    ours = whole.tables["loads"]["blade1_force_x_N"][8:STEPS]
    assert np.std(ours - force[2]) < 0.8 * np.std(force[0] - force[2])

    with monkeypatch.context() as patch:
        stop_at(patch, 100)
        with pytest.raises(Stopped, match="start-up revolution 2"):
            run(tmp_path / "run", **started)
    shutil.copytree(tmp_path / "run", tmp_path / "two")
    assert_same_loads(run(tmp_path / "run", resume=True, **started), whole)
    done = command(
        *arguments("two", "--resume", "--ranks", 2, *(f"--set={k}={v}" for k, v in started.items()))
    )
    assert done.returncode == 0, done.stderr
    assert joulefem.open_run(tmp_path / "two").results["mean_thrust_N"] == pytest.approx(
        whole.results["mean_thrust_N"], rel=0.01
    )


def poison(monkeypatch, step, times):
    """Put a NaN into the velocity at a step, the first few times that it is taken."""
    count = iter(range(times))

    def add_nan(integrator):
        if integrator.steps == step - 1 and next(count, None) is not None:
            integrator.flow.previous[100] = np.nan

    after_step(monkeypatch, add_nan)


def test_a_step_that_diverges_once_is_repeated(unbroken, tmp_path, monkeypatch):
    poison(monkeypatch, step=30, times=1)
    repaired = run(tmp_path / "run")
    assert "diverged" in (tmp_path / "run" / "run.log").read_text()
    assert len(repaired.tables["loads"]["time_s"]) == 2 * STEPS
    assert repaired.results["mean_thrust_N"] == pytest.approx(
        unbroken.results["mean_thrust_N"], rel=0.01
    )


def test_divergence_fails_the_run_and_keeps_the_last_good_state(tmp_path, monkeypatch):
    poison(monkeypatch, step=30, times=2)
    with pytest.raises(
        SolverError, match=r"diverged at 145.0° of revolution 1.*steps_per_revolution = 144"
    ):
        run(tmp_path / "run")
    failed = joulefem.open_run(tmp_path / "run")
    assert (failed.status, failed.results) == ("failed", {})
    assert len(failed.tables["loads"]["time_s"]) == 24
    assert np.isfinite(failed.field("last_good")["velocity_m_s"]).all()
    assert np.isfinite(
        read_checkpoint(tmp_path / "run" / "checkpoint", 1).joined("flow", "nodes")
    ).all()
    assert json.loads((tmp_path / "run" / "summary.json").read_text())["error"]


def test_turbulence_decays_unless_it_is_set_at_the_rotor(tmp_path):
    gusty = {"wind.turbulence_intensity": 0.15, "operation.revolutions": 1}
    decayed = run(tmp_path / "inlet", **gusty)
    assert decayed.results["rotor_turbulence_intensity"] < 0.07
    assert any('turbulence_at = "rotor"' in text for text in decayed.warnings)
    kept = run(tmp_path / "rotor", **gusty, **{"wind.turbulence_at": "rotor"})
    assert kept.results["rotor_turbulence_intensity"] == pytest.approx(0.15, rel=0.02)
    assert kept.results["rotor_turbulent_viscosity_ratio"] == pytest.approx(10, rel=0.04)


def test_turbulence_that_runs_out_of_sweeps_is_unconverged(tmp_path, monkeypatch):
    correct = Transport.correct
    monkeypatch.setattr(Transport, "correct", lambda *both: correct(*both) + 1)
    found = run(tmp_path / "run", **{"operation.revolutions": 1})
    assert found.results["unconverged_steps"] == STEPS
    for warning in ("8 steps of the sudden start", f"{STEPS - 8} of the last {STEPS} steps"):
        assert any(warning in text for text in found.warnings)
