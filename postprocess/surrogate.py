"""A fitted surrogate: plain numbers in surrogate.json, from which NumPy alone predicts."""

import itertools
import json
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.base.errors import InputError, suggest
from joulefem.base.tables import Array
from joulefem.postprocess.reports import coverage
from joulefem.postprocess.reports.axis import Axis

FILE, FORMAT_VERSION = "surrogate.json", 1
POOR_ERROR = 0.05
_SOME_INFLUENCE = 0.05
_GAPS = (
    "the sweep has no cases that combine its keys in this way; results may be far off",
    "the nearest case of the sweep failed or had not finished; results may be far off",
)


@dataclass(frozen=True)
class Input:
    axis: Axis
    low: float
    high: float

    def features(self, positions: Array, knee: float | None) -> Array:
        """From -1 to 1 over the range, and logarithmic above the knee. A column for each choice."""
        if self.axis.choices:
            return np.equal.outer(positions, np.arange(len(self.axis.choices))).astype(float)
        values = np.r_[self.low, self.high, positions]
        values = np.arcsinh(values / knee) if knee else values
        return np.asarray(2 * (values[2:, None] - values[0]) / (values[1] - values[0]) - 1)


def features(inputs: Sequence[Input], positions: Array, knees: Sequence[float | None]) -> Array:
    columns = zip(inputs, positions.T, knees, strict=True)
    return np.hstack([given.features(column, knee) for given, column, knee in columns])


@dataclass(frozen=True)
class Expansion:
    """A weighted sum of monomials, or with `lengths` of Gaussians about some of the samples.

    The first is what linear and polynomial regression give, and the second what the others do.
    """

    constant: float
    weights: list[float] = field(default_factory=list)
    powers: list[list[int]] = field(default_factory=list)
    centres: list[int] = field(default_factory=list)
    lengths: list[float] = field(default_factory=list)

    def at(self, points: Array, samples: Array) -> Array:
        if not self.weights:
            return np.full(len(points), self.constant)
        if self.powers:
            return self.constant + monomials(points, np.array(self.powers)) @ self.weights
        columns = zip(points.T, samples[self.centres].T, self.lengths, strict=True)
        squares = sum((np.subtract.outer(x, centres) / size) ** 2 for x, centres, size in columns)
        return np.asarray(self.constant + np.exp(-squares / 2) @ self.weights)


def monomials(points: Array, powers: Any) -> Array:
    terms = np.ones((len(points), len(powers)))
    for column, exponents in zip(points.T, powers.T, strict=True):
        terms *= np.vander(column, exponents.max() + 1, increasing=True)[:, exponents]
    return terms


@dataclass(frozen=True)
class Fit:
    """Of one result. The errors are RMS, and relative as `relative_errors` defines it."""

    method: str
    expansion: Expansion
    knees: list[float | None]
    offset: float = 0.0
    scale: float = 1.0
    sign: int = 0
    """Unless 0, the logarithm of the result times this was fitted."""
    cross_validation: dict[str, float] = field(default_factory=dict)
    held_out: list[list[float]] = field(default_factory=list)
    """The solved values, and those predicted by a fit that never saw them."""
    held_out_error: float = 0.0
    held_out_max_error: float = 0.0
    influence: list[float] = field(default_factory=list)
    error_scale: float | None = None
    """The result's range, if that holds zero and so the errors are relative to it."""
    lacking: list[int] = field(default_factory=list)
    """The samples in which the result does not exist."""

    @property
    def error(self) -> float:
        """The more cautious of the two estimates."""
        return max(self.held_out_error, self.cross_validation.get(self.method, 0.0))

    def at(self, inputs: Sequence[Input], positions: Array, samples: Array) -> Array:
        points, centres = (features(inputs, rows, self.knees) for rows in (positions, samples))
        return self.unscaled(self.expansion.at(points, centres))

    def unscaled(self, values: Array) -> Array:
        values = self.offset + self.scale * values
        return self.sign * np.exp(np.minimum(values, 300)) if self.sign else values


def relative_errors(predicted: Array, solved: Array, values: Array) -> Array:
    """Over the solved value, or over the range of all `values` if that holds zero."""
    return np.asarray((predicted - solved) / (error_scale(values) or np.abs(solved)))


def error_scale(values: Array) -> float | None:
    return float(np.ptp(values)) if values.min() <= 0 <= values.max() else None


@dataclass(repr=False)
class Surrogate:
    """Predicts a sweep's results. Only `predict`, `keys` and `errors` are public."""

    name: str
    model: str
    digest: str
    """Of the cases and results that it was fitted to."""
    inputs: list[Input]
    samples: Array
    fits: dict[str, Fit] = field(default_factory=dict)
    unsolved: list[list[float]] = field(default_factory=list)
    """The positions of the sweep's cases that failed or had not finished."""
    warning: str = ""
    """Of the cases' own warnings, such as that they have not settled."""

    def __repr__(self) -> str:
        return f"<Surrogate of {self.name}: {len(self.fits)} results from {', '.join(self.keys)}>"

    @property
    def keys(self) -> list[str]:
        """Those that were varied, all of which `predict` needs."""
        return [given.axis.key for given in self.inputs]

    @property
    def errors(self) -> dict[str, float]:
        """Each result's relative RMS error, to be expected within the sampled ranges."""
        return {name: fit.error for name, fit in self.fits.items()}

    def predict(self, values: Mapping[str, Any]) -> dict[str, float | None]:
        """The results at values such as {"water.depth": "7 cm"}. Warns outside what was sampled."""
        positions = self.positions([values])
        for caution in filter(None, [self.warning, *self.cautions(positions)[0]]):
            warnings.warn(caution, stacklevel=2)
        return {name: column[0] for name, column in self.results_at(positions).items()}

    def positions(self, rows: Sequence[Mapping[str, Any]]) -> Array:
        positions = np.empty((len(rows), len(self.inputs)))
        for row, values in zip(positions, rows, strict=True):
            faults = [
                f"{key} was not varied in the sweep; {suggest(key, self.keys)}"
                for key in values
                if key not in self.keys
            ]
            for column, axis in enumerate(given.axis for given in self.inputs):
                if (value := values.get(axis.key)) is None:
                    faults.append(f"{axis.key} is missing; give each key that the sweep varied")
                    continue
                try:
                    row[column] = axis.position(value)
                except ValueError as error:
                    faults.append(f'{axis.key} = "{value}" {error}')
            if faults:
                raise InputError("\n".join(faults))
        return positions

    def results_at(self, positions: Array) -> dict[str, list[float | None]]:
        """None where the nearest case lacks the result."""
        columns: dict[str, list[float | None]] = {name: [] for name in self.fits}
        for part in _parts(positions):
            nearest = coverage.nearest(self._axes, part, self.samples)
            for name, fit in self.fits.items():
                values = fit.at(self.inputs, part, self.samples).astype(object)
                values[np.isin(nearest, fit.lacking)] = None
                columns[name] += values.tolist()
        return columns

    @property
    def _axes(self) -> list[Axis]:
        return [given.axis for given in self.inputs]

    @cached_property
    def blind_spots(self) -> dict[int, tuple[float, str]]:
        """For an input whose first step holds much of a result's change: its end, and a warning.

        No case lies there to be left out, so the errors cannot show this.
        """
        spots = {}
        for column, given in enumerate(self.inputs):
            levels, axis = np.unique(self.samples[:, column]), given.axis
            if len(levels) == 2 and not axis.choices:
                text = f"{axis.key} has two values only, so the errors do not hold between them"
                spots[column] = levels[1], text
            for fit in self.fits.values():
                knee = fit.knees[column]
                if not knee or fit.influence[column] < _SOME_INFLUENCE or fit.error > POOR_ERROR:
                    continue
                steps = np.diff(np.arcsinh(levels / knee))
                if steps[0] > max(3 * np.median(steps), steps.sum() / 4):
                    ends = " and ".join(map(axis.text, levels[:2]))
                    text = (
                        f"results change fast with {axis.key} between {ends}, where the sweep has "
                        "no case and the errors do not hold; add values there"
                    )
                    spots[column] = levels[1], text
        return spots

    def cautions(self, positions: Array) -> list[list[str]]:
        """For each row, why the errors do not hold there."""
        cases, rows = np.vstack([self.samples, *self.unsolved]), []
        for part in _parts(positions):
            unlike = coverage.is_unlike(self._axes, part, self.samples)
            untested = coverage.nearest(self._axes, part, cases) >= len(self.samples)
            for position, *gaps in zip(part, unlike, untested, strict=True):
                rows.append([*self._by_key(position), *itertools.compress(_GAPS, gaps)])
        return rows

    def _by_key(self, positions: Array) -> list[str]:
        found = []
        for column, (given, position) in enumerate(zip(self.inputs, positions, strict=True)):
            axis, slack = given.axis, 1e-9 * (given.high - given.low)
            if spot := self.blind_spots.get(column):
                found += [spot[1]] if given.low + slack < position < spot[0] - slack else []
            if not given.low - slack <= position <= given.high + slack:
                found.append(
                    f"{axis.key} = {axis.text(position)} lies outside the sampled range, "
                    f"{axis.text(given.low)} to {axis.text(given.high)}; results may be far off"
                )
        return found

    def as_json(self) -> str:
        stored = {"format_version": FORMAT_VERSION} | asdict(self)
        return json.dumps(stored | {"samples": self.samples.tolist()}, allow_nan=False) + "\n"


def _parts(positions: Array) -> list[Array]:
    return np.array_split(positions, 1 + len(positions) // 2000)  # bounds the kernels' memory


def read_surrogate(path: Path) -> Surrogate:
    """From the file, or from the sweep's folder that holds it."""
    path = path / FILE if path.is_dir() else path
    try:
        stored = json.loads(path.read_bytes())
        if stored.pop("format_version") > FORMAT_VERSION:
            raise InputError(f"{path} has a newer format; upgrade joulefem to open it")
        stored["samples"] = np.array(stored["samples"], float)
        stored["inputs"] = [Input(**i | {"axis": Axis(**i["axis"])}) for i in stored["inputs"]]
        for name, fit in (fits := stored["fits"]).items():
            fits[name] = Fit(**fit | {"expansion": Expansion(**fit["expansion"])})
        surrogate = Surrogate(**stored)
        first = surrogate.samples[:1]
        numbers = [fit.at(surrogate.inputs, first, surrogate.samples) for fit in fits.values()]
        if not np.isfinite(np.hstack([*numbers, *surrogate.errors.values()])).all():
            raise ValueError("it predicts no numbers")
        surrogate.cautions(first)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}); `joulefem surrogate DIR` fits it to a sweep"
        ) from None
    except (ValueError, LookupError, TypeError, AttributeError, MemoryError) as error:
        raise InputError(
            f"{path} is damaged or is no surrogate ({error!r}); fit it again with --force"
        ) from None
    return surrogate
