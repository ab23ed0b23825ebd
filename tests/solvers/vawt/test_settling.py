import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from joulefem.postprocess.convergence import estimate, with_scatter
from joulefem.solvers.vawt.history import History
from joulefem.solvers.vawt.settling import AHEAD, FEWEST, Settling
from joulefem.solvers.vawt.warnings import doubts

# Cp by revolution, from the example vawt-quick with a 2 m rotor of NACA 2418 blades at ratio 3.
WANDERING = np.fromstring(
    """1.0862 0.6744 0.5445 0.4929 0.4594 0.4363 0.4199 0.4109 0.4071 0.4037 0.4003 0.3931 0.3877
    0.3836 0.3793 0.3721 0.3686 0.3618 0.3554 0.3453 0.3401 0.3510 0.3534 0.3448 0.3473 0.3509
    0.3474 0.3741 0.3965 0.3830 0.3689 0.3784 0.3853 0.3750 0.3611 0.3523 0.3500 0.3319 0.3061
    0.3015 0.3146 0.3390 0.3449 0.3411""",
    sep=" ",
)


def is_covered(power, count):
    found = Settling.of(power[:count])
    return np.abs(power[count : count + AHEAD] - found.mean).max() <= found.uncertainty


@pytest.mark.parametrize("count", range(1, len(WANDERING)))
def test_a_wandering_wake_never_settles_and_is_always_covered(count):
    assert not Settling.of(WANDERING[:count]).is_settled(0.05)
    assert is_covered(WANDERING, count)


@given(st.floats(-0.5, 0.5), st.floats(0.3, 30), st.integers(4, 60))
def test_any_relaxation_is_covered(size, revolutions, count):
    assert is_covered(
        0.3 + size * np.exp(-np.arange(80) / revolutions) + 1e-9 * np.cos(range(80)), count
    )


def test_scatter_is_covered_nearly_always():
    chance = np.random.default_rng(1)
    assert np.mean([is_covered(chance.normal(0.3, 0.01, 32), 20) for _ in range(300)]) > 0.97


@pytest.mark.parametrize("power", [0.3, 0.0])
def test_a_steady_rotor_settles_as_soon_as_it_may(power):
    steady = power + 1e-4 * np.cos(range(FEWEST))
    assert [Settling.of(steady[:n]).is_settled(0.05) for n in (FEWEST - 1, FEWEST)] == [False, True]


@pytest.mark.parametrize(
    ("power", "width", "warns"), [(0.55, None, False), (0.62, None, True), (0.62, "8 m", False)]
)
def test_power_above_the_momentum_limit_warns(case_with, power, width, warns):
    channel = {"domain": {"upstream": "8 m", "downstream": "8 m", "width": width}} if width else {}
    case = case_with(**channel)
    torque = power * case.wind_power / case.angular_speed
    history = History(("blade1",), 1, 1.0, [np.array([0, 0, torque, 1, 1, 1, 1, 0])] * FEWEST)
    found = list(doubts(case, history, Settling.of(np.full(FEWEST, power)), 0.01))
    assert ["momentum limit" in text for text in found] == [True] * warns


def test_an_error_bar_holds_the_scatter():
    monotonic = estimate(0.30, 0.34, 0.35, 2.0)
    clear, blurred = (with_scatter(monotonic, [spread] * 3) for spread in (0.001, 0.02))
    assert clear.error_bar == pytest.approx(monotonic.error_bar + 0.001)
    assert (blurred.convergence, blurred.error_bar) == ("within scatter", pytest.approx(0.07))
