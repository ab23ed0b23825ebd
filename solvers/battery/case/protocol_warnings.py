"""What a protocol may lawfully say, but its user should hear of before the solve."""

from collections.abc import Iterator

from joulefem.solvers.battery.case.charging import greatest_voltage
from joulefem.solvers.battery.case.keys import Case

FAR_OUTSIDE_V = 1.0


def protocol_cautions(case: Case) -> Iterator[str]:
    lower, upper = case.cell.lower_cutoff, case.cell.upper_cutoff
    for step in case.distinct_steps:
        if step.caution:
            yield f'"{step.text}" {step.caution}'
        held = step.load.value if step.load and step.verb == "hold" else lower
        if not lower - FAR_OUTSIDE_V < held < upper + FAR_OUTSIDE_V:
            yield (
                f'"{step.text}" is far outside the cell\'s {lower:g} to {upper:g} V: it may be '
                "slow to solve, and its current may flicker; compare with a finer resolution"
            )
        if step.has_charger and (highest := greatest_voltage(case, step)[0]) > upper:
            yield (
                f'"{step.text}" may take the cell to {highest:g} V, above its cut-off of '
                f"{upper:g} V; the harm of overcharge is not modelled"
            )
    if case.supercapacitor and not any(step.is_from_bank for step in case.protocol):
        yield '[supercapacitor] is not used; add the step "Charge from supercapacitor"'
    if case.fast_charge and not any(step.is_fast for step in case.protocol):
        yield '[fast_charge] is not used; add the step "Charge fast until 80 %"'
