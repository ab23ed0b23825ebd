"""The power flow from the load's terminals to the output."""

import itertools
from typing import Any

import numpy as np

from joulefem.base.solution import Solution
from joulefem.solvers.magnetics.physics.converters import convert
from joulefem.solvers.magnetics.transducer.operation import Machine
from joulefem.solvers.magnetics.transducer.ride import add_ride


def add_delivery(solution: Solution, machine: Machine) -> None:
    """To a solution of `operate`: the converters' losses, the efficiencies and a ride's energy."""
    results: dict[str, Any] = solution.results
    stages = [stage.model_dump() for stage in machine.case.converters]
    chain = convert(np.array(results["load_power_W"]), machine.load, stages)
    for stage, (given, left) in enumerate(itertools.pairwise(chain), 1):
        results[f"converter_{stage}_loss_W"] = float(given - left)
        if given > 0 and left == 0:
            solution.warnings.append(
                f"converter {stage} loses all the {given:.3g} W that reach it, and delivers nothing"
            )
    output = float(chain[-1])
    available = results["emf_rms_V"] ** 2 / (4 * results["resistance_ohm"])
    results |= {
        "output_power_W": output,
        "efficiency": output / results["shaft_power_W"],
        "extraction_efficiency": output / available,
    }
    if "ride" in solution.tables:
        add_ride(solution, machine)
