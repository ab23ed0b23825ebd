"""The isothermal cell: light, circuit, curve and warnings."""

import numpy as np
import pytest

from joulefem.base.constants import PHOTON_ENERGY
from joulefem.base.errors import SolverError
from joulefem.base.roots import root_between
from joulefem.base.schema import Files
from joulefem.solvers.pv.curve import trace_dark, trace_lit
from joulefem.solvers.pv.optics.light import built_in_absorption, standard_spectrum
from joulefem.solvers.pv.physics.materials import MATERIALS
from joulefem.verification.pv.checks import FINGERS, solved


def dark(document, start, stop):
    return document | {"light": None, "sweep": {"start": f"{start} V", "stop": f"{stop} V"}}


@pytest.mark.parametrize(
    ("name", "power"), [("AM1.5G", 1000.4), ("AM1.5D", 900.1), ("AM0", 1347.9)]
)
def test_spectra_hold_the_standard_s_power(name, power):
    spectrum = standard_spectrum(name)
    assert np.trapezoid(spectrum.values, spectrum.wavelengths) == pytest.approx(power, abs=0.06)


@pytest.mark.parametrize("name", MATERIALS)
def test_built_in_absorption_ends_at_the_gap(name):
    edge = PHOTON_ENERGY / MATERIALS[name].band_gap
    inside, beyond = built_in_absorption(name).at(edge * np.array([0.98, 1.0001]))
    assert inside > 100
    assert beyond == 0


@pytest.mark.parametrize("name", [*MATERIALS, "H2O"])
def test_built_in_absorption_is_that_of_the_reference_cases(shared, name):
    file = shared / "data" / "pv" / f"{name.lower().replace('h2o', 'water')}_absorption.csv"
    nanometres, expected = np.loadtxt(file, delimiter=",", skiprows=1).T
    inside = (nanometres > 300) & (nanometres < 840)
    found = built_in_absorption(name).at(nanometres[inside] * 1e-9)
    np.testing.assert_allclose(found, expected[inside], rtol=2e-3)


def test_built_in_absorption_moves_with_an_overridden_gap(document):
    table = solved(document | {"properties": {"band_gap": "1.5 eV"}}).tables["eqe"]
    assert table["wavelength_nm"][-1] == pytest.approx(PHOTON_ENERGY / 1.5e-9, abs=1.5)


def test_doping_lowers_the_mobility_unless_it_is_given(document, cell_of):
    document["layers"][1]["hole_mobility"] = "321 cm^2/V/s"
    emitter, base = cell_of(document)[0].stack.layers
    assert emitter.mobilities[0] == pytest.approx((92 + 1268 / (1 + (50 / 1.3) ** 0.91)) * 1e-4)
    assert base.mobilities[1] == pytest.approx(0.0321)
    document["properties"] = {"electron_mobility": "1450 cm^2/V/s"}
    assert [layer.mobilities[0] for layer in cell_of(document)[0].stack.layers] == pytest.approx(
        [0.145] * 2
    )


def test_material_and_layers_are_a_whole_case(document):
    bare = solved({key: document[key] for key in ("material", "layers")}).results
    spelled = {"temperature": "298.15 K", "light": {"spectrum": "am1.5g", "suns": 1}}
    assert bare == pytest.approx(
        solved({key: document[key] for key in ("material", "layers")} | spelled).results
    )


@pytest.mark.parametrize("fingers", [None, FINGERS], ids=["1D", "2D"])
@pytest.mark.parametrize("dopants", [("donors", "acceptors"), ("acceptors", "donors")])
def test_quantum_efficiency_predicts_the_current_of_one_more_colour(
    document, tmp_path, fingers, dopants
):
    """The adjoint solve against a second, ordinary one, for a user's own spectrum."""
    document["layers"] = [
        {"thickness": "0.5 um", dopants[0]: "5e18 cm^-3"},
        {"thickness": "150 um", dopants[1]: "1e16 cm^-3"},
    ]
    document |= {"fingers": fingers, "water": {"depth": "2 cm", "turbidity": "3 1/m"}}

    def under(infrared):
        rows = f"wavelength_nm,irradiance_W_m2_nm\n400,2\n600,2\n890,0\n900,{infrared}\n910,0\n"
        (tmp_path / "lamp.csv").write_text(rows)
        light = {"spectrum": "lamp.csv", "reflectance": 0.1}
        return solved(document | {"light": light}, Files(tmp_path))

    before, after = under(0), under(0.01)
    photocurrent = 0.01 * 10 * 900e-9 / PHOTON_ENERGY
    measured = (after.results["jsc_A_m2"] - before.results["jsc_A_m2"]) / photocurrent
    table = before.tables["eqe"]
    predicted = np.interp(900, table["wavelength_nm"], table["external_quantum_efficiency"])
    assert predicted == pytest.approx(measured, rel=1e-3)
    assert 0.3 < predicted < 0.9


def test_lit_curve_between_its_points_is_what_a_solve_there_gives(document, cell_of):
    cell, _ = cell_of(document)
    trace = trace_lit(cell, 2e-4, lambda point: None)
    solves = [cell.at(voltage).current for voltage in trace.voltages[::8]]
    np.testing.assert_allclose(trace.currents[::8], solves, atol=2e-4 * trace.currents[0])
    best = trace.working
    for beside in (-2e-4, 2e-4):
        point = cell.at(best.level + beside)
        assert point.current * point.voltage < best.current * best.voltage


@pytest.mark.parametrize(("start", "stop"), [(-3, 0.7), (0.7, -0.2), (0, 1e-3)])
def test_dark_curve_between_its_points_is_what_a_solve_there_gives(document, cell_of, start, stop):
    cell, _ = cell_of(dark(document, start, stop))
    trace = trace_dark(cell, start, stop, 2e-4, lambda point: None)
    assert trace.working.voltage == pytest.approx(stop, rel=1e-6)
    solves = [cell.at(voltage).current for voltage in trace.voltages[::10]]
    np.testing.assert_allclose(trace.currents[::10], solves, rtol=3e-3)


@pytest.mark.parametrize(("series", "shunt"), [(2e-4, 0.03), (10, 1e5), (1, 1e-6), (0, 1e-7)])
def test_resistors_of_any_size_obey_the_circuit_s_equations(document, cell_of, series, shunt):
    bare, _ = cell_of(document)
    bare.start()

    def current(voltages):
        return np.array([bare.at(voltage).current - voltage / shunt for voltage in voltages])

    circuit = {"series_resistance": f"{series} ohm*m^2", "shunt_resistance": f"{shunt} ohm*m^2"}
    results = solved(document | {"circuit": circuit}).results
    jsc, voc = results["jsc_A_m2"], results["voc_V"]
    # Where the current is steep in the junction voltage, the voltage is the sharper test.
    grid = np.linspace(0, 1.001 * voc, 200)
    currents = current(grid)
    assert root_between(lambda v: -np.interp(v, grid, currents), 0, grid[-1]) == pytest.approx(
        voc, rel=1e-4
    )
    junction = root_between(lambda v: v - series * np.interp(v, grid, currents), 0, grid[-1])
    assert jsc == pytest.approx(junction / series if series else currents[0], rel=1e-4)
    assert results["pmax_W_m2"] >= 0.2499 * jsc * voc


def test_vanishing_finger_losses_give_the_1d_cell(document):
    """Fingers too close for any lateral drop, on a surface like the contact, only shade."""
    fingers = {"pitch": "2 um", "width": "0.5 um", "surface_recombination_velocity": "1e4 cm/s"}
    comb = solved(document | {"fingers": fingers, "numerics": {"resolution": "fine"}}).results
    plain = solved(document | {"light": {"reflectance": 1 - 0.95 * 0.75}}).results
    for name in ("jsc_A_m2", "voc_V", "pmax_W_m2"):
        assert comb[name] == pytest.approx(plain[name], rel=2e-4)


def test_results_converge_at_second_order(document):
    powers = [
        solved(document | {"numerics": {"resolution": resolution}}).results["pmax_W_m2"]
        for resolution in ("coarse", "medium", "fine")
    ]
    steps = np.diff(powers)
    assert np.log2(steps[0] / steps[1]) == pytest.approx(2, abs=0.2)


def test_degenerate_doping_and_breakdown_fields_are_warned_of(document):
    assert solved(document).warnings == []
    (warning,) = solved(dark(document, -60, -50)).warnings
    assert "Avalanche" in warning
    document["layers"][0]["donors"] = "1e20 cm^-3"
    (warning,) = solved(document).warnings
    assert "Boltzmann" in warning
    assert "electrons reach 3.5 times" in warning


def test_a_cell_that_no_light_reaches_is_an_error_and_no_result(document):
    with pytest.raises(SolverError, match="no photocurrent"):
        solved(document | {"water": {"depth": "1 km", "turbidity": "10 1/m"}})
