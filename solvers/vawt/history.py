"""The loads of every step so far, and the tables made of them."""

import math
from dataclasses import dataclass, field

import numpy as np

from joulefem.base.triangles import Floats, Ints

THRUST, SIDE_FORCE, TORQUE = range(3)
_LEV, _TEV, _LARGEST_Y_PLUS, _MEAN_Y_PLUS, _UNCONVERGED = range(-5, 0)


@dataclass
class History:
    """A row holds each body's x force, y force and torque, the probes, and the five named above."""

    bodies: tuple[str, ...]
    steps_per_revolution: int
    step: float
    rows: list[Floats] = field(default_factory=list)
    probes: tuple[str, ...] = ()

    @property
    def revolutions(self) -> int:
        """How many are complete."""
        return len(self.rows) // self.steps_per_revolution

    def as_array(self, start: int = 0, stop: int | None = None) -> Floats:
        return np.reshape(self.rows[start:stop], (-1, 3 * len(self.bodies) + len(self.probes) + 5))

    def loads(self, start: int = 0) -> dict[str, Floats]:
        """The columns of loads.csv, from row `start` on."""
        rows = self.as_array(start)
        steps = start + 1.0 + np.arange(len(rows))
        return {
            "time_s": steps * self.step,
            "azimuth_deg": 360 * steps / self.steps_per_revolution,
            **self.columns(rows),
        }

    def columns(self, rows: Floats) -> dict[str, Floats]:
        columns = {"torque_N_m": self.total(rows, TORQUE)}
        for index, body in enumerate(self.bodies):
            x, y, torque = rows[:, 3 * index : 3 * index + 3].T
            columns |= {
                f"{body}_torque_N_m": torque,
                f"{body}_force_x_N": x,
                f"{body}_force_y_N": y,
            }
        lev, tev = rows[:, _LEV], rows[:, _TEV]
        columns |= {"lev_1_s": lev, "tev_1_s": tev, "vorticity_index": lev / tev}
        return columns | dict(zip(self.probes, rows[:, 3 * len(self.bodies) : _LEV].T, strict=True))

    def total(self, rows: Floats, load: int) -> Floats:
        """Of all bodies, in each row."""
        return np.asarray(rows[:, load : 3 * len(self.bodies) : 3].sum(axis=1))

    def mean_torques(self) -> Floats:
        """Of each complete revolution."""
        rows = self.as_array(0, self.revolutions * self.steps_per_revolution)
        torque = self.total(rows, TORQUE)
        return np.asarray(torque.reshape(-1, self.steps_per_revolution).mean(axis=1))

    def mean_thrust(self) -> float:
        """In the last complete revolution."""
        return float(self.total(self._revolution(self.revolutions), THRUST).mean())

    def torque_change(self) -> float:
        """The relative change of the mean torque in the last complete revolution."""
        if self.revolutions < 2:
            return math.inf
        before, now = self.mean_torques()[-2:].tolist()
        return float(abs(now - before) / max(abs(now), abs(before), 1e-300))

    def y_plus(self) -> tuple[float, float]:
        """The mean and the largest on the walls in the last complete revolution."""
        return self.y_plus_in(self._revolution(self.revolutions))

    @staticmethod
    def y_plus_in(rows: Floats) -> tuple[float, float]:
        return float(rows[:, _MEAN_Y_PLUS].mean()), float(rows[:, _LARGEST_Y_PLUS].max())

    def unconverged_steps(self) -> Ints:
        """Their numbers, from 1."""
        return np.flatnonzero(self.as_array()[:, _UNCONVERGED]) + 1

    def _revolution(self, number: int) -> Floats:
        return self.as_array(
            (number - 1) * self.steps_per_revolution, number * self.steps_per_revolution
        )
