"""The keys of a cell's self-heating, lumped or in 3D."""

import math
from typing import Any

from joulefem.base import schema
from joulefem.base.schema import Faults, Table, quantity, rule
from joulefem.geometries.battery.cell_parts import (
    CAN,
    ELECTRODES,
    GAP,
    NEGATIVE_TAB,
    POSITIVE_TAB,
    Body,
)
from joulefem.geometries.imported.keys import Meshable
from joulefem.geometries.imported.mesh import MeshNeeds

FACES = {
    "cylinder": {"side": "around the z axis", "top": "the upper lid", "bottom": "the lower lid"},
    "pouch": {
        "front": "the large face towards -y",
        "back": "the large face towards +y",
        "edges": "the narrow faces towards -x and +x",
        "top": "the end with the tabs",
        "bottom": "the other end",
        "tabs": "what stands out",
    },
}
UNNAMED_FACES = "unnamed"
"""Of a user's mesh. They are cooled as any face is that has no [[thermal.cooling]]."""
REGIONS = {
    ELECTRODES: "the winding or stack, where the heat is made",
    CAN: "the can or foil",
    POSITIVE_TAB: "with the positive tab's conductivity",
    NEGATIVE_TAB: "with the negative tab's conductivity",
    GAP: "cores, headspaces and insulators",
}

_DIMENSIONS = {"cylinder": ("diameter", "height"), "pouch": ("width", "height", "thickness")}
_MESH_GIVES = (
    *("diameter", "height", "width", "thickness", "core_diameter"),
    *("can.thickness", "tabs.width", "tabs.thickness", "tabs.length"),
)
_LUMPED_KEYS = ("model", "heat_transfer_coefficient")
_MOST_IN_METAL = 0.8


def _length(meaning: str, example: str, least: float = 1e-3) -> Any:
    return quantity("m", meaning, example=example, default=None, ge=least, le=2)


def _conductivity(meaning: str, default: str | None) -> Any:
    return quantity("W/m/K", meaning, example="15 W/m/K", default=default, ge=1e-3, le=1e6)


class Can(Table):
    thickness: float | None = _length(
        "By default 0.25 mm for a cylinder and 0.15 mm for a pouch", "0.25 mm", least=1e-5
    )
    conductivity: float | None = _conductivity(
        "By default 50 W/m/K (mild steel) for a cylinder and 0.3 W/m/K (laminate) for a pouch", None
    )
    heat_capacity: float | None = quantity(
        "J/m^3/K",
        "Per volume; by default 3.7 MJ/m^3/K for a cylinder and 2 MJ/m^3/K for a pouch",
        example="2.4 MJ/m^3/K",
        default=None,
        ge=1e4,
        le=1e7,
    )


class Tabs(Table):
    width: float | None = _length(
        "By default a fifth of the diameter, or a quarter of a pouch's width", "4 mm", least=2e-4
    )
    thickness: float = quantity("m", "Of each tab", default="0.15 mm", ge=1e-5, le=0.01)
    length: float | None = _length(
        "How far a pouch's tabs stand out; by default a tenth of its height", "20 mm"
    )
    positive_conductivity: float = _conductivity("The default is aluminium's", "237 W/m/K")
    negative_conductivity: float = _conductivity("The default is copper's", "398 W/m/K")
    resistance: float = quantity(
        "ohm",
        "Of both tabs and their welds, in series with the cell; its heat is made in the tabs",
        example="2 mohm",
        default="0 ohm",
        ge=0,
        le=100,
    )


class CooledFace(Table):
    face: str = schema.choice(
        tuple(dict.fromkeys(face for faces in FACES.values() for face in faces)),
        "A cylinder has the first three; a pouch has all but side",
    )
    heat_transfer_coefficient: float = quantity(
        "W/m^2/K", "0 insulates the face", example="500 W/m^2/K", ge=0, le=1e9
    )
    temperature: float | None = quantity(
        "K",
        "Of what cools the face; by default the ambient temperature",
        example="15 degC",
        default=None,
        ge=173.15,
        le=473.15,
    )


class Thermal(Meshable):
    model: str = schema.choice(
        ("lumped", "3d"), "One temperature for the whole cell, or its field on a mesh"
    )
    heat_transfer_coefficient: float | None = quantity(
        "W/m^2/K",
        "From the cell's external surface to the surroundings; by default the file's, else 0",
        example="10 W/m^2/K",
        default=None,
        ge=0,
    )
    air_speed: float | None = quantity(
        "m/s",
        "Of a stream at the ambient temperature, ahead of the cell or pack; it sets the "
        'coefficient. This key and all that follow are for "3d"',
        example="1 m/s",
        default=None,
        ge=1e-3,
        le=100,
    )
    shape: str | None = schema.choice(
        tuple(FACES), "Electrodes wound around z, or stacked along y", default=None
    )
    diameter: float | None = _length("Of a cylinder, outside", "21 mm")
    height: float | None = _length("Along z, outside and without tabs", "70 mm")
    width: float | None = _length("Of a pouch, along x", "100 mm")
    thickness: float | None = _length("Of a pouch, along y", "8 mm", least=2e-4)
    core_diameter: float | None = _length(
        "Of the hole in a cylinder's winding; by default 0.15 of the diameter", "3 mm", least=1e-4
    )
    conductivity_across: float = _conductivity("Of the electrodes, across their layers", "1 W/m/K")
    conductivity_along: float = _conductivity("Of the electrodes, along their layers", "30 W/m/K")
    gap_conductivity: float = _conductivity("Of a cylinder's core and headspaces", "0.2 W/m/K")
    can: Can = schema.table("The can, or a pouch's foil", default={})
    tabs: Tabs = schema.table("The strips that carry current out of the electrodes", default={})
    cooling: list[CooledFace] = schema.table("Faces that are cooled unlike the rest", default=[])

    @property
    def is_3d(self) -> bool:
        return self.model == "3d"

    @property
    def body(self) -> Body:
        """The built-in geometry, with its defaults filled in."""
        is_round = self.shape == "cylinder"
        width, thickness = (self.diameter,) * 2 if is_round else (self.width, self.thickness)
        assert self.shape and width and thickness and self.height
        return Body(
            is_round,
            width,
            thickness,
            self.height,
            core=(self.core_diameter or 0.15 * width) if is_round else 0.0,
            can=self.can.thickness or (0.25e-3 if is_round else 0.15e-3),
            tab_width=self.tabs.width or width / (5 if is_round else 4),
            tab_thickness=self.tabs.thickness,
            tab_length=self.tabs.length or self.height / 10,
        )

    def mesh_needs(self) -> MeshNeeds:
        faces = FACES[self.shape or "cylinder"]
        optional = (*list(REGIONS)[1:], *faces)
        shapes = ("tetra", "hexahedron")
        return MeshNeeds(
            shapes, REGIONS, faces, (1e-3, 2), optional, rest=UNNAMED_FACES, curved=True
        )

    def idle_keys(self) -> dict[str, str]:
        if not self.is_3d:
            others = (key for key in type(self).model_fields if key not in _LUMPED_KEYS)
            return dict.fromkeys(others, 'since the model is "lumped"; set it to "3d"')
        if self.mesh:
            return dict.fromkeys(_MESH_GIVES, "since the mesh gives the geometry")
        foreign = ("width", "thickness", "tabs.length")
        if self.shape == "pouch":
            foreign = ("diameter", "core_diameter", "gap_conductivity")
        return dict.fromkeys(foreign, f"since the cell is a {self.shape}")

    @property
    def can_conductivity(self) -> float:
        return self.can.conductivity or (50.0 if self.shape == "cylinder" else 0.3)

    @property
    def can_heat_capacity(self) -> float:
        return self.can.heat_capacity or (3.7e6 if self.shape == "cylinder" else 2e6)

    def heat_capacity_fault(self, whole: float, in_metal: float | None = None) -> str | None:
        """The electrodes get what can and tabs (by default the can alone) leave of the whole."""
        if in_metal is None and (mesh := self.own_mesh):
            in_metal = self.can_heat_capacity * (mesh.volume(CAN) if CAN in mesh.regions else 0)
        elif in_metal is None:
            in_metal = self.can_heat_capacity * self.body.can_volume
        if in_metal < _MOST_IN_METAL * whole:
            return None
        return (
            f"gives can and tabs {in_metal:.3g} J/K of heat capacity, but the parameter file gives "
            f"the whole cell {whole:.3g} J/K; check the dimensions, or bpx.cell.volume and density"
        )

    @rule
    def has_its_shape(self) -> Faults:
        if not self.is_3d:
            if self.air_speed or self.cooling:
                key = "air_speed" if self.air_speed else "cooling"
                yield key, 'needs a cell with faces; set model = "3d", or remove it'
        elif self.shape is None:
            yield "shape", 'is missing; add shape = "cylinder" or "pouch", and its dimensions'
        elif not self.mesh:
            for key in (key for key in _DIMENSIONS[self.shape] if getattr(self, key) is None):
                yield key, f'is missing; a {self.shape} needs it, as in {key} = "20 mm"'

    @rule
    def suits_its_mesh(self) -> Faults:
        if not (self.is_3d and (mesh := self.own_mesh)):
            return
        wound = mesh.points[mesh.nodes(ELECTRODES), :2]
        middle = (wound.min(axis=0) + wound.max(axis=0)) / 2
        if self.shape == "cylinder" and math.hypot(*middle) > 0.05 * mesh.extent(ELECTRODES)[0]:
            yield "mesh.file", 'has its "electrodes" off the z axis, which they are wound around'
        if self.tabs.resistance and not any(name.endswith("tab") for name in mesh.regions):
            yield "tabs.resistance", "has no tab in the mesh to heat; name one, or remove the key"
        for index, cooled in enumerate(self.cooling):
            if cooled.face not in mesh.boundaries:
                yield (
                    f"cooling.{index}.face",
                    f"is not among the mesh's faces, {', '.join(mesh.boundaries)}; name a group so",
                )

    @rule
    def is_cooled_one_way(self) -> Faults:
        if self.air_speed and self.heat_transfer_coefficient is not None:
            remedy = "keep one, and give single faces their own under [[thermal.cooling]]"
            yield "air_speed", f"and heat_transfer_coefficient both set the cooling; {remedy}"
        named = [cooled.face for cooled in self.cooling]
        for index, face in enumerate(named):
            if self.shape and face not in FACES[self.shape]:
                faces = ", ".join(FACES[self.shape])
                yield f"cooling.{index}.face", f"is no face of a {self.shape}; it has {faces}"
            elif face in named[:index]:
                yield f"cooling.{index}.face", "is named twice; keep one"
        if self.air_speed and self.shape and set(named) >= set(FACES[self.shape]):
            yield "air_speed", "has no face left to cool; remove it, or a [[thermal.cooling]]"

    @rule
    def has_room_for_its_parts(self) -> Faults:
        if not self.is_3d or self.mesh:
            return
        cell = self.body
        inside = min(cell.width, cell.thickness, cell.height) - 2 * cell.can
        if inside < 2 * cell.can:
            yield "can.thickness", "is over a quarter of the cell; make the can thinner"
            return
        if cell.is_round:
            room, widest = (cell.width - 2 * cell.can - cell.core) / 2, 0.3 * cell.width
        else:
            room, widest = cell.thickness - 2 * cell.can, 0.45 * (cell.width - 2 * cell.can)
        if cell.is_round and room < 0.05 * cell.width:
            yield "core_diameter", "leaves no room for the winding; make it smaller"
        elif cell.tab_thickness > room / 2:
            yield "tabs.thickness", f"does not fit the electrodes; give at most {500 * room:.2g} mm"
        if cell.tab_width > widest:
            yield "tabs.width", f"does not fit the cell; give less than {1e3 * widest:.3g} mm"
