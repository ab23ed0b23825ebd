"""What a user should hear of the measured records before the solve."""

from collections.abc import Iterator

import numpy as np

from joulefem.solvers.battery.case import Case
from joulefem.solvers.battery.cautions_protocol import FAR_OUTSIDE_V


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
        elif case.measurement and profile.origin and case.measurement.time[0]:
            yield (
                f"profiles.{name} counts from its first row, time_s = {profile.origin:g}, but the "
                "measurement counts from the start of the run; if they share a clock, start it at 0"
            )
