import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from joulefem.base.errors import SolverError
from joulefem.postprocess.battery import series
from joulefem.postprocess.battery.analysis import HEATS, LOSSES
from joulefem.solvers.battery.cell import CellSystem

UNSUSTAINABLE = "load cannot be sustained"
HEAT_CAPACITY = 2.42e-5 * 2706 * 653.3  # the LG M50's volume, density and specific heat


def write_profile(folder, times, currents):
    rows = "".join(f"{time},{current}\n" for time, current in zip(times, currents, strict=True))
    (folder / "load.csv").write_text("time_s,current_A\n" + rows)
    return {"load": "load.csv"}


def test_each_step_holds_its_load_and_says_why_it_ended(solve):
    run = solve(
        "Discharge at 20 W for 10 minutes",
        "Discharge at 2C for 1 hour or until 3.1 V",
        "Rest for 1 hour or until 3.4 V",
        "Charge at 2.5 A",
        "Hold at 4.2 V until C/20",
        "Charge at 1C until 4.0 V",
    )
    steps, rows = run.tables["steps"], run.tables["timeseries"]
    reasons = ["time", "voltage", "voltage", "voltage", "current", "voltage"]
    assert list(steps["end_reason"]) == [f"{reason} limit" for reason in reasons]
    np.testing.assert_allclose(steps["final_voltage_V"][1:5], [3.1, 3.4, 4.2, 4.2], atol=1e-7)
    assert steps["final_current_A"][4] == pytest.approx(-0.25, rel=2e-6)
    assert (steps["duration_s"][0], steps["duration_s"][5]) == (600, 0)
    assert steps["discharge_energy_J"][0] == pytest.approx(12000, rel=1e-6)
    np.testing.assert_allclose(rows["voltage_V"][rows["step"] == 5], 4.2, atol=1e-9)
    for number, start in zip(steps["step"], steps["start_time_s"], strict=True):
        assert rows["time_s"][rows["step"] == number][0] == pytest.approx(start)
    assert (np.diff(rows["time_s"]) >= 0).all()
    assert any("step 6" in text and "lasted 0 s" in text for text in run.warnings)
    assert run.balances["lithium"]["error"] < 1e-10
    assert abs(run.balances["charge"]["error"]) < 1e-9


def test_rows_are_close_enough_for_straight_lines(solve):
    step = "Discharge at 1C until 2.5 V"
    rows = solve(step).tables["timeseries"]
    fine = solve(step, numerics={"resolution": "fine"}).tables["timeseries"]
    early = fine["time_s"] < 0.99 * fine["time_s"][-1]
    gap = np.interp(fine["time_s"], rows["time_s"], rows["voltage_V"]) - fine["voltage_V"]
    assert np.abs(gap[early]).max() < 5e-4


def test_a_profile_is_linear_between_rows_that_are_all_kept(solve, tmp_path):
    times, currents = np.array([5, 15, 15.000001, 25, 45.0]), [0, 10, 2, 2, -6]
    run = solve(
        "Run load",
        "Run load for 7 s",
        profiles=write_profile(tmp_path, times, currents),
        initial_soc=0.6,
    )
    steps, rows = run.tables["steps"], run.tables["timeseries"]
    assert list(steps["end_reason"]) == ["end of profile", "time limit"]
    assert set(np.round(times - 5, 9)) <= set(np.round(rows["time_s"], 9))
    np.testing.assert_allclose(steps["discharge_capacity_As"], [75, 24.5], rtol=1e-6)
    np.testing.assert_allclose(steps["charge_capacity_As"], [45, 0], rtol=1e-6)


def test_a_profile_stops_at_the_cutoff_or_when_the_cell_is_full(solve, tmp_path):
    profiles = write_profile(tmp_path, [0, 1e4], [5, 5])
    assert solve("Run load", profiles=profiles).results["final_voltage_V"] == pytest.approx(2.5)
    profiles = write_profile(tmp_path, [0, 1e4], [-5, -5])
    assert solve("Run load", profiles=profiles).results["end_reason"] == UNSUSTAINABLE
    charged = solve("Run load until 4.1 V", profiles=profiles, initial_soc=0.2).results
    assert charged["final_voltage_V"] == pytest.approx(4.1)


def test_salt_running_out_ends_nothing(solve):
    run = solve("Discharge at 3C until 2.5 V")
    assert 0 < run.results["min_electrolyte_concentration_mol_m3"] < 1e-3
    assert run.results["final_voltage_V"] == pytest.approx(2.5, abs=1e-7)
    times = run.field_times("electrolyte")
    assert run.field("electrolyte", times[1])["concentration_mol_m3"].min() < 5
    assert times[1] < 0.7 * run.results["duration_s"]


def test_a_short_circuit_runs_its_time(solve):
    run = solve("Hold at 0.5 V for 25 seconds", numerics={"resolution": "coarse"})
    assert run.results["end_reason"] == "time limit"
    assert run.balances["lithium"]["error"] < 1e-10


def test_salt_beyond_the_conductivitys_fit_is_flagged(solve):
    run = solve("Discharge at 1C", bpx={"electrolyte": {"conductivity": "1 - (x / 1500) ** 8"}})
    assert any("conductivity is not positive" in text for text in run.warnings)


def test_full_particles_end_nothing_and_recover(solve):
    foil = {"exchange_current_density": "10 A/m^2"}
    run = solve("Discharge at 1C until 1 V", "Rest for 1 hour", "Charge at 1C", lithium_metal=foil)
    steps = run.tables["steps"]
    full = run.field("particles_positive", steps["duration_s"][0])["stoichiometry"]
    assert full.max() == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(steps["final_voltage_V"][::2], [1, 4.2], atol=1e-7)
    assert steps["final_voltage_V"][1] > 3.4


def test_too_much_power_ends_the_step_and_the_next_one_runs(solve):
    run = solve("Discharge at 5 kW", "Discharge at 80 W until 0.1 V", "Rest for 1 minute")
    steps = run.tables["steps"]
    assert list(steps["end_reason"]) == [UNSUSTAINABLE, UNSUSTAINABLE, "time limit"]
    assert steps["duration_s"][0] == 0 < steps["duration_s"][1]
    assert steps["final_voltage_V"][1] * steps["final_current_A"][1] == pytest.approx(80, rel=1e-5)
    assert any("could not sustain" in text for text in run.warnings)


def test_a_failure_of_the_solver_is_not_blamed_on_the_load(solve, monkeypatch):
    working = CellSystem.solve_stage

    def failing(self, control, setpoint, weight, history, state, *limits):
        is_broken = control == 0 and history[self.at["charge"]] > 1000
        return not is_broken and working(self, control, setpoint, weight, history, state, *limits)

    monkeypatch.setattr(CellSystem, "solve_stage", failing)
    with pytest.raises(SolverError, match=r"failed after 20\d"):
        solve("Discharge at 1C")


def test_a_cell_at_rest_cools_exponentially(solve):
    thermal = {"model": "lumped", "heat_transfer_coefficient": "20 W/m^2/K"}
    run = solve("Rest for 1 hour", thermal=thermal, initial_temperature="55 degC")
    rows, rate = run.tables["timeseries"], 20 * 0.00531 / HEAT_CAPACITY
    exact = 298.15 + 30 * np.exp(-rate * rows["time_s"])
    np.testing.assert_allclose(rows["temperature_K"], exact, atol=0.01)
    assert run.results["kinetic_loss_V"] is None


def test_an_insulated_cell_keeps_its_heat(solve):
    run = solve("Discharge at 1C", thermal={"model": "lumped"})
    results = run.results
    assert any("reaches 106 °C" in text for text in run.warnings)
    kept = HEAT_CAPACITY * (results["max_temperature_K"] - 298.15)
    assert kept == pytest.approx(results["heat_J"], rel=1e-4)


@pytest.mark.parametrize(
    ("cause", "change"),
    [
        ("kinetic_loss", {"reaction_rate_constant": "10 mol/m^2/s"}),
        ("solid_diffusion_loss", {"diffusivity": "1e-8 m^2/s"}),
        ("electrolyte_loss", {"diffusivity": "1e-4 m^2/s"}),
        ("ohmic_loss", {"conductivity": "1e5 S/m"}),
    ],
)
def test_a_loss_vanishes_with_its_cause(cause, change, solve):
    sections = {
        "electrolyte_loss": ["electrolyte"],
        "ohmic_loss": ["electrolyte", "negative_electrode", "positive_electrode"],
    }.get(cause, ["negative_electrode", "positive_electrode"])
    run = solve("Discharge at C/2 for 10 s", bpx=dict.fromkeys(sections, change), initial_soc=0.5)
    for name in LOSSES:
        loss = run.results[f"{name}_V"]
        assert abs(loss) < 2e-5 if name == cause else loss > 1e-3
    rows = run.tables["timeseries"]
    lost = sum(rows[f"{name}_V"] for name in LOSSES)
    np.testing.assert_allclose(rows["open_circuit_V"] - lost, rows["voltage_V"], atol=2e-6)
    np.testing.assert_allclose(sum(rows[f"{name}_W"] for name in HEATS), rows["heat_W"], atol=1e-6)


def test_a_closed_cycle_loses_its_heat(solve):
    steps = ("Discharge at 1C", "Charge at 1.5C", "Hold at 4.2 V until C/50")
    run = solve(*steps, cycles=3)
    results, last = run.results, {n: column[-1] for n, column in run.tables["cycles"].items()}
    assert results["coulombic_efficiency"] == pytest.approx(1, abs=1e-5)
    wasted = last["heat_J"] / last["charge_energy_J"]
    assert results["round_trip_efficiency"] == pytest.approx(1 - wasted, abs=2e-4)
    assert results["voltage_efficiency"] == pytest.approx(1 - wasted, abs=2e-4)
    assert results["plating_margin_V"] < 0 < results["plating_time_s"]
    assert any("lithium can plate" in text for text in run.warnings)


def test_an_open_cycle_has_no_efficiency(solve):
    run = solve("Discharge at 1C for 20 minutes", "Charge at C/2 for 10 minutes")
    assert run.results["round_trip_efficiency"] is None
    assert run.results["final_soc"] == pytest.approx(1 - 1.25 / 5.0995, abs=1e-4)
    assert any("no efficiency" in text for text in run.warnings)


def test_the_error_against_a_measurement_counts_rows_within_the_run(solve, tmp_path, monkeypatch):
    monkeypatch.setattr(series, "_ROWS_A_PIECE", 7)
    step = "Discharge at 1C for 1000 s"
    rows, times = solve(step).tables["timeseries"], np.arange(0, 1300, 10.0)
    measured = np.interp(times, rows["time_s"], rows["voltage_V"], right=0) + 0.003
    table = np.column_stack([times, measured])
    np.savetxt(tmp_path / "lab.csv", table, delimiter=",", header="time_s,voltage_V", comments="")
    results = solve(step, measurement="lab.csv").results
    assert results["measured_voltage_rmse_V"] == pytest.approx(0.003, rel=1e-6)
    assert results["measured_voltage_max_error_V"] == pytest.approx(0.003, rel=1e-6)


def test_random_cells_end_on_their_limits(tmp_path):
    script = Path(__file__).parents[3] / "benchmarks/battery_random.py"
    command = [sys.executable, script, "--count", "12", "--shared", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert "12 of 12 cases pass" in done.stdout, done.stdout + done.stderr
