"""The search, on functions whose optimum is known."""

import numpy as np
import pytest

from joulefem.batch.plan import Span
from joulefem.design.search import Search, Trial, possible_sample

UNIT = Span(0, 1, "", log=False, whole=False)


def search(objective, spans, slacks=None, possible=None, solves=None, errors=None):
    """The finished search, its best values, and how many designs it solved."""
    solved = set()

    def numbers(point):
        return np.array([s.values(np.array([f]))[0] for s, f in zip(spans, point, strict=True)])

    def is_possible(point):
        return not possible or possible(numbers(point))

    def trial(point):
        if not is_possible(point):
            return None
        solved.add(tuple(x := numbers(point)))
        assert len(solved) < 400
        if solves and not solves(x):
            return None
        return Trial(
            point, objective(x), np.array(slacks(x) if slacks else []), errors and errors(x)
        )

    found = Search(spans, is_possible, lambda points: [trial(p) for p in points], 1e-3)
    start = np.full(len(spans), 0.5)
    found.run(possible_sample(is_possible, start, 2 + 3 * len(spans), seed=0))
    return found, numbers(found.best.point), len(solved)


def bowl(x):
    return (x[0] - 0.8) ** 2 + (x[1] - 0.7) ** 2


def test_follows_a_curved_valley_however_small_its_values():
    span = Span(-2, 2, "", log=False, whole=False)
    _, best, _ = search(
        lambda x: 1e-9 * (10 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2), [span] * 2
    )
    assert best == pytest.approx([1, 1], abs=0.02)


def test_meets_a_curved_requirement_from_the_right_side():
    _, best, _ = search(bowl, [UNIT] * 2, slacks=lambda x: [0.25 - x @ x])
    assert best @ best <= 0.25
    assert best == pytest.approx(0.5 * np.array([0.8, 0.7]) / np.hypot(0.8, 0.7), abs=3e-3)


@pytest.mark.parametrize("edge", [28, 42, 55, 70])
def test_finds_the_limit_though_the_goal_soars_beyond_it(edge):
    span = Span(10, 300, "", log=False, whole=False)
    _, best, _ = search(lambda x: -1 / x[0] ** 2, [span], lambda x: [1 / edge - 1 / x[0]])
    assert edge <= best[0] < edge + 0.6  # twice the tolerance


def test_slides_along_the_edge_of_what_is_possible():
    _, best, _ = search(bowl, [UNIT] * 2, possible=lambda x: x.sum() < 0.9)
    assert best == pytest.approx([0.5, 0.4], abs=5e-3)


def test_goes_round_designs_that_fail():
    _, best, _ = search(bowl, [UNIT] * 2, solves=lambda x: 0.3 < x[0] < 0.85)
    assert best == pytest.approx([0.8, 0.7], abs=5e-3)


def test_comes_nearest_to_requirements_that_cannot_be_met():
    found, best, _ = search(bowl, [UNIT] * 2, slacks=lambda x: [-0.1 - x[0]])
    assert found.best.slacks[0] < 0
    assert best[0] == pytest.approx(0, abs=1e-3)


def test_follows_a_ridge_across_whole_numbers():
    def loss(x):  # as a coil's load follows its turns
        return 30 * (x[1] - x[0] / 20) ** 2 + (x[0] - 13.2) ** 2 / 100

    _, best, _ = search(loss, [Span(1, 20, "", log=False, whole=True), UNIT])
    assert best == pytest.approx([13, 0.65], abs=2e-3)


def test_finds_the_best_pair_of_whole_numbers_that_fits():
    spans = [Span(1, 12, "", log=False, whole=True)] * 2
    _, best, solved = search(lambda x: -x[0] * x[1], spans, possible=lambda x: x.sum() <= 14)
    assert best.tolist() == [7, 7]
    assert solved < 50


def decay(noise):
    times = np.linspace(0, 2, 200)
    measured = 3 * np.exp(-1.5 * times) + np.random.default_rng(1).normal(0, noise, len(times))

    def errors(x):
        return x[0] * np.exp(-x[1] * times) - measured

    return times, errors, lambda x: np.sqrt(np.mean(errors(x) ** 2))


def test_least_squares_gives_the_standard_errors_of_theory():
    times, errors, rms = decay(noise=0.01)
    found, best, solved = search(rms, [Span(0, 5, "", False, False)] * 2, errors=errors)
    slopes = np.column_stack([np.ones_like(times), -3 * times]) * np.exp(-1.5 * times)[:, None]
    theory = 0.01 * np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)))
    # The noise is estimated from 200 rows, and so to about 5 %.
    assert 5 * found.standard_errors == pytest.approx(theory, rel=0.15)
    assert (np.abs(best - [3, 1.5]) < 3 * theory).all()
    assert solved < 40


def test_least_squares_shows_a_key_that_the_measurement_does_not_feel():
    _, errors, rms = decay(noise=0.01)
    found, best, _ = search(rms, [Span(0, 5, "", False, False)] * 3, errors=errors)
    assert best[:2] == pytest.approx([3, 1.5], rel=0.01)
    assert found.standard_errors[2] > 1 > 100 * found.standard_errors[:2].max()


@pytest.mark.parametrize("joined", [np.add, np.multiply])
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_least_squares_shows_keys_that_only_act_together(joined, noise):
    def errors(x):
        return decay(noise)[1]([x[0], joined(x[1], x[2])])

    spans = [Span(0, high, "", False, False) for high in (5, 4, 1)]
    found, *_ = search(lambda x: np.sqrt(np.mean(errors(x) ** 2)), spans, errors=errors)
    assert found.standard_errors[0] < 0.01
    assert (found.standard_errors[1:] > 1).all()


def test_least_squares_survives_failures():
    _, errors, rms = decay(noise=0)
    spans = [Span(0, 5, "", False, False)] * 2
    _, best, _ = search(rms, spans, errors=errors, solves=lambda x: x[0] < 3.03 and x[1] > 1)
    assert best == pytest.approx([3, 1.5], rel=0.01)
