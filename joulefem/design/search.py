"""Minimising over the unit cube with SciPy, where designs may be impossible or fail to solve.

A sample finds the best region. From there COBYQA refines without derivatives, or a trust-region
least-squares method if the goal is the error against a measurement. The path depends on the
results alone, so a search that is repeated asks for the same designs: that is how it resumes.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from joulefem.base.tables import Array
from joulefem.batch.plan import Span, unit_hypercube

_FIRST_RADIUS, _LATER_RADIUS, _ROUGH = 0.25, 0.08, 0.01
_DIFFERENCE = 0.01  # of a range: well above the noise that remeshing and step control make
_MARGIN = 1e-5  # COBYQA nears a limit from either side, and only one side counts
_SOARS = 3.0
_NEAR = 4.0  # tolerances
_HALVINGS, _DRAWS_PER_SAMPLE = 16, 12
_UNLIMITED = 10**6  # the caller counts the solves


@dataclass(frozen=True, eq=False)
class Trial:
    """A design that was solved."""

    point: Array
    objective: float
    slacks: Array
    """One for each requirement, and negative where that is broken."""
    errors: Array | None = None
    """Against a measurement, with NaN for rows left out. Their RMS is the objective."""


def possible_sample(
    is_possible: Callable[[Array], bool], start: Array, count: int, seed: int
) -> list[Array]:
    """The start and a Latin hypercube, drawn again in place of its impossible designs."""
    cubes = (unit_hypercube(len(start), count, seed + n).T for n in range(_DRAWS_PER_SAMPLE))
    drawn = itertools.chain([start], itertools.chain.from_iterable(cubes))
    return list(itertools.islice(filter(is_possible, drawn), count))


class Search:
    """`solve` answers None for a design that is impossible or fails, and remembers its answers."""

    def __init__(
        self,
        spans: Sequence[Span],
        is_possible: Callable[[Array], bool],
        solve: Callable[[Sequence[Array]], list[Trial | None]],
        tolerance: float,
    ) -> None:
        self._spans, self._is_possible, self._solve = spans, is_possible, solve
        self._tolerance = tolerance
        self._whole = np.array([span.whole for span in spans])
        self._sample: list[Trial] = []
        self._objective_scale, self._slack_scales = 1.0, np.ones(0)
        self._obstacles = 0
        self.trials: list[Trial] = []
        self.standard_errors: Array | None = None
        """After a least-squares fit, as fractions of the ranges."""

    @property
    def best(self) -> Trial:
        """Of those that meet the requirements, or else the one that comes nearest."""
        return min(self.trials, key=self.rank)

    def run(self, sample: Sequence[Array]) -> None:
        """Returns once it has converged, or if no design of the sample solves."""
        self._sample = [trial for trial in self._try(sample) if trial]
        if not self._sample:
            return
        self._objective_scale = float(_scale(np.array([t.objective for t in self._sample])))
        self._slack_scales = _scale(np.array([trial.slacks for trial in self._sample]))
        radius, self._obstacles = _FIRST_RADIUS, 0
        if self._whole.any():
            self._settle_whole_numbers()
            radius = 2 * _ROUGH
        elif self.best.errors is not None and not len(self._slack_scales):
            self._fit_least_squares()
            if not self._obstacles:
                return
        while True:
            before, self._obstacles = self.best.point, 0
            self._refine(before, ~self._whole, radius, self._tolerance)
            has_strayed = self._returned_to_requirements()
            gain = np.abs(self.best.point - before).max()
            # An obstacle spoils COBYQA's model, so it starts afresh until that gains nothing.
            if has_strayed and radius > _NEAR * self._tolerance:
                radius = _LATER_RADIUS if gain > _LATER_RADIUS else radius / 4
            elif not (self._obstacles or has_strayed) or gain < self._tolerance:
                return
            else:
                radius = min(radius, _LATER_RADIUS) if has_strayed else _LATER_RADIUS

    def rank(self, trial: Trial) -> tuple[float, float]:
        scales = self._slack_scales if len(self._slack_scales) else 1.0
        return float(np.maximum(-trial.slacks / scales, 0).sum()), trial.objective

    def _try(self, points: Sequence[Array]) -> list[Trial | None]:
        trials = self._solve([self._moved(np.clip(point, 0, 1), {}) for point in points])
        self.trials += [trial for trial in trials if trial]
        self._obstacles += trials.count(None)
        return trials

    def _moved(self, point: Array, steps: dict[int, int]) -> Array:
        """With its whole numbers rounded, and some of them changed by a step."""
        moved = point.copy()
        for axis in map(int, np.flatnonzero(self._whole)):
            span = self._spans[axis]
            number = round(float(span.numbers(point[axis]))) + steps.get(axis, 0)
            moved[axis] = span.fraction(min(max(number, span.low), span.high))
        return moved

    def _refine(self, start: Array, free: NDArray[np.bool_], radius: float, finest: float) -> None:
        """COBYQA in the `free` coordinates, the others being those of `start`."""
        middle = np.mean([trial.point for trial in self._sample], axis=0)
        others = (middle, start, *(trial.point for trial in self._sample))
        inner = next(filter(self._is_possible, (np.where(free, p, start) for p in others)), None)
        if inner is None or not free.any():
            self._try([start] if inner is not None else [])
            return
        known: dict[bytes, tuple[float, Array]] = {}

        def outcome(coordinates: Array) -> tuple[float, Array]:
            if (key := coordinates.tobytes()) not in known:
                point = start.copy()
                point[free] = np.clip(coordinates, 0, 1)
                (trial,) = self._try([self._nearest_possible(point, inner)])
                worst = max(t.objective for t in self.trials)
                objective, slacks = (trial.objective, trial.slacks) if trial else (worst, None)
                slacks = self.best.slacks if slacks is None else slacks
                known[key] = objective / self._objective_scale, slacks / self._slack_scales
            return known[key]

        limits: Any = optimize.NonlinearConstraint(lambda x: outcome(x)[1], _MARGIN, np.inf)
        options = {"initial_tr_radius": max(radius, finest), "final_tr_radius": finest}
        minimize: Any = optimize.minimize  # its stubs lack COBYQA's options
        minimize(
            lambda x: outcome(x)[0],
            start[free],
            method="COBYQA",
            bounds=optimize.Bounds(np.zeros(free.sum()), np.ones(free.sum())),
            constraints=[limits] if len(self._slack_scales) else [],
            options=options | {"maxfev": _UNLIMITED, "maxiter": _UNLIMITED},
        )

    def _returned_to_requirements(self) -> bool:
        """Whether COBYQA had ended far beyond a limit, as it can where the goal improves steeply.

        The limit is then found by halving the way from the best design to that end.
        """
        inner, outer = self.best, self.trials[-1]
        is_far = np.abs(outer.point - inner.point).max() > _NEAR * self._tolerance
        if not is_far or (outer.slacks >= 0).all() or outer.objective >= inner.objective:
            return False
        met, broken = inner.point, np.where(self._whole, inner.point, outer.point)
        while (inner.slacks >= 0).all() and np.abs(broken - met).max() > self._tolerance:
            (trial,) = self._try([middle := (met + broken) / 2])
            met, broken = (middle, broken) if trial and (trial.slacks >= 0).all() else (met, middle)
        return True

    def _nearest_possible(self, point: Array, inner: Array) -> Array:
        """On the way to `inner`. Validating is cheap, and the best design often just fits."""
        if self._is_possible(point):
            return point
        self._try([point])  # for the record, which then says what stood in the way
        for _ in range(_HALVINGS):
            middle = (point + inner) / 2
            point, inner = (point, middle) if self._is_possible(middle) else (middle, inner)
        return inner

    def _settle_whole_numbers(self) -> None:
        """Treat them as continuous until they no longer change, then try their neighbours."""
        rough = max(self._tolerance, _ROUGH)
        smallest = min(1 / (span.high - span.low) for span in self._spans if span.whole)
        everything = np.ones_like(self._whole)
        self._refine(self.best.point, everything, _FIRST_RADIUS, min(smallest / 2, _LATER_RADIUS))
        tried = set()
        while True:
            here = self.best.point
            for point in self._neighbours(here):
                if (numbers := tuple(point[self._whole])) not in tried:
                    tried.add(numbers)
                    self._refine(point, ~self._whole, _LATER_RADIUS, rough)
                if tuple(self.best.point[self._whole]) != tuple(here[self._whole]):
                    break
            else:
                return

    def _neighbours(self, here: Array) -> Iterator[Array]:
        """The point itself, a step in each whole number, and the best step in two at once."""
        axes = np.flatnonzero(self._whole).tolist()
        yield here
        for axis, step in itertools.product(axes, (1, -1)):
            yield self._moved(self.best.point, {axis: step})
        pairs = itertools.product(itertools.combinations(axes, 2), (1, -1), (1, -1))
        corners = [self._moved(self.best.point, {a: i, b: j}) for (a, b), i, j in pairs]
        corners = [c for c in corners if np.sum(c != self.best.point) == 2]
        if solved := [trial for trial in self._try(corners) if trial]:
            yield min(solved, key=self.rank).point

    def _fit_least_squares(self) -> None:
        first = self.best.errors
        assert first is not None

        def residuals(points: Sequence[Array]) -> list[Array]:
            """Whose norm is the objective. SciPy steps back from a NaN."""
            found = []
            for trial in self._try(points):
                errors = trial.errors if trial else None
                if errors is None:
                    found.append(np.full(len(first), np.nan))
                else:
                    found.append(np.nan_to_num(errors) / np.sqrt(np.isfinite(errors).sum()))
            return found

        def jacobian(point: Array, multiples: Any = 1) -> Array:
            steps = multiples * np.where(point + _DIFFERENCE <= 1, _DIFFERENCE, -_DIFFERENCE)
            here, *beside = residuals([point, *(point + np.diag(steps))])
            return np.asarray(np.nan_to_num((np.array(beside) - here).T / steps))

        # Shifted by 1, since SciPy's tolerance and first step are relative to the point's size.
        # It also moves a start off the bounds, which a design that only just solves may not bear.
        start = np.clip(self.best.point, 1e-6, 1 - 1e-6)
        if np.isnan(residuals([start])[0]).any() or not jacobian(start).any():
            self._obstacles += 1
            return
        least_squares: Any = optimize.least_squares
        fit = least_squares(
            lambda shifted: residuals([shifted - 1])[0],
            start + 1,
            lambda shifted: jacobian(shifted - 1),
            bounds=(1, 2),
            xtol=self._tolerance / 10,
            ftol=self._tolerance / 10,
            gtol=1e-15,
            max_nfev=_UNLIMITED,
        )
        if (freedom := np.count_nonzero(fit.fun) - len(start)) > 0:
            # Keys that only act together, as a sum or a product, still differ in the error of a
            # one-sided difference. A second step cancels that error, and their spread then soars.
            point, rough = fit.x - 1, np.asarray(fit.jac)
            multiples = np.where(np.abs(point - 0.5) <= 0.5 - _DIFFERENCE, -1, 2)
            second = jacobian(point, multiples)
            second = np.where(second.any(axis=0), second, rough)  # zero where a design failed
            spreads = _spreads((second - multiples * rough) / (1 - multiples))
            errors = spreads * np.sqrt(2 * fit.cost / freedom)
            self.standard_errors = np.where(spreads < _SOARS * _spreads(rough), errors, np.inf)


def _spreads(jacobian: Array) -> Array:
    """Each parameter's standard error, if the residuals' is 1. Infinite beyond round-off."""
    _, singular, directions = np.linalg.svd(jacobian, full_matrices=False)
    greatest = max(singular[0], 1e-150)
    spreads = np.linalg.norm(directions.T / np.maximum(singular, 1e-9 * greatest), axis=1)
    return np.where(spreads * greatest < 1e6, spreads, np.inf)


def _scale(values: Array) -> Array:
    """How much each column varies, or failing that its size."""
    spread, size = values.std(axis=0), np.abs(values).max(axis=0)
    return np.where(spread > 1e-9 * size, spread, np.where(size > 0, size, 1.0))
