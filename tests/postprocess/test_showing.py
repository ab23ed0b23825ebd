import json
import os
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.axes import Axes

import joulefem
from joulefem.base.errors import InputError
from joulefem.models import MODELS
from joulefem.postprocess import showing
from joulefem.postprocess.mesh_view import mesh_figures
from joulefem.postprocess.run import Run

FIXTURES = Path(__file__).parents[1] / "fixtures/v1"
RUNS = [*MODELS, "battery-charging", "battery-pack", "battery-section"]


@pytest.fixture(autouse=True)
def no_window():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def plot(folder, name=None, ax=None):
    run = Run(FIXTURES / folder)
    return showing.plot(run, [*MODELS[run.model].figures(run), *mesh_figures(run)], name, ax)


@pytest.mark.parametrize(
    ("model", "x", "y"),
    [
        ("battery", "Time (min)", "Voltage (V)"),
        ("pv", "Voltage (mV)", "Current density (mA/cm²)"),
        ("transducer", "Time (ms)", "EMF (V)"),
        ("vawt", "Azimuth (°)", "Blade 1 torque (mN·m)"),
    ],
)
def test_the_main_curve_is_one_of_pyplots_figures(model, x, y):
    axes = plot(model)
    assert (axes.get_xlabel(), axes.get_ylabel()) == (x, y)
    assert axes.figure is plt.gcf()


def test_a_figure_of_several_panels_gives_its_axes_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert all(isinstance(axes, Axes) and axes.lines for axes in plot("battery", "voltage"))
    assert not list(tmp_path.iterdir())
    assert not (FIXTURES / "battery/figures").exists()


def test_runs_over_each_other_share_the_first_ones_units():
    axes = plot("battery-charging", "temperature_K")
    assert plot("battery", "temperature_K", axes) is axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Time (s)", "Temperature (°C)")
    rows = Run(FIXTURES / "battery").tables["timeseries"]
    expected = rows["time_s"], rows["temperature_K"] - 273.15
    np.testing.assert_allclose(axes.lines[1].get_data(), expected)
    assert len(axes.get_legend().get_texts()) == 2


def test_a_column_of_another_table_is_found():
    assert plot("pv", "external_quantum_efficiency").get_xlabel() == "Wavelength (nm)"


def test_probes_are_drawn_by_field_and_a_continued_run_says_so():
    probes = [
        {"field": "concentration_mol_m3", "at": "10 um"},
        {"field": "CONCENTRATION_mol_m3", "at": "160 um", "name": "deep"},
    ]
    keys = {"protocol": ["Discharge at 1C for 1 minute"], "probes": probes}
    case = joulefem.example("battery").replace(keys | {"numerics.resolution": "coarse"})
    first = joulefem.solve(case)
    (axes,) = first.plot("probes")
    assert [line.get_label() for line in axes.lines] == ["probe1 at 10 µm", "deep at 160 µm"]
    salt = first.tables["timeseries"]["deep_concentration_mol_m3"]
    np.testing.assert_allclose(axes.lines[1].get_ydata(), salt / 1000)
    assert "earlier solve" not in str(first)
    assert "earlier solve" in str(joulefem.solve(case, start=first))


def test_an_unknown_name_lists_the_choices():
    with pytest.raises(InputError, match=r'mean "losses"\? Its figures are .*mesh.*voltage_V'):
        plot("battery", "loses")
    with pytest.raises(InputError, match="leave out ax"):
        plot("battery", "losses", plt.gca())


_SCENE = """
import sys
import joulefem
from joulefem.models import MODELS
from joulefem.postprocess import showing
run = joulefem.open_run(sys.argv[1])
try:
    plotter = showing.plot(run, MODELS[run.model].figures(run), "temperature")
    print(type(plotter).__name__, len(plotter.actors) > 1)
except joulefem.JoulefemError as error:
    print(error)
"""


@pytest.mark.parametrize("has_opengl", [True, False])
def test_a_scene_is_a_plotter_or_an_error_and_never_a_crash(has_opengl, tmp_path):
    # EGL is left without a driver, and an empty library hides OSMesa.
    broken = {"__EGL_VENDOR_LIBRARY_FILENAMES": "none", "DISPLAY": ""}
    broken["VTK_DEFAULT_OPENGL_WINDOW"] = "vtkEGLRenderWindow"
    for suffix in ("", ".6", ".8"):
        (tmp_path / f"libOSMesa.so{suffix}").touch()
    broken["LD_LIBRARY_PATH"] = f"{tmp_path}:{os.environ.get('LD_LIBRARY_PATH', '')}"
    environment = os.environ | ({} if has_opengl else broken)
    command = [sys.executable, "-c", _SCENE, FIXTURES / "battery-pack"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert ("Plotter True" if has_opengl else "need OpenGL") in done.stdout


@pytest.mark.parametrize("folder", RUNS)
def test_a_display_keeps_a_users_text_as_text(folder):
    summary = json.loads((FIXTURES / folder / "summary.json").read_text())
    run = Run(FIXTURES / folder, summary | {"name": "<i>x", "warnings": ["<script>"]})
    model = MODELS[run.model]
    page, text = (f(run, model.title, model.analysis) for f in (showing.as_html, showing.as_text))
    assert "<i>" not in page
    assert "warning: &lt;script&gt;" in page
    assert text.startswith(f"<i>x: {model.title}\n")
    assert all(table in text and table in page for table in run.tables)
