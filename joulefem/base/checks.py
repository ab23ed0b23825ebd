"""The rungs of the verification ladder, which `joulefem verify` and the tests both run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Measurement:
    """Passes if |value - expected| <= tolerance."""

    what: str
    value: float
    expected: float
    tolerance: float

    @property
    def passed(self) -> bool:
        return bool(abs(self.value - self.expected) <= self.tolerance)


def relative(what: str, value: Any, expected: Any, share: float) -> Measurement:
    """With a tolerance that is a share of the expected value."""
    return Measurement(what, float(value), float(expected), share * abs(float(expected)))


@dataclass(frozen=True)
class Check:
    name: str
    run: Callable[[], Iterable[Measurement]]
    """Runs on one rank."""
    slow: bool = False
    """Slow checks run only under `joulefem verify --full`."""
    lacks: str = ""
    """What keeps it from running here, if anything."""
