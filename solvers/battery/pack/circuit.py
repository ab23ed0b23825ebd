"""Groups of parallel cells in series, each cell linearised as a source behind a resistance."""

import math

import numpy as np

from joulefem.base.tables import Array
from joulefem.solvers.battery.cell import Control


def share(control: Control, setpoint: float, sources: Array, conductances: Array) -> Array | None:
    """Each cell's current; None past the greatest power.

    The arrays are [group, cell]. A voltage is held as a battery management system would hold it:
    by the largest current that takes no group beyond its share of the setpoint.
    """
    resistances = 1 / conductances.sum(axis=1)
    at_rest = (sources * conductances).sum(axis=1) * resistances
    if control == Control.CURRENT:
        current = setpoint
    elif control == Control.VOLTAGE:
        each = (at_rest - setpoint / len(at_rest)) / resistances
        current = min(max(0.0, each.min()), each.max())
    elif control == Control.CONDUCTANCE:
        current = setpoint * at_rest.sum() / (1 + setpoint * resistances.sum())
    else:
        source = at_rest.sum()
        if (discriminant := source**2 - 4 * resistances.sum() * setpoint) <= 0:
            return None
        current = 2 * setpoint / (source + math.sqrt(discriminant))
    # Written so that the cells' currents add up to the pack's however large their conductances.
    circulating = (sources - at_rest[:, None]) * conductances
    missing = (current - circulating.sum(axis=1)) * resistances
    return np.asarray(circulating + missing[:, None] * conductances)
