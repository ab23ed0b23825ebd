"""The circuit in time: against the periodic solve, closed forms and its own energy."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import joulefem
from joulefem.base.errors import InputError
from joulefem.solvers.magnetics.physics.circuit import Armature, Bridge, stored_energy
from joulefem.solvers.magnetics.transducer.circuit import Generator
from joulefem.solvers.magnetics.transducer.linkage import Linkage
from joulefem.solvers.magnetics.transducer.rectifier import feed_bridge
from joulefem.solvers.magnetics.transducer.transient import (
    CircuitState,
    through_bridge,
    through_resistor,
)

LOSSES = ("copper_loss_W", "diode_loss_W", "load_power_W")


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


def generator(peak, resistance, inductance, frequency=300.0, third=0.05):
    linkage = Linkage(np.array([1.0, 3.0]), peak / 300 * np.array([1, third]))
    return Generator(linkage, Armature(resistance, inductance), frequency)


@pytest.fixture(scope="module", params=["transducer", "transducer-ride"])
def machine(request):
    """A case, with a resistor or with a rectifier and converters, and its simulation at rest."""
    changes = {"speed": "225 rpm", "numerics.resolution": "coarse"}
    case = joulefem.example(request.param).replace(changes)
    return case, joulefem.Simulation(case)


def test_after_its_transient_it_gives_the_periodic_solve(machine):
    periodic, simulation = joulefem.solve(machine[0]).results, machine[1].copy()
    period = 1 / periodic["frequency_Hz"]
    simulation.step(1000.3 * period)
    means = simulation.step(2 * period)
    for name in ("load_power_W", "shaft_power_W", "torque_mean_N_m", "output_power_W"):
        assert means[name] == pytest.approx(periodic[name], rel=4e-4)  # each is good to 2e-4
    assert means["angle_rad"] == pytest.approx(periodic["speed_rad_s"] * means["time_s"])


def test_energy_balances_and_a_state_repeats_exactly(machine, tmp_path):
    simulation, random = machine[1].copy(), np.random.default_rng(0)
    speeds, loads = [30, 0, -20, 25, 0, 40], [1, 1e6, 3, 0, 2, 0.5]
    steps = list(zip(10 ** random.uniform(-4, -1.3, 6), speeds, loads, strict=True))
    rows = [simulation.step(d, speed=speed, load=load) for d, speed, load in steps]
    durations = np.array(steps)[:, 0]
    work = durations @ [row["shaft_power_W"] for row in rows]
    spent = durations @ [sum(row[name] for name in LOSSES) for row in rows]
    assert spent + rows[-1]["stored_energy_J"] == pytest.approx(work, rel=3e-4)

    saved = simulation.save(tmp_path / "state")
    ahead = [simulation.step(0.003), simulation.step(0.01, speed=10)]
    simulation.restore(joulefem.open_state(saved))
    assert [simulation.step(0.003), simulation.step(0.01, speed=10)] == ahead
    assert (ahead[0]["speed_rad_s"], ahead[1]["load_resistance_ohm"]) == (40, 0.5)


def test_short_steps_give_what_one_long_step_does(machine):
    whole, parts = machine[1].copy().step(0.02), machine[1].copy()
    for _ in range(50):
        last = parts.step(0.0004)
    assert parts.table["load_power_W"].mean() == pytest.approx(whole["load_power_W"], rel=4e-4)
    for name in ("emf_V", "current_A", "load_voltage_V"):
        assert last[name] == pytest.approx(whole[name], abs=2e-3)


def test_a_refused_step_changes_nothing(machine):
    simulation = machine[1].copy()
    for inputs in ({"load": -1}, {"speed": 1e6}):
        with pytest.raises(InputError, match=next(iter(inputs))):
            simulation.step(0.001, **inputs)
    assert simulation.step(0.001) == machine[1].copy().step(0.001)


def test_a_ride_asks_for_the_speed():
    ride = joulefem.example("transducer-ride").replace({"numerics.resolution": "coarse"})
    with pytest.raises(InputError, match="is a ride; give speed"):
        joulefem.Simulation(ride).step(0.001)


def test_a_resistor_is_switched_on_as_in_the_textbook():
    """10 V behind 3 + 4j ohms, and a time constant of 4/900 s."""
    source, time = generator(10, 1, 4 / 300, third=0), 0.005
    end, _ = through_resistor(source, 2, CircuitState(), 0.0, time)
    wanted = 2 * math.sin(300 * time - math.atan2(4, 3)) + 1.6 * math.exp(-time * 900 / 4)
    assert end.current == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize("duration", [0.005, 1000])
def test_at_a_standstill_the_capacitor_empties_into_the_load(duration):
    bridge, charged = Bridge(2, 0.0025, 1e-12, 1, 0, 300), CircuitState(0, 4, -2, -2, next_step=50)
    end, means = through_bridge(generator(10, 1, 1e-4, 0.0), bridge, charged, 0.0, duration)
    left = math.exp(-duration / 0.005)
    assert end.voltage == pytest.approx(4 * left, abs=2e-3)
    assert means[3] * duration == pytest.approx(0.02 * (1 - left**2), rel=3e-3)


@settings(max_examples=8)
@given(
    decades(-2, 3), decades(-1, 2), decades(-3, 1), decades(-1, 4),
    st.just(0) | decades(-2, 1.5), decades(-14, -3), st.sampled_from([0, 0.05]),
)  # fmt: skip
def test_any_bridge_settles_as_the_periodic_solve(peak, ohms, quality, load, lag, leak, series):
    source, period = generator(peak, ohms, quality * ohms / 300), 2 * math.pi / 300
    bridge = Bridge(load * ohms, lag / (300 * load * ohms), leak, 1.2, series, 300)
    state, first = through_bridge(source, bridge, CircuitState(), 1.0, period)
    stored = stored_energy(quality * ohms / 300, state.current, bridge.capacitance, state.voltage)
    assert first[1:].sum() + stored / period == pytest.approx(300 * first[0], rel=2e-3, abs=0)
    state, _ = through_bridge(source, bridge, state, 1.0, 500 * period)
    _, means = through_bridge(source, bridge, state, 1.0, period)
    cycle = feed_bridge(source, bridge)
    wanted = np.mean(cycle.load_voltage**2)
    assert means[3] * load * ohms == pytest.approx(wanted, rel=2e-3, abs=0)
