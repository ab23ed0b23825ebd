import pytest

import joulefem
from joulefem.solvers.battery.operation import protocol_run as cycling

ENTROPIC = {"positive_electrode": {"entropic_change_coefficient": "1e-3 * (x - 0.3)"}}


@pytest.mark.parametrize("name", ["battery", "battery-cycle", "battery-2d", "battery-fast-charge"])
def test_an_example_closes_its_balances(name, examples, tmp_path):
    run = joulefem.run(examples / f"{name}.toml", tmp_path / "run", plots=False)
    errors = {name: abs(balance["error"]) for name, balance in run.balances.items()}
    assert run.warnings == []
    assert max(errors.pop("lithium"), errors.pop("charge")) < 1e-8
    assert "energy" in errors
    assert max(errors.values()) < 1e-3


@pytest.mark.parametrize("keys", [{}, {"thermal": {"model": "lumped"}}])
def test_the_energy_balance_counts_a_large_reversible_heat(solve, keys):
    run = solve("Discharge at 1C until 3 V", bpx=ENTROPIC, ambient_temperature="10 degC", **keys)
    terms = run.balances["energy"]["terms"]
    assert abs(run.results["reversible_heat_J"]) > 0.02 * terms["delivered_J"]
    assert terms["delivered_J"] + terms["heat_J"] == pytest.approx(terms["released_J"], rel=2e-5)


def test_a_cold_front_into_particles_that_start_on_a_bend_of_their_ocp(solve):
    """The OCP and the particles are LFP's in kind: level, but steep where the cell is full."""
    electrode = {
        "ocp": "3.4 - 0.02 * x + 0.4 * exp(-400 * (x - 0.27))",
        "minimum_stoichiometry": 0.27,
        "diffusivity": "1e-17 m^2/s",
    }
    run = solve("Discharge at 1C", "Rest for 30 minutes", bpx={"positive_electrode": electrode})
    assert abs(run.balances["energy"]["error"]) < 3e-4


def test_the_energy_balance_notices_a_missing_heat(solve, monkeypatch):
    totals_of_leg = cycling.totals_of_leg

    def without_mixing(leg):
        tally = totals_of_leg(leg)
        return tally | {"heat_J": tally["heat_J"] - tally["mixing_heat_J"]}

    monkeypatch.setattr(cycling, "totals_of_leg", without_mixing)
    (warning,) = solve("Discharge at 1C until 3 V").warnings
    assert "the energy balance is open" in warning
