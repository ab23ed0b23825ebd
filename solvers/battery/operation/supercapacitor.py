"""A bank of supercapacitors and its link to the cells.

The bank obeys  C dU/dt = −I − G U,  and its terminals are at U − R I. A limited link is a
step-down converter, which passes a fixed share of the power; a direct link is that converter
without loss and fully open.
"""

import math
from dataclasses import dataclass

import numpy as np

from joulefem.base.tables import Array
from joulefem.solvers.battery.case.charging import Supercapacitor


@dataclass(frozen=True)
class Bank:
    capacitance: float
    resistance: float
    leakage: float
    """In siemens."""
    initial_voltage: float
    cells: int
    is_direct: bool
    efficiency: float

    @classmethod
    def of(cls, keys: Supercapacitor) -> "Bank":
        count, voltage = keys.capacitors, keys.initial_voltage
        return cls(
            count * keys.capacitance,
            keys.resistance / count,
            count * keys.leakage_current / voltage,
            voltage,
            keys.cells,
            keys.link == "direct",
            keys.efficiency or 1.0,
        )

    def energy(self, voltage: float) -> float:
        return self.capacitance * voltage**2 / 2

    def idle(self, voltage: float, time: Array) -> Array:
        """Its voltage after leaking for those times."""
        return np.asarray(voltage * np.exp(-self.leakage / self.capacitance * time))

    def stage(self, history: float, weight: float) -> "Source":
        held = self.capacitance + weight * self.leakage
        return Source(self, self.capacitance * history / held, weight / held)


@dataclass(frozen=True)
class Source:
    """The bank over one implicit stage, at whose end  U = `unloaded` − `sag` I."""

    bank: Bank
    unloaded: float
    sag: float

    def slack(self, current: float, voltage: float) -> float:
        """In amperes, how much more the bank could give each cell at that voltage."""
        bank, most = self.bank, self._most_current(voltage)
        if not bank.is_direct and most > 0:
            most *= bank.efficiency * self._terminal_voltage(most) / voltage
        return most / bank.cells - current

    def current(self, current: float, voltage: float, is_at_limit: bool) -> float:
        """Out of the bank, for that current into each cell."""
        bank = self.bank
        if bank.is_direct:
            return bank.cells * current
        power = bank.cells * current * voltage / bank.efficiency
        if is_at_limit and power > 0:  # at the greatest power the root below is a double one
            return power / self._terminal_voltage(self._most_current(voltage))
        room = self.unloaded**2 - 4 * (bank.resistance + self.sag) * power
        return 2 * power / (self.unloaded + math.sqrt(max(room, 0))) if power else 0.0

    def _terminal_voltage(self, current: float) -> float:
        return self.unloaded - (self.bank.resistance + self.sag) * current

    def _most_current(self, voltage: float) -> float:
        """With the converter fully open, or at the bank's greatest power if that comes first."""
        bank = self.bank
        fully_open = (self.unloaded - voltage / bank.efficiency) / (bank.resistance + self.sag)
        if bank.is_direct:
            return fully_open
        return min(fully_open, self.unloaded / (2 * bank.resistance + self.sag))
