"""A rotor's power curve from its power coefficients, and its energy in a Weibull wind."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from joulefem.base.tables import Array

YEAR_S, KILOWATT_HOUR_J = 8760 * 3600.0, 3.6e6
_BINS = 20_000
_NOTABLE_SHARE = 0.05
_FAR = 2.0


@dataclass(frozen=True)
class Weibull:
    mean: float
    shape: float = 2.0

    @property
    def scale(self) -> float:
        return self.mean / math.gamma(1 + 1 / self.shape)

    def share_between(self, edges: Array) -> Array:
        """The share of the time that the wind spends between each speed and the next."""
        return np.asarray(-np.diff(np.exp(-((edges / self.scale) ** self.shape))))


@dataclass(frozen=True)
class Control:
    cut_in: float
    cut_out: float
    rated_power: float | None = None
    rotor_speed: float | None = None
    """None keeps the best tip speed ratio in every wind."""


@dataclass(frozen=True)
class PowerCurve:
    radius: float
    wind_power_per_speed_cubed: float
    coefficients: Mapping[float, Mapping[float, float]]
    """The power coefficient by wind speed, then by tip speed ratio."""
    control: Control

    def operating_point(self, wind: Array) -> tuple[Array, Array]:
        """The tip speed ratio and the power coefficient, which is NaN beyond the solved ratios.

        Between solved wind speeds both are linear in the logarithm of the speed, and so of the
        Reynolds number. Beyond them they are those of the nearest.
        """
        speeds, wind = sorted(self.coefficients), np.maximum(wind, 1e-9)
        ratio, coefficient = np.zeros_like(wind), np.zeros_like(wind)
        for speed, only_it in zip(speeds, np.eye(len(speeds)), strict=True):
            weight = np.interp(np.log(wind), np.log(speeds), only_it)
            ratios, values = np.array(sorted(self.coefficients[speed].items())).T
            if self.control.rotor_speed is None:
                held = np.full_like(wind, ratios[values.argmax()])
            else:
                held = self.control.rotor_speed * self.radius / wind
            found = np.interp(held, ratios, values, left=np.nan, right=np.nan)
            ratio += weight * held
            coefficient += np.where(weight > 0, weight * found, 0.0)
        return ratio, coefficient

    def power(self, wind: Array) -> Array:
        """Shaft power. The rotor stands where it would brake, and where its power is unknown."""
        control, coefficient = self.control, np.nan_to_num(self.operating_point(wind)[1])
        power = coefficient * self.wind_power_per_speed_cubed * wind**3
        runs = (control.cut_in <= wind) & (wind <= control.cut_out)
        return np.where(runs, np.clip(power, 0.0, control.rated_power), 0.0)

    def mean_power(self, site: Weibull) -> float:
        wind, share = self._bins(site)
        return float(self.power(wind) @ share)

    def doubts(self, site: Weibull) -> Iterator[str]:
        if all(value <= 0 for curve in self.coefficients.values() for value in curve.values()):
            yield "the rotor brakes at every tip speed ratio of the sweep; try other ratios"
            return
        yield from self._doubts_of_ratios(site)
        wind, share = self._bins(site)
        energy, low, high = self.power(wind) * share, min(self.coefficients), max(self.coefficients)
        far = float(energy @ ((wind < low / _FAR) | (wind > high * _FAR)))
        if far > energy.sum() / 2:
            yield (
                f"{far / energy.sum():.0%} of the energy comes from winds over {_FAR:g} times "
                "faster or slower than those solved, where the power coefficient differs; "
                "vary wind.speed too"
            )

    def _doubts_of_ratios(self, site: Weibull) -> Iterator[str]:
        if self.control.rotor_speed is None:
            for speed, curve in sorted(self.coefficients.items()):
                if (best := max(curve, key=curve.__getitem__)) in (min(curve), max(curve)):
                    yield (
                        f"at {speed:g} m/s the best tip speed ratio, {best:g}, is at an end of "
                        "the sweep, so the energy may be higher; sweep beyond it"
                    )
            return
        wind, share = self._bins(site)
        unknown = float(share @ np.isnan(self.operating_point(wind)[1]))
        if unknown > _NOTABLE_SHARE * share.sum():
            yield (
                f"for {unknown:.0%} of the year the tip speed ratio lies outside the sweep, and no "
                "power is counted; widen the sweep"
            )

    def _bins(self, site: Weibull) -> tuple[Array, Array]:
        edges = np.linspace(self.control.cut_in, self.control.cut_out, _BINS + 1)
        return (edges[1:] + edges[:-1]) / 2, site.share_between(edges)
