"""Cells, their circuit and their temperature fields as one system for the time stepper."""

import dataclasses

import numpy as np

from joulefem.base.tables import Array
from joulefem.fem.io.states import Values, values_of
from joulefem.fem.unknowns import WHOLE, Layout, Unknown
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.case.pack import Pack
from joulefem.solvers.battery.cell import GREATEST, LEAST, SCALARS, CellSystem, Control
from joulefem.solvers.battery.discretisation import Discretisation
from joulefem.solvers.battery.pack.circuit import share
from joulefem.solvers.battery.pack.heat import PackHeat

OF_PACK = ("lowest_voltage", "highest_voltage", "hot_spot", "cold_spot", "heat_removed")
"""The first two are a group's voltage times the number of groups."""
OF_CELLS = ("current", "voltage", "temperature", "positive_lithiation", "heat", "reversible_heat")
OF_FIELDS = ("hot_spot", "air")

_ROW = {name: index for index, name in enumerate(SCALARS)}
_IN_VOLTS = [_ROW[n] for n in SCALARS if n in ("voltage", "open_circuit") or n.endswith("_loss")]
_OF_CURRENT = [_ROW["charge"], _ROW["current"]]
_LEAST = [_ROW[name] for name in LEAST]
_GREATEST = [_ROW[name] for name in ("temperature", *GREATEST)]
_MOST_ROUNDS = 30
_FAR_V = 2e-3
_FASTEST_WARMING = 20.0  # K in one round


class PackSystem(CellSystem):
    """Stands in for one cell, whose terminals are the pack's. A single 3D cell is a pack of one.

    A state is each cell's own, then their temperature fields and the run's clock, the pack's
    `SCALARS` and `OF_PACK`, and last `cell_NAME`, a value for each cell, of `OF_CELLS` and
    `OF_FIELDS`. One isothermal `CellSystem` solves the cells in turn, each at the mean temperature
    of its electrodes.
    """

    def __init__(self, case: Case, grid: Discretisation, heat: PackHeat) -> None:
        assert case.thermal
        self.pack = case.pack or Pack()
        self.grid, self.conditions, self.heat = grid, case.conditions, heat
        self.one = CellSystem(grid, dataclasses.replace(case.conditions, heat_capacity=0.0))
        self.cell = dataclasses.replace(
            grid.cell,
            nominal_capacity=self.pack.parallel * grid.cell.nominal_capacity,
            lower_cutoff=self.pack.series * grid.cell.lower_cutoff,
            upper_cutoff=self.pack.series * grid.cell.upper_cutoff,
        )
        self._tab_resistance, count = case.thermal.tabs.resistance, self.pack.cells
        unknowns = [Unknown(name, place=name) for name in ("cells", "fields")]
        unknowns += [Unknown(name, place=WHOLE) for name in ("clock", *SCALARS, *OF_PACK)]
        unknowns += [Unknown(f"cell_{name}", place="each") for name in (*OF_CELLS, *OF_FIELDS)]
        shapes = {"cells": (count, self.one.size), "fields": (count, len(heat.modes.rates))}
        self._lay_out(Layout(unknowns, {**shapes, "each": (count,)}))

    def values_of(self, states: Array) -> dict[str, Values]:
        own = values_of(self.layout, states, prefix="pack_")
        return self.one.values_of(own.pop("pack_cells").array) | own

    @property
    def kept(self) -> set[str]:
        """Without the temperature fields, whose modes another run may choose otherwise."""
        return {*self.one.kept, "pack_clock"}

    @property
    def of_mechanisms(self) -> set[str]:
        return self.one.of_mechanisms

    @property
    def build(self) -> Array:
        return np.append(self.one.build, [self.pack.series, self.pack.parallel])

    def initial_state(self) -> Array:
        state, conditions = np.zeros(self.size), self.conditions
        socs = self.pack.initial_socs or [conditions.initial_soc] * self.pack.cells
        starts = (dataclasses.replace(conditions, initial_soc=soc) for soc in socs)
        self.view(state, "cells")[:] = [self.one.at_rest(start) for start in starts]
        self.view(state, "fields")[:] = self.heat.uniform(conditions.initial_temperature)
        self.observe(state)
        return state

    def observe(self, state: Array) -> None:
        """Gather what the cells have observed. Voltages are means in a group, summed over them."""
        series, parallel = self.pack.series, self.pack.parallel
        fields, each = self.view(state, "fields"), self._scalars(state).copy()
        each[:, _ROW["temperature"]] = self.heat.means(fields)
        if self._tab_resistance:
            current = each[:, _ROW["current"]]
            drop = self._tab_resistance * current
            each[:, _ROW["voltage"]] -= drop
            each[:, _ROW["ohmic_loss"]] += drop
            each[:, [_ROW["heat"], _ROW["ohmic_heat"]]] += (drop * current)[:, None]
        whole = each.sum(axis=0)
        whole[_IN_VOLTS] /= parallel
        whole[_OF_CURRENT] /= series
        whole[_ROW["positive_lithiation"]] /= series * parallel
        whole[_LEAST], whole[_GREATEST] = each[:, _LEAST].min(0), each[:, _GREATEST].max(0)
        groups = each[:, _ROW["voltage"]].reshape(series, parallel).sum(axis=1) * series / parallel
        coldest, hottest = self.heat.extremes(fields, state.item(self.at["clock"]))
        removed, air = self.heat.outflow(fields)
        of_pack = groups.min(), groups.max(), hottest.max(), coldest.min(), removed
        of_cells = each[:, [_ROW[name] for name in OF_CELLS]].T.ravel()
        state[self.at[SCALARS[0]] : self.size] = np.concatenate(
            [whole, of_pack, of_cells, hottest, air]
        )

    def solve_stage(
        self,
        control: Control,
        setpoint: float,
        weight: float,
        history: Array,
        state: Array,
        tolerance: float,
        iterations: int,
    ) -> bool:
        """Newton's method on the cells' currents, each round with the last one's temperatures."""
        cells, pasts = self.view(state, "cells"), self.view(history, "cells")
        fields, past_fields = self.view(state, "fields"), self.view(history, "fields")
        scalars, shape = self._scalars(state), (self.pack.series, self.pack.parallel)
        currents, inner, heats = (scalars[:, _ROW[n]] for n in ("current", "voltage", "heat"))
        temperatures, tab = self.heat.means(fields), self._tab_resistance
        resistances = np.empty(len(cells))
        # A cell can always take a voltage, but not always a current that is a little too high.
        by_voltage = control == Control.VOLTAGE
        wanted = inner.copy() if by_voltage else currents.copy()
        if control == Control.CURRENT:
            wanted += np.repeat(setpoint - wanted.reshape(shape).sum(axis=1), shape[1]) / shape[1]
        close_v, close_k = max(0.01 * tolerance**2, 1e-11), tolerance / 20
        for _ in range(min(iterations, _MOST_ROUNDS)):
            kind = Control.VOLTAGE if by_voltage else Control.CURRENT
            for k, load in enumerate(wanted.tolist()):
                self.one.hold_at(temperatures[k])
                problem = (kind, load, weight, pasts[k], cells[k], tolerance, iterations)
                if not self.one.solve_stage(*problem):
                    return False
                resistances[k] = self.one.resistance
            if not (resistances > 0).all():
                return False
            fields[:] = self.heat.advance(weight, past_fields, heats, tab * currents**2)
            warming = self.heat.means(fields) - temperatures
            temperatures += np.clip(warming, -_FASTEST_WARMING, _FASTEST_WARMING)
            sources = (inner + resistances * currents).reshape(shape)
            shared = share(control, setpoint, sources, 1 / (resistances + tab).reshape(shape))
            if shared is None:
                return False
            moves = shared.ravel() - currents
            move_v = float(np.abs(moves * (resistances + tab)).max())
            # Only given currents add up exactly, unless there is nothing to add.
            is_balanced = not by_voltage or len(cells) == 1
            is_settled = move_v < close_v and np.abs(warming).max() < close_k
            if is_balanced and is_settled:
                state[self.at["clock"]] = history[self.at["clock"]] + weight
                self.observe(state)
                return True
            by_voltage = control == Control.VOLTAGE and (move_v > _FAR_V or len(cells) == 1)
            wanted = inner - resistances * moves if by_voltage else shared.ravel()
        return False

    @property
    def resting_temperature(self) -> float:
        return self.heat.resting_hot_spot

    @property
    def iterations(self) -> int:
        return self.one.iterations

    def lithium(self, state: Array) -> dict[str, float]:
        each = [self.one.lithium(cell) for cell in self.view(state, "cells")]
        return {place: sum(moles[place] for moles in each) for place in each[0]}

    def stoichiometries(self, state: Array, population: str) -> Array:
        return np.array(
            [self.one.stoichiometries(c, population) for c in self.view(state, "cells")]
        )

    def free_energy(self, state: Array) -> float:
        return sum(self.one.free_energy(cell) for cell in self.view(state, "cells"))

    def _scalars(self, state: Array) -> Array:
        return self.view(state, "cells")[:, self.one.at[SCALARS[0]] :]
