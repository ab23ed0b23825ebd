"""The keys of a PV case's [thermal] table."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from joulefem.base.schema import Faults, Table, integer, number, quantity, table
from joulefem.geometries.imported.keys import Meshable
from joulefem.geometries.imported.mesh import Mesh, MeshNeeds

# The spacing that makes ten of the default cells fill Durganjali's 42 x 35 mm panel
_SPACING = (1e-3, 0.84e-3)
_MESH_NEEDS = MeshNeeds(
    shapes=("tetra", "hexahedron"),
    regions={
        "cells": "the semiconductor of all the cells",
        "contacts": "the cells' back contacts",
        "encapsulant": "what the cells are embedded in",
        "glass": "the cover",
        "frame": "the back plate or sheet, with any rim or fins",
    },
    boundaries={
        "front": "the lit face, towards +z",
        "back": "the shaded face",
        "edge": "the rim",
    },
    size=(1e-4, 20),
    optional=("contacts",),
)
_DIMENSIONS = (
    *("columns", "length", "width", "frame_width"),
    *("glass_thickness", "encapsulant_thickness", "contact_thickness", "frame_thickness"),
)
_AREA_TOLERANCE = 0.01


def _length(meaning: str, default: str | None, example: str = "") -> Any:
    return quantity("m", meaning, default=default, example=example, ge=1e-6, le=10)


def _conductivity(material: str, value: float) -> Any:
    return quantity("W/m/K", f"Of {material}", default=f"{value} W/m/K", gt=0, le=1e9)


class Laminate(Meshable):
    cell_length: float = _length("Of one cell, along the wind or the current", "20 mm")
    cell_width: float = _length("Of one cell", "6.16 mm")
    columns: int | None = integer(
        "Cells along the panel's length; by default the squarest panel",
        example=2,
        default=None,
        ge=1,
    )
    length: float | None = _length(
        "Of the panel; by default 1 mm more for each cell", None, "42 mm"
    )
    width: float | None = _length(
        "Of the panel; by default 0.84 mm more for each cell", None, "35 mm"
    )
    glass_thickness: float = _length("Of the cover", "1 mm")
    encapsulant_thickness: float = _length("Above the cells, and again below them", "0.2 mm")
    contact_thickness: float = _length("Of each cell's back contact", "20 um")
    frame_thickness: float = _length("Of the frame's plate behind the cells", "0.38 mm")
    frame_width: float = _length("Of the frame's rim around the panel", "0.25 mm")
    glass_conductivity: float = _conductivity("the cover; glass by default", 1.1)
    encapsulant_conductivity: float = _conductivity("the encapsulant; EVA by default", 0.34)
    contact_conductivity: float = _conductivity("the contact; silver by default", 429)
    frame_conductivity: float = _conductivity("the frame; aluminium by default", 210)

    @property
    def cell_area(self) -> float:
        return self.cell_length * self.cell_width

    def layout(self, cells: int) -> tuple[int, int]:
        """Columns and rows."""
        columns = self.columns or min(
            (count for count in range(1, cells + 1) if cells % count == 0),
            key=lambda count: count * self.cell_length + cells // count * self.cell_width,
        )
        return columns, cells // columns

    def mesh_needs(self) -> MeshNeeds:
        return _MESH_NEEDS

    def idle_keys(self) -> dict[str, str]:
        return dict.fromkeys(_DIMENSIONS if self.mesh else (), "since the mesh gives the geometry")

    def lit_area(self, cells: int) -> float:
        """Of the whole panel, seen from the light."""
        if mesh := self.own_mesh:
            return float(np.abs(mesh.normals(mesh.boundaries["front"])[:, 2]).sum())
        return math.prod(self.size(cells))

    def size(self, cells: int) -> tuple[float, float]:
        if mesh := self.own_mesh:
            length, width, _ = mesh.extent()
            return float(length), float(width)
        columns, rows = self.layout(cells)
        return (
            self.length or columns * (self.cell_length + _SPACING[0]),
            self.width or rows * (self.cell_width + _SPACING[1]),
        )

    def faults_with(self, cells: int) -> Faults:
        if self.mesh:
            if mesh := self.own_mesh:
                yield from (("mesh.file", fault) for fault in self._mesh_faults(mesh, cells))
            return
        if self.columns and cells % self.columns:
            yield "columns", f"does not divide the module's {cells} cells; choose a divisor"
            return
        sides = zip(self.size(cells), self.layout(cells), strict=True)
        cell = {"length": self.cell_length, "width": self.cell_width}
        for (key, side), (outer, count) in zip(cell.items(), sides, strict=True):
            least = count * (side + 2 * self.frame_width + 2e-6)
            if outer < least:
                yield key, f"leaves no room for cells and rim; give more than {least * 1e3:.5g} mm"

    def _mesh_faults(self, mesh: Mesh, cells: int) -> Iterator[str]:
        area = np.maximum(mesh.normals(mesh.skin("cells"))[:, 2], 0).sum()
        front, back = (mesh.points[mesh.nodes(face), 2].mean() for face in ("front", "back"))
        if front <= back + 1e-9 * mesh.extent().max():
            yield 'does not have its "front" above its "back"; let z point at the light'
        elif not math.isclose(area, cells * self.cell_area, rel_tol=_AREA_TOLERANCE):
            yield (
                f'shows the light {area * 1e6:.5g} mm^2 of "cells", but the case has {cells} of '
                f"{self.cell_area * 1e6:.5g} mm^2; check the mesh's unit, cell_length, cell_width "
                "and [module]"
            )
        elif self.lit_area(cells) < (1 - _AREA_TOLERANCE) * area:
            yield 'has a "front" that is smaller than its "cells"; put the whole lit face in it'


class Thermal(Table):
    wind_speed: float = quantity("m/s", "Along the panel, in air", default="1 m/s", ge=0, le=100)
    water_speed: float = quantity("m/s", "Along the panel, in water", default="0 m/s", ge=0, le=30)
    heat_transfer_coefficient: float | None = quantity(
        "W/m^2/K",
        "Convection on every face, in place of that from the speed",
        example="10 W/m^2/K",
        default=None,
        gt=0,
        le=1e12,
    )
    emissivity: float = number("Of every face, in air", default=0.9, ge=0, le=1)
    sky_temperature: float | None = quantity(
        "K",
        "That the front radiates to; by default the air's",
        example="0 degC",
        default=None,
        ge=0,
        le=600,
    )
    absorptance: float = number(
        "Share that becomes heat, of the light that enters and generates no pairs",
        default=1,
        ge=0,
        le=1,
    )
    laminate: Laminate = table("The panel around the cells", default={})

    def idle_keys(self) -> dict[str, str]:
        speeds = ("wind_speed", "water_speed") if self.heat_transfer_coefficient else ()
        return dict.fromkeys(speeds, "since heat_transfer_coefficient is given")
