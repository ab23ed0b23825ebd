import copy
import datetime
import pickle
import warnings

import numpy as np
import pint
import pytest

import joulefem
from joulefem import InputError, JoulefemWarning, Simulation, SolverError

COARSE = {"resolution": "coarse"}
BODY = {"model": "3d", "shape": "cylinder", "diameter": "21 mm", "height": "70 mm"}
LUMPED = {"model": "lumped", "heat_transfer_coefficient": "20 W/m^2/K"}
KINDS = {
    "cell": {},
    "lumped": {"thermal": LUMPED},
    "section": {"section": {"height": "0.3 mm"}, "numerics": COARSE},
    "pack": {
        "thermal": BODY | {"air_speed": "0.5 m/s"},
        "pack": {"series": 2, "parallel": 1},
        "numerics": COARSE,
    },
}


def case_of(*protocol, **keys):
    protocol = list(protocol) or ["Discharge at 3 A for 600 seconds"]
    return joulefem.load_case(
        {"model": "battery", "parameters": "lg-m50", "protocol": protocol} | keys
    )


def test_300_steps_give_the_voltage_of_one_piece():
    cell, whole = Simulation(case_of()), joulefem.solve(case_of()).tables["timeseries"]
    for _ in range(300):
        cell.step(2.0, current=3.0)
    steps = cell.to_pandas()
    expected = np.interp(steps["time_s"], whole["time_s"], whole["voltage_V"])
    assert np.abs(steps["voltage_V"] - expected).max() < 5e-4
    assert steps["time_s"].iloc[-1] == 600
    assert steps["charge_As"].sum() == pytest.approx(1800, rel=1e-9)
    assert steps["soc"].iloc[-1] == pytest.approx(whole["soc"][-1], abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_random_loads_give_the_voltages_of_a_fine_protocol(seed):
    random = np.random.default_rng(seed)
    currents, durations = (
        random.uniform(-5, 12, 12).round(2),
        (10 ** random.uniform(0, 2, 12)).round(1),
    )
    steps = [
        f"{'Discharge' if i > 0 else 'Charge'} at {abs(i)} A for {t} s"
        for i, t in zip(currents, durations, strict=True)
    ]
    case = case_of(*steps, initial_soc=0.6, thermal=LUMPED)
    fine = joulefem.solve(case.replace({"numerics.resolution": "fine"}))
    cell = Simulation(case)
    for current, duration in zip(currents, durations, strict=True):
        cell.step(duration, current=current)
    expected = fine.tables["steps"]
    np.testing.assert_allclose(cell.table["voltage_V"], expected["final_voltage_V"], atol=5e-4)
    net = expected["discharge_energy_J"] - expected["charge_energy_J"]
    np.testing.assert_allclose(cell.table["energy_J"], net, rtol=1e-3)
    assert cell.table["temperature_K"][-1] == pytest.approx(
        fine.tables["timeseries"]["temperature_K"][-1], abs=0.02
    )


@pytest.mark.parametrize("kind", ["cell", "pack"])
def test_each_input_is_obeyed_and_stays(kind):
    device = Simulation(case_of(initial_soc=0.5, **KINDS[kind]))
    volts = 3.8 * (2 if kind == "pack" else 1)
    # A coarse pack shares its currents to 16 µV, which over 30 mΩ is 0.5 mA.
    within = 1e-3 if kind == "pack" else 1e-4
    assert device.step(1)["current_A"] == 0
    assert device.step(2, power=-7)["power_W"] == pytest.approx(-7, rel=within)
    assert device.step(2)["power_W"] == pytest.approx(-7, rel=within)
    assert device.step(2, current="C/5")["current_A"] == pytest.approx(1)
    assert device.step(2, voltage=volts)["voltage_V"] == pytest.approx(volts)
    out = device.step(2, resistance="1500 mohm")
    assert out["voltage_V"] / out["current_A"] == pytest.approx(1.5, rel=within)
    units = pint.UnitRegistry()
    out = device.step(0.5 * units.minute, current=500 * units.mA)
    assert (out["current_A"], out["time_s"]) == pytest.approx((0.5, 41))


@pytest.mark.parametrize("kind", ["cell", "lumped"])
def test_a_new_ambient_temperature_is_that_of_a_case_that_has_it(kind):
    begins = {"initial_temperature": "25 degC"} if kind == "lumped" else {}
    cold = joulefem.solve(case_of(ambient_temperature="0 degC", **KINDS[kind], **begins))
    cell = Simulation(case_of(ambient_temperature="25 degC", **KINDS[kind]))
    cell.step(300, current=3, ambient_temperature=pint.Quantity(0, "degC"))
    out, expected = cell.step(300), cold.tables["timeseries"]
    assert out["voltage_V"] == pytest.approx(expected["voltage_V"][-1], abs=5e-4)
    assert out["temperature_K"] == pytest.approx(expected["temperature_K"][-1], abs=0.02)


@pytest.mark.parametrize("kind", KINDS)
def test_a_restored_copied_or_saved_simulation_repeats_itself(kind, tmp_path):
    case = case_of(**KINDS[kind])
    device = Simulation(case)
    device.step(3, current=4)
    state, twin = device.state, copy.deepcopy(device)
    device.save(tmp_path / "state.npz")

    def ahead(simulation):
        return [simulation.step(2), simulation.step(5, power=6)]

    first = ahead(device)
    device.restore(state)
    assert ahead(device) == ahead(twin) == first
    assert device.table["time_s"].tolist() == [3, 5, 10]
    anew = Simulation(case, joulefem.open_state(tmp_path / "state.npz"))
    assert ahead(anew) == first


def test_copies_take_turns_without_meeting():
    cell, alone = Simulation(case_of()), Simulation(case_of())
    for current in (1, 5, 2):
        cell.copy().step(60, current=9)
        kept = cell.copy()
        assert cell.step(10, current=current) == alone.step(10, current=current)
        kept.step(1, current=0)
    assert pickle.loads(pickle.dumps(cell)).step(1) == alone.step(1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_result_starts_the_next_solve_on_another_mesh(kind):
    steps, keys = ("Discharge at 1 A for 5 min", "Discharge at 7 A for 1 min"), KINDS[kind]
    whole = joulefem.solve(case_of(*steps, **keys))
    first = joulefem.solve(case_of(steps[0], **keys))
    second = joulefem.solve(case_of(steps[1], **keys), start=first)
    assert first.summary["meshes"] != second.summary["meshes"]
    for name, within in (
        ("final_voltage_V", 5e-4),
        ("final_soc", 1e-9),
        ("max_temperature_K", 0.02),
    ):
        assert second.results[name] == pytest.approx(whole.results[name], abs=within)
    assert second.results["initial_soc"] == pytest.approx(first.results["final_soc"])
    assert second.results["duration_s"] == 60
    assert all(abs(b["error"]) < b["tolerance"] for b in second.balances.values())


def test_a_run_folder_starts_a_simulation_which_starts_a_solve(tmp_path):
    joulefem.run(case_of(), tmp_path / "run", plots=False)
    cell = Simulation(case_of(), joulefem.open_run(tmp_path / "run"))
    assert cell.step(100, current=3)["time_s"] == 700
    last = joulefem.solve(case_of(), start=cell)
    whole = joulefem.solve(case_of("Discharge at 3 A for 1300 s"))
    assert last.results["final_voltage_V"] == pytest.approx(
        whole.results["final_voltage_V"], abs=1e-4
    )
    with pytest.raises(InputError, match="differs in start"):
        joulefem.run(case_of(), last.save(tmp_path / "last", plots=False).folder, resume=True)


@pytest.mark.parametrize(
    "keys",
    [
        {"parameters": "doyle-1996"},
        {"bpx": {"initial_conditions": {"initial_electrolyte_concentration": "800 mol/m^3"}}},
        {"bpx": {"separator": {"thickness": "20 um"}}},
        KINDS["section"],
    ],
)
def test_the_state_of_another_cell_is_refused(keys):
    with pytest.raises(InputError, match="built otherwise"):
        joulefem.solve(case_of(**keys), start=joulefem.solve(case_of()))


def test_a_step_ends_at_the_cut_off_and_says_so():
    cell = Simulation(case_of(initial_soc=0.05))
    with pytest.warns(JoulefemWarning, match=r"ended early \(voltage limit\)"):
        out = cell.step(3600, current=5)
    assert out["voltage_V"] == pytest.approx(2.5)
    assert 0 < out["duration_s"] == out["time_s"] < 200
    with pytest.raises(SolverError, match="time would stand still"):
        while cell.step(10)["time_s"] < 3600:
            pass
    assert cell.step(60, current=0)["voltage_V"] > 2.6


def test_a_warning_that_is_an_error_changes_nothing():
    cell = Simulation(case_of(initial_soc=0.05))
    for _ in range(2):
        with warnings.catch_warnings(action="error"), pytest.raises(JoulefemWarning):
            cell.step(3600, current=5)
    assert cell.step(1)["time_s"] == 1


def test_a_copys_warnings_are_its_own():
    cell = Simulation(case_of(initial_soc=0.05))
    for each in (cell.copy(), cell):
        assert each.warnings == []
        with pytest.warns(JoulefemWarning, match="ended early"):
            each.step(3600, current=5)
        assert len(each.warnings) == 1


def test_a_duration_may_be_any_librarys():
    cell = Simulation(case_of())
    of_numpy = (np.timedelta64(2 * 10**9, "ns"), np.timedelta64(2, "s"), np.int64(2), np.array(2.0))
    for duration in (*of_numpy, datetime.timedelta(seconds=2), pint.Quantity(2000, "ms")):
        assert cell.step(duration)["duration_s"] == 2


def test_a_current_may_be_a_c_rate():
    cell = Simulation(case_of(initial_soc=0.5))
    for rate, amperes in {"2C": 10, "-0.5 C": -2.5, "C/20": 0.25, "-C/2": -2.5, "-2 A": -2}.items():
        assert cell.step(1, current=rate)["current_A"] == pytest.approx(amperes)


@pytest.mark.parametrize(("sized", "warns"), [("25 degC", True), ("-20 degC", False)])
def test_cold_beyond_the_mesh_warns(sized, warns):
    slowed = {"positive_electrode": {"diffusivity_activation_energy": "80 kJ/mol"}}
    cell = Simulation(case_of(ambient_temperature=sized, bpx=slowed))
    cell.step(10, current=3, ambient_temperature="10 degC")
    assert cell.warnings == []
    cell.step(10, ambient_temperature="-20 degC")
    assert any("colder" in warning for warning in cell.warnings) == warns


def test_a_load_beyond_the_mesh_warns():
    for sized, warns in (("1C", True), ("5C", False)):
        cell = Simulation(case_of(f"Discharge at {sized} for 1 min"))
        cell.step(40, current=25)
        assert any("mesh" in warning for warning in cell.warnings) == warns


@pytest.mark.parametrize(
    ("duration", "inputs", "said"),
    [
        (0, {}, "above 0"),
        (1e-7, {}, "out of range"),
        (1, {"curent": 1}, 'did you mean "current"'),
        (1, {"current": 1, "power": 2}, "give one of them"),
        (1, {"current": float("nan")}, "not a finite number"),
        (1, {"current": "3 V"}, "give a current"),
        (1, {"current": [1, 2]}, "not a number"),
        (1, {"resistance": 0}, "above 0"),
        (1, {"ambient_temperature": 25}, "give kelvins"),
    ],
)
def test_a_bad_step_is_refused_and_changes_nothing(duration, inputs, said):
    cell = Simulation(case_of())
    with pytest.raises(InputError, match=said):
        cell.step(duration, **inputs)
    assert cell.step(1, current=1) == Simulation(case_of()).step(1, current=1)
