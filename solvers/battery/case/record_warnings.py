"""What a user should hear of the measured records before the solve."""

from collections.abc import Iterator

import numpy as np

from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.case.protocol_warnings import FAR_OUTSIDE_V
from joulefem.solvers.battery.operation.record_sign import Verdict, by_voltage
from joulefem.solvers.battery.operation.records import Record


def record_cautions(case: Case) -> Iterator[str]:
    if case.measurement:
        groups, typical = case.pack.series if case.pack else 1, np.median(case.measurement.value)
        lower, upper = groups * case.cell.lower_cutoff, groups * case.cell.upper_cutoff
        if not lower - FAR_OUTSIDE_V < typical < upper + FAR_OUTSIDE_V:
            yield (
                f"the measured voltage is typically {typical:.4g} V, far outside the {lower:g} to "
                f"{upper:g} V of the terminals; check the unit and sign of voltage_V"
            )
    used = {step.profile for step in case.protocol}
    for name, profile in case.profiles.items():
        if name not in used:
            yield f'profiles.{name} is not used; add the step "Run {name}"'
        elif (measured := case.measured) and not measured.origin:
            if profile.origin and measured.time[0]:
                yield (
                    f"profiles.{name} counts from its first row, time_s = {profile.origin:g}, but "
                    "the measurement counts from the start of the run; if they share a clock, "
                    "start it at 0"
                )
            elif name == case.protocol[0].profile and _has_other_sign(profile, measured):
                yield (
                    f"the measured voltage rises where profiles.{name} discharges, so its sign "
                    f"seems to be the other one; if so, write {name} = {profile.other_sign()}"
                )


def overcharge_warning(name: str, profile: Record, peak: float, cutoff: float) -> str:
    warning = (
        f"profiles.{name} takes the voltage to {peak:.4g} V, above the cut-off of {cutoff:g} V, "
        'and the harm of overcharge is not modelled; start less full, or add "until > ... V"'
    )
    if profile.is_sign_assumed:
        warning += f"; if its sign is the other one, write {name} = {profile.other_sign()}"
    return warning


def _has_other_sign(profile: Record, measured: Record) -> bool:
    is_within = (measured.time >= 0) & (measured.time <= profile.time[-1])
    if not profile.is_sign_assumed or is_within.sum() < 3:
        return False
    time, voltage = measured.time[is_within], measured.value[is_within]
    verdict = by_voltage(time, np.interp(time, profile.time, profile.value), voltage)
    return verdict == Verdict(-1)
