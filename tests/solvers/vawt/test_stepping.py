"""A tiny turbine as a `Simulation`, with probes, and solves that start from another's flow."""

import math
from operator import itemgetter
from pathlib import Path

import numpy as np
import pytest

import joulefem
from joulefem import InputError, JoulefemWarning, Simulation, SolverError
from joulefem.solvers.vawt.integrator import DivergenceError, Integrator

pytestmark = pytest.mark.filterwarnings("ignore::joulefem.JoulefemWarning")

CASE = Path(__file__).parents[2] / "fixtures" / "v1" / "vawt" / "case.toml"
WIND, SPEED, STEPS = 0.5, 2.5, 72
STEP = 2 * math.pi / SPEED / STEPS
PROBES = [
    {"name": "inlet", "at": ["-1.5 m", "0.3 m"], "field": "velocity_x_m_s"},
    {"name": "path", "at": ["-0.4 m", "0 m"], "field": "pressure_Pa"},
    {"name": "behind", "at": ["0.8 m", "0 m"], "field": "velocity_x_m_s"},
    {"name": "wake", "at": ["0.9 m", "0.1 m"], "field": "vorticity_1_s"},
]


@pytest.fixture(scope="module")
def case():
    return joulefem.load_case(CASE).replace({"probes": PROBES, "numerics.tolerance": 0.003})


@pytest.fixture(scope="module")
def plain(case):
    return joulefem.solve(case.replace({"operation.revolutions": 2}))


@pytest.fixture(scope="module")
def at_rest(case):
    return Simulation(case)


@pytest.fixture
def running(at_rest, plain):
    simulation = at_rest.copy()
    simulation.restore(plain)
    return simulation


def assert_same(one, other):
    assert list(one) == list(other)
    np.testing.assert_array_equal(list(one.values()), list(other.values()))


def test_the_cases_own_inputs_give_the_plain_runs_loads(at_rest, plain):
    simulation, loads, done = at_rest.copy(), plain.tables["loads"], 0
    for count in (1, 1, 9, 4, 30):
        outputs = simulation.step(count * STEP, wind_speed=WIND, rotor_speed=SPEED)
        done += count
        for name, column in loads.items():
            assert outputs[name] == pytest.approx(column[done - 1], rel=1e-8, nan_ok=True), name
    torque = loads["torque_N_m"][done - count - 1 : done]
    assert outputs["mean_torque_N_m"] == pytest.approx(np.trapezoid(torque) / count)
    assert outputs["thrust_N"] == outputs["blade1_force_x_N"]
    assert outputs["tip_speed_ratio"] == pytest.approx(2)
    assert outputs["power_coefficient"] == pytest.approx(
        torque[-1] * SPEED / plain.details["wind_power_W"]
    )


def test_a_simulation_begins_with_the_cases_start_up(case):
    case = case.replace({"numerics.startup_revolutions": 1, "numerics.refinement": 0.31})
    simulation, torque = Simulation(case), joulefem.solve(case).tables["loads"]["torque_N_m"]
    twin = simulation.copy()
    for each in (simulation, twin):
        assert each.step(12 * STEP)["torque_N_m"] == pytest.approx(torque[11], rel=1e-8)


def test_a_restored_simulation_repeats_its_steps_exactly(running, case, tmp_path):
    def go_on(simulation):
        simulation.step(0.1 * STEP)
        return simulation.step(3.3 * STEP, rotor_speed=2.0)

    running.step(1.2 * STEP, wind_speed=0.6)
    on_its_way = running.step(0.1 * STEP, wind_speed=1.5)
    assert 0.6 < on_its_way["wind_speed_m_s"] < 1.5
    state = running.state
    first = go_on(running)
    running.restore(state)
    assert_same(go_on(running), first)
    saved = joulefem.open_state(state.save(tmp_path / "state.npz"))
    assert_same(go_on(Simulation(case, saved)), first)


def test_steps_of_any_length_follow_the_usual_ones(running):
    usual, random = running.copy(), np.random.default_rng(1)
    for _ in range(STEPS // 2):
        usual.step(STEP)
    durations = 10 ** random.uniform(-4, 0.6, 80)
    durations *= STEPS // 2 * STEP / durations.sum()
    for duration in durations:
        running.step(duration)
    ours, theirs = running.table, usual.table
    np.testing.assert_allclose(ours["azimuth_deg"], np.degrees(SPEED * ours["time_s"]))
    later, size = ours["time_s"] > theirs["time_s"][0], np.abs(theirs["torque_N_m"]).max()
    expected = np.interp(ours["time_s"], theirs["time_s"], theirs["torque_N_m"])
    np.testing.assert_allclose(ours["torque_N_m"][later], expected[later], atol=0.05 * size)
    mean = np.average(ours["mean_torque_N_m"], weights=durations)
    assert mean == pytest.approx(theirs["mean_torque_N_m"].mean(), abs=0.01 * size)


def test_a_new_wind_reaches_the_rotor_at_once_and_leads_to_the_flow_of_its_own_case(running, case):
    turn = STEPS * STEP / 1.5
    gust = running.step(turn, wind_speed=1.5 * WIND, rotor_speed=1.5 * SPEED)
    assert gust["inlet_velocity_x_m_s"] == pytest.approx(0.75)
    assert gust["unconverged_steps"] == 0
    azimuth, ours = np.transpose(
        [itemgetter("azimuth_deg", "torque_N_m")(running.step(turn / 12)) for _ in range(12)]
    )
    own = joulefem.solve(case.replace({"wind.speed": "0.75 m/s", "operation.revolutions": 2}))
    last = own.tables["last_revolution"]
    theirs = np.interp(azimuth, last["azimuth_deg"], last["torque_N_m"], period=360)
    # The gust more than doubles the torque. The other has its own mesh, and a younger wake.
    assert np.linalg.norm(ours - theirs) < 0.1 * np.linalg.norm(theirs)
    part, common = running.state.checkpoint.parts[0], running.state.checkpoint.common
    k = part["turbulence"][np.isin(part["nodes"], common["curve_inlet"]), 0]
    np.testing.assert_allclose(k, 1.5 * (0.01 * 0.75) ** 2)


@pytest.mark.parametrize(("wind", "speed"), [(0.5, 0.0), (0.5, -1.0), (0.5, 9.0), (0.03, 0.1)])
def test_very_different_speeds_are_reached_and_converge(running, wind, speed):
    running.step(20 * STEP, wind_speed=wind, rotor_speed=speed)
    before, after = running.step(STEP), running.step(3 * STEP)
    assert (after["wind_speed_m_s"], after["rotor_speed_rad_s"]) == (wind, speed)
    turned = after["azimuth_deg"] - before["azimuth_deg"]
    assert turned == pytest.approx(math.degrees(3 * STEP * speed))
    assert after["unconverged_steps"] == 0


def test_a_free_rotor_starts_from_rest(at_rest):
    simulation, inertia, speed, angle = at_rest.copy(), 0.2, 0.0, 0.0
    assert simulation.step(12 * STEP, wind_speed=0.6, rotor_speed=0)["azimuth_deg"] == 0
    for _ in range(10):
        outputs = simulation.step(4 * STEP, rotor_speed=speed)
        angle += speed * 4 * STEP
        speed += outputs["mean_torque_N_m"] * 4 * STEP / inertia
    assert speed < 0  # heading into the wind, the one blade feels only drag
    assert math.radians(outputs["azimuth_deg"]) == pytest.approx(angle, rel=0.05)
    instant = simulation.step(1e-18)
    assert instant["mean_torque_N_m"] == instant["torque_N_m"] == outputs["torque_N_m"]


@pytest.mark.parametrize(
    ("name", "value"), [("wind_speed", 0), ("wind_speed", -1), ("rotor_speed", 11)]
)
def test_speeds_that_the_mesh_cannot_serve_are_refused_by_name(running, name, value):
    twin = running.copy()
    with pytest.raises(InputError, match=f"{name} = {value}"):
        running.step(STEP, **{name: value})
    assert_same(running.step(STEP), twin.step(STEP))


@pytest.mark.parametrize("failures", [1, 2])
def test_a_divergence_is_retried_once_and_then_changes_nothing(running, monkeypatch, failures):
    twin, advance, left = running.copy(), Integrator.advance, [failures]

    def diverge(self):
        converged = advance(self)
        if self.steps == 2 * STEPS + 14 and left[0]:
            left[0] -= 1
            self.flow.state[:] = math.nan
            raise DivergenceError
        return converged

    expected = twin.copy().step(16 * STEP, wind_speed=0.55)
    monkeypatch.setattr(Integrator, "advance", diverge)
    if failures == 1:
        outputs = running.step(16 * STEP, wind_speed=0.55)
        assert outputs["mean_torque_N_m"] == pytest.approx(expected["mean_torque_N_m"], rel=0.01)
    else:
        with pytest.raises(SolverError, match=r"diverged at .*numerics.steps_per_revolution"):
            running.step(16 * STEP, wind_speed=0.55)
        assert_same(running.step(2 * STEP), twin.step(2 * STEP))


def test_unconverged_steps_are_counted_and_warned_of(case, plain, monkeypatch):
    running, advance = Simulation(case, plain), Integrator.advance
    monkeypatch.setattr(Integrator, "advance", lambda self: advance(self) and self.steps % 2)
    with pytest.warns(JoulefemWarning, match="did not converge.*steps_per_revolution"):
        assert running.step(4 * STEP)["unconverged_steps"] == 2


def test_a_solve_goes_on_from_a_result_or_from_the_middle_of_a_revolution(case, plain, at_rest):
    second = plain.tables["loads"]["torque_N_m"][STEPS:]
    simulation = at_rest.copy()
    simulation.step(29 * STEP)
    for start in (joulefem.solve(case), simulation):
        loads = joulefem.solve(case, start=start).tables["loads"]
        np.testing.assert_allclose(loads["time_s"], STEP * np.arange(1, STEPS + 1))
        np.testing.assert_allclose(loads["torque_N_m"], second, atol=1e-4 * np.abs(second).max())


def test_a_solve_starts_from_the_wake_of_another_wind_ratio_and_mesh(case, plain):
    other = {"wind.speed": "0.7 m/s", "operation.tip_speed_ratio": 2.1, "numerics.refinement": 0.27}
    cold = joulefem.solve(case.replace(other | {"operation.revolutions": 2})).tables["loads"]
    warm = joulefem.solve(case.replace(other), start=plain).tables["loads"]
    developed = plain.tables["loads"]["behind_velocity_x_m_s"][-1] / WIND
    assert warm["behind_velocity_x_m_s"][0] / 0.7 == pytest.approx(developed, abs=0.03)
    assert cold["behind_velocity_x_m_s"][0] / 0.7 > developed + 0.1
    first, second = cold["torque_N_m"].reshape(2, STEPS)
    assert np.std(warm["torque_N_m"] - second) < 0.4 * np.std(first - second)


def test_a_simulation_goes_on_on_another_mesh_at_any_azimuth(running, case):
    running.step(14.5 * STEP, rotor_speed=2.4)
    finer = Simulation(case.replace({"numerics.refinement": 0.28}), running)
    ours, theirs = (each.step(10 * STEP) for each in (finer, running))
    assert ours["azimuth_deg"] == pytest.approx(theirs["azimuth_deg"])
    assert ours["thrust_N"] == pytest.approx(theirs["thrust_N"], rel=0.1)


@pytest.mark.parametrize(("key", "value"), [("rotor.blades", 2), ("rotor.diameter", "1.2 m")])
def test_another_rotor_is_no_start(case, plain, key, value):
    with pytest.raises(InputError, match=key):
        Simulation(case.replace({key: value}), plain)


def test_probes_are_columns_of_the_loads_and_blank_within_a_blade(plain):
    loads = plain.tables["loads"]
    np.testing.assert_allclose(loads["inlet_velocity_x_m_s"], WIND)
    covered = loads["azimuth_deg"][np.isnan(loads["path_pressure_Pa"])] % 360
    assert 90 in covered
    assert np.abs(covered - 90).max() < 25
    assert np.abs(loads["wake_vorticity_1_s"]).max() > 0.1


@pytest.mark.parametrize(
    ("at", "fault"), [(["3 m", "0 m"], "outside the air"), ("1 m", "needs x and y")]
)
def test_a_probe_needs_a_place_in_the_air(case, at, fault):
    with pytest.raises(InputError, match=fault):
        case.replace({"probes": [{"at": at, "field": "pressure_Pa"}]})
