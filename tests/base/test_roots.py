import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from joulefem.base.roots import find_root, root_between

SHAPES = {
    "smooth": (math.sinh, 12),
    "steep": (lambda x: math.expm1(60 * x), 40),
    "kinked": (lambda x: max(x, 1e4 * x), 40),
    "flat": (lambda x: x**9, 160),
    "jump": (lambda x: math.copysign(1, x), 110),
}


@pytest.mark.parametrize("name", SHAPES)
@given(place=st.floats(0.01, 0.99))
def test_a_bracket_is_kept_and_closed(name, place):
    (shape, most), tried = SHAPES[name], []
    root = root_between(lambda x: tried.append(x) or shape(x - place), 0, 1)
    assert root == pytest.approx(place, abs=2e-15)
    assert (min(tried), max(tried)) == (0, 1)
    assert len(tried) <= most


def test_without_a_root_the_nearer_end_stands():
    assert root_between(lambda x: x + 1, 0, 1) == 0
    assert root_between(lambda x: x - 2, 0, 1) == 1


@given(st.floats(-20, 20), st.floats(0.3, 3))
def test_from_one_point_it_strides_to_the_root(place, slope):
    tried = [0.0]

    def falling(x):
        tried.append(x)
        return place - x + 0.5 * math.sin(place - x)

    root = find_root(falling, (0.0, falling(0.0)), slope=-slope, within=1e-9, stride=2)
    assert root == tried[-1] == pytest.approx(place, abs=1e-9)
    assert max(map(abs, tried)) <= abs(place) + 2


def test_failure_is_no_root():
    assert find_root(math.cos, (0.0, 1.0), (1.0, 0.54)) is None
    assert find_root(math.cos, (0.0, 1.0), slope=0) is None
    assert find_root(lambda x: 1 + x * x, (0.0, 1.0), slope=1, stride=1) is None
    assert find_root(lambda x: math.nan, (0.0, -1.0), (1.0, 1.0), resolution=0.6) is None
