"""What a model's `figures(run)` returns."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from joulefem.postprocess.run import Run


@dataclass
class Live:
    """Stands in for a file: `chart` leaves its axes here, and `scene` its plotter."""

    drawn: Any = None


Canvas = Path | Live
SKETCH = "device.png"
"""The figure that opens a report."""


@dataclass(frozen=True)
class Figure:
    file: str
    """Its name under figures/: a .png, or a .gif for an animation."""
    caption: str
    draw: Callable[["Run", Canvas], None]
    opengl: bool = False
    """Whether PyVista renders it."""
    curve: tuple[str, str, str] | None = None
    """For the one figure that has the model's main curve, its table, x and y."""
