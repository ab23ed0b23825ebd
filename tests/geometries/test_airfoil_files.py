import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from joulefem.geometries.vawt.section import SectionError, parse_section

X = (1 + np.cos(np.linspace(0, 2 * np.pi, 61))) / 2
HALF = 0.9 * (0.2969 * np.sqrt(X) + np.polyval([-0.1036, 0.2843, -0.3516, -0.126, 0], X))
SIDE = np.sign(30 - np.arange(61))


def lines(base=0.0):
    return ["foil", *(f"{x:.6f} {y:.6f}" for x, y in zip(X, SIDE * (HALF + base * X), strict=True))]


def section(rows):
    return parse_section("\n".join(rows), "foil.dat")


@pytest.mark.parametrize("note", [["", "by A. N. Other 9/11/14"], ["see", "12 2004", "end"]])
def test_a_closing_note_is_no_coordinate(note):
    assert section(lines() + note) == section(lines())


@pytest.mark.parametrize(("at", "text"), [(31, "0.0 ......"), (61, "1.000000 O.000000")])
def test_a_damaged_pair_is_no_note(at, text):
    rows = lines()
    rows[at] = text
    with pytest.raises(SectionError, match=f"line {at + 1}"):
        section(rows)


@given(at=st.integers(9, 26) | st.integers(36, 53), factor=st.sampled_from([10, 0.1, -1]))
def test_a_slipped_number_is_refused_by_its_line(at, factor):
    rows = lines()
    x, y = map(float, rows[at].split())
    rows[at] = f"{x} {y * factor:.7f}"
    with pytest.raises(SectionError, match=rf"line {at + 1}\b"):
        section(rows)


@given(base=st.floats(0, 0.06))
def test_the_default_trailing_edge_fits(base):
    blunt = section(lines(base))
    radius = blunt.fitting_radius()
    assert 0.002 <= radius <= max(1.2 * base, 0.002)
    assert blunt.rounded(radius)[:, 0].max() <= 1.05


def test_flanks_that_curl_round_a_flat_back_meet_in_a_smooth_arc():
    body = [row for row, x in zip(lines(0.1)[1:], X, strict=True) if x < 0.975]
    upper, lower = ["0.996 0.069", "0.990 0.083"], ["0.990 -0.077", "0.996 -0.064", "0.999 -0.039"]
    flat = section(["foil", *upper, *body, *lower])
    sides = np.diff(flat.rounded(flat.fitting_radius()) @ [1, 1j])
    assert np.abs(np.angle(sides[1:] / sides[:-1])).max() < 0.2
