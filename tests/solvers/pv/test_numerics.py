import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.interpolate import CubicSpline

from joulefem.base.spline import Spline
from joulefem.geometries.tensor import graded
from joulefem.solvers.pv.optics.light import absorbed_shares
from joulefem.solvers.pv.spline import crossing, highest, interpolation_errors


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@given(st.lists(st.tuples(decades(-2, 0), st.floats(-5, 5)), min_size=4, max_size=20))
def test_spline_is_scipy_s(rows):
    steps, y = np.array(rows).T
    x = np.cumsum(steps)
    at = np.linspace(x[0], x[-1], 50)
    np.testing.assert_allclose(Spline(x, y)(at), CubicSpline(x, y)(at), rtol=1e-8, atol=1e-7)


def test_error_estimate_bounds_the_error_without_waste():
    x = np.linspace(0, 1, 12) ** 1.3 * 4
    middles = (x[1:] + x[:-1]) / 2
    error = np.abs(Spline(x, np.exp(x))(middles) - np.exp(middles)).max()
    assert error / 2 < interpolation_errors(x, np.exp(x)).max() < 10 * error


@given(st.floats(0.01, 0.99))
def test_searches_find_a_root_and_a_peak(place):
    assert crossing(lambda x: np.sinh(x - place), 0, 1) == pytest.approx(place, abs=1e-11)
    assert highest(lambda x: -((x - place) ** 2), 0, 1) == pytest.approx(place, abs=1e-9)


@given(st.lists(decades(-10, -4), min_size=1, max_size=30), decades(-6, 9))
def test_no_photon_is_lost_on_any_mesh(steps, coefficient):
    depths = np.cumsum([0, *steps])
    shares = absorbed_shares(depths, np.array([coefficient]))
    assert shares.min() >= 0
    assert shares.sum() == pytest.approx(-np.expm1(-coefficient * depths[-1]), rel=1e-9, abs=0)


@settings(max_examples=20)
@given(decades(-6, 1.5))
def test_absorbed_shares_are_the_integrals_with_hat_functions(alpha):
    depths = np.array([0, 0.1, 0.4, 1])
    for hat, share in zip(np.eye(4), absorbed_shares(depths, np.array([alpha]))[:, 0], strict=True):

        def weighted(z, hat=hat):
            return alpha * np.exp(-alpha * z) * np.interp(z, depths, hat)

        assert share == pytest.approx(quad(weighted, 0, 1, points=depths)[0], rel=1e-7, abs=0)


@given(decades(-7, -2), decades(-5, 0))
def test_graded_nodes_follow_the_size_and_refine_by_halving(length, first):
    def size(distance):
        return first * length + 0.5 * distance

    coarse, fine = graded(1e-4, 1e-4 + length, size), graded(1e-4, 1e-4 + length, size, 2)
    assert (np.diff(fine) > 0).all()
    assert (np.diff(coarse) < 1.001 * size(coarse[1:] - 1e-4)).all()
    np.testing.assert_allclose(fine[::2], coarse, rtol=1e-12)
