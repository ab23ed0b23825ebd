import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import joulefem
from joulefem import InputError, SolverError
from joulefem.app.case import draft_of
from joulefem.base.tables import write_table
from joulefem.base.units import to_si
from joulefem.design.problem import read_requirement, read_variables
from joulefem.models import MODELS

# The emitter's doping: too little lowers Voc, and too much costs current.
DOPING = ["--vary", "layers.0.donors=1e17:1e20 cm^-3:log", "--maximize", "pmax_W_m2"]
QUICK = ["--tolerance", "0.02", "--samples", "3", "--no-plots"]


@pytest.fixture
def cell(cell):
    """With a given generation, which spares each worker the loading of a spectrum."""
    source = '[generation]\nsurface_rate = "2e20 cm^-3/s"\ndecay_length = "10 um"\n'
    cell.write_text(cell.read_text() + source)
    return cell


def record_of(folder):
    return json.loads((folder / "optimization.json").read_text())


@pytest.mark.parametrize(
    ("model", "text", "limit"),
    [
        ("transducer", "magnet_mass_kg<=500 g", 0.5),
        ("transducer", " torque_mean_N_m < 20 mN m", 0.02),
        ("transducer", "magnet_volume_m3<=2 cm^3", 2e-6),
        ("battery", "max_temperature_K<=45 degC", 318.15),
        ("battery", "max_temperature_spread_K<=5 degC", 5),
        ("battery", "max_temperature_spread_K<=9 F", 5),
        ("battery", "max_temperature_spread_K<=5 K", 5),
        ("battery", "discharge_capacity_As>=2 Ah", 7200),
        ("battery", "step_2_duration_s<=10 min", 600),
        ("pv", "efficiency>=18 %", 0.18),
        ("pv", "jsc_A_m2>30 mA/cm^2", 300),
        ("vawt", "peak_lev_1_s<=2e3", 2000),
    ],
)
def test_a_requirement_takes_any_unit(model, text, limit):
    requirement = read_requirement(text, MODELS[model].analysis.RESULTS)
    assert requirement.limit == pytest.approx(limit)
    assert (requirement.slack(2 * limit) < 0) == ("<" in text)


@given(st.text("voc_V<>= 1e9.%m", max_size=14))
def test_any_requirement_is_read_or_refused(text):
    try:
        assert np.isfinite(read_requirement(text, {"v": "a result", "voc_V": "another"}).limit)
    except InputError as error:
        assert "--require" in str(error)


def test_a_number_inside_a_step_is_varied(examples):
    text = "protocol.0=Discharge at {0.5:2.5}C until 2.5 V"
    (rate,) = read_variables([text], draft_of(examples / "battery.toml"))
    assert rate.value(0.5) == "Discharge at 1.5C until 2.5 V"
    assert rate.fraction_of("Discharge at 1C until 2.5 V") == 0.25
    assert rate.fraction_of("Rest for 1 hour") is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (DOPING[:2], "give one goal"),
        (DOPING[2:], "nothing is varied"),
        ([*DOPING[:3], "eficiency"], 'did you mean "efficiency"'),
        ([*DOPING, "--require", "voc_V=1"], "is no inequality"),
        ([*DOPING, "--require", "voc_V<=1 kg"], "is a mass; give a value in V"),
        ([*DOPING, "--vary", "light.suns=1,2"], "is no range"),
        ([*DOPING, "--vary", "light.suns=2:1"], "lower end first"),
        ([*DOPING, "--samples=1", "--vary", "light.sun=1:2"], 'did you mean "suns"'),
        ([*DOPING, "--samples=1", "--vary", "temperature=1:2 kg"], "is a mass"),
        ([*DOPING, *DOPING[:2]], "varied twice"),
        ([*DOPING, "--set", "layers.0.donors=1e18 cm^-3"], "both set and varied"),
        ([*DOPING, "--tolerance", "0"], "out of range"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(call, cell, tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        call("optimize", cell, *arguments, "--out", "o")
    assert not (tmp_path / "o").exists()


def test_a_search_that_is_killed_and_cut_short_goes_on_as_if_it_were_not(call, cell, tmp_path):
    call("optimize", cell, *DOPING, *QUICK, "--out", "whole")
    command = [sys.executable, "-m", "joulefem", "optimize", cell, *DOPING, *QUICK, "--out", "o"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        while not (tmp_path / "o/best.toml").exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    first = (tmp_path / "o/cases/0000/run.log").read_text()
    with pytest.raises(InputError, match="the goal has changed"):
        call("optimize", cell, *DOPING[:3], "voc_V", *QUICK, "--out", "o")
    cell.unlink()
    assert "had not converged" in call("optimize", "o", "--max-solves", "3", "--no-plots").err
    call("optimize", "o", "--max-solves", "300", "--no-plots")
    whole, resumed = record_of(tmp_path / "whole"), record_of(tmp_path / "o")
    assert resumed == whole
    assert resumed["outcome"] == "converged"
    assert (tmp_path / "o/cases/0000/run.log").read_text() == first

    powers = [design["results"]["pmax_W_m2"] for design in resumed["designs"]]
    best = joulefem.run(tmp_path / "o/best.toml", tmp_path / "best", plots=False)
    assert best.results["pmax_W_m2"] == pytest.approx(max(powers), rel=1e-9)
    assert max(powers) > max(powers[:3])

    # A looser search takes another path, which must not cost what the first one found.
    call("optimize", "o", "--tolerance", "0.1", "--no-plots")
    looser = record_of(tmp_path / "o")
    assert all(design in looser["designs"] for design in resumed["designs"])
    assert looser["designs"][looser["best"]]["results"]["pmax_W_m2"] >= max(powers)


def test_failed_and_impossible_designs_are_survived(call, cell, rows, tmp_path):
    """Donors in the third layer make an n-p-n-p stack, which fails; no resistance is negative."""
    layer = '[[layers]]\nthickness = "5 um"\nacceptors = "{} cm^-3"\n'
    cell.write_text(cell.read_text() + layer.format("1e16") + layer.format("1e18"))
    vary = [
        "--vary",
        "layers.2.donors=1e14:1e21 cm^-3:log",
        "--vary",
        "circuit.series_resistance=-1:0.5 ohm*cm^2",
    ]
    printed = call("optimize", cell, *vary, *DOPING[2:], *QUICK, "--max-solves=8", "--out=o")
    assert "of 8 designs failed" in printed.err
    table = rows(tmp_path / "o/optimization.csv")
    assert {row["status"] for row in table} == {"feasible", "failed", "impossible"}
    assert all(row["message"] for row in table if row["status"] != "feasible")
    assert joulefem.load_case(tmp_path / "o/best.toml").model == "pv"


def test_the_magnets_grow_to_the_mass_that_is_allowed(call, examples, tmp_path):
    case, goal = examples / "transducer-design.toml", ["--maximize", "output_power_W"]
    vary = ["--vary", "magnets.thickness=4:16 mm", "--require", "magnet_mass_kg<=500 g"]
    call("optimize", case, *vary, *goal, *QUICK, "--out", "o")
    thickness = joulefem.load_case(tmp_path / "o/best.toml").values.magnets.thickness
    assert 0.4999 < 7500 * 56 * 0.012**2 * thickness <= 0.5


def test_requirements_that_nothing_meets_leave_no_best_design(call, cell, tmp_path):
    with pytest.raises(SolverError, match="no design met the requirements"):
        call("optimize", cell, *DOPING, *QUICK, "--require=voc_V>=2", "--max-solves=2", "--out=o")
    assert not (tmp_path / "o/best.toml").exists()
    assert "No design meets" in (tmp_path / "o/report.html").read_text()


def test_known_parameters_are_recovered_from_their_curve(call, cell, tmp_path):
    truth = {"layers.1.electron_lifetime": "3 us", "circuit.series_resistance": "2 ohm*cm^2"}
    curve = joulefem.run(joulefem.load_case(cell, truth), "truth", plots=False).tables["iv"]
    write_table(tmp_path / "iv.csv", {name: column[::10] for name, column in curve.items()})
    vary = ["layers.1.electron_lifetime=1:10 us:log", "circuit.series_resistance=0:5 ohm*cm^2"]
    goal = ["--set=measurement=iv.csv", "--minimize=measured_current_rmse_A_m2"]
    printed = call("optimize", cell, *(f"--vary={v}" for v in vary), *goal, *QUICK, "--out=o").out
    assert "±" in printed
    (tmp_path / "iv.csv").unlink()
    best = joulefem.load_case(tmp_path / "o/best.toml").inputs()
    assert to_si(best["layers.1.electron_lifetime"], "us") == pytest.approx(3, rel=0.02)
    assert to_si(best["circuit.series_resistance"], "ohm*cm^2") == pytest.approx(2, rel=0.02)
