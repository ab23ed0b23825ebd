"""Stepping a device in time, as a controller does."""

import math
import os
import weakref
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from joulefem.app import stages
from joulefem.app.case import Case, case_from
from joulefem.app.failures import explained
from joulefem.app.memory_run import job_in_memory, prepare, state_of
from joulefem.app.overrides import plain
from joulefem.app.petsc_options import petsc_options
from joulefem.app.threads import in_turn, one_thread
from joulefem.base.errors import InputError, suggest
from joulefem.base.model import ModelInTime
from joulefem.base.schema import read_quantity
from joulefem.base.state import State, Steps
from joulefem.base.store import MemoryStore
from joulefem.models import MODELS
from joulefem.postprocess.run import Run

if TYPE_CHECKING:
    import pandas


@dataclass
class _Shared:
    """Copies of a simulation take turns on one model, so that a copy costs no more than a state."""

    model: ModelInTime
    holder: "weakref.ref[Simulation]"


class Simulation:
    """A battery, a turbine or a transducer's circuit, advanced one step at a time."""

    def __init__(
        self,
        case: Case | Mapping[str, Any] | str | os.PathLike[str],
        start: "State | Run | Simulation | None" = None,
    ) -> None:
        self.case = case = case_from(case)
        state = None if start is None else state_of(start)
        if state:
            stages.require_same_model(case, state)
        with job_in_memory(case, MemoryStore()) as job:
            stages.require_time(case, "steps")
            prepare(case, job)
            with petsc_options(case.values.numerics.petsc_options, job):
                model = MODELS[case.model].solver(case.values, job)
        assert isinstance(model, ModelInTime)
        self._job, self._shared = job, _Shared(model, weakref.ref(self))
        self._warnings = job.warnings
        self._steps: Steps | None = None
        self._known: State | None = None
        """Its state, if that has been taken since the last step."""
        if state:
            self.restore(state)

    @property
    def inputs(self) -> dict[str, str]:
        """What `step` takes, with the SI units."""
        return dict(self._shared.model.inputs)

    def step(self, duration: Any, **inputs: Any) -> dict[str, Any]:
        """Advance by `duration` seconds, and return the outputs. An input stays until changed.

        Values are numbers in SI, pint quantities or texts such as "25 degC".
        """
        model = self._shared.model
        units = model.inputs
        for name in inputs:
            if name not in units:
                raise InputError(f'step has no input "{name}"; {suggest(name, units)}')
        if (seconds := _in_si("duration", duration, "s")) <= 0:
            raise InputError(f"step: duration = {duration} is out of range; it must be above 0 s")
        values = {
            name: _in_si(name, model.read_input(name, value), units[name])
            for name, value in inputs.items()
            if value is not None
        }
        self._take_model()
        with in_turn, explained(), one_thread():
            try:
                outputs = model.step(seconds, values)
                self._steps = Steps(outputs, self._steps)
            finally:
                self._known = None
        return dict(outputs)

    @property
    def state(self) -> State:
        """A copy, to `restore`, to save, or to start a solve from."""
        if self._known is None:
            self._known = State(self.case.model, self._shared.model.state(), self._steps)
        return self._known

    @state.setter
    def state(self, state: State) -> None:
        self.restore(state)

    def restore(self, state: "State | Run | Simulation") -> None:
        """Return to a state, or go on from where a result or another simulation ended."""
        given, model = state_of(state), self._take_model()
        with explained():
            stages.restore(self.case, model, given)
        self._steps, self._known = given.steps, None

    def copy(self) -> "Simulation":
        """Another that goes its own way from here, in the same thread."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _known=self.state, _warnings=self.warnings)
        return twin

    __copy__ = copy

    def __deepcopy__(self, _: object) -> "Simulation":
        return self.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.case, self.state)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Its state, for `Simulation(case, open_state(path))`."""
        return self.state.save(path)

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings)

    @property
    def table(self) -> dict[str, NDArray[Any]]:
        """The outputs, with a row for each step that led here."""
        rows = list(self._steps.backwards())[::-1] if self._steps else []
        names = dict.fromkeys(name for row in rows for name in row)
        return {name: _column([row.get(name) for row in rows]) for name in names}

    def to_pandas(self) -> "pandas.DataFrame":
        import pandas

        return pandas.DataFrame(self.table)

    def __repr__(self) -> str:
        time = f" at {self._steps.last['time_s']:.6g} s" if self._steps else ""
        takes = ", ".join(f"{name} ({unit})" for name, unit in self.inputs.items())
        return f"<Simulation of {self.case.name}{time}; step takes {takes}>"

    def _take_model(self) -> ModelInTime:
        shared = self._shared
        if (holder := shared.holder()) is not self:
            if holder is not None:
                _ = holder.state  # kept until its turn comes again
            shared.model.restore(self.state.checkpoint)
            shared.holder, self._job.warnings = weakref.ref(self), self._warnings
        return shared.model


def _in_si(name: str, value: Any, unit: str) -> float:
    try:
        read = value if isinstance(value, float) else plain(value)
        if isinstance(read, int | float) and not isinstance(read, bool):
            if not math.isfinite(read):
                raise ValueError("is not a finite number")
            return float(read)
        return read_quantity(read, unit, f"2 {unit}")
    except ValueError as error:
        raise InputError(f"step: {name} = {str(value)[:60]} {error}") from None


def _column(values: list[Any]) -> NDArray[Any]:
    is_text = any(isinstance(value, str) for value in values)
    return np.array(values if is_text else [math.nan if v is None else v for v in values])
