"""The stoichiometry limits after a change, and the state that a cell starts from."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import joulefem
from joulefem.solvers.battery.operation import restart
from joulefem.solvers.battery.parameters.bpx_file import SHIPPED
from joulefem.solvers.battery.parameters.equilibrium import RestingCell

SLOWLY = "Discharge at 0.1 A until 2.5 V"


def thickness(side, microns):
    return {"bpx": {f"{side}_electrode": {"thickness": f"{microns} um"}}}


def windows(path):
    cell = joulefem.load_case(path).values.cell
    return [m.window for layer in cell.layers.values() for m in layer.materials]


def test_a_thin_anode_fills_before_the_cut_off(solve):
    run = solve(SLOWLY, **thickness("negative", 60))
    assert run.results["discharge_capacity_As"] / 3600 == pytest.approx(3.98, abs=0.015)
    assert any("negative electrode is full" in text for text in run.warnings)


@pytest.mark.parametrize(("side", "microns"), [("positive", 110), ("positive", 50)])
def test_a_cell_that_is_emptied_slowly_is_empty(solve, side, microns):
    assert abs(solve(SLOWLY, **thickness(side, microns)).results["final_soc"]) < 0.005


def test_a_rebalanced_cell_starts_at_its_cut_off(solve):
    run = solve("Rest for 1 s", **thickness("negative", 100))
    assert run.results["initial_ocv_V"] == pytest.approx(4.2, abs=1e-5)
    assert not run.warnings


@pytest.mark.parametrize(
    "bpx",
    [
        {"separator": {"thickness": "30 um"}},
        {"negative_electrode": {"particle_radius": "3 um", "thickness": "85.2 um"}},
        {"negative_electrode": {"thickness": "99 um", "maximum_stoichiometry": 0.901397}},
    ],
)
def test_limits_stay_if_the_balance_does_or_they_are_given(write_case, bpx):
    assert windows(write_case(SLOWLY, bpx=bpx)) == windows(write_case(SLOWLY))


@settings(max_examples=20)
@given(negative=st.floats(20, 300), positive=st.floats(20, 300))
def test_both_electrodes_hold_the_same_charge_between_new_limits(examples, negative, positive):
    changes = {"negative_electrode": negative, "positive_electrode": positive}
    settings = {f"bpx.{name}.thickness": f"{value} um" for name, value in changes.items()}
    resting = RestingCell(joulefem.load_case(examples / "battery.toml", settings).values.cell)
    taken = resting.negative.held_at(1, False) - resting.negative.held_at(0, False)
    given_up = resting.positive.held_at(0, True) - resting.positive.held_at(1, True)
    assert taken == pytest.approx(given_up, rel=1e-9)


def test_a_run_begun_with_the_files_limits_resumes_with_them(write_case):
    case = joulefem.load_case(write_case(SLOWLY, **thickness("negative", 60))).values
    assert restart.as_begun(case, {}).cell is case.cell_as_given
    saved = {"window_negative": case.cell.negative.materials[0].window}
    assert restart.as_begun(case, saved).cell is case.cell


@pytest.mark.parametrize("volts", [2.6, 3.7, 4.2])
def test_a_cell_rests_at_its_initial_voltage(solve, volts):
    run = solve("Rest for 1 hour", initial_voltage=f"{volts} V")
    assert run.results["initial_ocv_V"] == pytest.approx(volts, abs=1e-7)
    assert run.results["final_soc"] == pytest.approx(run.results["initial_soc"], abs=1e-7)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"initial_voltage": "6 V"}, "initial_voltage.*full or empty"),
        ({"initial_voltage": "4 V", "initial_soc": 0.5}, "keep one"),
    ],
)
def test_an_impossible_start_is_refused(write_case, keys, said):
    with pytest.raises(joulefem.InputError, match=said):
        joulefem.load_case(write_case(SLOWLY, **keys))


def blend(parameters, _):
    anode = parameters["Negative electrode"]
    own = ("Thickness [m]", "Porosity", "Transport efficiency", "Conductivity [S.m-1]")
    graphite = {key: anode.pop(key) for key in list(anode) if key not in own}
    graphite["Surface area per unit volume [m-1]"] /= 2
    anode["Particle"] = {"Graphite": graphite, "Silicon": graphite | {"OCP [V]": "0.7 - 0.65 * x"}}


def test_a_blend_starts_settled_only_from_a_voltage(solve, edited):
    unsettled = solve("Rest for 1 hour", parameters=edited(blend), initial_soc=0.5)
    assert any("out of equilibrium" in text for text in unsettled.warnings)
    settled = solve("Rest for 1 hour", parameters=edited(blend), initial_voltage="3.7 V")
    assert settled.results["final_voltage_V"] == pytest.approx(3.7, abs=1e-5)
    assert abs(settled.results["heat_J"]) < 1e-4 * unsettled.results["heat_J"]


@pytest.mark.parametrize(
    ("section", "key", "value", "said"),
    [
        ("Cell", "Upper voltage cut-off [V]", 4.0, "meets its cut-off of 4 V at"),
        ("Positive electrode", "Thickness [m]", 110e-6, "the cell's lithium depends on"),
        ("User-defined", "Contact resistance [Ohm]", 0.01, "not used: Contact resistance"),
        ("Negative electrode", "Diffusivity [m2.s-1]", "1e-13 * (x - 0.025)", "passed a stoich"),
        ("Electrolyte", "Diffusivity [m2.s-1]", "2e-13 * (x - 500)", "salt fell past"),
    ],
)
def test_a_doubtful_file_warns(solve, edited, section, key, value, said):
    name = edited(lambda parameters, _: parameters.setdefault(section, {}).update({key: value}))
    run = solve("Discharge at 1C until 2 V", parameters=name)
    assert any(said in text for text in run.warnings)


def test_a_placeholder_points_to_the_values_that_it_stands_for(write_case, edited):
    def edit(parameters, _):
        parameters["Electrolyte"]["Conductivity [S.m-1]"] = 0
        parameters["User-defined"] = {"Electrolyte conductivity p1": 0.05}

    with pytest.raises(joulefem.InputError, match='"User-defined", such as "Electrolyte cond'):
        joulefem.load_case(write_case(SLOWLY, parameters=edited(edit)))


@pytest.mark.parametrize("name", ["lg-m50", "doyle-1996"])
def test_shipped_limits_agree_with_their_cut_offs(solve, name):
    assert "Negative electrode" in json.loads(SHIPPED[name].read_text())["Parameterisation"]
    assert not [w for w in solve("Rest for 1 s", parameters=name).warnings if "limits" in w]
