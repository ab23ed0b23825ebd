"""Whole runs: reference cases, run folders, figures and ranks."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import joulefem
from joulefem.base.errors import Stopped
from joulefem.base.job import Job
from joulefem.postprocess.pv.analysis import RESULTS
from joulefem.postprocess.pv.figures import figures

EXAMPLES = Path(joulefem.__file__).parent / "examples"
COARSE = {"numerics.resolution": "coarse"}


def run(example, out, overrides):
    case = joulefem.load_case(EXAMPLES / f"{example}.toml", COARSE | overrides)
    return joulefem.run(case, out, plots=False)


def test_waterfall_sums_to_the_incident_light_with_every_step_a_loss(tmp_path):
    circuit = {"circuit.series_resistance": "1 ohm*cm^2", "circuit.shunt_resistance": "1 ohm*m^2"}
    done = run("pv-fingers", tmp_path, circuit | {"water.depth": "3 cm", "light.suns": 2})
    table, results = done.tables["losses"], done.results
    steps = dict(zip(table["step"], table["power_W_m2"], strict=True))
    assert len(steps) == 16
    assert min(steps.values()) > 0
    assert sum(steps.values()) == pytest.approx(2 * 1000.3707, rel=1e-6)
    assert steps["reflection"] == pytest.approx(0.05 * results["incident_power_W_m2"])
    arriving = results["incident_power_W_m2"] - steps["reflection"] - steps["water"]
    assert steps["shading"] == pytest.approx(0.05 * arriving)
    assert table["share"][-1] == pytest.approx(results["efficiency"])
    assert set(results) <= set(RESULTS)


def test_cells_in_series_add_voltage_and_in_parallel_current(tmp_path):
    module = {"cell_area": "2 cm^2", "cells_in_series": 5, "cells_in_parallel": 3}
    results = run("pv", tmp_path, {f"module.{key}": value for key, value in module.items()}).results
    assert results["module_voc_V"] == pytest.approx(5 * results["voc_V"])
    assert results["module_isc_A"] == pytest.approx(3 * 2e-4 * results["jsc_A_m2"])
    assert results["module_pmax_W"] == pytest.approx(15 * 2e-4 * results["pmax_W_m2"])


def test_stored_fields_carry_the_run_s_current_and_heat(tmp_path):
    done = run("pv-fingers", tmp_path, {})
    profile, results = done.tables["profile"], done.results
    for name in ("joule_heat", "field_heat"):
        by_depth = np.trapezoid(profile[f"{name}_W_m3"], profile["depth_m"])
        assert by_depth == pytest.approx(results[f"{name}_W_m2"], rel=1e-6)
    field = done.field("junction")
    back = np.flatnonzero(field.points[:, 0] == field.points[:, 0].max())
    back = back[np.argsort(field.points[back, 1])]
    current = np.trapezoid(field["current_density_A_m2"][back, 0], field.points[back, 1]) / 1e-3
    assert current == pytest.approx(results["jmp_A_m2"], rel=1e-6)


@pytest.mark.parametrize(
    ("overrides", "drawn"),
    [
        ({"thermal.wind_speed": "2 m/s"}, 10),
        ({"light": None, "sweep.start": "0.5 V", "sweep.stop": "0 V"}, 6),
    ],
    ids=["lit and heated", "dark at rest"],
)
def test_every_figure_draws(tmp_path, overrides, drawn):
    done = run("pv-fingers", tmp_path / "run", overrides)
    assert len(figures(done)) == drawn
    for figure in figures(done):
        if not figure.opengl:  # VTK crashes where there is no OpenGL; the next test draws it apart
            figure.draw(done, tmp_path / figure.file)
            assert (tmp_path / figure.file).stat().st_size > 10_000


def test_two_ranks_give_the_laminate_of_one(tmp_path, command):
    one = run("pv-laminate", tmp_path / "one", {})
    flags = "--set", "numerics.resolution=coarse", "--ranks", 2
    done = command("run", EXAMPLES / "pv-laminate.toml", "--out", "two", *flags)
    assert done.returncode == 0, done.stderr
    two = joulefem.open_run(tmp_path / "two")
    assert two.results == pytest.approx(one.results, rel=1e-6, abs=1e-8)
    fields = [run.field("laminate") for run in (one, two)]
    assert fields[0].n_cells == fields[1].n_cells
    assert fields[1]["temperature_K"].max() == pytest.approx(one.results["hot_spot_temperature_K"])
    assert (tmp_path / "two" / "figures" / "temperature.png").exists()


def test_a_run_that_fails_keeps_its_solved_points(tmp_path):
    runaway = {"light": None, "circuit": None, "sweep.stop": "0.9 V", "thermal.emissivity": 0}
    with pytest.raises(joulefem.SolverError, match="thermal runaway"):
        run("pv", tmp_path, runaway)
    failed = joulefem.open_run(tmp_path)
    assert failed.status == "failed"
    assert failed.results == {}
    assert 0.6 < failed.tables["points"]["voltage_V"].max() < 0.9


def test_a_run_that_is_stopped_keeps_its_solved_points(tmp_path, monkeypatch):
    asked = itertools.count()
    monkeypatch.setattr(Job, "stop_requested", lambda job: next(asked) > 5)
    with pytest.raises(Stopped):
        run("pv", tmp_path, {})
    stopped = joulefem.open_run(tmp_path)
    assert stopped.results == {}
    assert len(stopped.tables["points"]["voltage_V"]) > 2
