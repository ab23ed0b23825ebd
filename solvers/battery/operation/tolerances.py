"""How closely the time steps follow a cell."""

import math

import numpy as np

from joulefem.fem.stepping.tr_bdf2 import Tolerances
from joulefem.solvers.battery.cell import CellSystem

_SHORTEST_STEP = 1e-13


def cell_tolerances(system: CellSystem, looseness: float) -> Tolerances:
    error = system.layout.filled(lambda unknown: unknown.allowed_error)
    straight, change = np.full((2, system.size), math.inf)
    for particles in system.grid.particles:
        system.view(change, f"theta_{particles.name}")[-1] = 0.05
    straight[system.at["temperature"]] = 1e-2
    straight[[system.at["voltage"], system.at["anode_potential"]]] = 1.5e-4
    error, straight = error * looseness, straight * looseness
    return Tolerances(error, straight, change, _SHORTEST_STEP, system.greatest)
