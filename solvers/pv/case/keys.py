"""The keys of a PV case file."""

import math
from dataclasses import fields, replace
from typing import Any, ClassVar

import numpy as np

from joulefem.base import schema
from joulefem.base.constants import PHOTON_ENERGY
from joulefem.base.schema import (
    CaseTable,
    Faults,
    Table,
    choice,
    integer,
    number,
    parsed,
    quantity,
    rule,
    table,
)
from joulefem.base.tables import Array
from joulefem.solvers.pv.case.cell import Contact, Fingers, Layer, Properties
from joulefem.solvers.pv.case.light import Generation, Light, Water
from joulefem.solvers.pv.case.measurement import Measurement, read_measurement
from joulefem.solvers.pv.case.thermal import Thermal
from joulefem.solvers.pv.physics.materials import MATERIALS, Material, Mobility

_MOST_LAYERS = 100
_MOST_HEATED_CELLS = 150
_FREEZING, _BOILING = 271.15, 373.15  # K, of sea water and fresh water


class Sweep(Table):
    start: float = quantity("V", "First terminal voltage", default="0 V", ge=-100, le=100)
    stop: float = quantity("V", "Last terminal voltage", example="0.7 V", ge=-100, le=100)

    @rule
    def spans_a_range(self) -> Faults:
        if abs(self.stop - self.start) < 1e-6:
            yield "stop", "equals start; give a range of voltages"


class Circuit(Table):
    series_resistance: float = quantity(
        "ohm*m^2", "Times the cell's area", example="1 ohm*cm^2", default="0 ohm*cm^2", ge=0, le=10
    )
    shunt_resistance: float | None = quantity(
        "ohm*m^2", "Times the cell's area", example="1000 ohm*cm^2", default=None, gt=0
    )


class Module(Table):
    cell_area: float | None = quantity(
        "m^2", "Of one cell; [thermal] has it already", example="123.2 mm^2", default=None, gt=0
    )
    cells_in_series: int = integer("Identical cells in a string", default=1, ge=1, le=10**6)
    cells_in_parallel: int = integer("Strings side by side", default=1, ge=1, le=10**6)

    @property
    def cells(self) -> int:
        return self.cells_in_series * self.cells_in_parallel


class Numerics(schema.Numerics):
    refinement: float = number(
        "Divides all cell sizes and voltage steps further", default=1, ge=0.25, le=8
    )


class Case(CaseTable):
    law_names: ClassVar[tuple[str, ...]] = ("recombination.*", "generation.*", "heat.*")

    material: str = choice(tuple(MATERIALS), "The semiconductor")
    temperature: float = quantity(
        "K",
        "Of the cell; with [thermal], of the air or water around it",
        default="25 degC",
        ge=150,
        le=600,
    )
    measurement: Measurement | None = parsed(
        read_measurement,
        "An I-V curve to compare with; a current in A or mA is that of [module]",
        accepts="data file with voltage, and current or current density",
        columns=("voltage_V", "current_density_A_m2"),
        example="iv.csv",
        default=None,
    )
    layers: list[Layer] = table("The semiconductor's layers, from the lit face down")
    properties: Properties = table("Overrides of the material's constants", default={})
    front_contact: Contact = table("The contact on the lit face", default={})
    back_contact: Contact = table("The contact that covers the back", default={})
    fingers: Fingers | None = table("Front fingers, which make the cell 2D", default=None)
    light: Light | None = table(
        "Sunlight; one sun of AM1.5G if there is no [generation] or [sweep]", default=None
    )
    water: Water | None = table("Water above and around the cell", default=None)
    generation: Generation | None = table("A given generation, in place of light", default=None)
    sweep: Sweep | None = table("The voltages of a dark cell", default=None)
    circuit: Circuit = table("Resistances outside the semiconductor", default={})
    module: Module | None = table("Identical cells wired together", default=None)
    thermal: Thermal | None = table("Solve for the temperature in a 3D laminate", default=None)
    numerics: Numerics = table("Resolution", default={})

    @property
    def semiconductor(self) -> Material:
        """The built-in material with the case's overrides."""
        given: dict[str, Any] = {}
        for field in fields(Material):
            if (value := getattr(self.properties, field.name)) is not None:
                given[field.name] = Mobility(value) if field.type is Mobility else value
        return replace(MATERIALS[self.material], **given)

    @property
    def cell_count(self) -> int:
        return self.module.cells if self.module else 1

    def idle_keys(self) -> dict[str, str]:
        if not self.water:
            return {"thermal.water_speed": "since the panel is in air"}
        in_air = ("thermal.wind_speed", "thermal.emissivity", "thermal.sky_temperature")
        return dict.fromkeys(in_air, "since the panel is under water")

    def measured_curve(self) -> dict[str, Array]:
        """The measurement for one cell, in the rows that the run can be compared with."""
        assert self.measurement
        voltage, current = self.measurement.voltage, self.measurement.current
        if self.measurement.of_module:
            assert self.module
            area = self.thermal.laminate.cell_area if self.thermal else self.module.cell_area
            assert area
            voltage = voltage / self.module.cells_in_series
            current = current / (area * self.module.cells_in_parallel)
        if self.sweep:
            low, high = sorted((self.sweep.start, self.sweep.stop))
            kept = (voltage >= low) & (voltage <= high)
        else:
            kept = (voltage >= 0) & (current >= 0)
        return {"voltage_V": voltage[kept], "current_density_A_m2": current[kept]}

    @rule
    def is_a_diode(self) -> Faults:
        net = [layer.donors - layer.acceptors for layer in self.layers]
        if not 2 <= len(net) <= _MOST_LAYERS:
            yield (
                "layers",
                f"must hold 2 to {_MOST_LAYERS} layers, n-type at one face and p-type at the other",
            )
        elif net[0] * net[-1] >= 0:
            yield (
                "layers",
                "make no diode; give donors to the first and acceptors to the last, or the reverse",
            )

    @rule
    def has_one_source(self) -> Faults:
        if self.light and self.generation:
            yield "generation", "stands in place of [light]; keep one of the two"
        if self.sweep and (self.light or self.generation):
            yield (
                "sweep",
                "is for a dark cell; remove it, as a lit cell runs from 0 V to open circuit",
            )
        if self.water and (self.generation or self.sweep) and not self.thermal:
            yield "water", "has neither [light] to dim nor [thermal] to cool; remove it"

    @rule
    def keeps_its_gap(self) -> Faults:
        if self.semiconductor.at(self.temperature).gap < 0.05:
            yield "temperature", "closes the band gap; check band_gap and varshni_alpha"

    @rule
    def absorbs_its_light(self) -> Faults:
        table, gap = self.properties.absorption, self.semiconductor.at(self.temperature).gap
        if table and not any(table.values) and not (self.sweep or self.generation):
            yield "properties.absorption", "absorbs nothing; give absorption_1_m above zero"
        if table or gap <= 0 or not self.light or isinstance(self.light.spectrum, str):
            return
        spectrum, edge = self.light.spectrum, PHOTON_ENERGY / gap
        if not np.any(spectrum.values, where=np.less(spectrum.wavelengths, edge)):
            yield (
                "light.spectrum",
                f"makes no pairs; give light below {edge * 1e9:.0f} nm, where the band gap lies",
            )

    @rule
    def knows_the_cell_area(self) -> Faults:
        if not self.module:
            return
        area = self.module.cell_area
        if not self.thermal:
            if area is None:
                yield "module.cell_area", 'is missing; give an area such as "123.2 mm^2"'
        elif area and not math.isclose(area, self.thermal.laminate.cell_area, rel_tol=1e-3):
            yield (
                "module.cell_area",
                f"differs from the laminate's {self.thermal.laminate.cell_area * 1e6:.6g} mm^2; "
                "set thermal.laminate.cell_length and cell_width, and leave cell_area out",
            )

    @rule
    def meets_its_measurement(self) -> Faults:
        if not self.measurement:
            return
        if self.measurement.of_module and not self.module:
            yield "measurement", "has a current and no area; add [module] with cell_area"
        elif len(voltages := self.measured_curve()["voltage_V"]) < 2:
            where = "within [sweep]" if self.sweep else "between short and open circuit"
            yield "measurement", f"has fewer than two rows {where}; a dark curve needs [sweep]"
        elif not self.sweep and voltages[-1] > 2 * self.semiconductor.at(self.temperature).gap:
            yield (
                "measurement",
                f"delivers power at {voltages[-1]:.3g} V, which one cell cannot; give volts, "
                "and for a module current_A and module.cells_in_series",
            )

    @rule
    def fits_its_laminate(self) -> Faults:
        if self.thermal and self.cell_count > _MOST_HEATED_CELLS:
            yield (
                "module",
                f"holds {self.cell_count} cells; [thermal] meshes {_MOST_HEATED_CELLS} at most, "
                "so solve a part of it",
            )
        elif self.thermal:
            for key, fault in self.thermal.laminate.faults_with(self.cell_count):
                yield f"thermal.laminate.{key}", fault

    @rule
    def has_a_coolant(self) -> Faults:
        if not self.thermal:
            return
        if self.water and not _FREEZING <= self.temperature <= _BOILING:
            yield "temperature", "is the water's here, which must be liquid: give -2 to 100 degC"
        if self.thermal.water_speed and not self.water:
            yield "thermal.water_speed", "has no effect in air; add [water], or use wind_speed"
