import pytest

from joulefem.base.errors import InputError

STEP = "Discharge at 1C for 5 s"
FOIL = {"exchange_current_density": "10 A/m^2"}
COOLED = {"model": "lumped", "heat_transfer_coefficient": "0 W/m^2/K"}


def change(section, **values):
    return {"bpx": {section: values}}


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"parameters": "doyle-1996"}, "0.17 V too high"),
        (change("negative_electrode", porosity=0.2) | {"lithium_metal": FOIL}, "replaces"),
        (change("cell", density="2000 kg/m^3"), "bpx.cell.density has no effect"),
        (
            change("initial_conditions", initial_state_of_charge=0.5) | {"initial_soc": 0.9},
            "initial_soc comes first",
        ),
        (
            change("thermal_environment", heat_transfer_coefficient="5 W/m^2/K")
            | {"thermal": COOLED},
            "thermal.heat_transfer_coefficient comes first",
        ),
        (change("positive_electrode", ocp={"x": [0.4, 0.6], "y": [4.2, 3.9]}), "extrapolated"),
    ],
)
def test_a_doubtful_cell_draws_one_warning(solve, keys, warning):
    (text,) = solve(STEP, **keys).warnings
    assert warning in text


@pytest.mark.parametrize(
    ("ocp", "warning"),
    [("3.5 + x", "rises as it takes lithium"), ({"x": [0, 100], "y": [4.3, 3]}, "from 0 to 100")],
)
def test_the_cause_of_an_absurd_balance_comes_first(solve, ocp, warning):
    assert warning in solve(STEP, **change("positive_electrode", ocp=ocp)).warnings[0]


def test_changes_that_act_draw_none(solve):
    keys = change("cell", density="2000 kg/m^3") | {"thermal": COOLED}
    assert not solve(STEP, "Rest for 1 s", "Hold at 4.1 V for 1 s", **keys).warnings


def test_a_fraction_of_an_electrode_pair_is_refused(solve):
    pairs = change("cell", number_of_electrode_pairs_connected_in_parallel_to_make_a_cell=1.5)
    with pytest.raises(InputError, match="whole number"):
        solve(STEP, **pairs)


@pytest.mark.parametrize(
    ("step", "warning"),
    [
        ("Discharge at 1C for 0.1 s", "lasted less than 1 s"),
        ("Charge at 2C until 4.42 V", "lasted less than 1 s"),
        ("Hold at 1 V for 1 ms", "far outside"),
    ],
)
def test_a_step_beyond_the_mesh_says_so(solve, step, warning):
    assert any(warning in text for text in solve(step).warnings)


def test_records_that_are_unused_or_out_of_step_say_so(solve, tmp_path):
    (tmp_path / "log.csv").write_text("time_s,current_A,voltage_V\n10,5,4\n15,5,4\n25,5,4\n")
    (tmp_path / "volts.csv").write_text("time_s,voltage_V\n10,4\n15,4\n25,4\n")
    run = solve("Run a", profiles={"a": "log.csv", "b": "log.csv"}, measurement="volts.csv")
    for warning in ("share a clock", "profiles.b is not used", "only 2 of the measurement's 3"):
        assert any(warning in text for text in run.warnings)


def test_a_unit_that_slipped_is_named(solve, tmp_path):
    (tmp_path / "log.csv").write_text("time_s,voltage_V\n0,4100\n1,4100\n")
    changes = {
        "initial_conditions": {"initial_electrolyte_concentration": "1.2 mol/m^3"},
        "positive_electrode": {"maximum_concentration": "63 mol/m^3"},
    }
    warnings = " ".join(solve("Rest for 1 s", bpx=changes, measurement="log.csv").warnings)
    for part in ("only 1.2 mol/m³", "at most 63 mol/m³", "typically 4100 V"):
        assert part in warnings


@pytest.mark.parametrize(
    ("rows", "said"),
    [("0,1e308\n1,-1e308", "beyond any cell's"), ("-1e308,1\n1e308,1", "give time_s in seconds")],
)
def test_a_profile_beyond_reason_is_refused(solve, tmp_path, rows, said):
    (tmp_path / "log.csv").write_text(f"time_s,current_A\n{rows}\n")
    with pytest.raises(InputError, match=said):
        solve("Run a", profiles={"a": "log.csv"})


def test_measured_rows_before_the_run_are_not_compared(solve, tmp_path):
    (tmp_path / "log.csv").write_text("time_s,voltage_V\n-5,0\n2,4\n")
    results = solve("Rest for 5 s", measurement="log.csv").results
    assert results["measured_voltage_rmse_V"] == pytest.approx(results["initial_ocv_V"] - 4)


def test_a_missing_reference_temperature_does_not_follow_the_ambient(solve, edited):
    cell = edited(lambda parameters, _: parameters["Cell"].pop("Reference temperature [K]"))
    cold = {"ambient_temperature": "0 degC"}
    by_key, by_change = (
        solve(STEP, parameters=cell, **keys).results["final_voltage_V"]
        for keys in (cold, change("thermal_environment", **cold))
    )
    assert by_change == pytest.approx(by_key, abs=1e-9)


def test_a_hold_volts_too_high_ends_as_unsustainable_and_the_protocol_goes_on(solve):
    keys = {"thermal": COOLED, "numerics": {"resolution": "coarse"}}
    results = solve("Hold at 9 V for 1 hour", "Rest for 1 s", **keys).results
    assert results["step_1_end_reason"] == "load cannot be sustained"
    assert results["step_2_end_reason"] == "time limit"


@pytest.mark.parametrize(
    ("part", "key", "value"),
    [
        ("positive_electrode", "conductivity", "1e290 S/m"),
        ("positive_electrode", "reaction_rate_constant", "1e-290 mol/m^2/s"),
        ("positive_electrode", "diffusivity", "1e-290 m^2/s"),
        ("electrolyte", "conductivity", "1e-290 S/m"),
        ("cell", "electrode_area", "1e290 m^2"),
    ],
)
def test_a_parameter_beyond_reason_is_refused(solve, part, key, value):
    with pytest.raises(InputError, match="290, beyond any cell's; check its exponent"):
        solve("Discharge at 1C for 1 s", bpx={part: {key: value}})
