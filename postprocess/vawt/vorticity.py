"""The vorticity index of Acosta-López et al. (2023), and the events that it marks."""

from dataclasses import dataclass

import numpy as np

from joulefem.base.tables import Array

AVERAGE_OVER_DEG = 6.0
SEPARATION_INDEX, REVERSE_SEPARATION_INDEX = 1.0, 0.18


def running_mean(azimuth: Array, values: Array, width: float = AVERAGE_OVER_DEG) -> Array:
    """The mean over `width` degrees about each azimuth; the window is cut off at the ends."""
    integral = np.r_[0, np.cumsum(np.diff(azimuth) * (values[1:] + values[:-1]) / 2)]
    start, end = (np.clip(azimuth + side * width / 2, azimuth[0], azimuth[-1]) for side in (-1, 1))
    return np.asarray(
        (np.interp(end, azimuth, integral) - np.interp(start, azimuth, integral)) / (end - start)
    )


def falls_through(azimuth: Array, values: Array, level: float, after: float) -> float | None:
    """The first azimuth from `after` on at which the values fall through `level`, interpolated."""
    falls = np.flatnonzero((azimuth[:-1] >= after) & (values[:-1] >= level) & (values[1:] < level))
    if len(falls) == 0:
        return None
    pair = [falls[0] + 1, falls[0]]
    return float(np.interp(level, values[pair], azimuth[pair]))


def angle_of_attack(azimuth: Array, tip_speed_ratio: float, pitch: float) -> Array:
    """In degrees, from the undisturbed wind; positive when it meets the blade's outer side.

    `azimuth` is in degrees and `pitch` in radians.
    """
    theta = np.radians(azimuth)
    angle = np.degrees(np.arctan2(np.sin(theta), tip_speed_ratio + np.cos(theta)) - pitch)
    return np.asarray(180 - (180 - angle) % 360)


@dataclass(frozen=True)
class EdgeVorticity:
    """LEV and TEV of one revolution as running means, since shed vortices make them oscillate."""

    azimuth: Array
    leading: Array
    trailing: Array

    @classmethod
    def of(cls, revolution: dict[str, Array]) -> "EdgeVorticity":
        azimuth = revolution["azimuth_deg"]
        return cls(
            azimuth, *(running_mean(azimuth, revolution[name]) for name in ("lev_1_s", "tev_1_s"))
        )

    @property
    def index(self) -> Array:
        return self.leading / self.trailing

    def separations(self, peak_torque_azimuth: float) -> tuple[float | None, float | None]:
        """The imminent vortex separation from the leading edge, and the reverse one after it."""
        first = falls_through(self.azimuth, self.index, SEPARATION_INDEX, peak_torque_azimuth)
        return first, falls_through(
            self.azimuth, self.index, REVERSE_SEPARATION_INDEX, peak_torque_azimuth
        )
