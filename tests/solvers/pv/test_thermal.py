"""The junction coupled to its laminate."""

import numpy as np
import pytest

import joulefem
from joulefem.base.errors import InputError, SolverError
from joulefem.solvers.pv import budget, solve
from joulefem.solvers.pv.budget import budget_of
from joulefem.verification.pv.checks import solved

WEAK = {"heat_transfer_coefficient": "5 W/m^2/K", "emissivity": 0}


def test_default_panel_of_ten_is_the_thesis_s(document, cell_of):
    document["layers"][1]["thickness"] = "199.5 um"
    _, panel = cell_of(document | {"thermal": {}, "module": {"cells_in_series": 10}})
    body = panel.body
    np.testing.assert_allclose(np.ptp(body.domain.mesh.geometry.x, axis=0), [42e-3, 35e-3, 2e-3])
    assert sum(body.volumes.values()) == pytest.approx(42 * 35 * 2 * 1e-9)
    assert body.volumes["cells"] == pytest.approx(10 * 20 * 6.16 * 0.2 * 1e-9)
    assert body.volumes["contacts"] == pytest.approx(10 * 20 * 6.16 * 0.02 * 1e-9)
    assert body.volumes["glass"] == pytest.approx(41.5 * 34.5 * 1e-9)


def test_junction_and_laminate_agree_at_every_bias(document, cell_of):
    cell, panel = cell_of(document | {"thermal": WEAK})
    points = [cell.start(), *map(cell.at, (0.15, 0.3, 0.4, 0.45))]
    for point in points:
        heat = budget_of(cell, point)
        assert panel.temperature_under(heat) == pytest.approx(point.lattice.temperature, abs=2e-5)
        assert panel.balance(heat).error < 1e-6
    assert np.ptp([point.lattice.temperature for point in points]) > 3


def test_a_conducting_panel_has_the_lumped_temperature(document):
    parts = {f"{part}_conductivity": "1e4 W/m/K" for part in ("glass", "encapsulant", "frame")}
    solution = solved(document | {"thermal": WEAK | {"laminate": parts}})
    length, width, height = 21e-3, 7e-3, 1.9505e-3
    emitted = solution.balances["energy"].terms["emitted_light_W"]
    heat = 0.95 * 1000.37 * length * width - solution.results["pmax_W_m2"] * 123.2e-6 - emitted
    surface = 2 * (length * width + (length + width) * height)
    expected = 298.15 + heat / (5 * surface)
    assert solution.results["cell_temperature_K"] == pytest.approx(expected, abs=2e-3)


def test_the_solved_temperature_is_the_one_that_the_junction_feels(document):
    heated = solved(document | {"thermal": WEAK})
    at_open_circuit = heated.tables["iv"]["cell_temperature_K"][-1]
    assert at_open_circuit > heated.results["cell_temperature_K"] + 3
    held = solved(document | {"temperature": f"{at_open_circuit} K"}).results
    assert heated.results["voc_V"] == pytest.approx(held["voc_V"], rel=1e-4)


def test_the_energy_balance_notices_a_missing_heat(document, monkeypatch):
    def without_peltier(cell, point):
        whole = budget.budget_of(cell, point)
        del whole.heats["contact_peltier"]
        return whole

    monkeypatch.setattr(solve, "budget_of", without_peltier)
    assert solved(document | {"thermal": {}}).results["energy_balance_error"] > 0.01


def test_each_kind_of_cooling_cools(document):
    def temperature(water=None, **thermal):
        return solved(document | {"thermal": thermal, "water": water}).results["cell_temperature_K"]

    still, water = "0 m/s", {"depth": "0 m"}
    ladder = [
        temperature(wind_speed=still, emissivity=0),
        temperature(wind_speed=still),
        temperature(wind_speed=still, sky_temperature="260 K"),
        temperature(wind_speed="5 m/s"),
        temperature(water),
        temperature(water, water_speed="1 m/s"),
        298.15,
    ]
    assert (np.diff(ladder) < -0.1).all()


def test_a_thin_film_that_folds_its_curve_is_traced_to_open_circuit(document):
    document["material"] = "GaAs"
    document["layers"] = [
        {"thickness": "0.1 um", "acceptors": "1e18 cm^-3"},
        {"thickness": "2 um", "donors": "1e17 cm^-3"},
    ]
    solution = solved(
        document | {"thermal": WEAK | {"absorptance": 0, "heat_transfer_coefficient": "2 W/m^2/K"}}
    )
    assert solution.tables["iv"]["voltage_V"].max() > solution.results["voc_V"] + 1e-3
    assert any("bends the J-V curve back" in warning for warning in solution.warnings)
    assert solution.results["energy_balance_error"] < 1e-6


def test_overheating_and_runaway_are_errors(document):
    with pytest.raises(SolverError, match="overheats"):
        solved(document | {"thermal": WEAK, "light": {"suns": 50}})
    with pytest.raises(SolverError, match=r"thermal runaway: above 0\.5\d\d V"):
        solved(document | {"thermal": WEAK, "light": None, "sweep": {"stop": "0.7 V"}})


def test_a_mesh_beyond_the_limit_is_refused(document):
    numerics = {"resolution": "fine", "refinement": 8}
    with pytest.raises(InputError, match=r"nodes.*lower numerics\.resolution"):
        solved(document | {"thermal": {}, "numerics": numerics})


def test_cooling_that_is_ignored_is_warned_of_and_left_out_of_the_inputs(examples):
    case = joulefem.load_case(examples / "pv-submerged.toml", {"thermal.wind_speed": "9 m/s"})
    assert case.cautions() == ["thermal.wind_speed has no effect, since the panel is under water"]
    assert "thermal.emissivity" not in case.inputs()


def test_cooling_that_is_out_of_its_range_is_warned_of(document):
    thermal = {"laminate": {"cell_length": "1 m", "cell_width": "0.1 m"}}
    (turbulent,) = solved(document | {"water": {"depth": "1 cm"}, "thermal": thermal}).warnings
    assert "Free convection is turbulent" in turbulent


def test_the_balance_closes_where_the_generation_was_held(document, cell_of, monkeypatch):
    monkeypatch.setattr("joulefem.solvers.pv.cell._SEARCHES_WITH_OPTICS", 0)
    cell, panel = cell_of(document | {"thermal": WEAK, "light": {"suns": 5e-4}})  # 0.04 K warmer
    point = cell.start()
    assert point.lit_at != point.lattice
    assert panel.balance(budget_of(cell, point)).error < 1e-7
