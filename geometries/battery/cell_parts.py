"""The dimensions and regions of a cell's body. It needs no Gmsh, so validation can use it."""

import math
from dataclasses import dataclass

ELECTRODES, CAN, GAP = "electrodes", "can", "gap"
POSITIVE_TAB, NEGATIVE_TAB = "positive_tab", "negative_tab"


@dataclass(frozen=True)
class Body:
    """Outer dimensions, without tabs. A cylinder is as wide and as thick as its diameter."""

    is_round: bool
    width: float
    thickness: float
    height: float
    core: float
    can: float
    tab_width: float
    tab_thickness: float
    tab_length: float

    @property
    def can_volume(self) -> float:
        sides = self.width, self.thickness, self.height
        shell = math.prod(sides) - math.prod(side - 2 * self.can for side in sides)
        return shell * math.pi / 4 if self.is_round else shell
