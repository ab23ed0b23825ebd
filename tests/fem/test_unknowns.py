import math

import numpy as np
import pytest

from joulefem.fem.unknowns import NODES, WHOLE, Layout, Unknown

UNKNOWNS = (
    Unknown("theta", place="particles", tolerance=1e-3, is_differential=True),
    Unknown("phi", unit="V", label="potential", tolerance=1e-3),
    Unknown("speed", place=WHOLE, unit="rad_s", scale=20.0, tolerance=1e-2, is_differential=True),
)
SHAPES = {NODES: (4,), "particles": (3, 2)}


def test_views_tile_the_state_and_write_through():
    layout = Layout(UNKNOWNS, SHAPES)
    states = np.zeros((2, layout.size))
    for number, unknown in enumerate(UNKNOWNS, start=1):
        layout.view(states, unknown.name)[1] = number
    assert states.tolist() == [[0] * 11, [1] * 6 + [2] * 4 + [3]]
    assert layout.view(states[1], "theta").shape == (3, 2)


def test_only_differential_unknowns_limit_a_time_step():
    allowed = Layout(UNKNOWNS, SHAPES).filled(lambda unknown: unknown.allowed_error)
    assert allowed.tolist() == [1e-3] * 6 + [math.inf] * 4 + [0.2]


def test_fields_end_in_their_unit():
    assert [unknown.field for unknown in UNKNOWNS] == ["theta", "potential_V", "speed_rad_s"]


def test_a_name_is_declared_once():
    with pytest.raises(ValueError, match="phi is declared twice"):
        Layout((*UNKNOWNS, Unknown("phi")), SHAPES)
