"""The study's script: its plan, and its page when runs are missing or changing."""

import importlib
import json
import re
import shutil
from pathlib import Path

import pytest

from joulefem.base.tables import read_table

ROOT = Path(__file__).parents[3]


@pytest.fixture
def module(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return lambda name: importlib.import_module(f"vawt_study_{name}")


def store(root, point, **results):
    """The released run folder, standing in for one of the study's."""
    path = shutil.copytree(ROOT / "tests/fixtures/v1/vawt", root / point.name) / "summary.json"
    summary = json.loads(path.read_text())
    summary["results"] |= {"torque_change": 0.02} | results
    path.write_text(json.dumps(summary))


def test_the_papers_figures_are_copied_rightly(module, shared):
    paper, data = module("paper"), shared / "data/vawt"

    def rows(name):
        return list(zip(*read_table(data / f"acosta2023_{name}.csv").values(), strict=True))

    assert {row[0]: row[1:3] for row in rows("table6_power_coefficient")} == paper.POWER
    for wind, ratio, extremum, azimuth, _ in rows("table7_force_extrema"):
        place = ("max_drag", "min_drag", "max_lift", "min_lift").index(extremum)
        assert paper.FORCE_EXTREMA[wind, ratio][place] == azimuth
    for wind, name in ((8, "table_a1_vorticity_8ms"), (20, "table_a2_vorticity_20ms")):
        for ratio, azimuth, lev, tev, _ in rows(name):
            column = paper.VORTICITY_POINTS.index((wind, ratio))
            assert paper.VORTICITY[azimuth or 360][column] == (lev, tev)


def test_only_unfinished_runs_are_solved(module, tmp_path, monkeypatch):
    runs, asked = module("runs"), []
    monkeypatch.setattr(runs.workers, "solve_all", lambda folders, *_: asked.append(folders))
    study = runs.Study(tmp_path)
    study.solve(jobs=1)
    path = asked[0][0] / "summary.json"
    done = {"status": "done", "results": {"revolutions": 6, "torque_change": 0.0}}
    path.write_text(json.dumps(json.loads(path.read_text()) | done))
    study.solve(jobs=1)
    assert len(set(asked[0])) == len(runs.plan())
    assert asked[1] == asked[0][1:]


def test_the_page_marks_missing_and_changing_runs(module, tmp_path):
    runs, page = module("runs"), module("page")
    store(tmp_path, runs.Point(1.5))
    text = page.write_page(runs.Study(tmp_path), tmp_path / "docs").read_text()
    assert set(re.findall(r"<!-- generated: (.*) -->", text)) == set(page.PARTS)
    assert "| 1.5 | `coarse` | 1† |" in text
    assert "| 1.4 | `coarse` | *missing* |" in text
    assert "**Holds**" not in text
    for image in re.findall(r"\((images/.*?)\)", text):
        assert (tmp_path / "docs" / image).exists()


@pytest.mark.parametrize(("index", "shift", "verdict"), [(4.0, 3, "Holds"), (3.6, 8, "Does not")])
def test_verdicts_follow_the_runs(module, tmp_path, index, shift, verdict):
    runs = module("runs")
    for point in runs.DETAILED:
        separation = 100.0 + shift * (point.wind == 20)
        results = {"vortex_separation_azimuth_deg": separation}
        store(tmp_path, point, vorticity_index_at_peak_torque=index, **results)
    text = module("claims").verdicts(runs.Study(tmp_path))
    assert f"at peak torque | **{verdict}" in text
    assert f"depend on wind speed | **{verdict}" in text
