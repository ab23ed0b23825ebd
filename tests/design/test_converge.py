import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from joulefem import InputError, SolverError, load_case
from joulefem.app.case import draft_of
from joulefem.design.converge import plan_levels
from joulefem.postprocess.convergence import estimate


@given(
    exact=st.floats(-10, 10),
    error=st.floats(0.01, 1),
    sign=st.sampled_from([1, -1]),
    order=st.floats(0.3, 5),
    ratio=st.floats(1.2, 3),
)
def test_a_power_law_is_recovered_and_lies_within_its_bar(exact, error, sign, order, ratio):
    found = estimate(*(exact + sign * error * ratio ** (-order * n) for n in range(3)), ratio)
    assert found.convergence == "monotonic"
    assert found.observed_order == pytest.approx(order, rel=1e-5)
    assert found.extrapolated == pytest.approx(exact, abs=1e-7)
    assert abs(found.fine - exact) < found.error_bar


def test_the_factors_of_safety():
    assert estimate(17.0, 5.0, 2.0, 2).error_bar == pytest.approx(1.25 * 3 / 3)  # order 2
    assert estimate(5.0, 3.0, 2.0, 2).error_bar == pytest.approx(1.25 * 1 / 1)  # order 1
    assert estimate(257.0, 17.0, 2.0, 2).error_bar == pytest.approx(3 * 15 / 3)  # 4, taken for 2


@pytest.mark.parametrize(
    ("values", "verdict", "bar"),
    [
        ((1.0, 1.5, 1.25), "oscillating", 0.5),
        ((1.0, 1.25, 2.0), "diverging", 1.0),
        ((1, 2, 3), "diverging", 2),
        ((90.0, 91.0, 91.0), "stepwise", 1.0),
        ((0.0, 0.0, 0.0), "unchanged", 0.0),
        ((True, True, True), "unchanged", None),
        (("time", "voltage", "voltage"), "differs", None),
        ((None, 1.0, 1.1), "differs", None),
    ],
)
def test_without_monotonic_convergence_nothing_is_extrapolated(values, verdict, bar):
    found = estimate(*values, 2)
    assert (found.convergence, found.error_bar) == (verdict, bar)
    assert found.observed_order is found.extrapolated is None


@pytest.mark.parametrize("steps", [[], ["numerics.steps_per_revolution=360"]])
def test_a_turbine_is_refined_in_space_and_time_alike(examples, steps):
    cases = [case.values for case in plan_levels(draft_of(examples / "vawt.toml", steps), None)[0]]
    for finer, coarser in zip(cases[1:], cases, strict=False):
        assert coarser.cell_size / finer.cell_size == pytest.approx(1.5)
        assert finer.steps_per_revolution / coarser.steps_per_revolution == pytest.approx(1.5, 0.02)


def test_levels_move_to_fit_the_range_of_refinement(cell):
    def levels(setting, ratio=None):
        return [
            row["numerics.refinement"] for row in plan_levels(draft_of(cell, [setting]), ratio)[1]
        ]

    assert levels("numerics.refinement=0.25") == [0.25, 0.5, 1]
    assert levels("numerics.refinement=8") == [2, 4, 8]
    with pytest.raises(InputError, match="give a lower --ratio"):
        levels("numerics.refinement=0.9", ratio=4)
    with pytest.raises(InputError, match="--ratio 1 is out of range"):
        levels("numerics.refinement=1", ratio=1)


def test_a_cell_gets_bars_that_hold_a_far_finer_solve(call, cell, rows, tmp_path):
    import joulefem

    call("converge", cell, "--out", "c", "--queue")
    assert not (tmp_path / "c/convergence.csv").exists()
    assert "order" in call("converge", "c").out
    table = {row["result"]: row for row in rows(tmp_path / "c/convergence.csv")}
    finer = load_case(cell, {"numerics.refinement": 8})
    exact = joulefem.run(finer, tmp_path / "finer", plots=False).results
    for name in ("jsc_A_m2", "voc_V", "pmax_W_m2"):
        fine, bar = float(table[name]["fine"]), float(table[name]["error_bar"])
        assert float(table[name]["observed_order"]) == pytest.approx(2, abs=0.3)
        assert bar / 10 < abs(fine - exact[name]) < bar
    assert table["incident_power_W_m2"]["convergence"] == "unchanged"
    assert "data:image/png" in (tmp_path / "c/report.html").read_text()

    logs = {path: path.read_text() for path in tmp_path.glob("c/cases/*/run.log")}
    call("converge", cell, "--out", "c", "--no-plots")
    assert len(logs) == 3
    assert logs == {path: path.read_text() for path in logs}
    with pytest.raises(InputError, match="joulefem converge"):
        call("sweep", cell, "--vary", "numerics.refinement=0.5,1.0,2.0,4.0", "--out", "c")


def test_a_level_that_fails_leaves_no_bars(call, cell, tmp_path):
    call("converge", cell, "--out", "c", "--queue")
    for case in tmp_path.glob("c/cases/*/case.toml"):
        case.write_text('model = "pv"')
    with pytest.raises(SolverError, match="3 failed"):
        call("converge", "c")
    assert not (tmp_path / "c/convergence.csv").exists()
    assert "no error bars" in (tmp_path / "c/report.html").read_text()


def test_a_battery_is_refined_in_time_and_meets_its_reference(call, shared, rows, tmp_path):
    case = shared / "cases/battery/nmc_1C.toml"
    call("converge", case, "--out", "c", "--no-plots")
    steps = [len(rows(path)) for path in sorted(tmp_path.glob("c/cases/*/timeseries.csv"))]
    assert steps[2] / steps[1] == pytest.approx(2, rel=0.25)
    table = {row["result"]: row for row in rows(tmp_path / "c/convergence.csv")}
    expected = json.loads(case.with_suffix(".expected.json").read_text())["results"]
    wanted, found = expected["discharge_energy_J"], table["discharge_energy_J"]
    own_error = 2e-5 / 3.5 * wanted["value"]  # the 0.02 mV that the reference states
    bar = float(found["error_bar"])
    assert abs(float(found["fine"]) - wanted["value"]) < bar + own_error
    assert bar < wanted["rtol"] * wanted["value"]
