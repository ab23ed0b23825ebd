"""DC-DC stages as loss models, averaged over their switching and the rectifier's ripple."""

from collections.abc import Mapping, Sequence

import numpy as np

from joulefem.base.tables import Array


def convert(power: Array, resistance: float, stages: Sequence[Mapping[str, float]]) -> list[Array]:
    """The power into the first stage, whose input is `resistance`, and out of each stage."""
    powers, v_in = [power], np.sqrt(np.maximum(power * resistance, 1e-300))
    for stage in stages:
        v_out = stage["output_voltage"]
        # The inductor is on the low-voltage side. A boost's diode carries all the output
        # current, and a buck's only while the switch is open.
        inductor_current = powers[-1] / np.minimum(v_in, v_out)
        diode_share = np.where(v_in <= v_out, 1.0, 1 - v_out / v_in)
        conduction = stage["series_resistance"] * inductor_current**2
        left = stage["efficiency"] * powers[-1] - conduction - stage["quiescent_power"]
        powers.append(np.maximum(left, 0) / (1 + diode_share * stage["diode_drop"] / v_out))
        v_in = np.full_like(power, v_out)
    return powers
