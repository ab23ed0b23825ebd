"""The estimate for blade tips and support arms, against closed forms."""

import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import joulefem
from joulefem.base.errors import InputError
from joulefem.solvers.vawt.real_rotor import (
    RealRotor,
    streamlined_drag,
    wind_at_loading,
    wind_at_rotor,
)

FIXTURE = Path(__file__).parents[2] / "fixtures" / "v1" / "vawt"
BARE = RealRotor(
    blades=3,
    radius=0.7,
    shaft_radius=0.1,
    span=1.2,
    chord=0.15,
    relative_thickness=0.15,
    reynolds_per_length=5e5,
)
WITH_ARMS = replace(
    BARE, arms_per_blade=2, arm_chord=0.04, arm_thickness=0.01, arm_drag_coefficient=0.3
)
INVISCID = replace(BARE, reynolds_per_length=1e80)


def test_a_lightly_loaded_rotor_loses_what_lifting_line_theory_says():
    slope, aspect_ratio, angle = 1.8 * math.pi * 1.12, 8, 0.05
    lift = slope * angle / (1 + slope / (math.pi * aspect_ratio))
    driving_force = lift * angle - lift**2 / (math.pi * aspect_ratio)
    found = INVISCID.estimate(4.0, 1e-3, thrust=0.0)
    assert found.power_coefficient / 1e-3 == pytest.approx(driving_force / (slope * angle**2))


def test_a_loaded_rotor_is_an_actuator_disc_less_its_induced_drag():
    a, k = 0.3, INVISCID.lift_factor
    found = INVISCID.estimate(4.0, 4 * a * (1 - a) ** 2, 4 * a * (1 - a))
    # With linear lift the induction follows the lift slope, and tip vortices take 1 - k.
    assert found.power_coefficient == pytest.approx(k * 4 * k * a * (1 - k * a) ** 2)


@given(st.floats(0, 1.8))
def test_both_forms_of_momentum_theory_agree(thrust):
    wind = wind_at_rotor(thrust)
    assert wind_at_loading(thrust / wind) == pytest.approx(wind)


def test_glauerts_line_continues_the_parabola():
    winds = np.array([wind_at_rotor(thrust) for thrust in np.linspace(0.87, 0.89, 201)])
    assert np.abs(np.diff(winds, 2)).max() < 1e-7
    assert wind_at_rotor(1.816 / 2 + 0.4) == pytest.approx(0.3653, abs=1e-4)


@pytest.mark.parametrize("wind", [0.0, 0.1])
def test_arms_cost_the_integral_of_their_drag(wind):
    ratio, inner, junction = 6.0, 1 / 7, 0.04**2 * 0.2**2 * (17 * 0.2**2 - 0.05)
    # For V >> w, the mean of |W| W_t over a revolution is V² + 3 w² / 4.
    steady, gust = ratio**3, 0.75 * wind**2 * ratio
    arm = 0.3 * 0.04 * 0.7 * (steady * (1 - inner**4) / 4 + gust * (1 - inner**2) / 2)
    expected = 6 * (arm + junction * (steady + gust)) / (1.4 * 1.2)
    assert WITH_ARMS.arm_loss(ratio, wind) == pytest.approx(expected, rel=5e-5)


def test_a_streamlined_arm_has_the_drag_of_an_airfoil():
    laminar, turbulent = streamlined_drag(0.12, np.array([1e4, 6e6]))
    assert laminar == pytest.approx(2 * 0.0266 * 1.12 + 0.12**2, rel=1e-4)
    assert turbulent == pytest.approx(0.0081, rel=0.03)  # NASA's turbulent NACA 0012 at 0°
    streamlined = replace(WITH_ARMS, arm_drag_coefficient=None)
    assert 0 < streamlined.arm_loss(3.0, 0.7) < WITH_ARMS.arm_loss(3.0, 0.7)


def test_a_rotor_at_runaway_still_loses_a_share_of_the_lift_that_overcomes_its_drag():
    drag = 2 * 0.044 / (5e5 * 10 * 0.15) ** (1 / 6) * (1 + 0.3 + 60 * 0.15**4)
    cost = 3 * 0.15 / 1.4 * drag * 10 * (10**2 + 0.75)
    found = BARE.estimate(10.0, 0.0, 0.0)
    assert found.span_loss == pytest.approx(cost * (1 - BARE.lift_factor**2), rel=2e-3)


@given(st.floats(0.05, 12), st.floats(-2, 0.9), st.floats(-0.5, 4), st.floats(0.1, 30))
def test_losses_are_never_gains_and_shrink_with_the_span(ratio, power, thrust, span):
    short, long, endless = (
        replace(WITH_ARMS, span=length).estimate(ratio, power, thrust)
        for length in (span, 2 * span, 1e12)
    )
    assert short.span_loss + 1e-12 >= long.span_loss >= 0
    assert short.arm_loss > 0
    assert endless.span_loss + endless.arm_loss < 1e-9


def test_doubts():
    assert BARE.estimate(2.0, 0.3, 1.0).doubts == ()
    stubby, blocked = replace(BARE, span=0.3).estimate(2.0, 0.3, 1.7).doubts
    assert ("2 chords" in stubby, "thrust coefficient of 1.70" in blocked) == (True, True)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"arms_per_blade": 2}, "real_rotor.arm_chord is missing"),
        ({"arm_chord": "3 cm"}, "real_rotor.arms_per_blade is missing"),
        (
            {"arms_per_blade": 1, "arm_chord": "2 cm", "arm_thickness": "2 cm"},
            "real_rotor.arm_drag_coefficient.*round rod",
        ),
        (
            {"arms_per_blade": 1, "arm_chord": "50 m", "arm_thickness": "2 cm"},
            "real_rotor.arm_chord.*radius",
        ),
    ],
)
def test_faults(case_with, keys, message):
    with pytest.raises(InputError, match=message):
        case_with(real_rotor=keys)


def test_the_case_gives_the_thickness_of_a_cambered_section(case_with):
    details = case_with(real_rotor={}, blade={"airfoil": "NACA 4415"}).real_rotor_details
    assert RealRotor(**details).relative_thickness == pytest.approx(0.15, abs=1e-3)


def test_a_released_run_takes_the_estimate_without_being_solved_again(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "run")
    before = joulefem.open_run(FIXTURE)
    arms = {"arms_per_blade": 2, "arm_chord": "50 mm", "arm_thickness": "10 mm"}
    case = joulefem.load_case(FIXTURE / "case.toml", {"real_rotor": arms})
    results = joulefem.run(case, folder, plots=False, resume=True).results
    assert "estimated_real_power_W" not in before.results
    assert results["power_W"] == pytest.approx(before.results["power_W"], rel=1e-9)
    wind_power = 1.225 / 2 * 0.5**3 * 0.8
    expected = RealRotor(1, 0.4, 0, 1, 0.3, 0.18, 1.225 * 0.5 / 1.79e-5, 2, 0.05, 0.01).estimate(
        2, results["power_coefficient"], results["mean_thrust_N"] * 0.5 / wind_power
    )
    names = ("span_loss_W", "arm_loss_W", "real_power_W")
    assert [results[f"estimated_{name}"] / wind_power for name in names] == pytest.approx(
        [expected.span_loss, expected.arm_loss, expected.power_coefficient], rel=1e-3
    )
    assert "estimate, not a solved result" in (folder / "report.html").read_text()
