"""The keys of the optional estimate for a rotor with blade tips and support arms."""

import numpy as np

from joulefem.base.schema import Faults, Table, integer, number, quantity, rule
from joulefem.geometries.vawt.section import Section

_THICKEST_STREAMLINED = 0.4  # chords


class RealRotor(Table):
    arms_per_blade: int = integer(
        "Radial support arms from the shaft to each blade", default=0, ge=0, le=12
    )
    arm_chord: float | None = quantity(
        "m",
        "An arm's width along its path; a rod's diameter",
        example="50 mm",
        default=None,
        gt=0,
    )
    arm_thickness: float | None = quantity(
        "m", "An arm's extent along the axis", example="10 mm", default=None, gt=0
    )
    arm_drag_coefficient: float | None = number(
        "An arm's drag coefficient on its chord; by default that of a streamlined section",
        example=1.2,
        default=None,
        gt=0,
        le=100,
    )

    @rule
    def describes_its_arms(self) -> Faults:
        chord, thickness, drag = self.arm_chord, self.arm_thickness, self.arm_drag_coefficient
        if not self.arms_per_blade:
            if (chord or thickness or drag) and "arms_per_blade" not in self.model_fields_set:
                yield "arms_per_blade", "is missing, though an arm is described; give their number"
            return
        for key, size in (("arm_chord", chord), ("arm_thickness", thickness)):
            if size is None:
                yield key, 'is missing, and arms need it; give a length such as "20 mm"'
        if chord and thickness and thickness > _THICKEST_STREAMLINED * chord and drag is None:
            yield (
                "arm_drag_coefficient",
                f"is missing, and an arm thicker than {_THICKEST_STREAMLINED:.0%} of its chord is "
                "not streamlined; give one, such as 1.2 for a round rod",
            )


# The flow does not depend on these, so a finished run takes new values without being solved again.
KEYS = tuple(f"real_rotor.{name}" for name in RealRotor.model_fields)


def relative_thickness(section: Section) -> float:
    """The greatest distance between the section's sides, in chords."""
    outline = np.array(section.outline)
    nose = int(np.argmin(outline[:, 0]))
    stations = np.linspace(0.05, 0.95, 91)
    upper, lower = (np.interp(stations, *side.T) for side in (outline[nose::-1], outline[nose:]))
    return float(np.abs(upper - lower).max())
