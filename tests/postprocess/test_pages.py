import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import pyvista

from joulefem.models import MODELS
from joulefem.postprocess import labels
from joulefem.postprocess.mesh_view import skin_and_edges
from joulefem.postprocess.reports import run_report as report
from joulefem.postprocess.reports import sweep_report
from joulefem.postprocess.run import Run

FIXTURES = Path(__file__).parents[1] / "fixtures/v1"


@pytest.mark.parametrize("model", MODELS)
def test_only_the_late_members_of_a_series_are_left_out(model):
    names = MODELS[model].analysis.RESULTS
    early = {name.replace("_N_", "_19_"): 1.0 for name in names if not name.endswith("_N_m")}
    late = {name.replace("_N_", "_20_"): 1.0 for name in names if not name.endswith("_N_m")}
    assert labels.without_long_series(early | late) == early
    assert all(labels.meaning_of(name, names) for name in late)


@pytest.mark.parametrize("model", MODELS)
def test_a_sweeps_runs_are_compared_by_curves_that_bear_the_varied_values(
    model, tmp_path, monkeypatch
):
    runs, drawn = [], []
    for number in range(2):
        folder = shutil.copytree(FIXTURES / model, tmp_path / f"{number:04}")
        summary = json.loads((folder / "summary.json").read_text())
        summary["inputs"]["size"], summary["warnings"] = f"{number} mm", ["too coarse"]
        runs.append(Run(folder, summary))
    monkeypatch.setattr(
        report, "overlay", lambda *how: drawn.append(how) or report.Picture("", b"")
    )
    page = report.comparison_page(runs, {model: MODELS[model].analysis})
    assert page.count("too coarse") == page.count("too coarse (0000, 0001)") == 1
    assert drawn
    for curves, x, y, title in drawn:
        assert (title, list(curves)) == ("size", ["0 mm", "1 mm"])
        assert {x, y} <= set(curves["0 mm"])


def test_a_sweeps_page_warns_above_its_figures():
    results = {"power_W": 1.0, "efficiency": None}
    rows = [
        sweep_report.Row(f"cases/{n}", {"size": n}, "done", results, message)
        for n, message in enumerate(["", "not settled"])
    ]
    page = sweep_report.page("a", "b", rows, list(results), [report.Picture("c", b"")], ["Is 2D."])
    assert page.index("cases/1: not settled") < page.index("Is 2D.") < page.index("<figure")
    assert "efficiency" not in page


def test_a_missing_table_names_the_nearest():
    with pytest.raises(KeyError, match='did you mean "waveform"'):
        Run(FIXTURES / "transducer").tables["waveforms"]


def test_a_curved_cell_is_drawn_curved():
    corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1.0]])
    pairs = [(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)]
    points = np.vstack([corners, corners[pairs, :].mean(axis=1)])
    points[5] = [0.5**0.5, 0.5**0.5, 0]
    cell = pyvista.UnstructuredGrid({pyvista.CellType.QUADRATIC_TETRA: np.arange(10)[None]}, points)
    skin, edges = skin_and_edges(cell)
    assert np.linalg.norm(skin.points - points[5], axis=1).min() < 1e-6
    # Each edge is the rim of two faces. The curved one is a quarter circle to within 1 %.
    length = edges.compute_cell_sizes()["Length"].sum() / 2
    assert length == pytest.approx(3 + 2 * 2**0.5 + np.pi / 2, abs=0.02)


@pytest.mark.parametrize(
    ("delivered", "way"), [([0.0], "charge"), ([1e-9], "charge"), ([0.0, 5.0], "discharge")]
)
def test_runs_that_only_charge_lead_with_what_they_took_in(delivered, way):
    taken = {"charge_capacity_As": 900.0, "charge_energy_J": 3600.0}
    runs = [taken | {"discharge_capacity_As": d, "discharge_energy_J": 4 * d} for d in delivered]
    names = report.leading_names(MODELS["battery"].analysis, runs)
    assert names[:2] == [f"{way}_capacity_As", f"{way}_energy_J"]
    assert report.headline_of(MODELS["battery"].analysis, runs[-1]).keys() == set(names[:2])
