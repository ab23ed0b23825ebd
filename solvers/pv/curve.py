"""Tracing the J-V curve: which operating points to solve, and the curve between them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from joulefem.base.curves import Piecewise, spline_errors
from joulefem.base.errors import SolverError
from joulefem.base.roots import find_root, root_between
from joulefem.base.tables import Array
from joulefem.solvers.pv.cell import Cell, Point

ROWS = 401
_STEP = 4.0  # thermal voltages between the first points
_LARGEST_RISE = 2.5  # of the logarithm of the lost current, between neighbours
_KNEE = 0.01  # share of the photocurrent above which a loss is interpolated by its logarithm
_NOTICEABLE_WARMING = 0.05  # K from one point to the next
_MISS = 1e-6  # relative, of the current or voltage that defines a landmark
_MAX_POINTS, _MAX_SECANTS = 600, 20
_SAMPLES = 129  # at which a search first looks along the splines


class Curve:
    """The solved points of a cell, as smooth functions of the level.

    What is interpolated is asinh(lost current / scale), which for a diode is nearly straight.
    """

    def __init__(self, cell: Cell, zero: Point, scale: float, report: Callable[[Point], None]):
        self._cell, self._zero, self._scale, self._report = cell, zero, scale, report
        self.points, self._is_lit = [zero], bool(zero.flows.generated)

    def solve(self, level: float) -> Point:
        if len(self._cell.points) > _MAX_POINTS:
            raise SolverError(
                f"the J-V curve is not resolved by {_MAX_POINTS} points; narrow the sweep, or "
                "check the case for extreme values"
            )
        point = self._cell.at(level)
        self._report(point)
        return point

    def add(self, level: float) -> Point:
        point = self.solve(level)
        if all(known is not point for known in self.points):
            self.points = sorted([*self.points, point], key=lambda known: known.level)
        return point

    def march(self, direction: int, beyond: Callable[[Point], bool]) -> None:
        """Step away from zero until a point lies beyond the end."""
        vt, dark = self._zero.lattice.thermal_voltage, not self._is_lit
        point, step = self._zero, _STEP * vt
        while not beyond(point):
            last, point = point, self.add(point.level + direction * step)
            if direction < 0:
                step *= 2
            elif dark and point.voltage < last.voltage:
                raise SolverError(
                    f"thermal runaway: above {last.voltage:.3f} V the cell heats until its voltage "
                    "falls; stop the sweep below that, add series resistance or cool more strongly"
                )
            elif point.lattice.temperature > last.lattice.temperature + _NOTICEABLE_WARMING:
                step = vt / 2  # the heat now grows as fast as the current
            elif dark and self._loss_of(point) - self._loss_of(last) < 1:
                step *= 2

    def refine(self, beyond: Callable[[Point], bool], tolerance: float) -> None:
        """Halve intervals until the spline is within `tolerance` of the photocurrent, or in the
        dark of the current itself."""
        while True:
            past = [point for point in self.points if point.level > 0 and beyond(point)]
            if past:
                self.points = [point for point in self.points if point.level <= past[0].level]
            levels, losses = self._nodes()
            excess = np.abs(np.diff(losses)) / _LARGEST_RISE
            if len(levels) < 5:
                excess += 1 + np.diff(levels) / np.ptp(levels)
            elif excess.max() <= 1:
                weight = np.minimum(_KNEE * np.cosh(losses[1:]), 1) if self._is_lit else 1
                excess = spline_errors(levels, losses) * weight / tolerance
                excess[np.diff(levels) < 1e-3 * np.ptp(levels)] = 0  # a kink, or noise
            if excess.max() <= 1:
                break
            worst = int(excess.argmax())
            self.add((levels[worst] + levels[worst + 1]) / 2)
        self._fit()

    def pin(self, estimate: Callable[[Array], Array], miss: Callable[[Point], float]) -> Point:
        """The point whose `miss` is zero, sought from where its `estimate` first rises to zero."""
        levels = np.linspace(self.points[0].level, self.points[-1].level, _SAMPLES)
        first = int(np.append(estimate(levels[:-1]) >= 0, True).argmax())
        guess = _rising_root(estimate, levels[max(first - 1, 0)], levels[first])
        around = guess + np.array([-1e-6, 1e-6]) * np.ptp(levels)
        level = find_root(
            lambda level: miss(self.solve(level)),
            (guess, miss(near := self.solve(guess))),
            slope=float(np.diff(estimate(around))[0] / np.ptp(around)),
            within=_MISS,
            trials=_MAX_SECANTS,
        )
        if level is None:
            raise SolverError(
                f"the end of the J-V curve, near {near.voltage:.4g} V, is lost in round-off; "
                "check [circuit] and the light for extreme values"
            )
        self._include(level)
        return self._cell.at(level)

    def most_power(self, low: float, high: float) -> float:
        """The level between these at which the splines give it."""

        def falling(levels: Array) -> Array:
            dJ = -self._scale * np.cosh(self._loss(levels)) * self._loss.slope(levels)
            dV = self._junction_voltage.slope(levels) - dJ * self._cell.resistors.series
            return np.asarray(-dJ * self.voltage(levels) - dV * self.current(levels))

        levels = np.linspace(low, high, _SAMPLES)
        best = int(np.argmax(self.current(levels) * self.voltage(levels)))
        return _rising_root(falling, levels[max(best - 1, 0)], levels[min(best + 1, _SAMPLES - 1)])

    def flank(self, level: float) -> None:
        """Solve just either side of a level, which gives the spline its true slope there."""
        apart = 3e-3 * min(level - self.points[0].level, 10 * (self.points[-1].level - level))
        self._include(level - apart)
        self._include(level + apart)

    def current(self, levels: Array) -> Array:
        return self._zero.current - self._scale * np.sinh(self._loss(levels))

    def voltage(self, levels: Array) -> Array:
        return self._junction_voltage(levels) - self.current(levels) * self._cell.resistors.series

    def _include(self, level: float) -> None:
        """Nodes that nearly coincide would turn the solver's tolerance into a slope."""
        span = self.points[-1].level - self.points[0].level
        if min(abs(level - point.level) for point in self.points) > 1e-4 * span:
            self.add(level)
            self._fit()

    def _loss_of(self, point: Point) -> float:
        return float(np.arcsinh((self._zero.current - point.current) / self._scale))

    def _nodes(self) -> tuple[Array, Array]:
        levels = np.array([point.level for point in self.points])
        return levels, np.array([self._loss_of(point) for point in self.points])

    def _fit(self) -> None:
        levels, losses = self._nodes()
        self._loss, self._junction_voltage, self.temperature = (
            Piecewise.spline(levels, values)
            for values in (
                losses,
                [point.junction_voltage for point in self.points],
                [point.lattice.temperature for point in self.points],
            )
        )


def _rising_root(function: Callable[[Array], Array], low: float, high: float) -> float:
    return root_between(lambda level: float(function(np.array(level))), float(low), float(high))


@dataclass(frozen=True)
class Trace:
    """Rows of the curve, and its solved landmarks. A dark cell's `working` point is its last."""

    voltages: Array
    currents: Array
    temperatures: Array
    working: Point
    short_circuit: Point | None = None
    open_circuit: Point | None = None


def trace_lit(cell: Cell, tolerance: float, report: Callable[[Point], None]) -> Trace:
    """From short circuit to open circuit."""
    zero = cell.start()
    if not zero.current > 1e-9 * zero.flows.generated:
        raise SolverError(
            f"the cell delivers no photocurrent: of {zero.flows.generated:.3g} A/m² generated, "
            f"{zero.current:.3g} reach the terminals; check the light and the layers"
        )

    def beyond(point: Point) -> bool:
        return point.current <= 0

    curve = Curve(cell, zero, _KNEE * zero.current, report)
    curve.march(1, beyond)
    curve.refine(beyond, tolerance)
    opened = curve.pin(
        lambda levels: -curve.current(levels) / zero.current,
        lambda point: -point.current / zero.current,
    )
    voc = opened.junction_voltage
    shorted = curve.pin(
        lambda levels: curve.voltage(levels) / voc, lambda point: point.voltage / voc
    )
    bounds = shorted.level, opened.level
    curve.flank(curve.most_power(*bounds))
    best = curve.solve(curve.most_power(*bounds))
    levels = np.linspace(*bounds, ROWS)
    voltages, currents = curve.voltage(levels), curve.current(levels)
    voltages[0] = currents[-1] = 0  # by definition, where round-off would leave a sign
    return Trace(voltages, currents, curve.temperature(levels), best, shorted, opened)


def trace_dark(
    cell: Cell, start: float, stop: float, tolerance: float, report: Callable[[Point], None]
) -> Trace:
    """Between two terminal voltages."""
    zero = cell.start()
    lowest, top = min(start, stop), max(start, stop)
    curve = Curve(cell, zero, -cell.at(zero.lattice.thermal_voltage).current, report)
    curve.march(-1, lambda point: point.voltage <= lowest)
    curve.march(1, lambda point: point.voltage >= top)
    curve.refine(lambda point: point.voltage >= top, tolerance)

    last = zero
    if stop:
        last = curve.pin(
            lambda levels: (curve.voltage(levels) - stop) / abs(stop),
            lambda point: (point.voltage - stop) / abs(stop),
        )
    voltages = np.linspace(start, stop, ROWS)
    voltages = voltages[np.abs(voltages) > 1e-9 * (top - lowest)]  # zero has no logarithm
    solved = np.array([point.level for point in curve.points])
    dense = np.interp(np.linspace(0, len(solved) - 1, 20 * ROWS), np.arange(len(solved)), solved)
    levels = np.interp(voltages, np.maximum.accumulate(curve.voltage(dense)), dense)
    return Trace(voltages, curve.current(levels), curve.temperature(levels), last)
