import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import pyvista

import joulefem
from joulefem.app.examples import list_examples
from joulefem.app.summary import new_summary
from joulefem.base.folder import RunFolder
from joulefem.base.units import to_si
from joulefem.models import MODELS
from joulefem.postprocess import fit, labels
from joulefem.postprocess.figure import SKETCH, Live
from joulefem.postprocess.mesh_view import skin_and_edges
from joulefem.postprocess.reports import optimization_report, sweep_report
from joulefem.postprocess.reports import run_report as report
from joulefem.postprocess.reports.optimization_report import Design, Record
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


@pytest.mark.parametrize(
    ("model", "device", "card"),
    [
        ("battery", "separator 15\N{NO-BREAK SPACE}µm", "426.7 mAh"),
        ("pv", "20\N{NO-BREAK SPACE}°C", "27.28 mA/cm²"),
        ("transducer", "171.2\N{NO-BREAK SPACE}rpm", "179.4 mWh"),
        ("vawt", "chord 300\N{NO-BREAK SPACE}mm", "4.161 mW"),
    ],
)
def test_a_report_gives_the_device_then_the_numbers_then_the_warnings(model, device, card):
    pictures = [report.Picture("a curve", b"", "a.png"), report.Picture("a sketch", b"", SKETCH)]
    page = report.run_page(Run(FIXTURES / model), "", MODELS[model].analysis, pictures, ["amiss"])
    places = [page.index(text) for text in (device, "a sketch", f"<b>{card}", "amiss", "a curve")]
    assert places == sorted(places)


@pytest.mark.parametrize("example", list_examples())
def test_a_run_that_failed_at_once_is_described_by_its_keys(example, examples):
    case = joulefem.load_case(examples / f"{example}.toml")
    run = Run(Path("nowhere"), new_summary(case, 1) | {"status": "failed"})
    lines = report.description_of(MODELS[case.model].analysis, run)
    assert len(lines) >= 3
    assert not re.search(r"None|nan|[{}]|, ,|  ", " | ".join(lines.values()))


@pytest.mark.parametrize(
    ("model", "result", "unit"),
    [("battery", "measured_voltage_rmse_V", "mV"), ("pv", "measured_current_rmse_A_m2", "mA/cm²")],
)
def test_a_fit_shows_the_residuals_that_the_result_is_the_rms_of(model, result, unit, examples):
    if model == "battery":
        run = Run(FIXTURES / model)
    else:
        coarse = {"numerics.resolution": "coarse"}
        run = joulefem.solve(joulefem.load_case(examples / "pv-calibrate.toml", coarse))
    before = MODELS[model].analysis.compared(run)
    after = replace(before, residuals=before.residuals / 10)
    fit.draw({"Before": before, "After": after}, live := Live())
    plt.close("all")
    for axes, share in zip(live.drawn[1:], (1, 0.1), strict=True):
        rms = np.sqrt(np.nanmean(axes.lines[-1].get_ydata() ** 2))
        assert to_si(f"{rms} {unit}", labels.split_unit(result)[1].replace("²", "^2")) == (
            pytest.approx(share * run.results[result])
        )
        assert unit in axes.get_ylabel()


def test_a_fits_page_sets_the_case_as_given_against_the_best(tmp_path, monkeypatch):
    for number in range(2):
        shutil.copytree(FIXTURES / "battery", tmp_path / f"cases/{number:04}")
    (tmp_path / "cases/0000/measurement.csv").write_text("time_s,voltage_V\n10,9\n")
    goal, key = "measured_voltage_rmse_V", "bpx.separator.thickness"
    best = Design({key: "21 um"}, "feasible", "cases/0001", {goal: 0.002})
    problem = {"result": goal, "maximize": False, "require": [], "vary": [f"{key}=20:30 um"]}
    record = Record("cell", "battery", problem, [], "", best=0, designs=[best])
    replace(record, own_folder="cases/0000").write(folder := RunFolder(tmp_path))
    drawn = {}
    monkeypatch.setattr(fit, "draw", lambda runs, path: drawn.update(runs) or path.touch())
    page = optimization_report.write(MODELS["battery"], folder, plots=True)
    assert {name: len(run.residuals) for name, run in drawn.items()} == {"Before": 1, "After": 3}
    assert re.search(r">21 µm</td>.*?>15 µm</td>.*?20 to 30 µm", page)
    assert re.search(r">2 mV</td>.*?>10.42 mV<", page)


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
