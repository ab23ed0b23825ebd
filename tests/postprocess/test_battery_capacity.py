from pathlib import Path

import numpy as np
import pytest

import joulefem
from joulefem.postprocess.battery import capacity
from joulefem.postprocess.battery.analysis import LOSSES
from joulefem.postprocess.battery.capacity_figures import capacity_figures
from joulefem.postprocess.run import Run

FIXTURES = Path(__file__).parents[1] / "fixtures/v1"


def solve(*protocol, **keys):
    case = {"model": "battery", "parameters": "lg-m50", "protocol": list(protocol)} | keys
    return joulefem.solve(joulefem.load_case(case | {"numerics": {"resolution": "coarse"}}))


@pytest.mark.parametrize("seed", range(5))
def test_slopes_match_a_closed_form_on_uneven_steps(seed):
    # Steps that grow a thousandfold at the start, as the solver's do, and then vary threefold.
    steps = np.r_[np.geomspace(1e-3, 1, 30), np.random.default_rng(seed).uniform(0.5, 1.5, 120)]
    charge = np.r_[0, 5 * np.cumsum(steps) / steps.sum()]
    voltage = 4.2 - 0.2 * charge - 0.05 * np.sin(3 * charge)
    at, slope = capacity.differential_voltage(charge, voltage)
    np.testing.assert_allclose(slope, -0.2 - 0.15 * np.cos(3 * at), atol=0.003)  # 1 % of its peak
    levels, per_volt = capacity.incremental_capacity(charge, voltage)
    dense = np.linspace(5, 0, 20001)
    at = np.interp(levels, 4.2 - 0.2 * dense - 0.05 * np.sin(3 * dense), dense)
    # A bin of 5 mV is a mean over peaks that are 30 mV wide.
    np.testing.assert_allclose(per_volt, 1 / (0.2 + 0.15 * np.cos(3 * at)), rtol=0.05)


def test_incremental_capacity_keeps_all_charge_of_a_flat_or_turning_voltage():
    charge, voltage = np.arange(7.0), np.array([3.6, 3.4, 3.4, 3.4, 3.41, 3.0, 3.0])
    levels, per_volt = capacity.incremental_capacity(charge, voltage)
    assert per_volt.min() >= 0
    assert per_volt.sum() * (levels[1] - levels[0]) == pytest.approx(6)


def test_rests_and_holds_count_in_the_capacity_and_not_in_its_slopes():
    run = solve(
        "Discharge at 1C for 10 minutes",
        "Rest for 5 minutes",
        "Discharge at 15 W for 10 minutes",
        "Charge at C/2 until 4.2 V",
        "Hold at 4.2 V until C/20",
    )
    discharge, charge = capacity.branches(run)
    assert discharge.charge[-1] == pytest.approx(run.results["discharge_capacity_As"])
    assert charge.charge[-1] == pytest.approx(run.results["charge_capacity_As"])
    assert (len(discharge.sweeps), len(charge.sweeps)) == (2, 1)
    assert discharge.charge[discharge.sweeps[1]][0] == pytest.approx(3000)
    assert charge.voltage[charge.sweeps[0]][-1] == pytest.approx(4.2)
    assert charge.charge[charge.sweeps[0]][-1] < 0.9 * charge.charge[-1]


def test_a_rest_alone_has_no_capacity_curve():
    assert not list(capacity_figures(solve("Rest for 1 s")))


@pytest.mark.parametrize("folder", ["battery", "battery-pack", "battery-section"])
def test_the_overpotentials_parts_reach_from_open_circuit_to_the_terminals(folder):
    rows = Run(FIXTURES / folder).tables["timeseries"]
    parts = sum(rows[f"{name}_V"] for name in LOSSES)
    np.testing.assert_allclose(rows["open_circuit_V"] - parts, rows["voltage_V"], atol=1e-5)
