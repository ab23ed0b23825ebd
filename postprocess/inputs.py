"""A run's keys as its summary lists them, for describing and sketching the device."""

from typing import TYPE_CHECKING, Any

from joulefem.base.units import to_si
from joulefem.postprocess.labels import as_printed, rounded
from joulefem.postprocess.units import shown

if TYPE_CHECKING:
    from joulefem.postprocess.run import Run


class Inputs:
    """Where a key is not in force, its texts are empty."""

    def __init__(self, run: "Run") -> None:
        self._written: dict[str, Any] = run.summary.get("inputs", {})

    def get(self, key: str, default: Any = None) -> Any:
        return self._written.get(key, default)

    def has(self, table: str) -> bool:
        return any(f"{key}.".startswith(f"{table}.") for key in self._written)

    def rows(self, table: str) -> list[str]:
        """The dotted names of a list's tables, such as "layers.0"."""
        return [name for n in range(len(self._written)) if self.has(name := f"{table}.{n}")]

    def si(self, key: str, unit: str) -> float:
        """0 where the key is not in force."""
        return to_si(str(self._written[key]), unit) if key in self._written else 0.0

    def text(self, key: str, pattern: str = "{}") -> str:
        return pattern.format(brief(self._written[key])) if key in self._written else ""

    def length(self, key: str, pattern: str = "{}") -> str:
        value = self.si(key, "m")
        return pattern.format(shown("length_m", value)) if value else ""

    def temperature(self, key: str, pattern: str = "{}") -> str:
        value = self.si(key, "K")
        return pattern.format(shown("temperature_K", value)) if value else ""


def brief(value: Any) -> str:
    """A search's values have ten digits."""
    return as_printed(rounded(value))


def listed(*parts: str, between: str = ", ") -> str:
    """Those that are not empty."""
    return between.join(filter(None, parts))


def counted(count: float, noun: str) -> str:
    return f"{count:.0f} {noun}" + "s" * (count != 1)
