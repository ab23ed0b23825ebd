import itertools

import numpy as np
import pytest

import joulefem

COARSE = {"numerics.resolution": "coarse"}
PLATE = {"inner_radius": "119 mm", "outer_radius": "153 mm", "thickness": "3 mm"}


@pytest.fixture
def solve(examples, tmp_path):
    count = itertools.count()

    def solve(overrides=None, example="transducer"):
        case = joulefem.load_case(examples / f"{example}.toml", overrides)
        return joulefem.run(case, tmp_path / str(next(count)), plots=False)

    return solve


# The references are magpylib's and ngspice's, and GetDP's with steel; tolerances are the cases'.
def test_topology_9_with_a_bridge_matches_the_peers(solve):
    load = {"type": "rectifier", "resistance": "3 ohm", "capacitance": "4.7 mF"}
    load |= {"diode_saturation_current": "100 uA", "diode_ideality": 1.05}
    results = solve({"load": load | {"diode_series_resistance": "10 mohm"}}).results
    assert results["emf_peak_V"] == pytest.approx(4.20055, rel=0.005)
    expected = {"load_power_W": 1.80126, "diode_loss_W": 0.427668, "inductance_H": 6.29716e-5}
    assert {name: results[name] for name in expected} == pytest.approx(expected, rel=0.01)


def test_a_saturating_plate_matches_getdp(solve):
    run = solve({"magnets.grade": None, "magnets.remanence": "1.05 T"}, "transducer-steel")
    assert run.results["emf_peak_V"] == pytest.approx(1.75349, rel=0.005)
    field = run.fields["half_pole"]
    steel = np.linalg.norm(field.extract_cells(field["material"] == 2)["flux_density_T"], axis=1)
    assert 1.8 < np.quantile(steel, 0.8) < 2.6


def test_a_straight_table_is_linear_steel_and_an_s_curve_converges(solve, tmp_path):
    def emf(**law):
        return solve(COARSE | {"back_plate": PLATE | law}).results["emf_peak_V"]

    header = "field_strength_A_m,flux_density_T\n"
    (tmp_path / "line.csv").write_text(f"{header}1e6,{4 * 0.4 * np.pi}\n")
    assert emf(bh_curve=tmp_path / "line.csv") == pytest.approx(emf(relative_permeability=4))
    (tmp_path / "s.csv").write_text(f"{header}60,0.005\n200,0.2\n300,1\n1500,1.5\n9000,1.8\n")
    assert emf(relative_permeability=4) < emf(bh_curve=tmp_path / "s.csv")


def test_linear_steel_beyond_saturation_is_warned_of(solve):
    linear = {"back_plate.bh_curve": None, "back_plate.relative_permeability": 1000}
    assert "where steel saturates" in solve(COARSE | linear, "transducer-steel").warnings[0]


def test_touching_parts_mesh_and_change_the_result_smoothly(solve):
    touching = 2 * 86 * np.sin(np.pi / 20)
    emfs = []
    for diameter in (touching, touching - 0.01):
        rims = {
            "back_plate.inner_radius": "0 mm",
            "back_plate.outer_radius": f"{86 + touching / 2} mm",
        }
        overrides = COARSE | rims | {"magnets.diameter": f"{diameter} mm"}
        emfs.append(solve(overrides, "transducer-steel").results["emf_peak_V"])
    assert emfs[0] == pytest.approx(emfs[1], rel=0.005)


def test_the_emf_scales_with_size_squared(solve):
    lengths = {"air_gap": 5, "magnets.ring_radius": 136, "magnets.radial_length": 12}
    lengths |= {"magnets.width": 12, "magnets.thickness": 12, "coils.ring_radius": 136}
    lengths |= {"coils.outer_diameter": 27, "coils.wire_diameter": 0.812}
    small = solve(COARSE | {key: f"{10 * mm} um" for key, mm in lengths.items()})
    assert 1e4 * small.results["emf_peak_V"] == pytest.approx(4.20055, rel=0.005)


def test_a_ramp_harvests_a_third_of_the_power_at_its_top(solve, tmp_path):
    (tmp_path / "ramp.csv").write_text("time_s,speed_rpm\n0,0\n30,100\n40,100\n")
    ride = solve(COARSE | {"speed": tmp_path / "ramp.csv"}).results
    top = solve(COARSE | {"speed": "100 rpm"}).results
    assert ride["energy_harvested_J"] == pytest.approx(20 * top["output_power_W"], rel=1e-4)
    assert ride["ride_efficiency"] == pytest.approx(0.5)


def test_a_ride_at_all_but_one_speed_harvests_that_speeds_power(solve, tmp_path):
    (tmp_path / "ride.csv").write_text("time_s,speed_rpm\n0,20\n10,20.0000000001\n")
    results = solve(COARSE | {"speed": tmp_path / "ride.csv"}).results
    assert results["energy_harvested_J"] == pytest.approx(10 * results["output_power_W"])


def test_a_ride_through_converters_sums_its_steady_states(solve, tmp_path):
    (tmp_path / "ride.csv").write_text("time_s,speed_km_h\n0,0\n1e-6,17\n50,17\n50.000001,40\n")
    ride = solve(COARSE | {"speed": tmp_path / "ride.csv"}, "transducer-ride")
    steady = solve(COARSE | {"speed": "17 km/h"}, "transducer-ride").results
    assert ride.results["energy_harvested_J"] == pytest.approx(
        50 * steady["output_power_W"], rel=1e-3
    )
    assert ride.results["ride_distance_m"] == pytest.approx(50 * 17 / 3.6)
    losses = [value for name, value in steady.items() if name.endswith("_loss_W")]
    assert len(losses) == 4
    assert sum(losses) / steady["shaft_power_W"] == pytest.approx(
        1 - steady["efficiency"], abs=1e-3
    )
