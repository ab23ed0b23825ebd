import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ellipe, ellipk

from joulefem.solvers.magnetics.physics.circuit import Armature, Bridge
from joulefem.solvers.magnetics.physics.converters import convert
from joulefem.solvers.magnetics.physics.materials import MU_0
from joulefem.solvers.magnetics.transducer.circuit import Generator, feed_resistor
from joulefem.solvers.magnetics.transducer.linkage import Linkage
from joulefem.solvers.magnetics.transducer.rectifier import feed_bridge
from joulefem.solvers.magnetics.windings import Winding, loop_potential


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


def generator(peak, resistance, inductance, third=0.0):
    linkage = Linkage(np.array([1.0, 3.0]), peak / 300 * np.array([1, third]))
    return Generator(linkage, Armature(resistance, inductance), 300.0)


@given(rho=st.floats(0.01, 20), rise=st.floats(1e-4, 5))
def test_loop_potential_matches_the_elliptic_integrals(rho, rise):
    m = 4 * rho / ((1 + rho) ** 2 + rise**2)
    exact = MU_0 / math.pi / math.sqrt(rho * m) * ((1 - m / 2) * ellipk(m) - ellipe(m))
    assert loop_potential(np.ones(1), np.array([rho]), rise) == pytest.approx(exact, rel=1e-6)


def test_inductance_matches_neumanns_double_integral():
    radii, heights, wire = 0.01 - 5e-4 * np.arange(14), np.array([1e-3, 1.5e-3]), 4e-4
    around = np.exp(2j * np.pi * np.arange(200) / 200)
    a, z = (grid.ravel() for grid in np.meshgrid(radii, heights))
    total = np.sum(MU_0 * a * (np.log(16 * a / wire) - 1.75))
    for coil in range(4):
        for i, j in np.ndindex(len(a), len(a)):
            if coil or i != j:
                offset = 0.015 * (1j**coil - 1) + a[i] * around[:, None] - a[j] * around
                kernel = (around[:, None] * around.conj()).real / np.hypot(abs(offset), z[i] - z[j])
                total += (-1) ** coil * MU_0 * np.pi * a[i] * a[j] * kernel.mean()
    winding = Winding(4, 0.015, radii, heights, wire, 5.8e7)
    assert winding.inductance() == pytest.approx(4 * total, rel=1e-4)


def test_a_resistor_draws_the_lagging_current_of_its_impedance():
    current = feed_resistor(generator(10, 1, 4 / 300), 2).current
    assert current.max() == pytest.approx(10 / 5, rel=1e-5)
    assert current[0] == pytest.approx(-2 * 4 / 5)


def test_near_ideal_diodes_without_a_capacitor_act_as_the_resistor():
    source = generator(1000, 1, 1e-6)
    bridge = feed_bridge(source, Bridge(3, 0, 1e-6, 0.01, 0, 300))
    assert bridge.load_voltage.mean() == pytest.approx(750 * 2 / math.pi, rel=1e-4)


def test_a_huge_capacitor_settles_where_the_charges_balance():
    # Ideal diodes conduct while |angle from the peak| < a, with tan a - a = pi R / (2 R_load).
    a = 0.5
    load = math.pi / (2 * (math.tan(a) - a))
    cycle = feed_bridge(generator(1000, 1, 1e-9), Bridge(load, 100, 1e-6, 0.01, 0, 300))
    assert cycle.load_voltage.mean() == pytest.approx(1000 * math.cos(a), rel=1e-4)


@settings(max_examples=40)
@given(
    decades(-2, 3), decades(-1, 2), decades(-3, 1), st.floats(-0.1, 0.1),
    decades(-1, 4), decades(-7, 1), decades(-14, -3), st.sampled_from([0, 0.05]),
)  # fmt: skip
def test_any_bridge_converges_and_balances(peak, ohms, quality, third, load, farads, leak, series):
    source = generator(peak, ohms, quality * ohms / 300, third)
    cycle = feed_bridge(source, Bridge(load * ohms, farads, leak, 1.2, series, 300))
    heat = ohms * np.mean(cycle.current**2 + cycle.load_voltage**2 / (load * ohms**2))
    shaft = np.mean(cycle.emf * cycle.current)
    assert heat + cycle.diode_loss == pytest.approx(shaft, rel=1e-3, abs=0)


def test_converter_losses_by_hand():
    boost = {"output_voltage": 4, "efficiency": 0.9, "series_resistance": 0.1}
    boost |= {"diode_drop": 0.4, "quiescent_power": 0.1}
    buck = boost | {"output_voltage": 1, "efficiency": 1, "series_resistance": 0.01}
    # 2 V and 2 A in: 3.6 - 0.4 - 0.1 W are shared by the output's 4 V and the diode's 0.4 V.
    first = 3.1 * 4 / 4.4
    second = (first - 0.01 * first**2 - 0.1) / (1 + 0.75 * 0.4)
    powers = convert(np.array([4.0, 0.0, 0.05]), 1.0, [boost, buck])
    np.testing.assert_allclose(powers[1:], [[first, 0, 0], [second, 0, 0]])
