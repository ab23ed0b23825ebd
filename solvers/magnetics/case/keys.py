"""A transducer case, with the rules across its tables."""

import math
from typing import ClassVar

from joulefem.base.schema import CaseTable, Faults, parsed, rule, table
from joulefem.base.tables import Array
from joulefem.solvers.magnetics.case.speed import Speed, read_speed
from joulefem.solvers.magnetics.case.tables import (
    TOUCHING,
    BackPlate,
    Coils,
    Converter,
    Load,
    Magnets,
    Numerics,
    in_mm,
    length,
)
from joulefem.solvers.magnetics.transducer.rotor import half_pole
from joulefem.solvers.magnetics.windings import Winding

_MOST_CELLS = 500_000
_FARTHEST_PITCHES = 2


class Case(CaseTable):
    law_names: ClassVar[tuple[str, ...]] = ("back_plate.bh_curve",)

    speed: Speed = parsed(
        read_speed,
        "Of the shaft, or on the road, or a ride",
        columns=("time_s", "speed_m_s or speed_rad_s"),
        accepts='`"225 rpm"`, `"30 km/h"`, or a CSV file with `time_s` and one of `speed_rpm`, '
        "`speed_rad_s`, `speed_km_h`, `speed_m_s`, `speed_mph`",
        example="225 rpm",
    )
    wheel_radius: float | None = length("Rolling radius, for a road speed", "353.5 mm", None)
    air_gap: float = length("From the magnets' face to the nearest surface of the wire", "5 mm")
    magnets: Magnets = table("The rotor's ring of magnets")
    back_plate: BackPlate | None = table("A steel ring on the magnets' backs", default=None)
    coils: Coils = table("Flat air-cored coils, one for each pole, in series")
    load: Load = table("What the winding feeds")
    converters: list[Converter] = table("DC-DC stages after the rectifier, in order", default=[])
    numerics: Numerics = table("Resolution", default={})

    @property
    def shaft_speeds(self) -> Array:
        """In rad/s: one value, or one for each row of a ride."""
        if self.speed.on_road and self.wheel_radius:
            return self.speed.values / self.wheel_radius
        return self.speed.values

    @rule
    def road_has_a_wheel(self) -> Faults:
        if self.speed.on_road and self.wheel_radius is None:
            yield "wheel_radius", 'is missing; a road speed needs it, as in wheel_radius = "350 mm"'

    @rule
    def coils_fit_the_ring(self) -> Faults:
        count = self.magnets.poles
        most = 2 * self.coils.ring_radius * math.sin(math.pi / count)
        if self.coils.outer_diameter > most * TOUCHING:
            remedy = f"at most {in_mm(most)} fits on this ring"
            yield "coils.outer_diameter", f"makes the {count} coils overlap; {remedy}"

    @rule
    def coils_lie_in_the_field(self) -> Faults:
        most = _FARTHEST_PITCHES * 2 * math.pi * self.magnets.ring_radius / self.magnets.poles
        remedy = f"beyond {in_mm(most)}, where next to no field is left; bring the coils nearer"
        if self.air_gap > most:
            yield "air_gap", f"is {remedy}"
        elif self.air_gap + self.coils.layers * self.coils.pitch > 4 * most:
            yield "coils.layers", f"makes the coils reach far {remedy}"

    @rule
    def coils_face_the_magnets(self) -> Faults:
        reach = (self.magnets.radial_length or self.magnets.diameter) + self.coils.outer_diameter  # type: ignore[operator]
        if abs(self.coils.ring_radius - self.magnets.ring_radius) > reach:
            yield "coils.ring_radius", "puts the coils far off the magnets; use about their radius"

    @rule
    def mesh_is_not_huge(self) -> Faults:
        others = (
            self.coils_lie_in_the_field(),
            self.coils_face_the_magnets(),
            self.coils.turns_fit(),
        )
        if any(map(any, others)) or any(self.magnets.fit_the_ring()):
            return
        cells = half_pole(self, Winding.of(self)).estimated_cells(self.numerics.fineness)
        if cells > _MOST_CELLS:
            size = f"about {cells:.1e} cells, above the limit of {_MOST_CELLS:.0e}"
            yield "numerics", f"asks for {size}; coarsen it, or check the magnets' dimensions"

    @rule
    def converters_have_direct_current(self) -> Faults:
        if self.converters and self.load.type != "rectifier":
            yield "converters", 'need direct current; set load.type = "rectifier"'
