"""The balances of a protocol's run, from its sums and from the states at its two ends."""

from collections import defaultdict

from joulefem.base.constants import FARADAY
from joulefem.base.solution import Balance
from joulefem.base.tables import Array
from joulefem.solvers.battery.cell import CellSystem
from joulefem.solvers.battery.operation.restart import Progress
from joulefem.solvers.battery.parameters.cell import Conditions

_LEAST_ENERGY_V = 1e-4
"""Times the capacity, the scale of the energy balance in a run that moves less."""
_LEAST_RISE_K = 10.0
"""Times the heat capacity, the scale of the heat balance in a run that warms less."""


def lithium_and_charge(
    system: CellSystem, first: Array, last: Array, progress: Progress, groups: int
) -> dict[str, Balance]:
    """The charge that passes a pack passes each of its `groups`."""
    now, before = system.lithium(last), system.lithium(first)
    moles = {f"{place}_gain_mol": float(now[place] - before[place]) for place in now}
    passed = progress.discharged - progress.charged
    stored = FARADAY * sum(n for at, n in moles.items() if at.startswith("positive")) / groups
    scale = max(progress.discharged + progress.charged, system.cell.nominal_capacity)
    return {
        "lithium": Balance(
            progress.lithium_error, 1e-8, "Greatest change of the total lithium", moles
        ),
        "charge": Balance(
            (passed - stored) / scale,
            1e-8,
            "Net charge passed, against the lithium that the positive electrode gained",
            {"passed_As": passed, "stored_As": stored},
        ),
    }


def energy(system: CellSystem, last: Array, progress: Progress) -> Balance:
    sums = defaultdict(float, progress.sums)
    out, back = sums["discharge_energy_J"], sums["charge_energy_J"]
    released = sums["first_free_energy"] - system.free_energy(last)
    terms = {
        "released_J": released + sums["entropic_J"],
        "delivered_J": out - back,
        "heat_J": sums["heat_J"],
    }
    scale = max(out + back, abs(released), system.cell.nominal_capacity * _LEAST_ENERGY_V)
    return Balance(
        (terms["released_J"] - terms["delivered_J"] - terms["heat_J"]) / scale,
        1e-3,
        "Energy that the particles' lithium released, against that delivered and the heat made",
        terms,
    )


def lumped_heat(conditions: Conditions, rise: float, progress: Progress) -> Balance:
    kept, removed = conditions.heat_capacity * rise, progress.heat_removed
    scale = max(abs(progress.heat), abs(removed), conditions.heat_capacity * _LEAST_RISE_K)
    return Balance(
        (progress.heat - kept - removed) / scale,
        2e-3,
        "Heat made, against heat kept and heat given to the surroundings",
        {"made_J": progress.heat, "kept_J": kept, "removed_J": removed},
    )
