"""What each kind of load and limit does to a cell."""

import numpy as np
import pytest

import joulefem

WARM = {"thermal": {"model": "lumped", "heat_transfer_coefficient": "10 W/m^2/K"}}
PACK = {
    "thermal": {"model": "3d", "shape": "cylinder", "diameter": "21 mm", "height": "70 mm"},
    "pack": {"series": 2, "parallel": 1},
    "numerics": {"resolution": "coarse"},
}


@pytest.mark.parametrize("keys", [{}, PACK], ids=["cell", "pack"])
def test_a_resistor_obeys_ohm(solve, keys):
    rows = solve("Discharge at 2 Ohm for 10 minutes", **keys).tables["timeseries"]
    assert rows["time_s"][-1] == pytest.approx(600)
    np.testing.assert_allclose(rows["voltage_V"], 2 * rows["current_A"], rtol=5e-4)


@pytest.mark.parametrize(
    ("step", "result", "value", "reason"),
    [
        ("Discharge at 1C until < 3.5 V", "final_voltage_V", 3.5, "voltage"),
        ("Discharge at 1C until > 4.1 V", "final_voltage_V", 2.5, "voltage"),
        ("Discharge at 9 W until 500 mAh", "discharge_capacity_As", 1800, "capacity"),
        ("Charge at 1C until 0.25 Ah or 4.2 V", "charge_capacity_As", 900, "capacity"),
        ("Hold at 4 V until 60 % SOC", "final_soc", 0.6, "state of charge"),
        ("Hold at 3.5 V until SOC < 40 %", "final_soc", 0.4, "state of charge"),
        ("Discharge at 2C until 35 degC", "max_temperature_K", 308.15, "temperature"),
    ],
)
def test_a_step_ends_at_its_limit(solve, step, result, value, reason):
    results = solve(step, initial_soc=0.5, **WARM).results
    assert results[result] == pytest.approx(value, rel=2e-6)
    assert reason in results["end_reason"]


@pytest.mark.parametrize(
    ("step", "current"),
    [
        ("Discharge at 15 W until > 5 A", 5),
        ("Hold at 3.9 V until > -1 A", -1),
        ("Hold at 3.9 V until < C/5", -1),
        ("Discharge at 1 Ohm until 3.3 A", 3.3),
    ],
)
def test_a_current_after_an_operator_has_its_sign(solve, step, current):
    final = solve(step, initial_soc=0.5).tables["steps"]["final_current_A"]
    assert final[0] == pytest.approx(current, rel=1e-5)


def test_a_rest_waits_until_the_cell_has_cooled_or_a_day_has_passed(solve):
    run = solve("Discharge at 2C for 10 min", "Rest until 27 degC", "Rest until > 4.3 V", **WARM)
    rows = run.tables["timeseries"]
    assert rows["temperature_K"][rows["step"] == 2][-1] == pytest.approx(300.15, abs=1e-3)
    assert run.results["step_3_duration_s"] == 86400
    assert any("24 hours" in text for text in run.warnings)


def test_repeats_nest(solve):
    pulses = {"repeat": 3, "steps": ["Discharge at 5 A for 2 s", "Rest for 1 s"]}
    run = solve("Rest for 4 s", {"repeat": 2, "steps": [pulses, ["Rest for 5 s"]]})
    assert run.tables["steps"]["duration_s"].tolist() == [4, *[2, 1, 2, 1, 2, 1, 5] * 2]
    assert run.results["discharge_capacity_As"] == pytest.approx(60)


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ({"repeat": 0, "steps": ["Rest for 1 s"]}, "is no repeat"),
        ({"repeat": 10**9, "steps": ["Rest for 1 s"]}, "over 100000 steps"),
        ({"repeat": 2, "steps": ["Charge at 1C until 40 degC"]}, "isothermal"),
    ],
)
def test_a_faulty_block_is_refused(write_case, entry, said):
    with pytest.raises(joulefem.InputError, match=said):
        joulefem.load_case(write_case("Rest for 1 s", entry))


def test_a_profile_repeats_to_fill_its_time_and_counts_its_charge_throughout(solve, tmp_path):
    (tmp_path / "p.csv").write_text("time_s,current_A\n0,0\n0.7,2\n")
    steps = ("Run p for 7.35 s", "Run p for 1 hour or until 1 mAh")
    table = solve(*steps, profiles={"p": "p.csv"}).tables["steps"]
    assert table["duration_s"][0] == pytest.approx(7.35)
    assert table["discharge_capacity_As"] == pytest.approx([7 + 0.35 / 2, 3.6], rel=1e-4)


def test_a_profile_of_power_delivers_its_energy(solve, tmp_path):
    (tmp_path / "p.csv").write_text("Time [s],Power [kW]\n0,0\n60,0.016\n")
    run = solve("Run p (W)", profiles={"p": "p.csv"})
    assert run.results["discharge_energy_J"] == pytest.approx(480, rel=1e-5)


def test_a_profile_that_overcharges_names_the_cut_off_and_the_sign(solve, tmp_path):
    (tmp_path / "p.csv").write_text("time_s,current_A\n0,-5\n60,-5\n")
    warnings = solve("Run p", profiles={"p": "p.csv"}).warnings
    assert any("cut-off of 4.2 V" in w and 'discharge = "negative"' in w for w in warnings)


def test_a_cycle_that_does_not_close_has_no_efficiency_above_one(solve):
    run = solve("Discharge at C/20 until 2.5 V", "Charge at C/20 until 4.15 V")
    assert [v for name, v in run.results.items() if name.endswith("_efficiency")] == [None] * 3
    assert any("no efficiency" in text for text in run.warnings)


@pytest.mark.parametrize("keys", [{}, {"lithium_metal": {"exchange_current_density": "10 A/m^2"}}])
def test_the_losses_each_from_its_own_fields_add_up(solve, keys):
    rows = solve("Discharge at 2C for 5 min", **keys).tables["timeseries"]
    losses = sum(column for name, column in rows.items() if name.endswith("_loss_V"))
    np.testing.assert_allclose(rows["open_circuit_V"] - losses, rows["voltage_V"], atol=2e-6)
    assert rows["ohmic_loss_V"].min() > 0.01
