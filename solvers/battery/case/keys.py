"""The keys of a battery case."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

from joulefem.base import probes, schema
from joulefem.base.schema import CaseTable, Faults, Files, Table, parsed, quantity, rule
from joulefem.solvers.battery.case.charging import FastCharge, Supercapacitor, faults_in_charging
from joulefem.solvers.battery.case.pack import Pack, faults_in_3d
from joulefem.solvers.battery.case.probes import Probe, faults_in_probes
from joulefem.solvers.battery.case.protocol import faults_in_protocol, protocol_key
from joulefem.solvers.battery.case.section import CrossSection, faults_in_section
from joulefem.solvers.battery.case.thermal import Thermal
from joulefem.solvers.battery.operation.protocol import Step
from joulefem.solvers.battery.operation.records import Record, measurement_key, profiles_key
from joulefem.solvers.battery.parameters.bpx_cell import (
    ParameterError,
    Section,
    build_cell,
    check_limits,
    placeholder_hint,
    state_section,
)
from joulefem.solvers.battery.parameters.bpx_changes import ChangeError, apply_changes, gives_limits
from joulefem.solvers.battery.parameters.bpx_file import SHIPPED, Document, read_bpx
from joulefem.solvers.battery.parameters.bpx_values import value_in
from joulefem.solvers.battery.parameters.cell import Cell, Conditions
from joulefem.solvers.battery.parameters.equilibrium import RestingCell, balance_differs, resting_at


def _read_changes(table: object, _: Files) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ValueError('is not a table; under [bpx], write separator.thickness = "20 um"')
    return table


def _temperature(meaning: str) -> Any:
    return quantity("K", meaning, example="25 degC", default=None, ge=173.15, le=473.15)


class LithiumMetal(Table):
    exchange_current_density: float = quantity(
        "A/m^2", "Of the foil, at the initial salt concentration", example="10 A/m^2", gt=0
    )


class Numerics(schema.Numerics):
    refinement: float = schema.number(
        "Divides all cell sizes and time steps further", default=1, ge=0.25, le=8
    )


class Case(CaseTable):
    may_change_on_resume: ClassVar[tuple[str, ...]] = ("cycles",)
    law_names: ClassVar[tuple[str, ...]] = (
        "electrolyte.diffusivity",
        "electrolyte.conductivity",
        *(
            f"{owner}.{law}"
            for owner in ("negative", "positive", "negative_*", "positive_*")
            for law in ("kinetics", "diffusivity", "side_reaction")
        ),
    )

    parameters: Document = parsed(
        read_bpx,
        "The cell: a BPX file with the parameters of a DFN model, or a shipped cell",
        accepts="JSON file, " + ", ".join(f'"{name}"' for name in SHIPPED),
        example="lg-m50",
    )
    protocol: tuple[Step, ...] = protocol_key()
    cycles: int = schema.integer("How often the protocol runs", default=1, ge=1, le=1_000_000)
    initial_soc: float | None = schema.number(
        "State of charge at the start; by default the file's, else 1",
        example=0.5,
        default=None,
        ge=0,
        le=1,
    )
    initial_voltage: float | None = quantity(
        "V",
        "One cell's open-circuit voltage at the start, in place of initial_soc",
        example="3.7 V",
        default=None,
        gt=0,
        le=10,
    )
    ambient_temperature: float | None = _temperature(
        "Of the surroundings, and without [thermal] of the cell; by default the file's"
    )
    initial_temperature: float | None = _temperature(
        "Of the cell, with [thermal]; by default the case's ambient temperature, else the file's"
    )
    measurement: Record | None = measurement_key()
    profiles: dict[str, Record] = profiles_key()
    bpx: dict[str, Any] = parsed(
        _read_changes,
        'Changes to the file\'s values, such as positive_electrode.thickness = "60 um"',
        accepts="table of SECTION.PARAMETER = value",
        default={},
    )
    thermal: Thermal | None = schema.table("Self-heating", default=None)
    pack: Pack | None = schema.table("Several 3D cells, in series and parallel", default=None)
    lithium_metal: LithiumMetal | None = schema.table(
        "A half cell: lithium foil in place of the negative electrode", default=None
    )
    section: CrossSection | None = schema.table(
        "A 2D cross-section in place of the cell's thickness alone", default=None
    )
    supercapacitor: Supercapacitor | None = schema.table(
        'The source of "Charge from supercapacitor" steps', default=None
    )
    fast_charge: FastCharge | None = schema.table('The limits of "Charge fast" steps', default=None)
    probes: list[Probe] = schema.table(probes.MEANING, default=[])
    numerics: Numerics = schema.table("Resolution", default={})

    def inherited(self, parts: Sequence[str]) -> Any:
        return value_in(self.document, parts[1:]) if parts[0] == "bpx" and parts[1:] else None

    @cached_property
    def document(self) -> Document:
        return apply_changes(self.parameters, self.bpx)

    @cached_property
    def cell_as_given(self) -> Cell:
        """With the stoichiometry limits of the file and [bpx]."""
        foil = self.lithium_metal
        return build_cell(self.document, foil.exchange_current_density if foil else 0.0)

    @cached_property
    def is_rebalanced(self) -> bool:
        """Whether [bpx] changes what the file's limits were found for, and gives none itself."""
        if self.lithium_metal or not self.bpx or gives_limits(self.bpx):
            return False
        try:
            original = build_cell(self.parameters)
        except ParameterError:  # the changes complete the file
            return False
        return balance_differs(self.cell_as_given, original)

    @cached_property
    def cell(self) -> Cell:
        if not self.is_rebalanced:
            return self.cell_as_given
        try:
            return check_limits(RestingCell(self.cell_as_given).rebalanced())
        except ValueError as error:
            raise ChangeError("bpx", str(error)) from None

    def with_cell(self, cell: Cell) -> "Case":
        other = self.model_copy()
        vars(other).pop("conditions", None)
        vars(other)["cell"] = cell
        return other

    def with_cells(self, change: Callable[[Cell], Cell]) -> "Case":
        """The change also holds if a resumed run goes back to the file's stoichiometry limits."""
        other = self.with_cell(change(self.cell))
        vars(other)["cell_as_given"] = (
            change(self.cell_as_given) if self.is_rebalanced else other.cell
        )
        return other

    @cached_property
    def conditions(self) -> Conditions:
        given = self._conditions_by_soc()
        if self.initial_voltage is None:
            return given
        try:
            soc, thetas = resting_at(self.cell, self.initial_voltage, given.initial_temperature)
        except ValueError as error:
            raise ChangeError("initial_voltage", str(error)) from None
        return replace(given, initial_soc=soc, stoichiometries=thetas)

    def _conditions_by_soc(self) -> Conditions:
        initial = state_section(self.document, "Initial conditions")
        around = state_section(self.document, "Thermal environment")
        soc = self.initial_soc
        if soc is None:
            soc = initial.number("Initial state-of-charge", 1.0, least=0, most=1)
        ambient = self.ambient_temperature or around.temperature(
            "Ambient temperature [K]", self.cell.reference_temperature
        )
        if self.thermal is None:
            return Conditions(soc, ambient, ambient)
        start = self.initial_temperature or self.ambient_temperature
        start = start or initial.temperature("Initial temperature [K]", ambient)
        body = self._file_body
        mass = body.number("Density [kg.m-3]") * self.volume
        heat_capacity = mass * body.number("Specific heat capacity [J.K-1.kg-1]")
        cooling = self.heat_transfer_coefficient
        # A 3D cell's cooled area is its mesh's.
        area = body.number("External surface area [m2]") if cooling and not self.is_3d else 0.0
        return Conditions(soc, start, ambient, heat_capacity, cooling * area)

    @cached_property
    def measured(self) -> Record | None:
        """On the run's clock: a record that drives the run from its start is its own measure."""
        first = self.profiles.get(self.protocol[0].profile)
        if self.measurement and first and first.shares_file_with(self.measurement):
            time = self.measurement.time - first.origin
            return replace(self.measurement, time=time, origin=first.origin)
        return self.measurement

    @cached_property
    def distinct_steps(self) -> tuple[Step, ...]:
        return tuple(dict.fromkeys(self.protocol))

    @property
    def is_3d(self) -> bool:
        return self.thermal is not None and self.thermal.is_3d

    @property
    def volume(self) -> float:
        """Of the whole cell, as its parameters give it."""
        return self._file_body.number("Volume [m3]")

    @property
    def heat_transfer_coefficient(self) -> float:
        if self.thermal and self.thermal.heat_transfer_coefficient is not None:
            return self.thermal.heat_transfer_coefficient
        around = state_section(self.document, "Thermal environment")
        return around.number("Heat transfer coefficient [W.m-2.K-1]", 0.0, least=0)

    @property
    def _file_body(self) -> Section:
        return Section(self.document["Parameterisation"]).section("Cell")

    @rule
    def describes_a_cell(self) -> Faults:
        try:
            _ = self.cell
        except ChangeError as error:
            yield error.key, str(error)
            return
        except ParameterError as error:
            changed, hint = (
                "with the changes under [bpx] " * bool(self.bpx),
                placeholder_hint(self.document, error),
            )
            yield "parameters", f"{changed}is refused: {error}{hint}"
            return
        try:
            _ = self.conditions
        except ParameterError as error:
            yield "parameters", f"does not suit this case: {error}, in the file or under [bpx]"
        except ChangeError as error:
            yield error.key, str(error)

    @rule
    def has_one_start(self) -> Faults:
        socs = {
            "initial_soc": self.initial_soc,
            "pack.initial_socs": self.pack and self.pack.initial_socs,
        }
        for key in (key for key, soc in socs.items() if soc is not None):
            if self.initial_voltage is not None:
                yield "initial_voltage", f"and {key} both set the start; keep one"

    @rule
    def can_follow_its_protocol(self) -> Faults:
        yield from faults_in_protocol(self)

    @rule
    def can_leave_the_ambient_temperature(self) -> Faults:
        if self.initial_temperature is not None and self.thermal is None:
            remedy = 'add [thermal] with model = "lumped", or set ambient_temperature instead'
            yield "initial_temperature", f"has no effect on an isothermal cell; {remedy}"

    @rule
    def suits_its_thermal_model(self) -> Faults:
        yield from faults_in_3d(self)

    @rule
    def suits_its_section(self) -> Faults:
        yield from faults_in_section(self)

    @rule
    def can_place_its_probes(self) -> Faults:
        yield from faults_in_probes(self)

    @rule
    def has_its_chargers(self) -> Faults:
        yield from faults_in_charging(self)
