"""What every model is: an object that builds from a case, solves, and if it has time, steps."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from joulefem.base.checkpoint import Checkpoint
from joulefem.base.job import Job
from joulefem.base.memory import Meshes
from joulefem.base.solution import Solution, Value

type Outputs = dict[str, Value]
"""Flat, in SI, with the unit as the name's suffix."""


class Model(ABC):
    """Its job observes it, and decides where tables, snapshots and checkpoints go.

    Every rank builds it and makes the same calls, and rank 0's answers count.
    """

    @staticmethod
    @abstractmethod
    def build_mesh(case: Any, job: Job) -> None:
        """Write `job.mesh_path`, and any `job.mesh_file("mesh-NAME.msh")`, without MPI."""

    @staticmethod
    def meshes_at_once(case: Any) -> bool:
        """Whether meshing takes less time than the fork in which it could be killed."""
        return False

    @staticmethod
    @abstractmethod
    def memory(case: Any, meshes: Meshes) -> float:
        """An estimate of the solve's bytes."""

    @abstractmethod
    def __init__(self, case: Any, job: Job) -> None:
        """On the job's meshes, and from its checkpoint if it is resumed."""

    @abstractmethod
    def solve(self) -> Solution:
        """All that the case asks for. Called once."""


class ModelInTime(Model):
    """It is either solved or stepped. Its meshes may be gone by the first step."""

    inputs: ClassVar[Mapping[str, str]]
    """What a step takes, with the SI units."""

    def read_input(self, name: str, value: Any) -> Any:
        """In SI if it has a unit that only the model knows, such as a C-rate; else as it is."""
        return value

    @abstractmethod
    def step(self, duration: float, inputs: Mapping[str, float]) -> Outputs:
        """Advance by `duration` > 0 seconds, and tell of the new state and of the step.

        `inputs` has finite values for some of the names. The others stay as in the last step, or
        at first as in the case. Raises InputError or SolverError, and then nothing has changed.
        """

    @abstractmethod
    def state(self) -> Checkpoint:
        """Copies of all from which the next step follows, held inputs too, as this rank's part."""

    @abstractmethod
    def restore(self, state: Checkpoint) -> None:
        """Go on from a `state()`, or from the checkpoint of a solve, perhaps of another case.

        Steps then repeat exactly, and `solve` starts there with its clock at 0. It keeps no
        reference to the arrays. Raises InputError if they cannot serve this case.
        """
