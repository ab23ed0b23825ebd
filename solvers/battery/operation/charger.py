"""A charger: in each implicit stage, the greatest current that its source and its limits allow.

It only sets the cell's current and reads what the cell reports, so it serves every kind of cell.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from joulefem.base.tables import Array
from joulefem.solvers.battery.case.charging import greatest_current, greatest_voltage
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.cell import CellSystem, Control
from joulefem.solvers.battery.operation.current_search import PRECISION, greatest_allowed
from joulefem.solvers.battery.operation.limits import Ending, Limit
from joulefem.solvers.battery.operation.protocol import Step
from joulefem.solvers.battery.operation.supercapacitor import Bank, Source

SLOTS = ("bank_voltage", "bank_current", "reserve")
"""What a charger appends to the cell's state. `reserve` is the current that the limits would allow
once the cell had cooled; the step ends when little is left."""
APPROACH_S = 5.0
"""The temperature may near its limit no faster than exp(−t / this), so that the current does not
jump when it arrives."""
SURCHARGE_V = 0.002
"""This times the current is added to the heat, and the reactions' cooling is left out. So in a
rested cell the heat that counts rises with the current, and one current meets the limit."""

_BANK_VOLTAGE, _BANK_CURRENT, _RESERVE = range(-len(SLOTS), 0)
_VOLTAGE, _PLATING, _SOURCE, _HEAT = range(4)
_LAST_RATE = 1 / 50
_FADING_RATE = 1 / 5
"""Below it the reversible heat counts ever less. Particles that trade lithium make some at rest,
which a small charge would take away."""
_NEWTON_TOLERANCE = 3e-4
_INSIDE_V = 1e-6
"""Beyond the precision, so that a margin of zero is never reported as plating."""
_OVERSHOOT_V = 0.2


@dataclass(frozen=True)
class _Allowed:
    current: float
    voltage: float
    """The voltage is held to this, or with `stops` it ends the step."""
    stops: bool
    anode_potential: float
    temperature: float
    has_bank: bool


class Charger:
    def __init__(self, case: Case, system: CellSystem) -> None:
        self._case, self._system, self._one_c = case, system, case.cell.one_c
        self.bank = Bank.of(case.supercapacitor) if case.supercapacitor else None
        self.bank_voltage = self.bank.initial_voltage if self.bank else 0.0
        """Between two legs."""
        self._binding = _VOLTAGE

    def begin(self, step: Step, state: Array) -> Array:
        """Take up a step, and return the cell's state with the charger's own."""
        case = self._case
        fast = case.fast_charge if step.is_fast else None
        self._allowed = _Allowed(
            greatest_current(case, step),
            *greatest_voltage(case, step),
            fast.plating_margin + _INSIDE_V if fast else -math.inf,
            (fast and fast.max_temperature) or math.inf,
            step.is_from_bank,
        )
        return np.append(state, (self.bank_voltage, 0.0, 0.0))

    def limits(self, step: Step) -> list[Limit]:
        allowed, one_c = self._allowed, self._one_c
        least = min(_LAST_RATE * one_c, allowed.current / 2)
        if given := step.limit_in("A", "C"):
            least = given.in_si(one_c)
        within = 1e-5 * least + 4 * PRECISION * one_c
        limits = [Limit(_RESERVE, least, math.inf, within, Ending.CURRENT, Ending.CURRENT)]
        if allowed.stops:
            at, reached = self._system.at["voltage"], Ending.VOLTAGE
            limits.append(Limit(at, -math.inf, allowed.voltage, 1e-5, reached, reached))
        return limits

    @property
    def noise(self) -> float:
        """In its current, which time steps cannot resolve."""
        return 10 * PRECISION * self._one_c

    def explain(self, ending: Ending | None) -> Ending | None:
        return Ending.SPENT if ending == Ending.CURRENT and self._binding == _SOURCE else ending

    def details(self) -> dict[str, Any]:
        """For the analysis and the figures."""
        case, fast = self._case, self._case.fast_charge
        filling = (s for s in case.protocol if s.is_fast and not s.limit_in("V", "A", "C"))
        return {
            "full_voltages_V": {step.text: greatest_voltage(case, step)[0] for step in filling},
            "plating_margin_V": fast.plating_margin if fast else None,
            "max_temperature_K": fast.max_temperature if fast else None,
            "is_direct": bool(self.bank and self.bank.is_direct),
        }

    def tolerances(self, looseness: float) -> Array:
        """[(local error, interpolation, change), slot]."""
        allowed = np.full((3, len(SLOTS)), np.inf)
        if self.bank:
            allowed[:2, _BANK_VOLTAGE] = 2e-5 * looseness * self.bank.initial_voltage
        return allowed

    def solve_stage(
        self, weight: float, history: Array, state: Array, iterations: int, is_first: bool = False
    ) -> bool:
        """As the cell's own, but it chooses the current."""
        allowed, size = self._allowed, self._system.size
        source = self.bank.stage(history.item(_BANK_VOLTAGE), weight) if self.bank else None
        # An event needs room beyond it, but a load that is past it from the start trips there.
        ceiling = allowed.voltage + (_OVERSHOOT_V if allowed.stops and not is_first else 0)

        def slack(current: float) -> Array | None:
            trial = state[:size].copy()
            problem = (weight, history[:size], trial, _NEWTON_TOLERANCE, iterations)
            if not self._system.solve_stage(Control.CURRENT, -current, *problem):
                return None
            state[:size] = trial
            return self._slack(trial, current, ceiling, source if allowed.has_bank else None)

        guess = -state.item(self._system.at["current"])
        # Starting afresh each time lets a resumed run repeat an unbroken one.
        slopes = np.array([-0.05 / self._one_c, -0.03 / self._one_c, -1.0, -0.3])
        found = greatest_allowed(slack, guess, slopes, allowed.current, self._one_c, is_first)
        if found:
            self._settle(state, *found, source)
        return bool(found)

    def _slack(self, state: Array, current: float, ceiling: float, source: Source | None) -> Array:
        """How far each limit is from being passed; huge for one that does not apply."""
        allowed, around, at = self._allowed, self._case.conditions, self._system.at
        voltage, anode, heat, temperature = (
            state.item(at[name]) for name in ("voltage", "anode_potential", "heat", "temperature")
        )
        bearable = math.inf
        if allowed.temperature < math.inf:
            hottest = state.item(at.get("hot_spot", at["temperature"]))
            bearable = around.heat_capacity * (allowed.temperature - hottest) / APPROACH_S
            bearable += around.cooling * (temperature - around.ambient_temperature)
            reversible = state.item(at["reversible_heat"])
            counted = max(reversible, 0) * min(current / (_FADING_RATE * self._one_c), 1) ** 2
            heat += SURCHARGE_V * current - reversible + counted
        supplied = source.slack(current, voltage) if source else math.inf
        slack = ceiling - voltage, anode - allowed.anode_potential, supplied, bearable - heat
        return np.minimum(slack, 1e30)

    def _settle(self, state: Array, current: float, roots: Array, source: Source | None) -> None:
        allowed = self._allowed
        self._binding = int(roots.argmin())
        can_cool = self._system.resting_temperature < allowed.temperature
        is_cooling = can_cool and self._binding == _HEAT
        state[_RESERVE] = min(roots[:_HEAT].min(), allowed.current) if is_cooling else current
        state[_BANK_CURRENT] = 0.0
        if source and allowed.has_bank:
            is_at_limit = self._binding == _SOURCE and current < allowed.current
            voltage = state.item(self._system.at["voltage"])
            state[_BANK_CURRENT] = source.current(current, voltage, is_at_limit)
        state[_BANK_VOLTAGE] = source.unloaded - source.sag * state[_BANK_CURRENT] if source else 0
