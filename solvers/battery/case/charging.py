"""The keys of fast charging: a supercapacitor bank, and the limits of a fast step."""

import math
from typing import TYPE_CHECKING, Any

from joulefem.base import schema
from joulefem.base.schema import Faults, Table, parsed, quantity, rule
from joulefem.solvers.battery.operation.amounts import Amount, parse_current
from joulefem.solvers.battery.operation.protocol import Step

if TYPE_CHECKING:
    from joulefem.solvers.battery.case.keys import Case


def _max_current(meaning: str) -> Any:
    accepts = "C-rate or current"
    return parsed(
        lambda value, _: parse_current(value), meaning, accepts=accepts, example="3C", default=None
    )


def _max_voltage(meaning: str) -> Any:
    meaning += "; by default the file's upper cut-off"
    return quantity("V", meaning, example="4.2 V", default=None, gt=0, le=10)


class Supercapacitor(Table):
    capacitance: float = quantity("F", "Of one capacitor", example="500 F", ge=1e-6, le=1e12)
    resistance: float = quantity(
        "ohm", "In series with one capacitor", example="8.9 mohm", ge=1e-9, le=1e6
    )
    initial_voltage: float = quantity(
        "V", "Of the bank, at the start of each cycle", example="11 V", gt=0, le=2000
    )
    leakage_current: float = quantity(
        "A", "Of one capacitor at that voltage; it falls in proportion", default="0 A", ge=0, le=1e6
    )
    capacitors: int = schema.integer("How many, in parallel", default=1, ge=1, le=1_000_000)
    cells: int = schema.integer(
        "How many equal cells it charges, in parallel", default=1, ge=1, le=1_000_000
    )
    link: str = schema.choice(
        ("limited", "direct"),
        "A step-down converter that limits current and voltage, or plain wires",
    )
    max_current: Amount | None = _max_current("Of a limited link, into each cell")
    max_voltage: float | None = _max_voltage("Of a limited link")
    efficiency: float | None = schema.number(
        "Of a limited link; by default 1", example=0.95, default=None, ge=0.1, le=1
    )

    @rule
    def suits_its_link(self) -> Faults:
        if self.link == "limited" and self.max_current is None:
            yield "max_current", 'is missing; a limited link needs one, such as "3C" or "10 A"'
        for key in ("max_current", "max_voltage", "efficiency"):
            if self.link == "direct" and getattr(self, key) is not None:
                yield key, 'has no effect on a direct link; remove it, or set link = "limited"'


class FastCharge(Table):
    plating_margin: float = quantity(
        "V", "The anode potential stays at or above this", example="10 mV", ge=-1, le=1
    )
    max_temperature: float | None = quantity(
        "K",
        "With [thermal], the cell stays below this",
        example="45 degC",
        default=None,
        ge=173.15,
        le=473.15,
    )
    max_current: Amount | None = _max_current("Into each cell")
    max_voltage: float | None = _max_voltage("Of the cell")


def _tables_of(case: "Case", step: Step) -> list[FastCharge | Supercapacitor]:
    tables = (step.is_fast and case.fast_charge, step.is_from_bank and case.supercapacitor)
    return [table for table in tables if table]


def greatest_current(case: "Case", step: Step) -> float:
    """That the keys allow a charger's step."""
    given = (table.max_current for table in _tables_of(case, step))
    return min((most.in_si(case.cell.one_c) for most in given if most), default=math.inf)


def greatest_voltage(case: "Case", step: Step) -> tuple[float, bool]:
    """Of a charger's step, and whether that ends it. Otherwise it is held."""
    tables = _tables_of(case, step)
    voltage = min(table.max_voltage or case.cell.upper_cutoff for table in tables)
    is_direct = any(isinstance(t, Supercapacitor) and t.link == "direct" for t in tables)
    if (limit := step.limit_in("V")) and (is_direct or limit.value <= voltage):
        return limit.value, True
    return voltage, is_direct


def faults_in_charging(case: "Case") -> Faults:
    bank, fast = case.supercapacitor, case.fast_charge
    for step in case.distinct_steps:
        key = f"protocol.{step.place}"
        if step.is_from_bank and bank is None:
            keys = "capacitance, resistance, initial_voltage and link"
            yield key, f"has no source; add [supercapacitor] with {keys}"
        if step.is_fast and fast is None:
            yield key, 'has no limits; add [fast_charge] with plating_margin = "10 mV"'
        if step.is_fast and step.is_from_bank and bank and bank.link == "direct":
            yield key, 'cannot choose its current; drop "fast", or set link = "limited"'
    if fast and fast.max_temperature and case.thermal is None:
        remedy = 'add [thermal] with model = "lumped", or remove it'
        yield "fast_charge.max_temperature", f"has no effect on an isothermal cell; {remedy}"
    if fast and fast.plating_margin >= 0 and case.lithium_metal:
        remedy = 'give the overpotential that it may take, such as "-50 mV"'
        yield "fast_charge.plating_margin", f"allows a lithium foil no current; {remedy}"
