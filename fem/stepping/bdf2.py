"""The backward difference over two steps, which may be unequal."""

from typing import NamedTuple


class BackwardDifference(NamedTuple):
    """dy/dt = rate y − history,  history = of_last y_last − of_before y_before."""

    step: float
    ratio: float
    """Of this step to the last. 0 gives the implicit Euler method."""

    @classmethod
    def after(cls, last_step: float | None, step: float) -> "BackwardDifference":
        """Of first order without a last step."""
        return cls(step, step / last_step if last_step else 0.0)

    @property
    def rate(self) -> float:
        return (1 + 2 * self.ratio) / (1 + self.ratio) / self.step

    @property
    def of_last(self) -> float:
        return (1 + self.ratio) / self.step

    @property
    def of_before(self) -> float:
        return self.ratio**2 / (1 + self.ratio) / self.step
