"""A measured I-V curve, as instruments write it and as the cell's own J-V curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from joulefem.base.reading.columns import read_columns
from joulefem.base.reading.quantities import CURRENT, VOLTAGE, Quantity
from joulefem.base.reading.source import read_source
from joulefem.base.schema import Files
from joulefem.base.tables import Array

CURRENT_DENSITY = Quantity("current_density_A_m2", "A/m^2", "currentdensity|j|jtot current|i")


@dataclass(frozen=True, eq=False)
class Measurement:
    voltage: Array
    current: Array
    """Positive where the cell delivers it: in A/m², or in A for a module."""
    of_module: bool


def read_measurement(written: Any, files: Files) -> Measurement:
    reading = read_columns(read_source(written, files), VOLTAGE, [CURRENT_DENSITY, CURRENT])
    of_module = CURRENT in reading
    if not np.ptp(reading[VOLTAGE]):
        raise ValueError("has one voltage only; give a curve")
    order = np.argsort(reading[VOLTAGE], kind="stable")
    voltage = reading[VOLTAGE][order]
    current = reading[CURRENT if of_module else CURRENT_DENSITY][order]
    # A source meter counts the current into the cell, which rises with the voltage.
    rises = np.dot(voltage - voltage.mean(), current - current.mean()) > 0
    files.note(reading.note(f"delivered current is {'negative' if rises else 'positive'}"))
    files.caution(*reading.assumptions(reading.columns))
    return Measurement(voltage, -current if rises else current, of_module)
