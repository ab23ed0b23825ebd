from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from joulefem import InputError
from joulefem.app.case import draft_of
from joulefem.batch.plan import plan_rows
from joulefem.postprocess.reports.sweep_report import axis_of


def values(text, **options):
    return [row["k"] for row in plan_rows([f"k={text}"], **options)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2.5,auto", [1, 2.5, "auto"]),
        ("1,25,100", [1, 25, 100]),
        ("1,1e3", [1, 1000.0]),
        ("2 mm, 1 cm", ["2 mm", "1 cm"]),
        ("-45,0,25 degC", ["-45 degC", "0 degC", "25 degC"]),
        ('"a,b",["c","d"],{x=1,y=2}', ["a,b", ["c", "d"], {"x": 1, "y": 2}]),
        ("2:8 mm:3", ["2 mm", "5 mm", "8 mm"]),
        ("2 mm:1 cm:3", ["0.2 cm", "0.6 cm", "1 cm"]),
        ("1e15:1e17 cm-3:3:log", ["1e+15 cm-3", "1e+16 cm-3", "1e+17 cm-3"]),
        ("0.5:0.9:3", [0.5, 0.7, 0.9]),
    ],
)
def test_lists_and_ranges(text, expected):
    assert values(text) == expected


def test_counts_are_rounded_and_never_repeat(small_case):
    assert draft_of(small_case).counts("coils.layers")
    assert not draft_of(small_case).counts("magnets.relative_permeability")
    assert values("1:3:7", is_whole=lambda key: True) == [1, 2, 3]


def test_a_table_and_lists_combine_with_the_last_varying_fastest(tmp_path):
    (tmp_path / "cases.csv").write_text("a;b\n1,5 mm;x\n\n2 mm;\n", encoding="utf-16")
    rows = plan_rows(["c=1,2"], tmp_path / "cases.csv")
    assert [tuple(row.values()) for row in rows] == [
        ("1.5 mm", "x", 1), ("1.5 mm", "x", 2), ("2 mm", None, 1), ("2 mm", None, 2),
    ]  # fmt: skip


@pytest.mark.parametrize(
    "text",
    [
        "Study of March;\n;\ngap;speed\n1,5 mm;1000 rpm\n",
        "sep=;\ngap;speed\n1.5 mm;1000 rpm\n",
        '"Gaps, and speeds",\nGAP,Speed\n1.5 mm,1000 rpm\n',
        "Gaps\n\ngap\tspeed\n1,5 mm\t1000 rpm\n",
    ],
)
def test_a_table_of_cases_as_spreadsheets_save_it(tmp_path, text):
    (tmp_path / "cases.csv").write_text(text)
    assert plan_rows([], tmp_path / "cases.csv") == [{"gap": "1.5 mm", "speed": "1000 rpm"}]


def test_a_table_of_cases_may_mix_decimal_marks_that_cannot_mean_thousands(tmp_path):
    (tmp_path / "cases.csv").write_text("gap;share\n1,5 mm;0.25\n")
    assert plan_rows([], tmp_path / "cases.csv") == [{"gap": "1.5 mm", "share": 0.25}]


@pytest.mark.parametrize("text", ["gap;speed\n1,5 mm;1.000 rpm", "gap;speed\n2 mm;1.000 rpm"])
def test_thousands_in_a_table_of_cases_are_not_taken_for_decimals(tmp_path, text):
    (tmp_path / "cases.csv").write_text(text)
    with pytest.raises(InputError, match=r'"1\.000" for speed in line 2.*thousands'):
        plan_rows([], tmp_path / "cases.csv")


@given(st.integers(1, 40), st.integers(0, 99))
def test_samples_fill_each_stratum_once(count, seed):
    rows = plan_rows(["a=0:1", "b=10:20 m"], samples=count, seed=seed)
    assert sorted(int(row["a"] * count) for row in rows) == list(range(count))
    assert sorted(int((float(row["b"][:-2]) - 10) / 10 * count) for row in rows) == list(
        range(count)
    )
    assert rows == plan_rows(["a=0:1", "b=10:20 m"], samples=count, seed=seed)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ([], "nothing is varied"),
        (["a"], "incomplete"),
        (["a=1,,2"], "empty value"),
        (["a=1", "a=2"], "twice"),
        (["a=1:2"], "--samples"),
        (["a=1 kg:2 m:3"], "a mass"),
        (["a=0:2:3:log"], "positive"),
        (["a=0:1:1000", "b=0:1:1000"], "1000000 cases"),
    ],
)
def test_faulty_plans_are_refused(vary, message):
    with pytest.raises(InputError, match=message):
        plan_rows(vary)


@given(st.text("012.e-:, m\"'[]{}=log", max_size=12))
def test_any_text_gives_cases_or_an_input_error(text):
    with suppress(InputError):
        assert values(text)


def test_axes_are_numeric_where_the_values_allow():
    assert axis_of("k", ["2 mm", "1 cm"])[:2] == ([2, 10], "k (mm)")
    assert axis_of("k", ["at 1C until 3 V", "at 0.5C until 3 V"])[0] == [1, 0.5]
    assert axis_of("k", ["Si", "Ge", "Si"])[::2] == ([0, 1, 0], ["Si", "Ge"])
