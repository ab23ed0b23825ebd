import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from joulefem.base.curves import Piecewise, spline_errors

ROWS = st.lists(st.tuples(st.floats(0.01, 1), st.floats(-5, 5)), min_size=4, max_size=20)


@given(ROWS, st.booleans())
def test_a_spline_its_slope_and_its_integral_are_scipy_s(rows, is_in_space):
    steps, y = np.array(rows).T
    x, y = np.cumsum(steps), np.column_stack([y, y**2]) if is_in_space else y
    ours, theirs = Piecewise.spline(x, y), CubicSpline(x, y)
    for at in (np.linspace(x[0] - 0.1, x[-1] + 0.1, 50), x[1]):
        for found, wanted in (
            (ours, theirs),
            (ours.slope, theirs.derivative()),
            (ours.integral(), theirs.antiderivative()),
        ):
            np.testing.assert_allclose(found(at), wanted(at), rtol=1e-7, atol=1e-6, strict=True)


@given(ROWS)
def test_lines_go_on_at_the_slopes_given(rows):
    steps, y = np.array(rows).T
    x = np.cumsum(steps)
    at = np.linspace(x[0] - 1, x[-1] + 1, 50)
    wanted = np.interp(at, x, y) + 2 * np.minimum(at - x[0], 0) - 3 * np.maximum(at - x[-1], 0)
    np.testing.assert_allclose(Piecewise.lines(x, y).until(x[-1], (2, -3))(at), wanted, atol=1e-12)


def test_error_estimate_bounds_the_error_without_waste():
    x = np.linspace(0, 1, 12) ** 1.3 * 4
    middles = (x[1:] + x[:-1]) / 2
    error = np.abs(Piecewise.spline(x, np.exp(x))(middles) - np.exp(middles)).max()
    assert error / 2 < spline_errors(x, np.exp(x)).max() < 10 * error
