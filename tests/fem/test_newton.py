"""Newton's method and continuation on equations that belong to no model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from joulefem.fem.continuation import continued
from joulefem.fem.newton import Criteria, logarithmic, newton


class Exponentials:
    """exp(x) + x = right."""

    def __init__(self, right, noise=0.0):
        self.right, self.factorisations, self.noise = np.array(right), 0, noise

    def evaluate(self, values):
        self.x, self.noise = values.copy(), -self.noise

    def factor(self):
        self.slopes, self.factorisations = np.exp(self.x) + 1, self.factorisations + 1
        return True

    def update(self):
        return (self.right - np.exp(self.x) - self.x) / self.slopes + self.noise

    def damped(self, update):
        return logarithmic(update, free=np.where(update > 0, 0, np.inf))


@given(st.lists(st.floats(-5, 40), min_size=1, max_size=5))
def test_damping_reaches_any_height(roots):
    x = np.zeros(len(roots))
    assert newton(Exponentials(np.exp(roots) + roots), x, Criteria(1e-10, iterations=25))
    assert x == pytest.approx(roots, abs=1e-9)


@pytest.mark.parametrize(("reuse_below", "factorisations"), [(0.0, 4), (0.3, 1)])
def test_old_factors_finish_from_near_by(reuse_below, factorisations):
    equations, x = Exponentials([np.e + 1]), np.array([1.05])
    assert newton(equations, x, Criteria(1e-10, reuse_below=reuse_below))
    assert x == pytest.approx(1, abs=1e-10)
    assert equations.factorisations == factorisations


def test_overflow_and_noise_are_not_convergence():
    assert not newton(Exponentials([1e6]), np.zeros(1), Criteria(1e-10, whole_below=np.inf))
    assert not newton(Exponentials([3.0], noise=1e-7), np.zeros(1), Criteria(1e-10))
    assert newton(Exponentials([3.0], noise=1e-7), np.zeros(1), Criteria(1e-10, round_off=1e-5))


@given(st.floats(0.02, 2))
def test_continuation_finds_strides_that_serve(reach):
    def attempt(way, place):
        return [*way, place] if place - way[-1] <= reach else None

    way = continued(attempt, [0.0], attempts=400)
    assert way[-1] == 1
    assert len(way) <= 2 + 4 / reach


def test_continuation_gives_up_at_a_wall():
    tried = []

    def attempt(state, place):
        tried.append(place)
        return place if place < 0.3 else None

    assert continued(attempt, 0.0, attempts=400, shortest=1e-3) is None
    assert tried[-1] == pytest.approx(0.3, abs=4e-3)
    assert len(tried) < 30
