"""The commands as functions."""

import os
import pkgutil
import signal
import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd
import pint
import pytest

import joulefem
from joulefem import InputError, JoulefemWarning
from joulefem.app import stages

UNITS = pint.UnitRegistry()
RESISTANCE = "circuit.series_resistance"
SUNS = {"light.suns": [0.5, 1.0]}
pytestmark = pytest.mark.filterwarnings("ignore::joulefem.JoulefemWarning")


@pytest.fixture
def pv(cell, tmp_path, monkeypatch):
    """With the working and the temporary directory in sight."""
    case = joulefem.load_case(cell, {"layers.0.donors": "1e18 cm^-3"})
    cell.unlink()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return case


def test_no_function_bears_a_submodules_name():
    assert not {module.name for module in pkgutil.iter_modules(joulefem.__path__)} & {
        *dir(joulefem)
    }


def test_a_sweep_in_memory_leaves_nothing_and_gives_each_run(pv, capfd):
    found = joulefem.sweep(pv, SUNS | {"temperature": UNITS.Quantity([10, 60], "degC")})
    assert os.listdir() == [] and capfd.readouterr() == ("", "") and found.folder is None
    frame = found.to_pandas()
    assert frame["temperature_K"].tolist() == pytest.approx([283.15, 333.15] * 2)
    assert found.cases[3] == pv.replace({"light.suns": 1.0, "temperature": "60 degC"})
    alone = joulefem.solve(found.cases[3])
    assert found.table["voc_V"][3] == found.runs[3].results["voc_V"] == alone.results["voc_V"]
    pd.testing.assert_frame_equal(found.runs[3].to_pandas(), alone.to_pandas())
    assert (found.best("pmax_W_m2"), found.best(minimize="voc_V")) == (*found.cases[2:0:-1],)
    assert "Voc (mV)" in repr(found) and "60 degC" in found._repr_html_()
    assert found.runs[0].save("one", plots=False).results == found.runs[0].results
    again = joulefem.sweep(found.save("all", plots=False), plots=False)
    assert list(again.table["voc_V"]) == list(frame["voc_V"]) and joulefem.status("all").done
    both = joulefem.compare({"cold": found.runs[0], "hot": "all/cases/0001"}, out="both.html")
    assert list(both.table["temperature"]) == ["10 degC", "60 degC"]
    assert joulefem.report("one", plots=False).exists() and os.path.exists("both.html")


def test_cases_come_as_rows_samples_and_data(pv):
    rows = pd.DataFrame({"light.suns": [0.5, None], "notes": ["dim", "as it is"]})
    assert list(joulefem.sweep(pv, rows, overrides={"light": {}}).table["light.suns"]) == [0.5, 1]
    depths = {"water.depth": (1 * UNITS.cm, "1 m", "log")}
    sampled = joulefem.sweep(pv, depths, samples=2).table["water.depth_m"]
    assert 0.01 < min(sampled) < 0.1 < max(sampled) < 1
    spectra = [{"wavelength_nm": [400, 900], "irradiance_W_m2_nm": [e, e]} for e in (1, 2)]
    lit = joulefem.sweep(pv, {"light.spectrum": spectra})
    assert lit.table["incident_power_W_m2"] == pytest.approx([500, 1000])
    assert lit.cases[1] == pv.replace({"light.spectrum": spectra[1]})


def test_a_case_that_fails_warns_and_costs_no_other():
    doping = [("donors", 18), ("acceptors", 16), ("acceptors", 16), ("acceptors", 18)]
    layers = [{"thickness": "5 um", kind: f"1e{power} cm^-3"} for kind, power in doping]
    stack = {"model": "pv", "material": "Si", "layers": layers}
    with pytest.warns(JoulefemWarning, match="1 of 2 cases have no results"):
        found = joulefem.sweep(stack, {"layers.2.donors": "1e14,1e18 cm^-3"})  # n-p-n-p
    assert [run.status for run in found.runs] == list(found.table["status"]) == ["done", "failed"]
    assert np.isnan(found.table["voc_V"][1]) and found.best(minimize="voc_V") == found.cases[0]


@pytest.mark.parametrize(
    "arguments, fault",
    [
        ({"vary": {"light.suns": 2}}, "needs a list"),
        ({"vary": {"light.suns": [1, -1]}}, r"out of range.*case 1"),
        ({"vary": {"light.suns": [1, None]}}, "lists None"),
        ({"vary": {"light.suns": []}}, "0 cases"),
        ({}, "nothing is varied; give a dict"),
        ({"vary": SUNS, "jobs": 0}, "jobs = 0"),
        ({"vary": SUNS, "columns": ["x=__import__('os')"]}, "not understood"),
        ({"vary": SUNS, "columns": {"voc_V": len}}, "in the table already"),
    ],
)
def test_a_faulty_sweep_is_refused_before_it_writes(pv, arguments, fault):
    with pytest.raises(InputError, match=fault):
        joulefem.sweep(pv, out="s", **arguments)
    assert os.listdir() == []


def test_added_columns_outlast_the_call_that_gave_them(pv, call, rows, tmp_path, capsys):
    columns = {
        "per_sun": lambda run: run.results["jsc_A_m2"] / run.case.si("light.suns"),
        "middle_V": "mean(iv.voltage_V)",
        "slip": lambda run: run.results["jsc"],
    }
    found = joulefem.sweep(pv, SUNS, columns=columns)
    assert "slip is empty in 2 case(s): its function raised KeyError" in capsys.readouterr().err
    assert found.table["per_sun"] == pytest.approx([found.table["jsc_A_m2"][1]] * 2, rel=1e-2)
    voltages = found.runs[1].tables["iv"]["voltage_V"]
    assert found.table["middle_V"][1] == pytest.approx((voltages[0] + voltages[-1]) / 2)
    found.save("s", plots=False)
    call("sweep", "s", "--column", "top_V=max(iv.voltage_V)", "--column", "slip=", "--no-plots")
    call("report", "s", "--no-plots")
    row = rows(tmp_path / "s/results.csv")[1]
    assert float(row["top_V"]) == pytest.approx(voltages.max()) and "slip" not in row
    assert float(row["per_sun"]) == pytest.approx(found.table["per_sun"][1])


def test_jobs_need_no_main_guard_and_a_folder_goes_on(cell, tmp_path):
    (tmp_path / "study.py").write_text(
        "import joulefem\n"
        "print(joulefem.sweep('cell.toml', {'light.suns': [1, 2]}, jobs=2, out='s', plots=False))"
    )
    done = subprocess.run(
        [sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.count("2 done") == 1, done.stderr
    written = (summary := tmp_path / "s/cases/0001/summary.json").stat().st_mtime_ns
    found = joulefem.sweep(
        joulefem.load_case(cell), {"light.suns": [2.0]}, out=tmp_path / "s", plots=False
    )
    assert list(found.table["light.suns"]) == [1, 2] and summary.stat().st_mtime_ns == written


def test_an_interrupt_ends_the_sweep_though_its_case_was_about_to_end(pv, monkeypatch):
    conclude, ended = stages.conclude, []

    def interrupted(case, *rest):
        ended.append(case)
        signal.raise_signal(signal.SIGINT)
        return conclude(case, *rest)

    monkeypatch.setattr(stages, "conclude", interrupted)
    with pytest.raises(joulefem.Stopped):
        joulefem.sweep(pv, SUNS)
    assert len(ended) == 1 and os.listdir() == []


def test_error_bars_and_the_mesh_need_no_folder(pv):
    bars, meshes = joulefem.converge(pv), joulefem.mesh(pv)
    assert os.listdir() == [] and "±" in repr(bars)
    fine = joulefem.solve(pv.replace({"numerics.refinement": 2})).results
    assert bars.results == fine and 0 < bars.error_bars["jsc_A_m2"] < 1e-3 * fine["jsc_A_m2"]
    assert meshes.table["cells"] == [bars.runs[1].summary["meshes"]["mesh.msh"]["cells"]]


def test_functions_are_goals_and_requirements(pv):
    def efficiency(run):  # a result's name, which it must not be taken for
        return -run.case.si("light.suns")

    def current_A_m2(run):
        return run.results["jsc_A_m2"]

    limit = 0.7 * current_A_m2(joulefem.solve(pv))
    vary, require = {"light.suns": (0.1, 2)}, (current_A_m2, "<=", f"{limit / 10} mA/cm^2")
    found = joulefem.optimize(pv, vary, minimize=efficiency, require=require, samples=2)
    assert found.converged and found.best["light.suns"] == pytest.approx(0.7, rel=1e-2)
    assert found.run.results["jsc_A_m2"] <= limit and os.listdir() == []
    with pytest.raises(InputError, match="searched with the Python function"):
        joulefem.optimize(found.save("o", plots=False))
    with pytest.raises(joulefem.SolverError, match=r"the nearest, with light.suns = "):
        joulefem.optimize(pv, vary, maximize="voc_V", require=lambda run: False, max_solves=2)


@pytest.mark.parametrize("guess", ["0.5 ohm*cm^2", "9 ohm*cm^2"])
def test_a_fit_finds_the_truth_and_keeps_the_run_as_given(pv, guess):
    curve = joulefem.solve(pv.replace({RESISTANCE: "1.5 ohm*cm^2"})).to_pandas()
    curve["current_density_A_m2"] += np.random.RandomState(0).normal(0, 0.2, len(curve))
    given = pv.replace({RESISTANCE: guess})
    fit = joulefem.calibrate(given, {RESISTANCE: "0:4 ohm*cm^2"}, curve, samples=2)
    error = fit.standard_errors[RESISTANCE]
    assert 0 < error < 3e-6 and fit.numbers[RESISTANCE] == pytest.approx(1.5e-4, abs=4 * error)
    assert fit.best == given.replace(fit.values | {"measurement": curve})
    assert fit.start.case == given.replace({"measurement": curve}) and guess[:2] in repr(fit)
    goal = "measured_current_rmse_A_m2"
    assert fit.start.results[goal] > 5 * fit.results[goal]


def test_a_job_is_written_for_a_case_in_memory(pv, capsys):
    queued = joulefem.submit(pv, SUNS, time="5:00", dry_run=True)
    assert (
        list(queued.table["state"]) == ["unsubmitted"] * 2
        and "--time=5:00" in capsys.readouterr().out
    )
    stored = joulefem.load_case(queued.folder / "cases/0000/case.toml")
    assert stored == pv.replace({"light.suns": 0.5})


def test_laws_reach_every_case_and_stay_with_its_folder(tmp_path):
    def resistive(size):
        return cell.with_laws({"electrolyte.conductivity": lambda c: size})

    keys = {"parameters": "lg-m50", "protocol": ["Discharge at 1C for 10 seconds"]}
    cell, vary = joulefem.load_case({"model": "battery"} | keys), {"initial_soc": [0.5, 0.9]}
    here = joulefem.sweep(resistive(0.1), vary)
    forked = joulefem.sweep(resistive(0.1), vary, jobs=2, out=tmp_path, plots=False)
    plain = joulefem.sweep(cell, vary).table["final_voltage_V"]
    assert (here.table["final_voltage_V"] == forked.table["final_voltage_V"]).all()
    assert (here.table["final_voltage_V"] < plain - 0.02).all() and forked.cases[0].laws
    with pytest.raises(InputError, match=r"no case gave results.*electrolyte.conductivity"):
        joulefem.sweep(cell.with_laws({"electrolyte.conductivity": lambda salt: 1}), vary)
    for other in (cell, resistive(0.2)):
        with pytest.raises(InputError, match="holds a sweep of another case"):
            joulefem.sweep(other, vary, out=tmp_path)
    for source in (resistive(0.1), tmp_path):
        with pytest.raises(InputError, match="cannot take the Python laws"):
            joulefem.submit(source, dry_run=True)


def test_a_surrogate_is_fitted_to_a_sweep_in_memory(pv):
    fitted = joulefem.surrogate(joulefem.sweep(pv, {"light.suns": "0.5:1:6"}), "jsc_A_m2")
    solved = joulefem.solve(pv.replace({"light.suns": 0.75})).results["jsc_A_m2"]
    assert fitted.predict({"light.suns": 0.75})["jsc_A_m2"] == pytest.approx(solved, rel=1e-3)
    assert list(fitted.table["result"]) == ["jsc_A_m2"] and "light.suns" in repr(fitted)
    assert os.listdir() == []
