"""The results, from loads whose answers are known."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from joulefem.base.tables import write_table
from joulefem.postprocess.run import Run
from joulefem.postprocess.vawt.analysis import analyse
from joulefem.postprocess.vawt.vorticity import angle_of_attack, falls_through, running_mean

AZIMUTH = np.arange(1, 721) / 2


def analysed(folder, index):
    """Two revolutions, of which the first holds nonsense."""
    torque = 1 + 4 * np.exp(-(((AZIMUTH - 70) / 30) ** 2)) + 9 * (AZIMUTH == 300)
    tev = 1e5 * (1 + 0.5 * np.sin(2 * np.pi * AZIMUTH / 3))  # shedding
    last = {
        "torque_N_m": 3 + np.sin(np.radians(3 * AZIMUTH)),
        "blade1_torque_N_m": torque,
        "blade1_force_x_N": 10 + 5 * np.cos(np.radians(AZIMUTH)),
        "blade1_force_y_N": np.full(720, -2.0),
        "shaft_force_x_N": np.full(720, 0.5),
        "lev_1_s": 1e5 * index,
        "tev_1_s": tev,
        "vorticity_index": 1e5 * index / tev,
    }
    loads = {name: np.r_[np.full(720, 99.0), column] for name, column in last.items()}
    write_table(
        folder / "loads.csv",
        {"time_s": np.arange(1440.0), "azimuth_deg": np.arange(1, 1441) / 2} | loads,
    )
    details = {
        "steps_per_revolution": 720,
        "tip_speed_ratio": 2.0,
        "pitch_rad": 0.0,
        "wind_speed_m_s": 5.0,
        "radius_m": 0.5,
        "wind_power_W": 200.0,
    }
    return analyse(Run(folder, {"details": details}))


def test_results_are_those_of_the_last_revolution_with_shedding_averaged_out(tmp_path):
    solution = analysed(tmp_path, index=np.interp(AZIMUTH, [0, 50, 150, 360], [1.1, 5.1, 0.1, 0.1]))
    expected = {
        "mean_torque_N_m": 3,
        "power_W": 60,
        "power_coefficient": 0.3,
        "torque_coefficient": 0.15,
        "mean_thrust_N": 10.5,
        "mean_side_force_N": -2,
        "peak_blade_torque_N_m": 5,
        "peak_torque_azimuth_deg": 70,
        "peak_blade_force_x_N": 15,
        "vorticity_index_at_peak_torque": 4.1,
        "vortex_separation_azimuth_deg": 132,
    }
    assert {name: solution.results[name] for name in expected} == pytest.approx(expected)
    assert solution.results["reverse_vortex_separation_azimuth_deg"] == pytest.approx(
        148.4, abs=0.3
    )
    table = solution.tables["last_revolution"]
    assert (table["azimuth_deg"][-1], np.ptp(table["tev_1_s"]) > 8e4) == (360, True)


def test_a_blade_that_never_stalls_has_no_separation(tmp_path):
    results = analysed(tmp_path, index=np.full(720, 3.0)).results
    assert results["vortex_separation_azimuth_deg"] is None
    assert results["reverse_vortex_separation_azimuth_deg"] is None


def test_the_spike_of_the_start_is_no_peak(tmp_path):
    fixture = Run(Path(__file__).parents[1] / "fixtures" / "v1" / "vawt")
    loads = fixture.tables["loads"]
    for name in ("blade1_force_x_N", "blade1_torque_N_m"):
        loads[name][[0, 1, 20]] = 900, 800, 7
    write_table(tmp_path / "loads.csv", loads)
    results = analyse(Run(tmp_path, fixture.summary)).results
    assert (results["peak_blade_force_x_N"], results["peak_blade_torque_N_m"]) == (7, 7)


def test_only_falls_after_the_given_azimuth_count():
    values = 1 + np.cos(np.radians(2 * AZIMUTH - 0.5))
    assert falls_through(AZIMUTH, values, 1.0, after=60) == pytest.approx(225.25)


@given(st.floats(-5, 5), st.floats(0.3, 40))
def test_the_running_mean_keeps_a_straight_line(slope, width):
    inside = (AZIMUTH > 25) & (AZIMUTH < 335)
    mean = running_mean(AZIMUTH, 2 + slope * AZIMUTH, width)
    np.testing.assert_allclose(mean[inside], 2 + slope * AZIMUTH[inside], atol=1e-7)


def test_angle_of_attack():
    assert angle_of_attack(AZIMUTH, 2.0, 0.0).max() == pytest.approx(30)  # arcsin(1 / ratio)
    angles = angle_of_attack(np.array([0.0, 90, 170, 270]), 1.0, np.radians(5))
    np.testing.assert_allclose(angles, [-5, 40, 80, -50])
    assert angle_of_attack(np.array([180.0]), 0.5, 0.0) == pytest.approx(180)
