"""The power curve and the annual energy, against closed forms."""

import json
import math
from dataclasses import replace

import numpy as np
import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gamma, gammainc

import joulefem
from joulefem.base.tables import read_table
from joulefem.batch.sweep import prepare_sweep, validate_all
from joulefem.postprocess.vawt.energy import Control, PowerCurve, Weibull

CP = {1.0: 0.1, 2.0: 0.4, 3.0: -0.2}
CURVE = PowerCurve(0.5, 0.7, {8.0: CP}, Control(3.0, 25.0))


def moment(power, site, low, high):
    """The mean of wind**power, counting only the winds between low and high."""
    order, ends = 1 + power / site.shape, (np.array([low, high]) / site.scale) ** site.shape
    return site.scale**power * gamma(order) * np.diff(gammainc(order, ends))[0]


def test_rayleigh_wind_has_the_known_energy_pattern_factor():
    curve = replace(CURVE, control=Control(0.0, 60.0))
    assert curve.mean_power(Weibull(5.0)) == pytest.approx(0.4 * 0.7 * 6 / math.pi * 5**3, 1e-6)


@given(st.floats(3, 12), st.floats(1, 4), st.floats(4, 24))
def test_cut_in_rating_and_cut_out(mean, shape, rated_wind):
    site, rated = Weibull(mean, shape), 0.28 * rated_wind**3
    expected = 0.28 * moment(3, site, 3, rated_wind) + rated * moment(0, site, rated_wind, 25)
    curve = replace(CURVE, control=Control(3.0, 25.0, rated))
    assert curve.mean_power(site) == pytest.approx(expected, rel=1e-6)
    assert moment(1, site, 0, np.inf) == pytest.approx(mean)


def test_a_fixed_speed_counts_neither_braking_nor_unsolved_ratios():
    site, curve = Weibull(7.0, 2.3), replace(CURVE, control=Control(3.0, 25.0, rotor_speed=32.0))
    # The ratio is 16 / wind: Cp = 1.6 - 9.6 / wind from 6 to 8 m/s, then 4.8 / wind - 0.2 up to 16.
    expected = 1.6 * moment(3, site, 6, 8) - 9.6 * moment(2, site, 6, 8)
    expected += 4.8 * moment(2, site, 8, 16) - 0.2 * moment(3, site, 8, 16)
    assert curve.mean_power(site) == pytest.approx(0.7 * expected, rel=1e-4)
    unsolved = moment(0, site, 3, 16 / 3) + moment(0, site, 16, 25)
    assert f"for {unsolved:.0%} of the year" in next(curve.doubts(site))


def test_the_power_coefficient_follows_the_logarithm_of_the_wind_speed():
    curve = replace(CURVE, coefficients={16.0: {1.0: 0.0, 3.0: 0.5}, 4.0: CP})
    ratio, coefficient = curve.operating_point(np.array([0.0, 3.0, 8.0, 20.0]))
    np.testing.assert_allclose([ratio, coefficient], [[2, 2, 2.5, 3], [0.4, 0.4, 0.45, 0.5]])
    (doubt,) = curve.doubts(Weibull(6.0))
    assert "at 16 m/s the best tip speed ratio, 3, is at an end" in doubt


def test_distant_winds_and_a_rotor_that_never_drives_are_named():
    site = Weibull(6.0)
    assert list(CURVE.doubts(site)) == []
    (distant,) = replace(CURVE, coefficients={4.0: CP}).doubts(site)
    assert distant.startswith(f"{moment(3, site, 8, 25) / moment(3, site, 3, 25):.0%} of the")
    (braking,) = replace(CURVE, coefficients={8.0: {1.0: -0.1, 2.0: 0.0}}).doubts(site)
    assert "brakes" in braking


@pytest.fixture
def sweep(tmp_path, examples):
    """Two rotors at three ratios with made-up results, and a case that is still queued."""
    rows = [
        {"rotor.height": f"{height} m", "operation.tip_speed_ratio": ratio}
        for height in (1, 3)
        for ratio in CP
    ]
    rows.append(rows[0] | {"operation.tip_speed_ratio": 4})
    cases = validate_all(examples / "vawt.toml", [], rows)
    (root := tmp_path / "ratios").mkdir()
    (root / ".joulefem").touch()
    for case, folder in zip(
        cases[:-1], prepare_sweep(root, cases, rows, False).folders, strict=False
    ):
        ratio, path = case.values.operation.tip_speed_ratio, folder / "summary.json"
        results = {
            "power_coefficient": CP[ratio],
            "estimated_real_power_coefficient": CP[ratio] / 2,
        }
        details = {"wind_speed_m_s": 8.0, "tip_speed_ratio": ratio, "radius_m": 0.4}
        finished = {
            "status": "done",
            "results": results | {"revolutions": 4, "settled": ratio < 3},
            "details": details | {"wind_power_W": case.values.wind_power},
        }
        path.write_text(json.dumps(json.loads(path.read_text()) | finished))
    return root


def test_the_command_gives_each_rotor_its_energy(sweep, command):
    done = command("energy", sweep, "--mean-wind", "21.6 km/h", "--shape", "1.8")
    assert done.returncode == 0, done.stderr
    joules = 0.4 * 1.225 / 2 * 0.8 * moment(3, Weibull(6.0, 1.8), 3, 25) * 8760 * 3600
    table = read_table(sweep / "energy.csv")
    assert list(table["basis"]) == ["2D", "real-rotor estimate"] * 2
    np.testing.assert_allclose(table["annual_energy_J"] / joules, [1, 0.5, 3, 1.5], rtol=1e-6)
    assert f"{joules / 3.6e6:.4g} kWh" in done.stdout.splitlines()[0]
    curve = read_table(sweep / "power_curve.csv")
    row = [curve[name][40] for name in ("wind_speed_m_s", "power_W", "rotor_speed_rad_s")]
    assert row == pytest.approx([10, 196, 50])
    page = (sweep / "energy.html").read_text()
    for text in ("2 of 6 cases have not settled", "1 unfinished case", "blockage"):
        assert text in done.stderr
        assert text in page
    assert "data:image/png" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--mean-wind", "6"], '--mean-wind "6"'),
        (["--mean-wind", "6 m/s", "--shape", "nan"], "--shape"),
        (["--mean-wind", "6 m/s", "--cut-out", "2 m/s"], "not above --cut-in"),
        (["--mean-wind", "6 m/s", "--rotor-speed", "3 Hz"], "90 rpm"),
        (["--mean-wind", "6 m/s"], "name a folder of a sweep"),
    ],
)
def test_bad_input_is_refused(command, options, message):
    done = command("energy", "nowhere", *options)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr


def test_the_function_gives_the_energy_as_a_table(sweep):
    with pytest.warns(joulefem.JoulefemWarning):
        found = joulefem.energy(sweep, pint.Quantity(21.6, "km/h"), shape=1.8, plots=False)
    joules = 0.4 * 1.225 / 2 * 0.8 * moment(3, Weibull(6.0, 1.8), 3, 25) * 8760 * 3600
    assert found.table["annual_energy_J"][0] == pytest.approx(joules, rel=1e-6)
    assert found.power_curve["power_W"][40] == pytest.approx(196) and "kWh a year" in repr(found)
