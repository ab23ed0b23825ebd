import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import joulefem
from joulefem.base.errors import InputError
from joulefem.solvers.battery.operation.current_search import greatest_allowed
from joulefem.solvers.battery.operation.supercapacitor import Bank

BANK = {"capacitance": "500 F", "resistance": "8.9 mohm", "initial_voltage": "18 V"}
DIRECT, LIMITED = BANK | {"link": "direct"}, BANK | {"link": "limited", "max_current": "1C"}
FAST = {"plating_margin": "10 mV"}
FROM_BANK = "Charge from supercapacitor"
THESIS_CELL = {"cell": {"electrode_area": "0.0452 m^2", "nominal_cell_capacity": "2.2 Ah"}}
STORED = Path(__file__).parents[2] / "fixtures/v1/battery-charging"


def cooled(coefficient):
    return {"model": "lumped", "heat_transfer_coefficient": f"{coefficient} W/m^2/K"}


@pytest.mark.parametrize("voltage", ["11 V", "18 V"])
@pytest.mark.parametrize("resistance", ["8.9 mohm", "89 mohm", "0.5 ohm"])
def test_the_banks_of_the_thesis_stop_at_the_voltage_limit_and_say_so(solve, voltage, resistance):
    bank = DIRECT | {"initial_voltage": voltage, "resistance": resistance}
    run = solve(FROM_BANK, initial_soc=0.0, supercapacitor=bank, bpx=THESIS_CELL)
    assert run.results["end_reason"] == "voltage limit"
    assert run.tables["timeseries"]["voltage_V"].max() == pytest.approx(4.2, abs=2e-5)
    assert run.results["time_to_80_percent_s"] is None
    assert "at the cell's voltage limit of 4.2 V" in run.warnings[0]


def test_a_limited_link_with_an_ample_bank_is_cc_cv(solve):
    bank = LIMITED | {"capacitors": 4, "max_voltage": "4.1 V"}
    linked = solve(f"{FROM_BANK} until C/10", initial_soc=0.3, supercapacitor=bank).results
    plain = solve("Charge at 1C until 4.1 V", "Hold at 4.1 V until C/10", initial_soc=0.3).results
    assert linked["end_reason"] == "current limit"
    assert linked["peak_charge_current_A"] == 5
    for name in ("duration_s", "charge_energy_J", "time_to_80_percent_s"):
        assert linked[name] == pytest.approx(plain[name], rel=1e-3)


def test_a_direct_link_moves_charge_and_a_converter_energy(solve):
    direct, limited = (
        solve(f"{FROM_BANK} for 1 minute", initial_soc=0.3, supercapacitor=bank).results
        for bank in (DIRECT | {"resistance": "2 ohm"}, LIMITED | {"efficiency": 0.9})
    )
    lost = 500 * (18 - direct["final_bank_voltage_V"])
    assert direct["charge_capacity_As"] == pytest.approx(lost, rel=1e-6)
    mean_voltage = direct["charge_energy_J"] / direct["charge_capacity_As"]
    ratio = mean_voltage / ((18 + direct["final_bank_voltage_V"]) / 2)
    assert direct["transfer_efficiency"] == pytest.approx(ratio, rel=1e-5)
    assert limited["transfer_efficiency"] == pytest.approx(0.9, abs=1e-3)
    assert limited["peak_bank_current_A"] < limited["peak_charge_current_A"] / 3


@pytest.mark.parametrize(
    "link", [DIRECT | {"resistance": "2 ohm"}, LIMITED], ids=["direct", "limited"]
)
def test_cells_share_the_capacitors(solve, link):
    one, three = (
        solve(
            f"{FROM_BANK} for 2 minutes",
            initial_soc=0.3,
            supercapacitor=link | {"cells": n, "capacitors": n, "leakage_current": "0.1 A"},
        ).results
        for n in (1, 3)
    )
    for name, factor in (("final_soc", 1), ("transfer_efficiency", 1), ("bank_energy_J", 3)):
        assert three[name] == pytest.approx(factor * one[name], rel=1e-5)


@pytest.mark.parametrize("resistance", ["8.9 mohm", "5 ohm"], ids=["open", "at peak power"])
def test_a_small_bank_is_spent_at_the_cells_voltage(solve, resistance):
    bank = LIMITED | {"capacitance": "20 F", "resistance": resistance}
    run = solve(FROM_BANK, initial_soc=0.3, supercapacitor=bank)
    ohms = run.results["final_bank_voltage_V"] - run.results["final_voltage_V"]
    assert ohms / 0.1 == pytest.approx(5 if resistance == "5 ohm" else 8.9e-3, rel=1e-2)
    assert run.results["end_reason"] == "supercapacitor is spent"
    assert ["is spent" in warning for warning in run.warnings] == [True]


def test_a_bank_leaks_while_idle_and_is_full_again_each_cycle(solve):
    bank = LIMITED | {"leakage_current": "1 A"}
    run = solve(
        "Rest for 1 hour", f"{FROM_BANK} for 10 s", supercapacitor=bank, initial_soc=0, cycles=2
    )
    after = run.tables["steps"]["min_bank_voltage_V"]
    assert after[[0, 2]] == pytest.approx(18 * np.exp(-3600 / (18 * 500)))
    assert run.results["transfer_efficiency"] > 0.5


@given(
    st.floats(1e-3, 2), st.floats(0.5, 1), st.floats(5, 40), st.floats(1e-6, 100), st.floats(0, 1)
)
def test_a_converter_draws_the_power_that_it_passes(resistance, efficiency, voltage, weight, share):
    bank = Bank(500, resistance, 1e-3, voltage, 2, False, efficiency)
    source = bank.stage(voltage, weight)
    current = share * max(source.slack(0, 3.7), 0)
    drawn = source.current(current, 3.7, is_at_limit=share == 1)
    terminal = source.unloaded - (source.sag + resistance) * drawn
    assert efficiency * drawn * terminal == pytest.approx(2 * current * 3.7, abs=1e-9)
    assert drawn <= 2 * current * (1 + 1e-9)


@given(
    st.lists(
        st.tuples(st.floats(-1, 50), st.floats(1e-3, 10), st.floats(0, 1)), min_size=1, max_size=4
    ),
    st.floats(0, 60),
    st.sampled_from([np.inf, 20]),
)
def test_the_search_finds_the_nearest_limit(limits, guess, most):
    roots, slopes, bends = np.array(limits).T

    def slack(current):
        return slopes * (roots - current) * (1 + bends * (current + roots + 1))

    found, _ = greatest_allowed(slack, guess, -np.ones(len(roots)), most, 5.0)
    assert found == pytest.approx(np.clip(roots.min(), 0, most), rel=1e-5, abs=5e-5)


@given(st.floats(0, 1e-6), st.floats(1e-4, 0.1))
def test_the_search_passes_a_limit_that_first_recedes(room, dip):
    def slack(current):
        return np.array([room + dip * current - 0.03 * current**2])

    found, _ = greatest_allowed(slack, 0.0, np.array([-0.3]), 20, 5.0)
    assert found == pytest.approx(np.roots([-0.03, dip, room]).max(), abs=2e-5)


def test_a_fast_charge_that_waited_after_a_discharge_starts_with_a_jump(solve):
    keys = {"initial_soc": 0.8, "ambient_temperature": "22.5 degC", "thermal": cooled(119)}
    keys["fast_charge"] = FAST | {"max_temperature": "24.2 degC"}
    run = solve("Discharge at 2.6C for 89 s", "Charge fast for 100 s", **keys)
    series = run.tables["timeseries"]
    is_charging = series["current_A"] < 0
    assert run.results["step_2_duration_s"] == pytest.approx(100)
    assert series["current_A"][is_charging][0] < -0.1
    assert series["temperature_K"][-1] < 297.35 + 0.02
    assert (np.diff(series["time_s"]) >= 0).all()
    assert abs(run.balances["charge"]["error"]) < 1e-8


def test_no_constant_current_of_the_same_margin_is_as_fast(solve):
    steady = solve(
        "Charge at 0.7C until 80 %",
        initial_soc=0.1,
        bpx={"cell": {"upper_voltage_cut_off": "4.4 V"}},
    ).results
    assert steady["time_to_80_percent_s"] == pytest.approx(steady["charge_capacity_As"] / 3.5)
    limits = {"plating_margin": f"{steady['plating_margin_V']} V", "max_voltage": "4.4 V"}
    fast = solve("Charge fast until 80 %", initial_soc=0.1, fast_charge=limits).results
    assert fast["end_reason"] == "state of charge reached"
    assert fast["final_soc"] == pytest.approx(0.8, abs=1e-6)
    assert fast["plating_margin_V"] == pytest.approx(steady["plating_margin_V"], abs=1e-5)
    assert fast["time_to_80_percent_s"] < 0.8 * steady["time_to_80_percent_s"]


def test_a_margin_of_zero_is_not_reported_as_plating(solve):
    run = solve("Charge fast until 60 %", initial_soc=0.1, fast_charge={"plating_margin": "0 V"})
    assert (run.results["plating_time_s"], run.warnings) == (0, [])


@pytest.mark.parametrize("entropic", ["0 V/K", "-0.3 mV/K"], ids=["plain", "endothermic"])
def test_a_hot_cell_waits_only_if_it_can_cool(solve, entropic):
    keys = {"initial_soc": 0.2, "initial_temperature": "50 degC"}
    keys["bpx"] = {"positive_electrode": {"entropic_change_coefficient": entropic}}
    keys["fast_charge"] = FAST | {"max_temperature": "40 degC"}
    run = solve("Charge fast until 30 %", thermal=cooled(20), **keys)
    series = run.tables["timeseries"]
    assert run.results["end_reason"] == "state of charge reached"
    assert series["temperature_K"][series["current_A"] < 0].max() < 313.15 + 0.3
    assert solve("Charge fast", thermal=cooled(0), **keys).results["duration_s"] == 0


def test_warns_if_the_heat_of_mixing_carries_the_cell_past_its_limit(solve):
    limits = {"plating_margin": "-200 mV", "max_temperature": "45 degC"}
    wild, tame = (
        solve("Charge fast for 10 minutes", initial_soc=0.0, thermal=cooled(2), fast_charge=fast)
        for fast in (limits, limits | {"max_current": "1C"})
    )
    excess = wild.results["max_temperature_K"] - 318.15
    assert f"{excess:.2g} K above max_temperature" in wild.warnings[0]
    assert tame.warnings == []


def test_an_endothermic_cell_takes_up_its_charge_again_after_a_wait(solve, shared):
    run = solve(
        "Charge fast for 15 minutes",
        parameters=str(shared / "data/battery/lfp_18650_cell_BPX.json"),
        initial_soc=0.0,
        thermal=cooled(2),
        fast_charge=FAST | {"max_temperature": "30 degC"},
    )
    assert run.tables["timeseries"]["current_A"].max() == 0
    assert run.results["end_reason"] == "time limit"
    assert run.results["final_soc"] > 0.06


@pytest.mark.parametrize(
    ("step", "keys", "why"),
    [
        ("Charge fast until 80 %", {"fast_charge": {"plating_margin": "0.1 V"}}, "no current"),
        ("Charge fast until 4.1 V", {"fast_charge": FAST | {"max_voltage": "3.8 V"}}, "no current"),
        ("Charge fast", {"fast_charge": {"plating_margin": "0.1 V"}}, "no current"),
        ("Charge fast for 9 hours", {"fast_charge": {"plating_margin": "0.1 V"}}, "no current"),
        ("Charge at 1C until 95 %", {}, "cut-off voltage"),
        ("Discharge at 1C until 0 %", {}, "cut-off voltage"),
    ],
)
def test_a_step_that_misses_its_goal_says_so(solve, step, keys, why):
    run = solve(step, initial_soc=0.5, **keys)
    assert f"short of its goal, at {run.results['final_soc']:.1%}" in run.warnings[0]
    assert why in run.warnings[0]


@pytest.mark.parametrize("step", ["Charge fast", "Charge fast until 1C"])
def test_a_fast_charge_that_ends_as_it_was_asked_to_draws_no_warning(solve, step):
    run = solve(step, initial_soc=0.3, fast_charge=FAST | {"max_voltage": "4.1 V"})
    assert (run.results["end_reason"], run.warnings) == ("current limit", [])


def test_only_both_tables_together_lift_the_cut_off_and_then_it_warns(solve):
    step, high = "Charge fast from supercapacitor for 10 minutes", {"max_voltage": "4.3 V"}
    one, both = (
        solve(step, initial_soc=0.95, supercapacitor=LIMITED | high, fast_charge=fast)
        for fast in (FAST, FAST | high)
    )
    assert one.results["final_voltage_V"] == pytest.approx(4.2, abs=2e-5)
    assert one.warnings == []
    assert both.results["final_voltage_V"] > 4.21
    assert "above its cut-off of 4.2 V" in both.warnings[0]


def test_the_peak_current_leaves_out_a_skipped_step_but_not_a_tripped_link(solve):
    steps = (f"{FROM_BANK} until 50 %", "Charge at 1 A for 10 s")
    skipped = solve(*steps, initial_soc=0.6, supercapacitor=LIMITED).results
    assert (skipped["peak_charge_current_A"], skipped["peak_bank_current_A"]) == (1, 0)
    tripped = solve(*steps, initial_soc=0.4, supercapacitor=DIRECT).results
    assert tripped["step_1_duration_s"] == 0
    assert tripped["peak_charge_current_A"] == tripped["peak_bank_current_A"] > 50


def test_the_time_to_80_percent_counts_from_the_first_of_several_charging_steps(solve):
    steps = ("Discharge at 1C until 50 %", "Rest for 1 minute", "Charge at 2 A for 10 minutes")
    run = solve(*steps, "Rest for 100 s", "Charge at 2 A until 90 %")
    capacity = run.results["discharge_capacity_As"] / 0.5
    assert run.results["time_to_80_percent_s"] == pytest.approx(0.3 * capacity / 2 + 100, rel=1e-5)


def test_a_stored_bank_goes_on_to_more_cycles(tmp_path):
    shutil.copytree(STORED, tmp_path / "run")
    longer = joulefem.load_case(STORED / "case.toml", {"cycles": 2})
    resumed = joulefem.run(longer, tmp_path / "run", plots=False, resume=True)
    fresh = joulefem.run(longer, tmp_path / "fresh", plots=False)
    for name in ("final_soc", "bank_energy_J", "transfer_efficiency"):
        assert resumed.results[name] == pytest.approx(fresh.results[name], rel=1e-3)
    for name in ("energy", "supercapacitor"):
        assert resumed.balances[name]["terms"] == pytest.approx(
            fresh.balances[name]["terms"], rel=1e-3
        )


@pytest.mark.parametrize(
    ("step", "keys", "said"),
    [
        (FROM_BANK, {}, "protocol.0 .*add .supercapacitor."),
        ("Charge fast", {}, "protocol.0 .*add .fast_charge."),
        (FROM_BANK, {"supercapacitor": BANK | {"link": "limited"}}, "max_current is missing"),
        (FROM_BANK, {"supercapacitor": LIMITED | {"max_current": "3 V"}}, "is not a current"),
        (FROM_BANK, {"supercapacitor": DIRECT | {"efficiency": 0.9}}, "no effect on a direct link"),
        (
            "Charge fast from supercapacitor",
            {"supercapacitor": DIRECT, "fast_charge": FAST},
            "cannot choose its current",
        ),
        ("Charge fast", {"fast_charge": FAST | {"max_temperature": "45 degC"}}, "add .thermal."),
        (
            "Charge fast",
            {"fast_charge": FAST, "lithium_metal": {"exchange_current_density": "1 A/m^2"}},
            "allows a lithium foil no current",
        ),
    ],
)
def test_refuses(write_case, step, keys, said):
    with pytest.raises(InputError, match=said):
        joulefem.load_case(write_case(step, **keys))
