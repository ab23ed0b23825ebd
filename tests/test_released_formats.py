"""Run folders that released versions wrote. They are never regenerated: add others beside them."""

import json
import shutil
from pathlib import Path

import pytest

import joulefem
from joulefem.models import MODELS
from joulefem.postprocess.labels import meaning_of

FIXTURES = sorted(p.parent for p in Path(__file__).parent.glob("fixtures/v*/*/summary.json"))
each_fixture = pytest.mark.parametrize(
    "stored", FIXTURES, ids=lambda p: f"{p.parent.name}-{p.name}"
)


def test_every_model_has_a_stored_run():
    assert {joulefem.open_run(stored).model for stored in FIXTURES} == set(MODELS)


@each_fixture
def test_opens_whole(stored):
    run = joulefem.open_run(stored)
    assert run.status == "done"
    assert run.results == json.loads((stored / "summary.json").read_text())["results"]
    assert len(run.tables) == len(list(stored.glob("*.csv"))) > 0
    assert all(len(next(iter(table.values()))) for table in run.tables.values())
    assert all(field.n_cells and field.array_names for field in run.fields.values())
    assert joulefem.load_case(stored / "case.toml").model == run.model


@each_fixture
def test_results_are_documented(stored):
    run = joulefem.open_run(stored)
    meanings = MODELS[run.model].analysis.RESULTS
    assert [name for name in run.results if not meaning_of(name, meanings)] == []


@each_fixture
def test_redraws(stored, tmp_path, command):
    shutil.copytree(stored, tmp_path / "run")
    done = command("report", "run")
    assert done.returncode == 0
    assert "warning" not in done.stderr
    pictures = list(tmp_path.glob("run/figures/*"))
    assert len(pictures) >= 3
    assert (tmp_path / "run/report.html").read_text().count("data:image/") == len(pictures)


@each_fixture
def test_reruns_with_the_same_result_names(stored, tmp_path):
    before = joulefem.open_run(stored)
    now = joulefem.run(stored / "case.toml", tmp_path / "run", plots=False)
    assert set(before.results) <= set(now.results)
    assert all(set(before.tables[name]) <= set(now.tables[name]) for name in before.tables)


STATES = Path(__file__).parent / "fixtures/v2/states"


@pytest.mark.parametrize("name", sorted(path.stem for path in STATES.glob("*.npz")))
def test_a_stored_state_takes_the_step_that_it_took(name):
    """Each is of the case of that name in v1. The tolerance leaves room for better meshes."""
    expected = json.loads((STATES / "next_steps.json").read_text())[name]
    case, state = (
        STATES / "../../v1" / name / "case.toml",
        joulefem.open_state(STATES / f"{name}.npz"),
    )
    outputs = joulefem.Simulation(case, state).step(expected["duration"])
    found = {key: outputs[key] for key in expected["outputs"]}
    assert found == pytest.approx(expected["outputs"], rel=0.05 if name == "vawt" else 1e-3)


def test_a_checkpoint_of_the_batterys_second_format_resumes(tmp_path):
    shutil.copytree(STATES.parent / "battery", tmp_path / "run")
    case = joulefem.load_case(tmp_path / "run/case.toml", {"cycles": 2})
    resumed = joulefem.run(case, tmp_path / "run", resume=True, plots=False)
    first = (STATES.parent / "battery/timeseries.csv").read_bytes()
    assert (tmp_path / "run/timeseries.csv").read_bytes().startswith(first)
    expected = joulefem.solve(case).results["final_voltage_V"]
    assert resumed.results["final_voltage_V"] == pytest.approx(expected, abs=5e-4)
    assert resumed.to_xarray()["time_s"][[0, -1]].values.tolist() == [0, 480]
