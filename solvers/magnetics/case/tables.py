"""The tables of a transducer case, each with the rules that concern it alone."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from joulefem.base import schema
from joulefem.base.schema import (
    Faults,
    Table,
    choice,
    integer,
    number,
    parsed,
    quantity,
    rule,
)
from joulefem.solvers.magnetics.case.bh_file import read_bh_curve
from joulefem.solvers.magnetics.physics.materials import REMANENCE_BY_GRADE, BHCurve, awg_diameter

_SHAPE_KEYS = {
    "block": ("radial_length", "width"),
    "cylinder": ("diameter",),
    "sector": ("radial_length", "angle"),
}
_BRIDGE_KEYS = ("diode_saturation_current", "diode_ideality", "diode_series_resistance")
_LOAD_KEYS = {
    "matched": (),
    "resistor": ("resistance",),
    "rectifier": ("resistance", "capacitance", *_BRIDGE_KEYS, "temperature"),
}
# Parts may touch: this allows for the rounding of a dimension that is meant to fit exactly.
TOUCHING = 1 + 1e-9
_MOST_TURNS = 5000


def length(meaning: str, example: str, default: object = schema.REQUIRED) -> Any:
    return quantity("m", meaning, example=example, default=default, ge=1e-6, le=100)


def in_mm(metres: float) -> str:
    return f"{1e3 * metres:.5g} mm"


def _one_of(owner: Table, first: str, second: str) -> Faults:
    given = [getattr(owner, key) is not None for key in (first, second)]
    if all(given):
        yield second, f"stands beside {first}; remove one of them"
    if not any(given):
        yield first, f"is missing; give it or {second}"


def _keys_of_kind(owner: Table, key: str, kinds: Mapping[str, Sequence[str]]) -> Faults:
    """The keys that the chosen kind needs, and no keys of the other kinds."""
    kind = getattr(owner, key)
    for name in dict.fromkeys(name for names in kinds.values() for name in names):
        if name not in vars(owner):
            continue
        if name in kinds[kind] and getattr(owner, name) is None:
            yield name, f'is missing; {key} = "{kind}" needs it'
        if name not in kinds[kind] and name in owner.model_fields_set:
            yield name, f'does not apply to {key} = "{kind}"; remove it'


class Magnets(Table):
    array: str = choice(("alternating", "halbach"), "How the magnets are oriented")
    poles: int = integer("Number of poles, and of coils; even", example=28, ge=2, le=1000)
    magnets_per_pole: int = integer("Magnets side by side in each pole", example=2, ge=1, le=16)
    ring_radius: float = length("From the axis to the magnets' centres", "136 mm")
    shape: str = choice(tuple(_SHAPE_KEYS), "Shape of each magnet; a sector is part of a ring")
    radial_length: float | None = length("Of a block or sector", "12 mm", None)
    width: float | None = length("Of a block, along the ring", "12 mm", None)
    diameter: float | None = length("Of a cylinder", "25 mm", None)
    angle: float | None = quantity("rad", "Of a sector", example="9 deg", default=None, ge=1e-5)
    thickness: float = length("Along the axis", "12 mm")
    remanence: float | None = quantity(
        "T", "Give this or grade", example="1.3 T", default=None, ge=1e-3, le=3
    )
    grade: str | None = choice(tuple(REMANENCE_BY_GRADE), "NdFeB grade", default=None)
    relative_permeability: float = number("Recoil permeability", default=1.05, ge=1, le=20)
    density: float = quantity(
        "kg/m^3", "For the magnets' mass; sintered NdFeB's", default="7500 kg/m^3", gt=0, le=25000
    )

    @property
    def polarisation(self) -> float:
        return self.remanence or REMANENCE_BY_GRADE[str(self.grade)]

    @rule
    def has_one_strength(self) -> Faults:
        return _one_of(self, "remanence", "grade")

    @rule
    def has_the_keys_of_its_shape(self) -> Faults:
        return _keys_of_kind(self, "shape", _SHAPE_KEYS)

    @rule
    def has_pole_pairs(self) -> Faults:
        if self.poles % 2:
            yield "poles", "is odd; north and south poles come in pairs"

    @rule
    def fit_the_ring(self) -> Faults:
        count, key = self.poles * self.magnets_per_pole, _SHAPE_KEYS[self.shape][0]
        half_angle, inner = math.pi / count, self.ring_radius - getattr(self, key) / 2
        if inner <= 0:
            yield key, f"reaches the axis; keep it below {in_mm(2 * self.ring_radius)}"
            return
        key = _SHAPE_KEYS[self.shape][-1]
        most = {
            "width": 2 * inner * math.tan(half_angle),
            "diameter": 2 * self.ring_radius * math.sin(half_angle),
            "angle": 2 * half_angle,
        }[key]
        if getattr(self, key) > most * TOUCHING:
            limit = f"{math.degrees(most):.10g} deg" if key == "angle" else in_mm(most)
            yield key, f"makes the {count} magnets overlap; at most {limit} fits on this ring"


class BackPlate(Table):
    inner_radius: float = quantity("m", "0 for a full disc", example="119 mm", ge=0, le=100)
    outer_radius: float = length("Of the rim", "153 mm")
    thickness: float = length("Along the axis", "3 mm")
    relative_permeability: float | None = number(
        "Of linear steel; give this or bh_curve", default=None, ge=1, le=1e6
    )
    bh_curve: BHCurve | None = parsed(
        read_bh_curve,
        "Of saturating steel",
        accepts="data file with H and B, or a Pyleecan material",
        columns=("field_strength_A_m", "flux_density_T"),
        default=None,
    )

    @rule
    def has_one_law(self) -> Faults:
        return _one_of(self, "relative_permeability", "bh_curve")

    @rule
    def has_width(self) -> Faults:
        if self.outer_radius < self.inner_radius * 1.001:
            yield "outer_radius", "is not beyond inner_radius; make it larger"


class Coils(Table):
    ring_radius: float = length("From the axis to the coils' centres", "136 mm")
    outer_diameter: float = length("Of a coil, over the wire", "27 mm")
    turns_per_layer: int = integer("Concentric circles in a layer", example=11, ge=1, le=1000)
    layers: int = integer("Stacked along the axis", default=1, ge=1, le=1000)
    wire_diameter: float | None = length("Bare; give this or wire_awg", "0.812 mm", None)
    wire_awg: int | None = integer("American wire gauge", default=None, ge=0, le=56)
    turn_pitch: float | None = length(
        "Between turns and between layers; the wire's diameter if left out", "0.9 mm", None
    )
    conductivity: float = quantity("S/m", "Of the wire", default="58 MS/m", ge=1, le=1e12)

    @property
    def wire(self) -> float:
        return self.wire_diameter or awg_diameter(self.wire_awg)  # type: ignore[arg-type]

    @property
    def pitch(self) -> float:
        return self.turn_pitch or self.wire

    @rule
    def has_one_wire(self) -> Faults:
        return _one_of(self, "wire_diameter", "wire_awg")

    @rule
    def turns_do_not_overlap(self) -> Faults:
        if self.pitch * TOUCHING < self.wire:
            yield "turn_pitch", f"makes the turns overlap; give at least {in_mm(self.wire)}"

    @rule
    def turns_fit(self) -> Faults:
        most = math.floor((self.outer_diameter / 2 - self.wire) / self.pitch * TOUCHING) + 1
        if self.turns_per_layer > most:
            yield (
                "turns_per_layer",
                f"is more than outer_diameter holds; at most {max(most, 0)} fit",
            )
        elif self.turns_per_layer * self.layers > _MOST_TURNS:
            yield "layers", f"gives a coil more than the limit of {_MOST_TURNS} turns; use fewer"


class Load(Table):
    type: str = choice(
        tuple(_LOAD_KEYS), "A matched load is a resistor equal to the winding's resistance"
    )
    resistance: float | None = quantity(
        "ohm",
        "Of the resistor; with converters, the input resistance of the first",
        example="3 ohm",
        default=None,
        ge=1e-9,
        le=1e12,
    )
    capacitance: float | None = quantity(
        "F", "After the bridge", example="4.7 mF", default=None, ge=0, le=1e4
    )
    diode_saturation_current: float | None = quantity(
        "A", "Of each diode", example="100 uA", default=None, ge=1e-30, le=1
    )
    diode_ideality: float = number("Of each diode", default=1.0, ge=0.01, le=10)
    diode_series_resistance: float = quantity("ohm", "Of each diode", default="0 ohm", ge=0, le=1e6)
    temperature: float = quantity("K", "Sets the diodes' kT/q", default="25 degC", ge=50, le=600)

    @rule
    def has_the_keys_of_its_type(self) -> Faults:
        return _keys_of_kind(self, "type", _LOAD_KEYS)

    def idle_keys(self) -> dict[str, str]:
        others = (key for key in _LOAD_KEYS["rectifier"] if key not in _LOAD_KEYS[self.type])
        return dict.fromkeys(others, "since there is no rectifier")


class Converter(Table):
    output_voltage: float = quantity("V", "Regulated output", example="5 V", ge=1e-3, le=1e6)
    efficiency: float = number("Share left by losses proportional to power", default=1, gt=0, le=1)
    series_resistance: float = quantity(
        "ohm", "In the inductor's path: winding and switch", default="0 ohm", ge=0, le=1e6
    )
    diode_drop: float = quantity("V", "0 for a synchronous stage", default="0 V", ge=0, le=100)
    quiescent_power: float = quantity("W", "Control and gate drive", default="0 W", ge=0, le=1e6)


class Numerics(schema.Numerics):
    refinement_ratio: ClassVar[float] = 1.5

    refinement: float = number("Divides all cell sizes further", default=1, ge=0.5, le=8)

    @property
    def fineness(self) -> float:
        return {"coarse": 2 / 3, "medium": 1.0, "fine": 1.5}[self.resolution] * self.refinement
