"""Places that stand still in the wind, at which loads.csv records a field."""

import math
from collections.abc import Sequence

from joulefem.base import probes
from joulefem.base.schema import Faults, choice, rule
from joulefem.base.triangles import Floats

type Corner = tuple[float, float] | Floats

_FIELDS = ("velocity_x_m_s", "velocity_y_m_s", "pressure_Pa", "vorticity_1_s")


class FlowProbe(probes.Probe):
    field: str = choice(_FIELDS, "What to record; nan while a blade covers the place")

    @rule
    def lies_in_the_plane(self) -> Faults:
        if len(self.at) != 2:
            yield "at", 'needs x and y, measured from the axis, as in ["2 m", "0 m"]'


def faults_in_places(
    given: Sequence[FlowProbe], low: Corner, high: Corner, shaft_radius: float
) -> Faults:
    """`low` and `high` are the corners of the air's box."""
    for index, probe in enumerate(given):
        if not all(a <= x <= b for a, x, b in zip(low, probe.at, high, strict=False)):
            yield (
                f"probes.{index}.at",
                f"is outside the air; give x from {low[0]:.4g} to {high[0]:.4g} m, "
                f"and y from {low[1]:.4g} to {high[1]:.4g} m",
            )
        elif math.hypot(*probe.at) < shaft_radius:
            yield f"probes.{index}.at", "is inside the shaft; move it away from the axis"
