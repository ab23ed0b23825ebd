import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from joulefem.solvers.battery.parameters.formulas import parse_formula, read_curve
from joulefem.solvers.battery.parameters.tables import ACCURACY, potential_table, transport_table

numbers = st.floats(0.1, 3).map(lambda value: (repr(value), lambda x: value))


def _grow(parts):
    def binary(symbol, operation):
        return st.tuples(parts, parts).map(
            lambda p: (
                f"({p[0][0]}) {symbol} ({p[1][0]})",
                lambda x: operation(p[0][1](x), p[1][1](x)),
            )
        )

    def unary(name, function):
        return parts.map(lambda p: (f"{name}({p[0]})", lambda x: function(p[1](x))))

    return st.one_of(
        binary("+", lambda a, b: a + b),
        binary("-", lambda a, b: a - b),
        binary("*", lambda a, b: a * b),
        unary("-", lambda a: -a),
        unary("tanh", math.tanh),
    )


@given(st.recursive(numbers | st.just(("x", lambda x: x)), _grow), st.floats(0, 1))
def test_an_expression_has_the_value_of_its_tree(pair, x):
    text, function = pair
    assert parse_formula(text)(x) == pytest.approx(function(x), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x ** 2", -9),
        ("2 ** x ** 2", 512),
        ("12 / x / 2", 2),
        ("1 - x - 1", -3),
        (" +exp(0 * x)\n + cosh(x - 3)", 2),
        ("9 ** 9 ** 9 ** 9", math.inf),
        ("+".join(["x"] * 500), 1500),
    ],
)
def test_precedence_is_pythons(text, value):
    assert parse_formula(text)(3.0) == value


@pytest.mark.parametrize(
    "text",
    [
        "print(x)",
        "x.real",
        "y",
        "'1'",
        "True",
        "1j",
        "x ^ 2",
        "x if x else 1",
        "exp(x, 2)",
        "exp(*x)",
        "x # + 1",
        "1e999",
        "",
        "(" * 5000 + "x" + ")" * 5000,
        "-" * 20000 + "x",
    ],
    ids=lambda text: text[:15],
)
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match=r"^(is|has) "):
        parse_formula(text)


@given(st.text("x0123456789.e+-*/() exptanh_[],\0", max_size=20))
def test_any_text_is_refused_or_gives_numbers(text):
    try:
        formula = parse_formula(text)
    except ValueError:
        return
    assert formula(np.array([0.2, 0.7])).shape == (2,)


@given(st.permutations(range(6)))
def test_a_table_is_linear_in_any_order(order):
    x, y = np.array([0.1, 0.2, 0.25, 0.5, 0.8, 0.9]), np.array([4, 3.9, 3.95, 3.6, 3.5, 3])
    curve = read_curve({"x": x[order].tolist(), "y": y[order].tolist()})
    at = np.linspace(0.1, 0.9, 97)
    table = potential_table(curve, (0.1, 0.9), 1.0)
    np.testing.assert_allclose(table(at), np.interp(at, x, y), rtol=1e-13)
    assert table(1.0) == pytest.approx(2.5) == curve(1.0)


@given(st.floats(1, 2000), st.floats(0.05, 0.95))
def test_pieces_match_a_steep_expression(steepness, place):
    curve = parse_formula(f"3 + exp(-{steepness} * x) - 0.2 * tanh({steepness} * (x - {place}))")
    at = np.random.default_rng(0).uniform(size=5000)
    np.testing.assert_allclose(potential_table(curve, (0.01, 0.99), 1)(at), curve(at), 2 * ACCURACY)


def test_a_pole_outside_the_window_becomes_a_falling_line():
    table = potential_table(parse_formula("4 - 0.03 * (0.998 - x) ** -0.5"), (0.2, 0.9), 1)
    values = table(np.linspace(0.9, 1.01, 5000))
    assert (np.diff(values) < 0).all()


def test_a_conductivity_stays_positive_where_its_fit_does_not():
    table = transport_table(parse_formula("x * (2 - x)"), np.linspace(0, 5, 30), 1.0)
    assert table(np.linspace(1e-3, 9, 5000)).min() > 0
    assert table.integral()(2.0) == pytest.approx(4 / 3)
