"""What a run with a charger adds to its tables and balances."""

import numpy as np

from joulefem.base.solution import Balance
from joulefem.base.tables import Array
from joulefem.solvers.battery.operation.step_runner import Leg
from joulefem.solvers.battery.operation.step_totals import Totals, integrate
from joulefem.solvers.battery.operation.supercapacitor import Bank

_USES = ("transferred_energy_J", "bank_resistance_loss_J", "bank_leakage_loss_J", "link_loss_J")
SUMS = ("bank_energy_J", *_USES)


def bank_columns(bank: Bank, leg: Leg, voltage: float) -> dict[str, Array]:
    """At the rows of a leg that the bank began at that voltage."""
    if leg.charger:
        own = leg.charger
        return {"bank_voltage_V": own["bank_voltage"], "bank_current_A": own["bank_current"]}
    time = leg.column("time")
    return {"bank_voltage_V": bank.idle(voltage, time - time[0]), "bank_current_A": 0 * time}


def totals_of_bank(bank: Bank, leg: Leg, before: float, columns: dict[str, Array]) -> Totals:
    voltage, current = columns["bank_voltage_V"], columns["bank_current_A"]
    after = float(voltage[-1]) if len(voltage) > 1 else before
    released = bank.energy(before) - bank.energy(after)
    into_cells = -bank.cells * leg.column("current") * leg.column("voltage")
    into_link = current * (voltage - bank.resistance * current)
    leaked = integrate(leg, bank.leakage * voltage**2) if leg.charger else released
    return {
        "bank_energy_J": released,
        "transferred_energy_J": integrate(leg, np.where(current > 0, into_cells, 0)),
        "bank_resistance_loss_J": integrate(leg, bank.resistance * current**2),
        "bank_leakage_loss_J": leaked,
        "link_loss_J": (1 - bank.efficiency) * integrate(leg, into_link),
        "max_bank_current_A": float(current.max()),
        "min_bank_voltage_V": after,
    }


def bank_balance(bank: Bank, sums: Totals) -> Balance:
    terms = {name: sums.get(name, 0.0) for name in SUMS}
    released = terms["bank_energy_J"]
    scale = max(released, 1e-6 * bank.energy(bank.initial_voltage))
    return Balance(
        (released - sum(terms[name] for name in _USES)) / scale,
        1e-3,
        "Energy that the bank lost, against what the cells took, its resistance, leakage and link",
        terms,
    )
