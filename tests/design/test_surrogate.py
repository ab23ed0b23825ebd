import json
import sys
from pathlib import Path

import pytest

import joulefem
from joulefem import InputError
from joulefem.postprocess.reports.axis import Axis

STORED = Path(__file__).parents[1] / "fixtures/v1/surrogate/surrogate.json"


def test_power_at_unseen_temperatures_and_depths(call, cell, rows, tmp_path, monkeypatch):
    vary = ["--vary", "temperature=0:60 degC:3", "--vary", "water.depth=1:100 cm:6:log"]
    call("sweep", cell, *vary, "--out", "s", "--no-plots")
    with pytest.raises(InputError, match='did you mean "pmax_W_m2"'):
        call("surrogate", "s", "--result", "pmax")
    call("surrogate", "s", "--result", "pmax_W_m2")
    assert (tmp_path / "s/surrogate.html").read_text().count("data:image/png") == 3
    (row,) = rows(tmp_path / "s/surrogate.csv")
    assert float(row["influence_water.depth"]) > float(row["influence_temperature"]) > 0
    errors = {name[9:]: float(row[name]) for name in row if name.startswith("cv_error_")}
    assert len(errors) == 5
    assert row["method"] == min(errors, key=errors.get)

    surrogate = joulefem.open_surrogate(tmp_path / "s")
    for number, (temperature, depth) in enumerate([("15 degC", "4 cm"), ("320 K", "0.6 m")]):
        values = {"temperature": temperature, "water.depth": depth}
        solved = joulefem.run(joulefem.load_case(cell, values), f"r{number}", plots=False).results
        assert surrogate.predict(values)["pmax_W_m2"] == pytest.approx(solved["pmax_W_m2"], 0.005)

    # What is fitted is kept: a second call that had to fit it again would fail.
    monkeypatch.setattr("joulefem.design.selection._choose", None)
    call("surrogate", "s", "--result", "pmax_W_m2", "--result", "incident_power_W_m2", "--no-plots")
    assert list(joulefem.open_surrogate("s").errors) == ["pmax_W_m2", "incident_power_W_m2"]


def test_a_released_surrogate_predicts_as_it_did_without_scikit_learn(call, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    values = {"temperature": "22 degC", "water.depth": "1 cm"}
    predicted = joulefem.open_surrogate(STORED).predict(values)
    # As the version that stored it printed them: one of each kind of model.
    expected = {"jsc_A_m2": 344.89, "voc_V": 0.65796, "pmax_W_m2": 182.98}
    assert predicted == pytest.approx(expected | {"incident_power_W_m2": 1000.4}, rel=5e-5)
    assert "182.98" in call("predict", STORED, *(f"--set={k}={v}" for k, v in values.items())).out
    with pytest.raises(InputError, match="pip install scikit-learn"):
        call("surrogate", STORED.parent)


def test_predictions_outside_the_sampled_range_are_warned_of(call):
    with pytest.warns(UserWarning, match="72 degC lies outside the sampled range, 0 degC to 60"):
        joulefem.open_surrogate(STORED).predict({"temperature": "72 degC", "water.depth": "1 m"})
    printed = call("predict", STORED, "--set=temperature=300 K", "--vary=water.depth=0.5,2 m")
    assert ["outside" in line for line in printed.out.splitlines()] == [False, False, True]
    assert "1 of 2 rows" in printed.err


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"temperature": "20 degC"}, "water.depth is missing"),
        ({"temperature": 20, "water.depth": "1 m"}, "has no unit"),
        ({"temperature": "20 degC", "water.dept": "1 m"}, 'did you mean "water.depth"'),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(InputError, match=message):
        joulefem.open_surrogate(STORED).predict(values)


def test_a_damaged_or_newer_file_is_refused(tmp_path):
    stored = json.loads(STORED.read_text())
    for text, message in [
        (STORED.read_text()[:500], "is damaged"),
        (json.dumps(stored | {"samples": stored["samples"][:3]}), "is damaged"),
        (json.dumps(stored | {"unsolved": [[1.0]]}), "is damaged"),
        (
            STORED.read_text().replace('"influence"', '"held_out_error": NaN, "influence"'),
            "damaged",
        ),
        (json.dumps(stored | {"format_version": 2}), "newer format"),
    ]:
        (tmp_path / "surrogate.json").write_text(text)
        with pytest.raises(InputError, match=message):
            joulefem.open_surrogate(tmp_path)


def test_values_of_every_kind_have_a_position():
    steps = Axis.of("k", ["Charge at 1C until 4.2 V", "Charge at 2C until 4.2 V"])
    assert steps.position("Charge at 1.5C until 4.2 V") == 1.5
    with pytest.raises(ValueError, match="is not of the form"):
        steps.position("Charge at 1.5C until 4.1 V")
    with pytest.raises(ValueError, match="was not sampled"):
        Axis.of("k", ["Si", "Ge"]).position("InP")


def test_warnings_and_failures_of_the_cases_reach_the_prediction(call, cell, tmp_path):
    call("sweep", cell, "--vary", "temperature=270:340 K:8", "--out", "s", "--no-plots")
    for number, change in [(2, {"warnings": ["not settled"]}), (5, {"status": "failed"})]:
        path = tmp_path / f"s/cases/{number:04d}/summary.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | change))
    call("surrogate", "s", "--result", "voc_V", "--no-plots")
    far, near = (call("predict", "s", f"--set=temperature={kelvin} K") for kelvin in (285, 321))
    assert "not settled" in far.err
    assert ("failed" in far.err, "±" in far.out) == (False, True)
    assert ("failed" in near.err, "±" in near.out) == (True, False)


def test_a_released_surrogate_keeps_its_gaps():
    """Of y = x - 2.5 at x = 0 to 7, where the case at 4 failed and y does not exist at 7."""
    surrogate = joulefem.open_surrogate(STORED.with_name("gaps.json"))
    with pytest.warns(UserWarning, match="not settled|failed") as caught:
        assert surrogate.predict({"x": 2}) == {"y": pytest.approx(-0.5)}
        assert surrogate.predict({"x": 6.9}) == {"y": None}
    assert len(caught) == 2
    with pytest.warns(UserWarning, match="not settled|failed") as caught:
        surrogate.predict({"x": 4.1})
    assert len(caught) == 2


def test_a_range_without_a_count_is_refused_in_the_words_of_predict(call):
    with pytest.raises(InputError, match=r"has no count; write KEY=LOW:HIGH:COUNT$"):
        call("predict", STORED, "--vary=temperature=0:50 degC", "--set=water.depth=1 cm")
