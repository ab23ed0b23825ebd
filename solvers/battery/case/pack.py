"""The keys of a pack, and what it and 3D heat ask of the rest of a case."""

from typing import TYPE_CHECKING

from joulefem.base import schema
from joulefem.base.schema import Faults, Files, Table, parsed, quantity, rule

if TYPE_CHECKING:
    from joulefem.solvers.battery.case.keys import Case

_MOST_CELLS = 200
_OVERCHARGE_V = 0.75
"""Over the upper cut-off. Two empty cells in series mostly have more."""


def _read_socs(values: object, _: Files) -> tuple[float, ...]:
    if not isinstance(values, list) or not all(
        type(value) in (int, float) and 0 <= value <= 1 for value in values
    ):
        raise ValueError("is not a list of numbers from 0 to 1, such as [0.9, 0.8]")
    return tuple(map(float, values))


class Pack(Table):
    series: int = schema.integer("Groups in series", default=1, ge=1, le=_MOST_CELLS)
    parallel: int = schema.integer("Cells in each group", default=1, ge=1, le=_MOST_CELLS)
    rows: int | None = schema.integer(
        "Cells one behind another in the air stream; by default a group's, so that it is one lane",
        example=4,
        default=None,
        ge=1,
    )
    gap: float = quantity("m", "Between neighbouring cells", default="2 mm", ge=1e-4, le=1)
    initial_socs: tuple[float, ...] | None = parsed(
        _read_socs,
        "Each cell's state of charge at the start, group by group, in place of initial_soc",
        accepts="list of numbers from 0 to 1",
        example=[0.9, 0.8],
        default=None,
    )

    @property
    def cells(self) -> int:
        return self.series * self.parallel

    @property
    def depth(self) -> int:
        """The number of rows."""
        return self.rows or self.parallel

    @rule
    def counts_agree(self) -> Faults:
        if self.cells > _MOST_CELLS:
            yield (
                "",
                f"has {self.cells} cells; at most {_MOST_CELLS} are solved, so take one module",
            )
        if self.cells % self.depth:
            yield "rows", f"does not divide the {self.cells} cells; give a number that does"
        if self.initial_socs is not None and len(self.initial_socs) != self.cells:
            yield "initial_socs", f"has {len(self.initial_socs)} values; give {self.cells}"


def faults_in_3d(case: "Case") -> Faults:
    if not (case.thermal and case.thermal.is_3d):
        if case.pack:
            yield "pack", 'is made of 3D cells; add [thermal] with model = "3d" and a shape'
        return
    if case.pack and case.pack.initial_socs and case.initial_soc is not None:
        yield "initial_soc", "and pack.initial_socs both set the start; keep one"
    for step in case.distinct_steps if case.pack else ():
        if step.has_charger:
            remedy = 'give it a load, as in "Charge at 1C until 4.2 V", or remove [pack]'
            yield f"protocol.{step.place}", f"is for a single cell; {remedy}"
    try:
        whole = case.conditions.heat_capacity
    except ValueError:
        return  # the parameters' own rule says why
    if fault := case.thermal.heat_capacity_fault(whole):
        yield "thermal", fault
    if case.pack and case.pack.series > 1:
        yield from _voltages_of_whole_pack(case, case.pack.series)


def _voltages_of_whole_pack(case: "Case", series: int) -> Faults:
    """Taken for a cell's, the 8.4 V of two groups would be an overcharge that nothing stops."""
    for step in case.distinct_steps:
        for amount in filter(None, (step.load, *(until.level for until in step.until))):
            if amount.unit == "V" and amount.value > case.cell.upper_cutoff + _OVERCHARGE_V:
                remedy = f"a step's volts are one cell's, so give {amount.value / series:.4g} V"
                yield f"protocol.{step.place}", f"seems to give the whole pack's voltage; {remedy}"
