"""An estimate of a real rotor's power from its 2D result: blade tips and support arms.

Speeds are in units of the wind's. docs/vawt-energy.md gives the formulas and names their sources.
No constant comes from a measurement of a turbine that joulefem is compared with.
"""

import math
from dataclasses import dataclass

import numpy as np

from joulefem.base.tables import Array

# Glauert's empirical line for heavily loaded rotors: the thrust coefficient that stops the wind.
_STOPPING_THRUST = 1.816
_LINE_SLOPE = 4 * (math.sqrt(_STOPPING_THRUST) - 1)
_LINE_FROM_INDUCTION = 1 - math.sqrt(_STOPPING_THRUST) / 2
_TRANSITION_REYNOLDS = 3e5
_LOWEST_ASPECT_RATIO, _HIGHEST_THRUST = 3.0, 1.5
_ARM_ELEMENTS = 100
_AZIMUTHS = np.radians(np.arange(1.0, 360.0, 2.0))


@dataclass(frozen=True)
class Estimate:
    """Power coefficients, on diameter × span."""

    two_dimensional: float
    span_loss: float
    arm_loss: float
    doubts: tuple[str, ...]

    @property
    def power_coefficient(self) -> float:
        return self.two_dimensional - self.span_loss - self.arm_loss


@dataclass(frozen=True)
class RealRotor:
    blades: int
    radius: float
    shaft_radius: float
    span: float
    chord: float
    relative_thickness: float
    reynolds_per_length: float
    """Of the undisturbed wind."""
    arms_per_blade: int = 0
    arm_chord: float | None = None
    arm_thickness: float | None = None
    arm_drag_coefficient: float | None = None

    def estimate(self, tip_speed_ratio: float, power: float, thrust: float) -> Estimate:
        """From the power and thrust coefficients of the 2D rotor."""
        bounded = min(max(thrust, 0.0), _HIGHEST_THRUST)
        lift, wind_2d = self.lift_factor, wind_at_rotor(bounded)
        wind = wind_at_loading(lift * bounded / wind_2d)
        # Lift and its forward tilt each follow the angle of attack; profile drag follows neither.
        drive = max(power + self.profile_loss(tip_speed_ratio, wind_2d), 0.0)
        span_loss = drive * (1 - (lift * wind / wind_2d) ** 2)
        return Estimate(
            power, span_loss, self.arm_loss(tip_speed_ratio, wind), self._doubts(thrust)
        )

    @property
    def lift_factor(self) -> float:
        """The blade's lift over its section's, by Prandtl's lifting line with elliptic loading."""
        lift_slope = 1.8 * math.pi * (1 + 0.8 * self.relative_thickness)
        return 1 / (1 + lift_slope * self.chord / (math.pi * self.span))

    def profile_loss(self, tip_speed_ratio: float, wind: float) -> float:
        """What the blades' drag at zero lift costs. It is turbulent, as in the flow solver."""
        speed, head_wind = _relative_wind(np.array([tip_speed_ratio]), wind)
        drag = turbulent_drag(self.relative_thickness, self._reynolds(speed, self.chord))
        area = self.blades * self.chord * self.span
        return self._power(area * drag * speed * head_wind * tip_speed_ratio)

    def arm_loss(self, tip_speed_ratio: float, wind: float) -> float:
        """Drag along each arm's own relative wind, and that of its junction with the blade."""
        if not (self.arms_per_blade and self.arm_chord and self.arm_thickness):
            return 0.0
        length, thickness = self.radius - self.shaft_radius, self.arm_thickness / self.arm_chord
        radii = self.shaft_radius + length * (np.arange(_ARM_ELEMENTS) + 0.5) / _ARM_ELEMENTS
        ratios = tip_speed_ratio * radii / self.radius
        speed, head_wind = _relative_wind(ratios, wind)
        drag = self.arm_drag_coefficient or streamlined_drag(
            thickness, self._reynolds(speed, self.arm_chord)
        )
        along = self._power(length * self.arm_chord * drag * speed * head_wind * ratios[:, None])
        speed, head_wind = _relative_wind(np.array([tip_speed_ratio]), wind)
        # A bluff arm counts as a round one: the formula grows without bound for a plate on edge.
        area = self.arm_chord**2 * junction_drag((min(thickness, 1) + self.relative_thickness) / 2)
        junction = self._power(area * speed * head_wind * tip_speed_ratio)
        return self.blades * self.arms_per_blade * (along + junction)

    def _power(self, drag_area_times_speed_cubed: Array) -> float:
        return float(drag_area_times_speed_cubed.mean()) / (2 * self.radius * self.span)

    def _reynolds(self, speed: Array, length: float) -> Array:
        return np.maximum(self.reynolds_per_length * speed * length, 1.0)

    def _doubts(self, thrust: float) -> tuple[str, ...]:
        doubts = []
        if (aspect_ratio := self.span / self.chord) < _LOWEST_ASPECT_RATIO:
            doubts.append(
                f"rotor.height is only {aspect_ratio:.2g} chords, and lifting-line theory needs "
                f"{_LOWEST_ASPECT_RATIO:g} or more"
            )
        if thrust > _HIGHEST_THRUST:
            doubts.append(
                f"the thrust coefficient of {thrust:.2f} is too high for momentum theory; "
                "let the wake develop over more revolutions, or widen a narrow [domain]"
            )
        return tuple(f"the real-rotor estimate is unreliable: {doubt}" for doubt in doubts)


def wind_at_rotor(thrust: float) -> float:
    """1 − a of momentum theory, where C_T = 4a(1 − a) until Glauert's line takes over."""
    if thrust <= 4 * _LINE_FROM_INDUCTION * (1 - _LINE_FROM_INDUCTION):
        return (1 + math.sqrt(1 - thrust)) / 2
    return (_STOPPING_THRUST - thrust) / _LINE_SLOPE


def wind_at_loading(loading: float) -> float:
    """The same, for blades whose thrust coefficient is `loading` times the wind that they meet."""
    if loading <= 4 * _LINE_FROM_INDUCTION:
        return 1 - loading / 4
    return _STOPPING_THRUST / (loading + _LINE_SLOPE)


def turbulent_drag(thickness: float, reynolds: Array) -> Array:
    """A streamlined section's drag coefficient at zero lift, from its thickness in chords."""
    friction = 0.044 / reynolds ** (1 / 6)
    return np.asarray(2 * friction * (1 + 2 * thickness + 60 * thickness**4))


def streamlined_drag(thickness: float, reynolds: Array) -> Array:
    """The same for an arm, which is laminar at low Reynolds numbers."""
    laminar = 2 * 2.66 / np.sqrt(reynolds) * (1 + thickness) + thickness**2
    share = (1 + np.tanh(np.log10(reynolds / _TRANSITION_REYNOLDS) / 0.2)) / 2
    return np.asarray((1 - share) * laminar + share * turbulent_drag(thickness, reynolds))


def junction_drag(thickness: float) -> float:
    """The drag coefficient of a T-junction, on the arm's chord squared."""
    return max(thickness**2 * (17 * thickness**2 - 0.05), 0.0)


def _relative_wind(speeds: Array, wind: float) -> tuple[Array, Array]:
    """Its magnitude and its part against the motion: a row for each speed, a column by azimuth."""
    head_wind = speeds[:, None] + wind * np.cos(_AZIMUTHS)
    return np.hypot(head_wind, wind * np.sin(_AZIMUTHS)), head_wind
