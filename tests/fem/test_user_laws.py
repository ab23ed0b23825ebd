"""A user's function as a law: what it is known by, and what is refused."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
import ufl

from joulefem.base.errors import InputError
from joulefem.fem.codegen.kernels import PointKernel
from joulefem.fem.codegen.user_laws import UserLaw

type Table = Callable


@dataclass(frozen=True)
class Solid:
    density: object
    heat: Table


def law(function):
    return UserLaw("source.own", function, {"solid": Solid, "x": float})


def applied(x, *, own):
    return {"y": own(Solid(2.0, lambda t: t**2), x)}


def evaluated(own):
    outputs = {"y": np.zeros(1), "y_by_x": np.zeros(1)}
    PointKernel(partial(applied, own=own), {"x": np.array([3.0])}, outputs)()
    return outputs["y"][0], outputs["y_by_x"][0]


def test_a_law_is_known_by_the_numbers_that_it_closes_over():
    def function(solid, x):
        return factor * solid.density * solid.heat(solid.heat(x) + 1)

    factor = 1.0
    first = law(function)
    factor = 1.0 + 1e-15
    assert law(function) != first
    factor = 5.0
    assert evaluated(first) == pytest.approx((200, 240))
    assert evaluated(law(function)) == pytest.approx((1000, 1200))
    assert first == law(lambda s, t: s.heat(1 + s.heat(t)) * s.density)


def test_a_law_may_be_a_number_or_hold_a_derivative():
    def slope(solid, x):
        x = ufl.variable(x)
        return ufl.diff(x**3, x)

    assert evaluated(law(lambda solid, x: np.float32(4))) == (4, 0)
    assert evaluated(law(slope)) == pytest.approx((27, 18))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (3.0, r"is a float; give a function of \(solid, x\)"),
        (lambda x: x, r"takes \(x\), but is called with \(solid, x\)"),
        (lambda s, x: s.densty, 'reads "densty".*did you mean "density"'),
        (lambda s, x: x.value_of, "the argument is a scalar"),
        (lambda s, x: None, "returns nothing"),
        (lambda s, x: "x", "returns a str"),
        (lambda s, x: (x, x), "returns a tuple"),
        (lambda s, x: np.ones(2), "returns a ndarray"),
        (lambda s, x: x > 0, "returns a truth value"),
        (lambda s, x: ufl.as_vector([x, x]), "returns no scalar"),
        (lambda s, x: math.exp(x), "raised TypeError.*ufl.exp"),
        (lambda s, x: np.exp(x), "raised TypeError.*ufl.exp"),
        (lambda s, x: x if x > 0 else 0, "raised ValueError.*ufl.conditional"),
        (lambda s, x: x * math.inf, "holds the number inf"),
        (lambda s, x: x * 1j, "cannot be compiled"),
        (lambda s, x: ufl.bessel_J(0, x), "cannot hold BesselJ"),
    ],
)
def test_a_faulty_law_is_named(function, message):
    with pytest.raises(InputError, match=f'the law "source.own" .*{message}'):
        law(function)
