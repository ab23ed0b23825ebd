"""A battery case from its mesh to its tables."""

from pathlib import Path

from mpi4py import MPI

from joulefem.base.checkpoint import Arrays
from joulefem.base.job import Job
from joulefem.base.memory import Meshes, factored
from joulefem.base.model import Model
from joulefem.base.solution import Solution
from joulefem.fem.mesh import read_mesh
from joulefem.geometries.battery.stack import mesh_stack
from joulefem.solvers.battery import resolution
from joulefem.solvers.battery.case.balance_warnings import balance_note
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.case.warnings import cautions
from joulefem.solvers.battery.cell import CellSystem
from joulefem.solvers.battery.discretisation import Discretisation, discretise
from joulefem.solvers.battery.operation import restart
from joulefem.solvers.battery.operation.protocol_run import ProtocolRun
from joulefem.solvers.battery.operation.step_runner import StepRunner
from joulefem.solvers.battery.section.meshing import build_section
from joulefem.solvers.battery.user_laws import with_laws


class BatteryModel(Model):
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
            nodes = body["cells"] * (
                8.4 if "Hexahedron" in body["element"] else 1.5
            )  # second order
            needed += factored(nodes, 13e3, measured_at=1.8e5, dimension=3)
        return needed

    def __init__(self, case: Case, job: Job) -> None:
        self._case, self._job = with_laws(case, job.laws), job

    def solve(self) -> Solution:
        case, job = self._case, self._job
        job.note(balance_note(case))
        for caution in cautions(case):
            job.warn(caution)
        if case.measured:
            measured = {"time_s": case.measured.time, "voltage_V": case.measured.value}
            job.write_table("measurement", measured)
        if case.section:
            from joulefem.solvers.battery.section.run import solve_section  # only it needs PETSc

            return solve_section(case, job)
        # A few hundred unknowns are solved sooner than they are sent to another rank.
        if not job.is_root:
            return Solution()
        if job.comm.size > 1:
            job.warn("a cell's thickness is solved on one rank; the others are idle")
        checkpoint = job.resumed_checkpoint(restart.FORMAT_VERSION)
        saved = checkpoint.common if checkpoint else None
        case = restart.as_begun(case, saved)
        if case.is_3d:
            from joulefem.solvers.battery.pack.run import start  # only 3D heat needs SciPy

            run: ProtocolRun = start(case, job, _grid(case, job.mesh_path, saved), saved)
        else:
            run = ProtocolRun(case, job, prepare(case, job.mesh_path, saved), saved)
        with job.timed("stepping"):
            run.finish()
        return run.solution()


def _grid(case: Case, mesh: Path, saved: Arrays | None) -> Discretisation:
    elements = restart.elements(case, saved)
    return discretise(case.cell, read_mesh(mesh, MPI.COMM_SELF, gdim=1), *elements)


def prepare(case: Case, mesh: Path, saved: Arrays | None = None) -> StepRunner:
    """The discretised cell. A resumed run keeps the discretisation of its checkpoint."""
    system = CellSystem(_grid(case, mesh, saved), case.conditions)
    return StepRunner(system, case.profiles, resolution.looseness(case))
