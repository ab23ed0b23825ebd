"""A cycler with a battery management system, which watches each group of a pack."""

import dataclasses
import math

import numpy as np

from joulefem.base.tables import Array
from joulefem.fem.stepping.tr_bdf2 import Tolerances
from joulefem.solvers.battery.operation.amounts import Amount
from joulefem.solvers.battery.operation.limits import Limit
from joulefem.solvers.battery.operation.protocol import Step, Until
from joulefem.solvers.battery.operation.step_runner import Leg, StepRunner
from joulefem.solvers.battery.operation.tolerances import cell_tolerances
from joulefem.solvers.battery.pack.system import PackSystem

_FIELD_ERROR_K = 5e-3


class PackStepRunner(StepRunner):
    """A step's volts are a cell's, and the first group to reach them ends it."""

    system: PackSystem

    def run(
        self,
        step: Step,
        state: Array,
        start: float = 0.0,
        snapshot_every: float = math.inf,
        passed: float = 0.0,
    ) -> Leg:
        def of_pack(amount: Amount) -> Amount:
            series = self.system.pack.series if amount.unit == "V" else 1
            return Amount(amount.value * series, amount.unit)

        until = tuple(Until(of_pack(each.level), each.sense) for each in step.until)
        step = dataclasses.replace(step, load=step.load and of_pack(step.load), until=until)
        return super().run(step, state, start, snapshot_every, passed)

    def _limits_of(self, step: Step, loaded: Array, passed: float) -> list[Limit]:
        limits = super()._limits_of(step, loaded, passed)
        return limits if step.has_charger else [self._by_group(each, step) for each in limits]

    def _by_group(self, limit: Limit, step: Step) -> Limit:
        at = self.system.at
        if limit.component != at["voltage"]:
            return limit
        # A rest waits for the last group instead.
        is_highest = math.isinf(limit.low) != (step.verb == "rest")
        watched = at["highest_voltage" if is_highest else "lowest_voltage"]
        within = limit.within * self.system.pack.series
        return dataclasses.replace(limit, component=watched, within=within)

    def _time_tolerances(self) -> Tolerances:
        """Each cell has a single cell's, and the pack's own quantities follow from theirs."""
        system, of_one = self.system, cell_tolerances(self.system.one, self._looseness)
        error, straight, change = np.full((3, system.size), np.inf)
        system.view(error, "cells")[:] = of_one.local_error
        system.view(straight, "cells")[:] = of_one.interpolation
        system.view(change, "cells")[:] = of_one.change
        # A cell's own temperature is only an iterate; the field's mean is the one that is stepped.
        heat_at = system.one.at["temperature"]
        system.view(error, "cells")[:, heat_at] = math.inf
        system.view(error, "cell_temperature")[:] = of_one.local_error[heat_at]
        system.view(straight, "cell_hot_spot")[:] = of_one.interpolation[heat_at]
        system.view(straight, "cell_current")[:] = self._current_tolerance()
        peaks = abs(system.heat.modes.shapes).max(axis=0)
        system.view(error, "fields")[:] = _FIELD_ERROR_K * self._looseness / peaks
        return Tolerances(error, straight, change, of_one.shortest_step)

    def _current_tolerance(self) -> float:
        is_shared = self.system.pack.parallel > 1
        return 2e-3 * self._looseness * self.system.one.cell.one_c if is_shared else math.inf
