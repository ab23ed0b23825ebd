"""Blade sections: the outline in chords, its round trailing edge and the nodes on its wall."""

import functools
import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from joulefem.base.curves import Piecewise
from joulefem.base.triangles import Floats
from joulefem.geometries.vawt.coordinates import read_coordinates
from joulefem.geometries.vawt.strays import stray_point

NACA_NAME = re.compile(r"NACA[\s_-]*(\d)(\d)(\d\d)", re.IGNORECASE)
# The flanks may be continued this far (in chords) to meet the trailing edge's arc.
LONGEST_CHORD = 1.05
_FLANK_SAMPLES = 1500
_USUAL_RADIUS = 0.002


class SectionError(ValueError):
    """The coordinates or the trailing edge do not make a blade section."""


class Section(NamedTuple):
    """An outline from the trailing edge over the upper side to the nose at (0, 0), and back.

    The chord runs along x to 1. The outline continues a little past it, for `rounded`.
    """

    name: str
    outline: tuple[tuple[float, float], ...]

    def rounded(self, radius: float) -> Floats:
        """A dense closed outline that ends in the arc of `radius` (chords) tangent to both flanks.

        It runs anticlockwise from the middle of the arc back to the same point.
        """
        return _rounded(self.outline, radius)

    def fitting_radius(self) -> float:
        """The usual radius of the trailing edge, or the nearest to it that fits this section."""
        return _fitting_radius(self.outline)


def naca_section(name: str) -> Section:
    """A NACA four-digit section (Abbott and von Doenhoff), such as "NACA 0018" or "NACA 4415"."""
    match = NACA_NAME.fullmatch(name.strip())
    if match is None:
        raise SectionError("is not a NACA four-digit name")
    camber, crest, thickness = int(match[1]) / 100, int(match[2]) / 10, int(match[3]) / 100
    if not 0.06 <= thickness <= 0.4:
        raise SectionError("must be 6 to 40 % thick (the last two digits)")
    if camber > 0 and crest == 0:
        raise SectionError("has camber (first digit) but no place for it (second digit)")
    x = np.r_[(1 - np.cos(np.linspace(0, np.pi, 200))) / 2, np.linspace(1.01, 1.06, 6)]
    polynomial = np.polyval([-0.1015, 0.2843, -0.3516, -0.1260, 0.0], x)
    half = 5 * thickness * (0.2969 * np.sqrt(x) + polynomial)
    curvature = camber / np.where(x < crest, crest, 1 - crest) ** 2
    mean_line = np.column_stack([x, camber - curvature * (x - crest) ** 2])
    slope = np.arctan(-2 * curvature * (x - crest))
    offset = half[:, None] * np.column_stack([-np.sin(slope), np.cos(slope)])
    outline = np.vstack([(mean_line + offset)[::-1], (mean_line - offset)[1:]])
    return Section(f"NACA {match[1]}{match[2]}{match[3]}", _frozen(outline))


def parse_section(text: str, name: str) -> Section:
    """Read a Selig or a Lednicer coordinate file, in any unit of length."""
    try:
        points = read_coordinates(text)
    except ValueError as error:
        raise SectionError(str(error)) from None
    upper, lower, _ = points[0]
    if min(upper, lower) >= 2 and upper % 1 == lower % 1 == 0 and upper + lower == len(points) - 1:
        # Lednicer: two counts, then each side from the nose to the trailing edge.
        points = np.vstack([points[int(upper) : 0 : -1], points[int(upper) + 1 :]])
    is_new = np.r_[True, _lengths(points[:, :2]) > 1e-9 * np.ptp(points[:, :2], axis=0).max()]
    points, lines = points[is_new, :2], points[is_new, 2]
    if len(points) < 12:
        raise SectionError(f"has {len(points)} distinct points; a section needs 12 or more")
    if (stray := stray_point(points)) is not None:
        x, y = points[stray]
        raise SectionError(
            f"has the point ({x:g}, {y:g}) in line {lines[stray]:.0f}, far off the outline through "
            "its neighbours; look for a slipped decimal point or a lost sign"
        )
    size, nose = np.ptp(points, axis=0).max(), points[np.argmin(points[:, 0])]
    tail = (points[0] + points[-1]) / 2
    chord = tail[0] - nose[0]
    if chord < 0.8 * size:
        raise SectionError(
            "must run from the trailing edge round the nose and back (Selig), "
            "or give the two sides' numbers of points first (Lednicer)"
        )
    points = (points - nose) / chord
    if _cross(points, np.roll(points, -1, axis=0)).sum() < 0:
        points, lines = points[::-1], lines[::-1]
    _check_sides(points, lines)
    ends = [_continued(points[1], points[0])[::-1], points, _continued(points[-2], points[-1])]
    return Section(name, _frozen(np.vstack(ends)))


def _check_sides(points: Floats, lines: Floats) -> None:
    nose = int(np.argmin(points[:, 0]))
    upper, lower = points[nose::-1], points[nose:]
    wrong_way = np.diff(points[:, 0]) * np.where(np.arange(len(points) - 1) < nose, -1, 1) < 0
    if min(len(upper), len(lower)) < 4 or wrong_way.any():
        at = int(np.argmax(wrong_way)) if wrong_way.any() else nose - 1
        raise SectionError(
            f"doubles back in line {lines[at : at + 2].max():.0f}: x must rise along each side "
            "from the nose to the tail"
        )
    x = np.linspace(0.02, 0.95, 94)
    thickness = np.interp(x, *upper.T) - np.interp(x, *lower.T)
    if thickness.min() <= 0:
        place = x[np.argmin(thickness)]
        above = lines[nose - np.argmin(abs(upper[:, 0] - place))]
        below = lines[nose + np.argmin(abs(lower[:, 0] - place))]
        raise SectionError(
            f"has sides that cross near x = {place:.2f}; see line {above:.0f} and line {below:.0f}"
        )


def _continued(before: Floats, end: Floats) -> Floats:
    direction = (end - before) / np.linalg.norm(end - before)
    return np.asarray(end + np.linspace(0.005, 0.06, 12)[:, None] * direction)


@functools.lru_cache(maxsize=4)
def _fitting_radius(outline: tuple[tuple[float, float], ...]) -> float:
    larger, smaller = (_USUAL_RADIUS * 1.1**steps for steps in (np.arange(55), -np.arange(1, 31)))
    for radius in (*larger.tolist(), *smaller.tolist()):
        with suppress(SectionError):
            _rounded(outline, radius)
            return float(radius)
    return _USUAL_RADIUS


@functools.lru_cache(maxsize=4)
def _rounded(outline: tuple[tuple[float, float], ...], radius: float) -> Floats:
    if radius > 0.5:
        raise SectionError("is too large for this section; give a smaller radius")
    points = np.array(outline)
    along = np.r_[0, np.cumsum(_lengths(points))]
    curve = Piecewise.spline(along, points)
    nose = along[np.argmin(np.linalg.norm(points, axis=1))]

    def centre(s: Floats | float) -> Floats:
        tangent = curve.slope(s)
        inward = tangent[..., ::-1] * [-1, 1] / np.linalg.norm(tangent, axis=-1, keepdims=True)
        return np.asarray(curve(s) + radius * inward)

    # The arc's centre is where the two flanks, each moved inwards by the radius, first cross.
    s_upper = np.linspace(nose / 2, 0, 4000)
    s_lower = np.linspace((nose + along[-1]) / 2, along[-1], 4000)
    upper, lower = centre(s_upper), centre(s_lower)
    gap = upper[:, 1] - np.interp(upper[:, 0], *lower.T)
    shared = upper[:, 0] > lower[0, 0]
    if not shared.any() or gap[shared][0] <= 0:
        raise SectionError("is too large for this section; give a smaller radius")
    crossed = np.flatnonzero(shared & (gap <= 0))
    if len(crossed) == 0 or upper[crossed[0], 0] + radius > LONGEST_CHORD:
        raise SectionError("is too small for this section's blunt end; give a larger radius")
    pair = [crossed[0], crossed[0] - 1]
    start = float(np.interp(0, gap[pair], s_upper[pair]))
    middle = centre(start)
    end = float(np.interp(middle[0], lower[:, 0], s_lower))
    if np.linalg.norm(centre(end) - middle) > 1e-4:  # the lower flank ends before it gets there
        raise SectionError("is too small for this section's blunt end; give a larger radius")

    first, last = (np.arctan2(*(curve(s) - middle)[::-1]) for s in (start, end))
    angles = np.linspace(last, first, 201)
    arc = middle + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    cosine = (1 - np.cos(np.linspace(0, np.pi, _FLANK_SAMPLES))) / 2
    flanks = curve(np.r_[start + (nose - start) * cosine, nose + (end - nose) * cosine[1:]])
    return np.vstack([arc[100:-1], flanks, arc[1:101]])


def wall_nodes(outline: Floats, edge_radius: float, size: float) -> Floats:
    """Nodes on a rounded outline, anticlockwise from the tail: dense at both ends and in bends.

    `size` multiplies every spacing.
    """
    finest, per_radius, growth, widest = 0.002, 0.07, 0.045, 0.02
    nose = int(np.argmin(np.linalg.norm(outline, axis=1)))
    sides = []
    for side in (outline[: nose + 1], outline[: nose - 1 : -1]):
        s = np.r_[0, np.cumsum(_lengths(side))]
        heading = np.unwrap(np.arctan2(*np.diff(side, axis=0).T[::-1]))
        bend = np.abs(np.gradient(heading, (s[1:] + s[:-1]) / 2))
        nose_radius = 1 / bend[s[1:] > s[-1] - 0.02].max()
        at_tail = 0.35 * edge_radius + 0.16 * np.maximum(s - 1.4 * edge_radius, 0)
        at_nose = min(finest, per_radius * nose_radius) + growth * (s[-1] - s)
        spacing = size * np.minimum(np.minimum(at_tail, at_nose), widest)
        count = np.r_[0, np.cumsum(np.diff(s) / spacing[1:])]
        marks = np.linspace(0, count[-1], round(count[-1]) + 1)
        sides.append(np.column_stack([np.interp(marks, count, column) for column in side.T]))
    return np.vstack([sides[0], sides[1][-2:0:-1]])


def _lengths(points: Floats) -> Floats:
    return np.asarray(np.linalg.norm(np.diff(points, axis=0), axis=1))


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _frozen(points: Floats) -> tuple[tuple[float, float], ...]:
    return tuple((x, y) for x, y in points.tolist())
