"""The [blade] table of a turbine case."""

import math
from collections.abc import Iterable
from typing import Any

from joulefem.base.schema import (
    Faults,
    Files,
    Table,
    number,
    parsed,
    quantity,
    read_quantity,
    rule,
)
from joulefem.geometries.vawt.section import (
    NACA_NAME,
    Section,
    SectionError,
    naca_section,
    parse_section,
)


def _read_section(value: Any, files: Files) -> Section:
    if not isinstance(value, str):
        raise ValueError(
            'is not text; give a name such as "NACA 0018", or a file such as "s1046.dat"'
        )
    if NACA_NAME.fullmatch(value.strip()):
        return naca_section(value)
    if value.strip().upper().startswith("NACA") and "." not in value:
        raise ValueError(
            'is not a four-digit name such as "NACA 0018"; give other sections as a .dat file'
        )
    file = files.read(value)
    return parse_section(file.text(), file.name)


def _read_pitch(value: Any, _: Files) -> float:
    if abs(pitch := read_quantity(value, "rad", "2 deg")) > math.radians(45.001):
        raise ValueError("is out of range; it must be from -45 deg to 45 deg")
    return pitch


class Blade(Table):
    airfoil: Section = parsed(
        _read_section,
        "The section. Its upper side faces away from the axis",
        accepts="NACA four-digit name, or a Selig or Lednicer .dat file",
        columns=("x", "y"),
        example="NACA 0018",
    )
    chord: float = quantity("m", "Chord", example="0.2 m", gt=0)
    trailing_edge_radius: float | None = quantity(
        "m",
        "Radius of the arc that ends the section, tangent to both flanks; by default 0.2 % of the "
        "chord, or the nearest that fits",
        example="0.4 mm",
        default=None,
        gt=0,
    )
    mount_chord_fraction: float = number(
        "The point of the chord, from the leading edge, that lies on the rotor's circle",
        default=0.5,
        ge=0,
        le=1,
    )
    pitch: float = parsed(
        _read_pitch,
        "Angle of the chord to the circle's tangent; positive turns the leading edge outwards",
        accepts="from -45 deg to 45 deg",
        example="0 deg",
        default="0 deg",
        unit="rad",
    )

    @property
    def edge_radius(self) -> float:
        return self.trailing_edge_radius or self.airfoil.fitting_radius() * self.chord

    def notes(self) -> Iterable[str]:
        yield f"the trailing edge's radius is {self.edge_radius / self.chord:.2%} of the chord"

    @rule
    def has_usable_section(self) -> Faults:
        if self.edge_radius < 1e-4 * self.chord:
            yield "trailing_edge_radius", "is too small to mesh; give 0.01 % of the chord or more"
            return
        try:
            self.airfoil.rounded(self.edge_radius / self.chord)
        except SectionError as error:
            yield "trailing_edge_radius", str(error)
