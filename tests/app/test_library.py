"""Solving in memory, and what a result offers."""

import io
import os
import pickle
import subprocess
import sys
import tempfile
import types
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gmsh
import numpy as np
import pytest

import joulefem
from joulefem.app import bars, console

BATTERY = {"model": "battery", "parameters": "lg-m50", "protocol": ["Discharge at 3 A for 600 s"]}
FIXTURES = Path(__file__).parents[1] / "fixtures/v1"


@pytest.fixture(scope="module")
def result():
    return joulefem.solve(BATTERY)


@pytest.mark.parametrize("name", ["battery", "pv", "transducer"])
def test_a_solve_leaves_no_file_and_saves_what_a_run_writes(name, tmp_path, monkeypatch):
    case = joulefem.example(name).replace({"numerics.resolution": "coarse"})
    ran = joulefem.run(case, tmp_path / "ran", plots=False)
    (empty := tmp_path / "empty").mkdir()
    monkeypatch.chdir(empty)
    monkeypatch.setattr(tempfile, "tempdir", str(empty))
    solved = joulefem.solve(case)
    assert solved.folder is None and list(empty.iterdir()) == []
    assert solved.results == pytest.approx(ran.results, abs=1e-9)
    assert (solved.warnings, list(solved.fields)) == (ran.warnings, list(ran.fields))
    saved = solved.save(tmp_path / "saved", plots=False)

    def files(run):
        found = (p for p in run.folder.rglob("*") if p.suffix != ".npz")
        return {str(path.relative_to(run.folder)) for path in found}

    assert files(saved) == files(ran)
    assert saved.to_pandas().equals(solved.to_pandas())
    assert saved.to_xarray().identical(solved.to_xarray())


def test_a_saved_result_resumes_and_replaces_nothing_unasked(result, tmp_path):
    result.save(tmp_path / "run", plots=False)
    with pytest.raises(joulefem.InputError, match="holds a finished run"):
        result.save(tmp_path / "run", plots=False)
    more = result.case.replace({"cycles": 2})
    resumed = joulefem.run(more, tmp_path / "run", resume=True, plots=False)
    assert resumed.results == pytest.approx(joulefem.solve(more).results)
    assert "resuming" in (tmp_path / "run/run.log").read_text()
    assert result.save(tmp_path / "run", plots=False, force=True).results == result.results


def test_a_result_shows_itself_and_can_be_pickled(result):
    assert "1.993 Wh" in str(result) and "1.993 Wh" in result._repr_html_()
    assert result.plot().get_ylabel().endswith("(V)")
    assert result.to_pandas("steps")["end_reason"].tolist() == ["time limit"]
    assert pickle.loads(pickle.dumps(result)).results == result.results
    with pytest.raises(KeyError, match='did you mean "steps"'):
        result.to_pandas("step")


def test_the_salt_over_x_and_time_is_labelled(result):
    salt = result.to_xarray()["concentration_mol_m3"]
    assert salt.dims == ("time_s", "x_m") and salt.attrs["units"] == "mol/m³"
    assert salt.sizes["time_s"] > 20
    np.testing.assert_allclose(salt.sel(time_s=0), 1000, rtol=1e-5)
    last = result.fields["electrolyte"]["concentration_mol_m3"]
    np.testing.assert_allclose(salt.sel(time_s=600), last, rtol=1e-6)


@pytest.mark.parametrize(
    "folder", sorted(p.parent for p in FIXTURES.glob("*/summary.json")), ids=lambda p: p.name
)
def test_every_field_of_a_released_run_comes_as_labelled_arrays(folder):
    run = joulefem.open_run(folder)
    assert len(run.to_pandas())
    for name, grid in run.fields.items():
        arrays = run.to_xarray(name)
        for field, values in grid.point_data.items():
            last = arrays[field].isel(time_s=-1, missing_dims="ignore")
            np.testing.assert_array_equal(np.sort(last.values.ravel()), np.sort(values.ravel()))


def test_warnings_are_pythons_and_point_at_the_users_line(tmp_path):
    brief = BATTERY | {"protocol": ["Discharge at 1C for 0.1 s"]}
    for call in (lambda: joulefem.solve(brief), lambda: joulefem.run(brief, tmp_path, plots=False)):
        with pytest.warns(joulefem.JoulefemWarning, match="less than 1 s") as caught:
            run = call()
        assert [(str(w.message), w.filename) for w in caught] == [(run.warnings[0], __file__)]
    with (
        warnings.catch_warnings(action="error", category=joulefem.JoulefemWarning),
        pytest.raises(joulefem.JoulefemWarning),
    ):
        joulefem.solve(brief)


def test_solves_in_threads_take_turns():
    def voltages(current):
        case = BATTERY | {"protocol": [f"Discharge at {current} A for 60 s"]}
        solved = joulefem.solve(case).results["final_voltage_V"]
        return solved, joulefem.Simulation(case).step(60, current=current)["voltage_V"]

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(voltages, range(1, 7)))
    assert found == list(map(voltages, range(1, 7)))


def test_the_users_open_gmsh_model_is_not_meshed(result):
    gmsh.initialize(interruptible=False)
    gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    assert joulefem.solve(BATTERY).results == result.results


def test_a_result_hands_out_copies_and_opens_from_home(result, tmp_path, monkeypatch):
    result.balances["charge"]["error"] = 9
    monkeypatch.setenv("HOME", str(tmp_path))
    result.save("~/run", plots=False)
    assert abs(joulefem.open_run("~/run").balances["charge"]["error"]) < 1e-8


def test_what_has_no_time_or_another_model_cannot_start(result):
    pv = joulefem.example("pv")
    with pytest.raises(joulefem.InputError, match="is steady"):
        joulefem.Simulation(pv)
    with pytest.raises(joulefem.InputError, match="pv cannot start from the state of a battery"):
        joulefem.solve(pv, start=result)
    with pytest.raises(joulefem.InputError, match="str is no start"):
        joulefem.solve(BATTERY, start="runs/a")
    with pytest.raises(joulefem.InputError, match="kept no state"):
        joulefem.solve(pv, start=joulefem.open_run(FIXTURES / "pv"))


@pytest.mark.parametrize("seed", range(6))
def test_a_damaged_state_is_refused(result, tmp_path, seed):
    content = result.state.save(tmp_path / "state.npz").read_bytes()
    cut = np.random.default_rng(seed).integers(len(content))
    objects = io.BytesIO()
    np.savez(objects, format=1, model=np.array([{}]), version=2)
    (tmp_path / "state.npz").write_bytes(content[:cut] if seed else objects.getvalue())
    with pytest.raises(joulefem.InputError, match="is damaged, or is no state"):
        joulefem.open_state(tmp_path / "state.npz")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "long_s", "is_shown"),
    [(Terminal, 0, True), (Terminal, 60, False), (io.StringIO, 0, False)],
)
def test_only_long_work_in_a_terminal_shows_a_bar(stream, long_s, is_shown, monkeypatch):
    monkeypatch.setattr(console, "_mode", "warnings")
    monkeypatch.setattr(bars, "_LONG_S", long_s)
    monkeypatch.setattr(sys, "stderr", stream())
    joulefem.solve(BATTERY)
    assert ("%" in sys.stderr.getvalue()) == is_shown


def test_a_notebook_gets_one_bar_whose_text_stays_text(monkeypatch):
    shown = []
    handle = types.SimpleNamespace(update=lambda content, raw: shown.append(content))
    kernel = types.SimpleNamespace(kernel=None)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: kernel))
    display = types.SimpleNamespace(display=lambda *_, **__: handle)
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    monkeypatch.setattr(bars, "_LONG_S", 0)
    monkeypatch.setattr(bars, "_REDRAW_EVERY_S", 0)
    with bars.outermost("warnings") as outer, bars.outermost("warnings") as inner:
        outer(0.5, "<b>")
        inner(0.9, "inner")
    assert shown[-2]["text/html"] == '<progress value="0.500" max="1"></progress> &lt;b&gt;'
    assert shown[-1] == {"text/plain": ""}


def test_a_simulation_leaves_petsc_no_signal_to_catch():
    code = f"import joulefem, os; joulefem.Simulation({BATTERY}); os.kill(os.getpid(), 15)"
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | {"PETSC_OPTIONS": ""})
    assert done.returncode == -15


def test_what_a_killed_process_of_the_same_id_left_does_not_hang_mpi():
    stale = "open(f'/dev/shm/mpich_shm_{os.getpid():x}_0', 'wb').write(bytes(1061440))"
    code = f"import joulefem, os; {stale}; joulefem.solve({BATTERY})"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0
