"""The generator on laws that belong to no model."""

import itertools

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st

from joulefem.fem.codegen import jit
from joulefem.fem.codegen.arrays import ArrayLaw
from joulefem.fem.codegen.kernels import CellKernel, PointKernel
from joulefem.fem.codegen.primitives import expm1, log1p, softplus
from joulefem.fem.native.library import Library
from joulefem.verification.laws import against_dolfinx


def everything(x, vector, scale):
    terms = [
        *(f(x) for f in (ufl.exp, ufl.tanh, ufl.sinh, ufl.cosh, abs, expm1, softplus)),
        *(f(x) for f in (ufl.sin, ufl.cos, ufl.atan, ufl.erf)),
        *(f(x**2 + 1e-9) for f in (ufl.sqrt, ufl.ln, log1p)),
        (2 + x**2) ** (scale * x) / (3 + x**4) ** -1.5,
        ufl.conditional(ufl.And(x > 0, x < 1), ufl.max_value(x, 0.5), ufl.min_value(x, -1)),
        ufl.det(ufl.outer(vector, vector) + x * ufl.Identity(2)),
    ]
    return {"y": ufl.as_vector(terms)}


def test_every_operation_and_its_slopes():
    random = np.random.default_rng(0)
    x = random.normal(size=101) * 10 ** random.uniform(-3, 0.7, 101)
    shapes = {"y": (17,), "y_by_x": (17,), "y_by_vector": (17, 2), "y_by_scale": (17,)}
    outputs = {name: np.zeros((101, *shape)) for name, shape in shapes.items()}
    kernel = PointKernel(everything, {"x": x, "vector": random.normal(size=(101, 2))}, outputs)
    assert [found for found in against_dolfinx(kernel, {"scale": 0.7}) if not found.passed] == []


def test_numpy_gives_the_kernel_s_values_and_slopes():
    x, outputs = np.linspace(-2.05, 2.05, 20), {n: np.zeros((20, 17)) for n in ("y", "y_by_x")}
    PointKernel(everything, {"x": x, "vector": np.ones((20, 2))}, outputs)(scale=0.7)
    for k, (name, by) in itertools.product(range(17), (("y", ""), ("y_by_x", "x"))):
        law = ArrayLaw(lambda x, k=k: everything(x, ufl.as_vector([1, 1]), 0.7)["y"][k], ["x"], by)
        np.testing.assert_allclose(law(x=x), outputs[name][:, k], rtol=1e-12)


@settings(max_examples=30)
@given(st.floats(-700, 700) | st.floats(-1e-6, 1e-6, allow_subnormal=False))
def test_the_vector_functions_are_right_to_rounding(value):
    x, y = np.array([value]), np.zeros((1, 3))
    PointKernel(
        lambda x: {"y": ufl.as_vector([ufl.exp(x), expm1(x), ufl.tanh(x)])}, {"x": x}, {"y": y}
    )()
    np.testing.assert_allclose(y[0], [np.exp(value), np.expm1(value), np.tanh(value)], rtol=1e-14)


def diffusion(space, dropped, u, k):
    """The derivative has no use for the first coefficient, and FFCx leaves it out."""
    v = ufl.TestFunction(space())
    residual = (k * (1 + u**2) * ufl.dot(ufl.grad(u), ufl.grad(v)) - dropped * v) * ufl.dx
    return {"residual": residual, "jacobian": ufl.derivative(residual, u)}


@pytest.fixture
def triangle():
    points, cells = np.array([[0.1, 0], [1, 0.2], [0.3, 0.9]]), np.int32([[0, 1, 2]])
    inputs = {"dropped": np.array([5.0, 6, 7]), "u": np.array([0.2, -1, 3])}
    mesh = (points, cells, np.arange(9, dtype=np.int32).reshape(1, 3, 3))
    return lambda: CellKernel(
        diffusion, *mesh, inputs, {"residual": np.zeros(3), "jacobian": np.zeros(9)}
    )


def test_a_form_and_its_derivative(triangle):
    assert [found.passed for found in against_dolfinx(triangle(), {"k": 1.5})] == [True, True]


def test_a_kernel_is_compiled_once_whatever_its_numbers(triangle, monkeypatch):
    triangle()
    monkeypatch.setattr(jit, "compile_c", None)
    once, twice = triangle(), triangle()
    once(k=1.0)
    twice(k=2.0)
    assert twice.outputs["jacobian"] == pytest.approx(2 * once.outputs["jacobian"])


def test_c_is_bound_by_name_and_by_type():
    library = Library(
        "typedef struct { double scale; const double *x; } Scaled;\n"
        "double item(const Scaled *of, int64_t at, double more) "
        "{ return of->scale * of->x[at] + more; }"
    )
    item = library.bind("item", more=0.5, of=library.structure("Scaled", x=np.arange(3.0), scale=4))
    assert item(at=2) == 8.5
    with pytest.raises(TypeError, match="x must be a contiguous array of double"):
        library.structure("Scaled", x=np.arange(3))
    with pytest.raises(TypeError, match="no parameter less"):
        library.bind("item", less=1)
