import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from joulefem.fem.stepping.tr_bdf2 import Stalled, Stepper, Tolerances


def relaxation(rate, error=1e-6, straight=np.inf, fails_after=np.inf):
    """y' = -rate (y - cos t) - sin t and z = 2y, from y = 1: y = cos t, however stiff."""

    def solve(time, weight, history, state):
        state[0] = (history[0] + weight * (rate * np.cos(time) - np.sin(time))) / (
            1 + weight * rate
        )
        state[1] = 2 * state[0]
        return time <= fails_after

    never = np.full(2, np.inf)
    tolerances = Tolerances(np.array([error, np.inf]), np.array([np.inf, straight]), never, 1e-10)
    return Stepper(solve, tolerances, 0.0, np.array([1.0, 2.0]), np.zeros(2), 0.5)


@given(st.floats(0, 8), st.floats(0.01, 10))
def test_lands_on_the_time_with_a_small_error(decades, until):
    stepper = relaxation(10**decades)
    times = [step.end_time for step in stepper.advance(until)]
    assert times[-1] == until
    assert len(times) < 500
    assert stepper.state[0] == pytest.approx(np.cos(until), abs=5e-5)


def test_steps_grow_with_the_cube_root_of_the_tolerance():
    loose, tight = (len(list(relaxation(1, error).advance(20))) for error in (1e-5, 1e-8))
    assert tight / loose == pytest.approx(10, rel=0.1)


def test_straight_lines_between_stages_keep_their_tolerance():
    rows = [(0, 2)]
    for step in relaxation(1e6, error=np.inf, straight=1e-3).advance(10):
        rows += [(step.middle_time, step.middle[1]), (step.end_time, step.end[1])]
    times = np.linspace(0, 10, 5000)
    gap = np.abs(np.interp(times, *np.transpose(rows)) - 2 * np.cos(times)).max()
    assert 3e-4 < gap < 1.2e-3


@given(st.floats(-0.9, 0.99))
def test_an_event_is_located(level):
    stepper = relaxation(100)
    list(stepper.advance(np.inf, lambda state: state[0] - level, within=1e-12))
    assert stepper.has_met_event
    assert stepper.state[0] == pytest.approx(level, abs=1e-12)
    assert stepper.time == pytest.approx(np.arccos(level), abs=1e-4)


def test_stalls_at_the_last_time_that_can_be_solved():
    stepper = relaxation(1, fails_after=0.7)
    with pytest.raises(Stalled):
        list(stepper.advance(1))
    assert stepper.time == pytest.approx(0.7, abs=1e-8)
    assert stepper.state[0] == pytest.approx(np.cos(0.7), abs=1e-4)
