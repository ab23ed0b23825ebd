"""Files as people save them give the clean file's values, and any other text a clear error."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BeforeValidator

import joulefem
from joulefem.app.documents import read_toml
from joulefem.app.overrides import apply_override, parse_overrides
from joulefem.base.reading.file import InputFile
from joulefem.base.reading.records import read_records
from joulefem.base.validation import declaration, nested_schema
from joulefem.geometries.vawt.coordinates import read_coordinates
from joulefem.geometries.vawt.section import SectionError, parse_section
from joulefem.models import MODELS
from joulefem.solvers.battery.parameters.bpx_file import SHIPPED, parse_bpx
from joulefem.solvers.battery.parameters.formulas import parse_formula

POINTS = [[1.0, 0.0015], [0.3, 0.0625], [0.0, 0.0], [0.3, -0.0625], [1.0, -0.0015]]


def rows(pattern, points=POINTS):
    return "".join(pattern.format(*point) + "\n" for point in points)


@pytest.mark.parametrize(
    "text",
    [
        rows("{:.4f};{:.4f}").replace(".", ","),
        "Profil 12\n" + rows("{:.4f}\t{:.4f}").replace(".", ","),
        rows('"{}","{}"').replace("-", "\N{MINUS SIGN}"),
        rows("{} {} 0.0"),
        "Thickness\n0.125\n" + rows("{} {}  # a remark"),
        "a title\nnote,Y,X\n" + rows("a,{1},{0}"),
    ],
)
def test_airfoil_coordinates(text):
    np.testing.assert_array_equal(read_coordinates(text)[:, :2], POINTS)


@pytest.mark.parametrize("first", ["nan 0.0015", "#DIV/0!,0.0015", "1.0000", "about 1.0,0.0015"])
def test_a_damaged_first_coordinate_is_not_taken_for_the_title(first):
    with pytest.raises(ValueError, match="line 2"):
        read_coordinates(f"title\n{first}\n" + rows("{} {}", POINTS[1:]))


def test_a_case_pasted_from_a_document_with_a_windows_path(small_case, tmp_path):
    clean = joulefem.load_case(small_case)
    pasted = small_case.read_text().replace(" = ", " =\N{NO-BREAK SPACE}")
    small_case.write_text(pasted.replace('"5 mm"', "“5 mm”"), "cp1252")
    assert joulefem.load_case(small_case).document == clean.document
    (tmp_path / "data").mkdir()
    (tmp_path / "data/ride.csv").write_text("time_s,speed_rad_s\n0,1\n1,2\n")
    assert list(
        joulefem.load_case(small_case, {"speed": r"data\ride.csv"}).values.shaft_speeds
    ) == [1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (r'speed = "C:\Users\me\ride.csv"', "with / in place of backslashes"),
        ("a." * 100_000 + "a = 1", "more than 32 parts"),
        ("a = " + "[" * 40 + "]" * 40, "more than 32 tables or lists"),
        ("#" * 10_000_001, "limit of 10 MB"),
    ],
    ids=["path", "key", "nesting", "size"],
)
def test_case_files_past_a_limit(tmp_path, text, message):
    (tmp_path / "case.toml").write_text(text)
    with pytest.raises(joulefem.InputError, match=message):
        read_toml(tmp_path / "case.toml")


def test_an_expression_may_nest_up_to_its_limit():
    assert parse_formula("(1+" * 200 + "x" + ")" * 200)(0.5) == 200.5
    with pytest.raises(ValueError, match="more than 200 deep"):
        parse_formula("(" * 201 + "x" + ")" * 201)


@pytest.mark.parametrize("section", ["Cell", "Positive electrode", "User-defined"])
def test_a_null_bpx_section_is_named(section):
    document = json.loads(SHIPPED["lg-m50"].read_text())
    document["Parameterisation"][section] = None
    with pytest.raises(ValueError, match=f'"{section}" = null where a section is due'):
        parse_bpx(json.dumps(document))


def declared_keys(schema, prefix=""):
    for name, field in schema.model_fields.items():
        if nested := nested_schema(field.annotation):
            yield from declared_keys(nested, f"{prefix}{name}.")
        elif declared := declaration(field):
            parser = next(item for item in field.metadata if isinstance(item, BeforeValidator))
            yield prefix + name, declared.unit, parser.func


class NoFiles:
    context = None


SIGNED = ("pitch", "_exponent", "varshni_alpha", "sweep.start", "sweep.stop", "overhang", "margin")
SIGNED += ("probes.at",)


@pytest.mark.parametrize("model", MODELS)
def test_no_key_takes_nan_or_infinity_and_only_signed_ones_a_negative(model):
    accepted = []
    for key, unit, parse in declared_keys(MODELS[model].schema):
        for number in (np.nan, np.inf, -np.inf, *([] if key.endswith(SIGNED) else [-1, -1e-3])):
            with suppress(ValueError):
                accepted.append((key, parse(f"{number} {unit}" if unit else number, NoFiles)))
    assert accepted == []


@pytest.mark.parametrize("name", ["vawt", "pv-laminate", "transducer-ride", "battery-cycle"])
def test_absurd_magnitudes_load_or_are_refused(examples, name):
    path = examples / f"{name}.toml"
    case = joulefem.load_case(path)
    units = {key: unit for key, unit, _ in declared_keys(type(case.values))}
    for key in (key for key in case.inputs() if units.get(key)):
        for number in (1e-320, 1e307):
            with suppress(joulefem.InputError):
                assert joulefem.load_case(path, {key: f"{number} {units[key]}"}).name == name


PIECES = [*"ab0.=,;\"'[]{} \t\n#\\-é\0", "1e999", "nan", "x", "y", "\r", "\N{MINUS SIGN}"]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=14).map("".join)


@settings(max_examples=300)
@given(TEXTS, TEXTS)
def test_any_setting_changes_the_case_or_says_why_not(key, value):
    document = {"a": [{"b": 1}], "b": "text"}
    try:
        ((parsed_key, parsed),) = parse_overrides([f"{key}={value}"])
        apply_override(document, parsed_key, parsed)
    except ValueError as error:
        assert type(error) is ValueError and str(error).startswith(("it ", "a", "b", "the case"))
    else:
        assert document != {"a": [{"b": 1}], "b": "text"}


@settings(max_examples=300)
@given(TEXTS)
def test_any_text_gives_records_and_coordinates_or_the_rest_of_a_sentence(text):
    for read in (
        lambda: read_records(InputFile("t", f"a,b\n{text}".encode())),
        lambda: read_coordinates(f"x y\n1 0\n{text}"),
        lambda: parse_section(text, "t"),
    ):
        try:
            read()
        except ValueError as error:
            assert type(error) in (ValueError, SectionError)
            assert str(error).startswith(("has ", "needs ", "holds ", "is ", "must "))


@pytest.mark.parametrize("written", ["out\\ride.csv", "~/out/ride.csv"])
def test_an_input_in_the_run_folder_is_guarded_however_its_path_is_written(
    small_case, tmp_path, monkeypatch, written
):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "out").mkdir()
    (tmp_path / "out/ride.csv").write_text("time_s,speed_rad_s\n0,1\n1,2\n")
    case = joulefem.load_case(small_case, {"speed": written})
    with pytest.raises(joulefem.InputError, match="where a result might take its name"):
        joulefem.run(case, tmp_path / "out", force=True)
