"""What a model solves for. Its state's layout, step control, checkpoints and snapshots follow."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass

import numpy as np

from joulefem.base.tables import Array

NODES, WHOLE = "nodes", "whole"
"""The places that any model has: each node of its mesh, and one value for the whole device."""

type Shape = tuple[int, ...]


@dataclass(frozen=True)
class Unknown:
    """A model may derive its own class, to add such things as boundary values."""

    name: str
    """In the laws and in checkpoints."""
    _: KW_ONLY
    place: str = NODES
    """Where it has values. A model may name more places, and gives each its shape."""
    unit: str = ""
    """In SI, as it ends a name in the results: "mol_m3". Empty for a pure number."""
    scale: float = 1.0
    """A typical size."""
    tolerance: float = math.inf
    """The error allowed in one time step, as a share of the scale."""
    is_differential: bool = False
    """Whether its equation has its time derivative. If not, it has no error in time of its own."""
    label: str = ""
    """What snapshots call it, if not by its name."""

    @property
    def field(self) -> str:
        """Its name in snapshots, which ends in its unit."""
        return "_".join(filter(None, (self.label or self.name, self.unit)))

    @property
    def allowed_error(self) -> float:
        return self.tolerance * self.scale if self.is_differential else math.inf


class Layout:
    """Unknowns one after another in a flat array, each with the shape of its place."""

    def __init__(self, unknowns: Iterable[Unknown], shapes: Mapping[str, Shape]) -> None:
        self.unknowns = tuple(unknowns)
        places = {WHOLE: (1,), **shapes}
        self.shapes = {each.name: places[each.place] for each in self.unknowns}
        if len(self.shapes) < len(self.unknowns):
            names = [each.name for each in self.unknowns]
            raise ValueError(f"{max(names, key=names.count)} is declared twice")
        ends: list[int] = np.cumsum([math.prod(shape) for shape in self.shapes.values()]).tolist()
        self.size = ends[-1]
        self.at = dict(zip(self.shapes, [0, *ends[:-1]], strict=True))
        """Where each starts."""

    def view(self, state: Array, name: str) -> Array:
        """Of one state, or along the last axis of a stack of them."""
        shape, start = self.shapes[name], self.at[name]
        return state[..., start : start + math.prod(shape)].reshape(*state.shape[:-1], *shape)

    def filled(self, value: Callable[[Unknown], float]) -> Array:
        """A state in which each unknown has that value throughout, such as its allowed error."""
        counts = [math.prod(shape) for shape in self.shapes.values()]
        return np.repeat([float(value(each)) for each in self.unknowns], counts)
