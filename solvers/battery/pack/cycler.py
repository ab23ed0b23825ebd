"""A cycler with a battery management system, which watches each group of a pack."""

import dataclasses
import math

import numpy as np

from joulefem.base.tables import Array
from joulefem.fem.stepping import Tolerances
from joulefem.solvers.battery.cycler import Cycler, Leg
from joulefem.solvers.battery.limits import Limit
from joulefem.solvers.battery.pack.system import PackSystem
from joulefem.solvers.battery.protocol import Amount, Step
from joulefem.solvers.battery.tolerances import cell_tolerances

_FIELD_ERROR_K = 5e-3


class PackCycler(Cycler):
    """A step's volts are a cell's, and the first group to reach them ends it."""

    system: PackSystem

    def run(
        self, step: Step, state: Array, start: float = 0.0, snapshot_every: float = math.inf
    ) -> Leg:
        def of_pack(amount: Amount | None) -> Amount | None:
            if amount and amount.unit == "V":
                return Amount(amount.value * self.system.pack.series, "V")
            return amount

        step = dataclasses.replace(step, load=of_pack(step.load), limit=of_pack(step.limit))
        return super().run(step, state, start, snapshot_every)

    def _limit_of(self, step: Step, loaded: Array) -> Limit | None:
        limit, at = super()._limit_of(step, loaded), self.system.at
        if limit is None or limit.component != at["voltage"]:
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
