"""Users' own spectra and absorption tables."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from joulefem.base.constants import PHOTON_ENERGY
from joulefem.base.errors import InputError
from joulefem.base.schema import Files
from joulefem.base.validation import validate
from joulefem.solvers.pv.case.keys import Case
from joulefem.solvers.pv.optics.light import Spectral, Sunlight, standard_spectrum
from joulefem.solvers.pv.physics.materials import MATERIALS
from joulefem.verification.pv.checks import solved


@pytest.fixture
def written(tmp_path):
    """Writes the rows as table.csv, which serves as a spectrum and as an absorption."""

    def write(*rows):
        lines = "".join(f"{nanometres},{value},{value}\n" for nanometres, value in rows)
        header = "wavelength_nm,irradiance_W_m2_nm,absorption_1_m\n"
        (tmp_path / "table.csv").write_text(header + lines)
        return Files(tmp_path)

    return write


def test_a_spectrum_of_two_rows_gives_all_its_photons_above_the_gap(document, written):
    document |= {"temperature": "300 K", "light": {"spectrum": "table.csv"}}
    document["layers"][1]["thickness"] = "10 mm"  # opaque up to the last few nanometres
    results = solved(document, written((400, 1), (1500, 1))).results
    edge = PHOTON_ENERGY / 1.12
    photons = 1e9 * (edge**2 - 400e-9**2) / (2 * PHOTON_ENERGY)
    assert results["generated_current_A_m2"] == pytest.approx(photons, rel=0.01)


@given(st.dictionaries(st.integers(200, 5000), st.integers(0, 100), min_size=2, max_size=6))
def test_subdividing_keeps_a_spectrum_s_rows_and_power(rows):
    given = Spectral.of(*np.array(sorted(rows.items()), float).T)
    finer = given.subdivided()
    assert set(given.wavelengths) <= set(finer.wavelengths)
    assert np.diff(np.log(finer.wavelengths)).min() > 0
    assert np.diff(np.log(finer.wavelengths)).max() < 0.004
    powers = [np.trapezoid(one.values, one.wavelengths) for one in (given, finer)]
    assert powers[1] == pytest.approx(powers[0])


def test_a_copy_of_a_standard_spectrum_is_left_as_it_is():
    assert standard_spectrum("AM1.5G").subdivided() == standard_spectrum("AM1.5G")


@pytest.mark.parametrize(
    ("table", "rows", "message"),
    [
        ({"water": {"depth": "1 m"}}, [(380, 0.01), (720, 1)], "water.absorption ends at 720 nm"),
        ({"properties": {}}, [(300, 1e8), (800, 8e4)], "ends at 800 nm, short of the band gap"),
        ({"properties": {}}, [(300, 1e6), (2500, 1e6)], "photons well below the band gap"),
    ],
)
def test_a_table_that_ends_too_early_or_too_late_is_warned_of(
    document, written, table, rows, message
):
    document |= {name: keys | {"absorption": "table.csv"} for name, keys in table.items()}
    (warning,) = solved(document, written(*rows)).warnings
    assert message in warning


@pytest.mark.parametrize(
    ("change", "rows", "message"),
    [
        ({"light": {"spectrum": "table.csv"}}, [(1400, 1), (1600, 1)], "light below 1107 nm"),
        ({"properties": {"absorption": "table.csv"}}, [(300, 0), (900, 0)], "absorbs nothing"),
    ],
)
def test_light_that_makes_no_pairs_is_bad_input(document, written, change, rows, message):
    with pytest.raises(InputError, match=message):
        validate(Case, document | change, written(*rows))


def test_the_balances_notice_pairs_that_no_light_paid_for(document, monkeypatch):
    generation = Sunlight.generation
    monkeypatch.setattr(Sunlight, "generation", lambda *given: 1.01 * generation(*given))
    solution = solved(document)
    assert solution.results["energy_balance_error"] > 5e-3
    accounted = sum(solution.details["losses"].values()) + solution.results["pmax_W_m2"]
    assert accounted > 1.003 * solution.details["supplied"]


def test_a_finely_measured_spectrum_is_never_held_for_all_depths_at_once():
    depths, lattice = np.linspace(0, 1e-4, 100), MATERIALS["Si"].at(300)
    absorption = Spectral((3e-7, 1.1e-6), (1e5, 1e3))

    def generation(rows):
        flat = Spectral.of(np.linspace(4e-7, 1e-6, rows), np.full(rows, 1e9))
        return Sunlight(flat, absorption, table_gap=1.12).generation(depths, lattice)

    tracemalloc.start()
    fine = generation(50_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 50_000 * len(depths)
    np.testing.assert_allclose(fine, generation(2000), rtol=1e-4)  # the trapezoidal rule's error
