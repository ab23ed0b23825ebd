"""A protocol run on a cross-section, on all ranks."""

from pathlib import Path

from mpi4py import MPI

from joulefem.base.checkpoint import Arrays, Checkpoint
from joulefem.base.errors import InputError
from joulefem.base.job import Job
from joulefem.base.solution import Solution
from joulefem.base.tables import Array
from joulefem.fem.mesh import read_mesh
from joulefem.geometries.battery.stack import REGIONS
from joulefem.solvers.battery import resolution
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.discretisation import discretise
from joulefem.solvers.battery.operation import restart
from joulefem.solvers.battery.operation.protocol_run import ProtocolRun
from joulefem.solvers.battery.operation.step_runner import StepRunner
from joulefem.solvers.battery.section import checkpoint
from joulefem.solvers.battery.section.distributed import SectionSystem
from joulefem.solvers.battery.section.extremes import Extremes
from joulefem.solvers.battery.section.fields import SectionSnapshots

_TIME_STEPS_A_LEG = 10


def section_system(
    case: Case, mesh: Path, comm: MPI.Intracomm, saved: Arrays | None = None
) -> SectionSystem:
    domain = read_mesh(mesh, comm, gdim=2)
    topology = domain.mesh.topology
    if min(comm.allgather(topology.index_map(2).size_local)) == 0:
        cells = topology.index_map(2).size_global
        raise InputError(
            f"the section's {cells} cells are too few for {comm.size} ranks; use fewer"
        )
    degree, edges, radial_degree = restart.elements(case, saved)
    degree = 1 if topology.cell_name() == "triangle" else degree
    grid = discretise(case.cell, domain, degree, edges, radial_degree)
    return SectionSystem(grid, case.conditions)


def section_runner(case: Case, job: Job, saved: Arrays | None) -> StepRunner:
    system = section_system(case, job.mesh_path, job.comm, saved)
    if system.grid.elements.degree == 1:
        job.warn(
            "triangles carry linear elements, and quadrilaterals cubic ones: compare with a finer "
            "mesh, above all at the electrodes' faces"
        )
    return StepRunner(system, case.profiles, resolution.looseness(case))


class SectionRun(ProtocolRun):
    def __init__(
        self,
        case: Case,
        job: Job,
        cycler: StepRunner,
        saved: Checkpoint | None = None,
        start: Array | None = None,
    ) -> None:
        assert isinstance(cycler.system, SectionSystem)
        self._section, self._extremes = cycler.system, Extremes(cycler.system)
        cycler.watchers.append(lambda t, y: self._extremes.watch(self._progress.step_start + t, y))
        cycler.should_pause = lambda steps: self._is_signalled() or steps >= _TIME_STEPS_A_LEG
        super().__init__(case, job, cycler, saved, start)

    def solution(self) -> Solution:
        self._fields.write_extremes(self._extremes)
        solution, system = super().solution(), self._section
        cells = system.comm.allgather(len(system.grid.elements.weights))
        solution.results |= self._extremes.results()
        solution.details["unknowns"] = round(system.grid.total(system.size))
        solution.details["section"] = {
            "regions": list(REGIONS),
            "cells_by_rank": cells,
            "newton_iterations": system.iterations,
            "terminals": self._fields.terminals(),
        }
        system.close()
        return solution

    def _is_signalled(self) -> bool:
        return self._job.stop_requested()

    def _open_snapshots(self) -> SectionSnapshots:
        self._fields = SectionSnapshots(self._job, self._section, self._progress.last_snapshot)
        return self._fields

    def _checkpoint(self) -> Checkpoint:
        held = (self.state, self._progress, self._cycler.pause, self._extremes)
        return checkpoint.checkpoint_of(self._section, *held)

    def _restore(self, saved: Checkpoint) -> tuple[Array, restart.Progress]:
        state, self._cycler.pause = checkpoint.restore(saved, self._section, self._extremes)
        return state, restart.progress_of(saved.common)
