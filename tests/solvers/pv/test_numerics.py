import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from joulefem.geometries.tensor import graded
from joulefem.solvers.pv.optics.light import absorbed_shares


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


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
