"""Fitting and choosing, on functions that are known."""

import numpy as np
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.svm import SVR

from joulefem.batch.plan import unit_hypercube
from joulefem.design import regression
from joulefem.design.selection import fit_result, folds, held_out
from joulefem.postprocess.reports.axis import Axis
from joulefem.postprocess.surrogate import Input, Surrogate


def grid(*levels):
    return np.stack(np.meshgrid(*levels, indexing="ij"), -1).reshape(-1, len(levels)).astype(float)


def inputs_of(positions):
    return [Input(Axis(f"x{n}"), c.min(), c.max()) for n, c in enumerate(positions.T)]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_stored_numbers_predict_as_scikit_learn_does():
    points, fresh = np.random.default_rng(0).uniform(-1, 1, (2, 30, 2))
    targets = np.sin(2 * points[:, 0]) + points[:, 1] ** 2
    covariance = regression.likeliest_covariance(points, targets)[1]
    first = dict(reversed(list(regression.learners(points, covariance))))
    assert len(first) == 5
    for method, original in {
        "support_vector": SVR(gamma=0.5 / 0.7**2, C=10, epsilon=2e-3),
        "kernel_ridge": KernelRidge(1e-9, kernel="rbf", gamma=0.5 / 0.7**2),
        "gaussian_process": GaussianProcessRegressor(covariance, optimizer=None),
    }.items():
        stored = first[method](points, targets).at(fresh, points)
        assert stored == pytest.approx(original.fit(points, targets).predict(fresh), abs=1e-6)


def test_a_plane_is_fitted_by_a_plane_and_its_variance_is_shared_out():
    positions = grid(np.linspace(-1, 1, 4), np.linspace(-1, 1, 4))
    fit = fit_result(inputs_of(positions), positions, 10 + positions @ [1, 2])
    assert fit.method == "linear"
    assert fit.held_out_max_error < 1e-12
    assert fit.influence == pytest.approx([0.2, 0.8], abs=0.03)  # of 2048 random pairs


def test_a_grid_is_tested_between_its_levels():
    positions = grid(range(5), range(6))
    inputs = inputs_of(positions)
    for left_out in [held_out(inputs, positions), *folds(inputs, positions)]:
        for case in positions[left_out]:
            assert not (positions[~left_out] == case).any(axis=0).all()


def test_levels_that_say_nothing_of_their_neighbours_give_a_large_error():
    positions = grid(range(5), range(5))
    values = np.array([2, 4, 1, 5, 3])[positions[:, 0].astype(int)] + 0.1 * positions[:, 1]
    assert fit_result(inputs_of(positions), positions, values).error > 0.2


def test_a_power_law_over_decades_with_choices_and_gaps():
    positions = grid(np.geomspace(1, 1e3, 9), [0, 1])
    inputs = [inputs_of(positions)[0], Input(Axis("kind", choices=["a", "b"]), 0, 1)]
    values = -(positions[:, 0] ** 1.5) * (1 + positions[:, 1])
    values[5] = np.nan
    fit = fit_result(inputs, positions, values)
    predicted = fit.at(inputs, np.array([[4.0, 0], [400, 1]]), positions)
    assert predicted == pytest.approx([-8, -16000], rel=0.005)


def test_a_steep_first_step_is_warned_of():
    positions = grid(np.linspace(0, 100, 8))
    inputs = inputs_of(positions)
    fit = fit_result(inputs, positions, 10 - np.log(0.5 + positions[:, 0]))
    surrogate = Surrogate("s", "pv", "", inputs, positions, {"y": fit})
    with pytest.warns(UserWarning, match="between 0 and 14.286"):
        surrogate.predict({"x0": 5})
    assert surrogate.cautions(np.array([[20.0]])) == [[]]


def cautions(positions, *asked, **more):
    surrogate = Surrogate("s", "pv", "", inputs_of(positions), positions, **more)
    return ["; ".join(texts) for texts in surrogate.cautions(np.array(asked, float))]


def test_keys_that_were_varied_together_or_one_by_one_say_nothing_of_other_pairs():
    together = np.column_stack([np.arange(8.0), 2.0 ** np.arange(8)])
    assert ["combine" in text for text in cautions(together, (2.5, 6), (1, 64))] == [False, True]
    one_by_one = np.vstack([grid(range(6), [2]), grid([1], range(6))])
    assert ["combine" in text for text in cautions(one_by_one, (3.5, 2), (4, 4))] == [False, True]
    assert cautions(unit_hypercube(2, 12, 0).T, (0.1, 0.1), (0.9, 0.1)) == ["", ""]


def test_between_two_values_and_near_a_failed_case_the_errors_do_not_hold():
    on, between = cautions(grid(range(5), [0, 1]), (1.5, 1), (1.5, 0.5))
    assert (on, "two values only" in between) == ("", True)
    *solved, failed = grid(range(4), range(4))
    far, near = cautions(np.array(solved), (1.5, 1.5), (2.8, 2.9), unsolved=[failed.tolist()])
    assert (far, "failed" in near) == ("", True)


def test_a_result_is_not_predicted_where_it_does_not_exist(call, tmp_path):
    positions = grid(range(9))
    values = np.where(positions[:, 0] < 7, 100 * np.log((3 + positions[:, 0]) / 6), np.nan)
    fit = fit_result(inputs := inputs_of(positions), positions, values)
    stored = Surrogate("s", "pv", "", inputs, positions, {"y": fit}).as_json()
    (tmp_path / "surrogate.json").write_text(stored)
    assert call("predict", ".", "--set=x0=7.5").out.split() == ["y", "none"]
    # The error of a result that passes through zero is a share of its range, not of its value.
    _, value, _, error = call("predict", ".", "--set=x0=3.01").out.split()
    assert float(error) == pytest.approx(fit.error * 100 * np.log(3), rel=0.05)
    assert float(value) == pytest.approx(100 * np.log(6.01 / 6), abs=3 * float(error))
