import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from joulefem.base.triangles import band_triangles, signed_areas
from joulefem.geometries.vawt.coordinates import read_coordinates
from joulefem.geometries.vawt.layers import layer_heights, march_rings, ring_triangles
from joulefem.geometries.vawt.rotor import Channel, Rotor, build_rotor
from joulefem.geometries.vawt.section import SectionError, naca_section, parse_section, wall_nodes
from joulefem.verification.vawt.testbeds import meshed

NAMES = st.builds(
    "NACA {}{}{:02d}".format, st.integers(0, 7), st.integers(3, 6), st.integers(6, 30)
)


def enclosed(points):
    x, y = points.T
    return (x * np.roll(y, -1) - y * np.roll(x, -1)).sum() / 2


def sides(name, points=40):
    """Each side from the nose to x = 1, as a coordinate file would hold it."""
    outline = np.array(naca_section(name).outline)[6:-6]
    pick = np.linspace(0, 199, points).round().astype(int)
    return outline[199::-1][pick], outline[199:][pick]


def lines(points, separator="  "):
    return "\n".join(f"{x:.7f}{separator}{y:.7f}" for x, y in points)


def test_naca_0018_has_its_thickness_and_area():
    outline = naca_section("naca0018").rounded(0.002)
    assert np.ptp(outline[:, 1]) == pytest.approx(0.18, rel=1e-3)
    assert enclosed(outline) == pytest.approx(0.68508 * 0.18, rel=1e-3)  # the law's integral


def test_camber_lies_where_the_name_says():
    outline = naca_section("NACA 4412").rounded(0.002)
    nose, x = np.argmin(outline[:, 0]), np.linspace(0.1, 0.9, 81)
    middle = (np.interp(x, *outline[nose::-1].T) + np.interp(x, *outline[nose:].T)) / 2
    assert (middle.max(), x[middle.argmax()]) == pytest.approx((0.04, 0.4), rel=0.06)


@settings(max_examples=25)
@given(NAMES, st.floats(0.001, 0.01), st.floats(0.6, 3))
def test_the_trailing_edge_is_a_tangent_arc_and_the_layers_do_not_fold(name, radius, size):
    outline = naca_section(name).rounded(radius)
    edges = np.diff(outline, axis=0) @ [1, 1j]
    turns = np.angle(edges[1:] / edges[:-1])
    assert np.abs(edges[0]) / turns[0] == pytest.approx(radius, rel=1e-3)
    assert np.abs(turns).max() < 0.05  # no corner where the arc meets a flank
    rings = march_rings(wall_nodes(outline, radius, size), layer_heights(5e-5, 1.25, 0.009 * size))
    assert len(rings) > 15
    assert signed_areas(rings.reshape(-1, 2), ring_triangles(rings)).min() > 0


@pytest.mark.parametrize("name", ["NACA 9118", "NACA 9124", "NACA 9140"])
@pytest.mark.parametrize("size", [0.67, 1.0, 1.5])
def test_layers_end_before_they_fold_in_a_deep_hollow(name, size):
    wall = wall_nodes(naca_section(name).rounded(0.002), 0.002, size)
    rings = march_rings(wall, layer_heights(5e-5, 1.25, 0.009 * size))
    assert signed_areas(rings.reshape(-1, 2), ring_triangles(rings)).min() > 0


@pytest.mark.parametrize(
    "layout", ["selig", "clockwise", "millimetres", "lednicer", "untitled commas"]
)
def test_coordinate_files_give_the_section_that_they_sample(layout):
    upper, lower = sides("NACA 0015")
    selig = np.vstack([upper[::-1], lower[1:]])
    text = {
        "selig": "NACA 0015\n" + lines(selig),
        "clockwise": "reversed\n" + lines(selig[::-1]),
        "millimetres": "a title\nand a second line\n" + lines(200 * selig + [5, 7], "\t"),
        "lednicer": f"NACA 0015\n  40.  40.\n\n{lines(upper)}\n\n{lines(lower)}\n",
        "untitled commas": lines(selig, ","),
    }[layout]
    read, exact = (
        s.rounded(0.002) for s in (parse_section(text, "s.dat"), naca_section("NACA 0015"))
    )
    np.testing.assert_allclose(read, exact, atol=2e-4)


@pytest.mark.parametrize(
    "title",
    ["x,y", "foil\nX\tY", "0012 12 0", "foil\n-2.000 3.000 -2.500 3.500", "foil\nt/c = 0.120"],
)
def test_a_title_may_look_like_a_header_or_like_numbers(title):
    points = [[0.9995, 0.001], [0.5, 0.05], [0, 0], [0.5, -0.05], [1, -0.001]]
    np.testing.assert_array_equal(
        read_coordinates(f"{title}\n{lines(points)} # tail")[:, :2], points
    )


def test_a_file_keeps_its_camber_and_may_end_in_a_point():
    upper, lower = sides("NACA 4412")
    upper[-1] = lower[-1] = 1, 0
    outline = parse_section(lines(np.vstack([upper[::-1], lower[1:]])), "s.dat").rounded(0.002)
    assert (outline[:, 1].max(), outline[:, 1].min()) == pytest.approx((0.098, -0.029), abs=2e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("only a title", "no coordinates"),
        ("title\n1 0\n0.5 oops\n", "line 3"),
        ("title\n1 0\n0.5 nan\n", "line 3"),
        ("1 0\n0 0\n1 0.01", "12 or more"),
        (lines(np.vstack(sides("NACA 0012"))), "from the trailing edge"),
        (lines(np.vstack([sides("NACA 0012")[0][::-1], sides("NACA 0012")[0][1:]])), "cross"),
    ],
)
def test_faulty_files_are_explained(text, message):
    with pytest.raises(SectionError, match=message):
        parse_section(text, "s.dat")


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.integers(0, 78), st.floats(-2, 2), st.floats(-2, 2)), max_size=3),
    st.text("01.-e ,#x\n", max_size=8),
)
def test_a_damaged_file_gives_a_section_or_a_section_error(changes, tail):
    upper, lower = sides("NACA 2415")
    points = np.vstack([upper[::-1], lower[1:]])
    for row, x, y in changes:
        points[row] = x, y
    with contextlib.suppress(SectionError):
        outline = parse_section(lines(points) + "\n" + tail, "s.dat").rounded(0.002)
        assert np.isfinite(outline).all()
        assert enclosed(outline) > 0


def test_pitch_turns_the_nose_outwards_about_the_mounting_point():
    rotor = Rotor(4, 1.0, naca_section("NACA 0012"), 0.2, 4e-4, mount=0.25, pitch=0.1)
    nose, mount = rotor.placed(np.array([[0.0, 0.0], [0.25, 0.0]]))
    np.testing.assert_allclose(mount, [0, 1])
    np.testing.assert_allclose(nose, [-0.05 * np.cos(0.1), 1 + 0.05 * np.sin(0.1)])
    np.testing.assert_allclose(
        rotor.placed(np.array([[0.25, 0.0]]), blade=1), [[-1, 0]], atol=1e-15
    )


@pytest.mark.parametrize(
    ("rotor", "channel"),
    [
        (
            Rotor(1, 1.0, naca_section("NACA 6412"), 0.1, 2e-4, 0.25, 0.1, 0.05),
            Channel(1.3, 2.6, 2.6),
        ),
        (Rotor(7, 0.4, naca_section("NACA 0021"), 0.3, 1e-3, 0.5, -0.3), Channel(8, 12, 8)),
    ],
)
def test_the_mesh_fills_the_channel_less_the_bodies(rotor, channel):
    grid = meshed(lambda: build_rotor(rotor, channel, 2e5, size=3.0))
    cells = np.vstack([grid.cells, band_triangles(*grid.rings(), 0)])
    areas = signed_areas(grid.points, cells)
    bodies = rotor.blades * enclosed(rotor.placed(rotor.wall(3.0))) + np.pi * rotor.shaft_radius**2
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(
        channel.width * (channel.upstream + channel.downstream) - bodies, abs=2e-4
    )
    edges, uses = np.unique(
        np.sort(cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0, return_counts=True
    )
    named = np.vstack([curve for name, curve in grid.curves.items() if "ring" not in name])
    np.testing.assert_array_equal(edges[uses == 1], np.unique(np.sort(named), axis=0))
