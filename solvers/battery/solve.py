"""A battery case from its mesh to its tables."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from mpi4py import MPI

from joulefem.base.checkpoint import Arrays, Checkpoint
from joulefem.base.errors import DamagedError, InputError
from joulefem.base.job import Job
from joulefem.base.memory import Meshes, factored
from joulefem.base.model import ModelInTime, Outputs
from joulefem.base.solution import Solution
from joulefem.base.tables import Array
from joulefem.fem.mesh import read_mesh
from joulefem.geometries.battery.stack import mesh_stack
from joulefem.solvers.battery import resolution
from joulefem.solvers.battery.case.balance_warnings import balance_note
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.case.warnings import cautions
from joulefem.solvers.battery.cell import CellSystem
from joulefem.solvers.battery.discretisation import Discretisation, discretise
from joulefem.solvers.battery.operation import restart
from joulefem.solvers.battery.operation.amounts import parse_amount
from joulefem.solvers.battery.operation.carry_over import carried_over
from joulefem.solvers.battery.operation.probes import Probes
from joulefem.solvers.battery.operation.protocol_run import ProtocolRun
from joulefem.solvers.battery.operation.step_runner import StepRunner
from joulefem.solvers.battery.operation.stepping import INPUTS, Moment, Stepping
from joulefem.solvers.battery.section.meshing import build_section
from joulefem.solvers.battery.user_laws import with_laws


class BatteryModel(ModelInTime):
    inputs: ClassVar[Mapping[str, str]] = INPUTS

    @staticmethod
    def build_mesh(case: Case, job: Job) -> None:
        case = with_laws(case, job.laws)
        if case.section:
            return build_section(case, case.section, job.mesh_path)
        if case.is_3d:
            from joulefem.solvers.battery.pack.meshes import build_meshes

            return build_meshes(case, job)
        return mesh_stack(job.mesh_path, resolution.stack_layers(case))

    @staticmethod
    def meshes_at_once(case: Case) -> bool:
        return not (case.section or case.is_3d)

    @staticmethod
    def memory(case: Case, meshes: Meshes) -> float:
        needed = 0.0
        if case.section:
            facts = meshes["mesh.msh"]
            # A cubic cell has 18 times a triangle's nodes, whose particles grow with refinement.
            cubic = facts["cells"] / (18 if "Triangle" in facts["element"] else 1)
            needed = factored(cubic, 65e3, measured_at=220, dimension=2)
            needed += 38e3 * cubic * resolution.refinement_of(case)
        for body in (facts for name, facts in meshes.items() if name != "mesh.msh"):
            # Its elements are of second order.
            nodes = body["cells"] * (8.4 if "Hexahedron" in body["element"] else 1.5)
            needed += factored(nodes, 13e3, measured_at=1.8e5, dimension=3)
        return needed

    def __init__(self, case: Case, job: Job) -> None:
        self._saved = job.resumed_checkpoint(restart.FORMAT_VERSION)
        saved = self._saved.common if self._saved else None
        self._job, case = job, with_laws(case, job.laws)
        job.note(balance_note(case))
        for caution in cautions(case):
            job.warn(caution)
        self._case = case = restart.as_begun(case, saved)
        self._start: Array | None = None
        self._latest: tuple[Checkpoint, Moment] | None = None
        """A controller that looks ahead returns to one state many times."""
        # A few hundred unknowns are solved sooner than they are sent to another rank.
        self._is_idle = not (job.is_root or case.section)
        if job.comm.size > 1 and not case.section:
            job.warn("a cell's thickness is solved on one rank; the others are idle")
        if not self._is_idle:
            self._runner, self._run_class = _runner(case, job, saved)
            if case.probes:
                self._runner.probes = Probes(case, self._runner.system)

    def solve(self) -> Solution:
        case, job = self._case, self._job
        if self._is_idle:
            return Solution()
        if case.measured:
            measured = {"time_s": case.measured.time, "voltage_V": case.measured.value}
            job.write_table("measurement", measured)
        run = self._run_class(case, job, self._runner, self._saved, self._start)
        with job.timed("stepping"):
            run.finish()
        return run.solution()

    def read_input(self, name: str, value: Any) -> Any:
        if name == "current" and isinstance(value, str):
            sign, rate = (-1, value[1:]) if value.startswith("-") else (1, value)
            with suppress(ValueError):
                return sign * parse_amount(rate, "C", "").in_si(self._runner.system.cell.one_c)
        return value

    def step(self, duration: float, inputs: Mapping[str, float]) -> Outputs:
        return self._stepping.step(duration, inputs)

    def state(self) -> Checkpoint:
        now = self._stepping.now
        progress = restart.Progress(step_start=now.time)
        state = self._run_class.checkpoint_at(self._runner.system, now.state, progress, now.pause)
        state.common.update(Arrays(now.held()))
        self._latest = state, now
        return state

    def restore(self, state: Checkpoint) -> None:
        if self._latest and self._latest[0] is state:
            self._stepping.now = self._latest[1]
            return
        system = self._runner.system
        saved = carried_over(state.up_to(restart.FORMAT_VERSION), system)
        try:
            values, pause = self._run_class.state_in(saved, system)
        except DamagedError as error:
            if not self._case.is_3d:
                raise
            raise InputError(
                "the start has another mesh of the 3D cell; keep its shape and its resolution"
            ) from error
        time = restart.progress_of(saved.common).time
        self._stepping.go_on_from(values, time, pause, saved.common)
        self._start = self._stepping.at_ambient(values, self._case.conditions.ambient_temperature)

    @cached_property
    def _stepping(self) -> Stepping:
        return Stepping(self._case, self._job, self._runner)


def _runner(case: Case, job: Job, saved: Arrays | None) -> tuple[StepRunner, type[ProtocolRun]]:
    if case.section:
        from joulefem.solvers.battery.section import run as section  # only it needs PETSc

        return section.section_runner(case, job, saved), section.SectionRun
    if case.is_3d:
        from joulefem.solvers.battery.pack import run as pack  # only 3D heat needs SciPy

        return pack.pack_runner(case, job, _grid(case, job.mesh_path, saved)), pack.PackRun
    return prepare(case, job.mesh_path, saved), ProtocolRun


def _grid(case: Case, mesh: Path, saved: Arrays | None) -> Discretisation:
    elements = restart.elements(case, saved)
    return discretise(case.cell, read_mesh(mesh, MPI.COMM_SELF, gdim=1), *elements)


def prepare(case: Case, mesh: Path, saved: Arrays | None = None) -> StepRunner:
    """The discretised cell. A resumed run keeps the discretisation of its checkpoint."""
    system = CellSystem(_grid(case, mesh, saved), case.conditions)
    return StepRunner(system, case.profiles, resolution.looseness(case))
