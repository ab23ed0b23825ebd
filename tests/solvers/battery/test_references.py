"""Against PyBaMM's converged answer, beyond the reference cases."""

import pytest


def test_a_sharp_front_of_salt_depletion(solve, shared):
    """PyBaMM 26.12 with 160/20/160 volumes, 16 unknowns a particle and rtol 1e-6."""
    lfp = str(shared / "data/battery/lfp_18650_cell_BPX.json")
    results = solve("Discharge at 5C", parameters=lfp).results
    assert results["duration_s"] == pytest.approx(332.637, rel=1e-3)


def test_the_lg_m50_with_self_heating(solve):
    """PyBaMM 26.12 with 60/15/60 volumes, 20 unknowns a particle and rtol 1e-6."""
    steps = ("Discharge at 2C", "Rest for 10 minutes", "Charge at 1C", "Hold at 4.2 V until C/20")
    results = solve(
        *steps, thermal={"model": "lumped", "heat_transfer_coefficient": "10 W/m^2/K"}
    ).results
    assert results["duration_s"] == pytest.approx(7801.49, rel=1e-3)
    assert results["discharge_energy_J"] == pytest.approx(58167.9, rel=1e-3)
    assert results["max_temperature_K"] == pytest.approx(367.139, abs=0.1)
