"""A PV case from meshes to results.

The junction is small, and every rank solves all of it alike; the laminate is divided among them.
"""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from mpi4py import MPI

from joulefem.base.errors import SolverError, Stopped
from joulefem.base.job import Job, scratch_job
from joulefem.base.memory import Meshes, factored
from joulefem.base.model import Model
from joulefem.base.solution import Solution
from joulefem.fem.io.fields import FieldWriter
from joulefem.fem.mesh import read_mesh
from joulefem.geometries.pv.junction import build_junction
from joulefem.geometries.pv.laminate import REGIONS, build_laminate
from joulefem.geometries.session import gmsh_model
from joulefem.solvers.pv import profiles, results
from joulefem.solvers.pv.assembly import System
from joulefem.solvers.pv.budget import budget_of
from joulefem.solvers.pv.case.keys import Case
from joulefem.solvers.pv.cell import Cell, Point, Resistors
from joulefem.solvers.pv.curve import Trace, trace_dark, trace_lit
from joulefem.solvers.pv.discretisation import Grid
from joulefem.solvers.pv.junction import Junction
from joulefem.solvers.pv.mesh_error import mesh_warnings
from joulefem.solvers.pv.optics.light import Sunlight
from joulefem.solvers.pv.stack import Stack
from joulefem.solvers.pv.thermal import HeatedPanel, panel_of
from joulefem.solvers.pv.user_laws import Physics

LAMINATE_MESH = "mesh-laminate.msh"
_REFINEMENT = {"coarse": 1, "medium": 2, "fine": 4}
_REFINEMENT_IN_1D = 4  # further, since it costs next to nothing there
_CURVE_TOLERANCE = {"coarse": 1e-3, "medium": 2e-4, "fine": 4e-5}
_WIDEST_SPREAD = 10.0  # K among the cells, beyond which their mean no longer stands for all


class PVModel(Model):
    @staticmethod
    def build_mesh(case: Case, job: Job) -> None:
        physics = Physics(case, job.laws)
        _mesh_junction(case, physics, _fineness(case), job.mesh_path)
        if case.thermal and (own := case.thermal.laminate.own_mesh):
            own.write(job.mesh_file(LAMINATE_MESH))
        elif case.thermal:
            with gmsh_model(job.mesh_file(LAMINATE_MESH)):
                build_laminate(
                    panel_of(case.thermal, case.cell_count, physics.stack), _fineness(case)
                )

    @staticmethod
    def meshes_at_once(case: Case) -> bool:
        return not case.thermal and _fineness(case) <= _REFINEMENT["fine"]

    @staticmethod
    def memory(case: Case, meshes: Meshes) -> float:
        needed = factored(meshes["mesh.msh"]["nodes"], 7000, measured_at=2.5e4, dimension=2)
        for panel in (facts for name, facts in meshes.items() if name != "mesh.msh"):
            needed += factored(
                panel["nodes"], 5500, measured_at=6.5e4, dimension=panel["dimension"]
            )
        return needed

    def __init__(self, case: Case, job: Job) -> None:
        self._case, self._job, self._physics = case, job, Physics(case, job.laws)
        self._cell, self._panel = build_cell(case, job, self._physics)

    def solve(self) -> Solution:
        case, job, cell, panel = self._case, self._job, self._cell, self._panel
        try:
            with job.timed("curve"):
                trace = trace_curve(case, job, cell)
        except (SolverError, Stopped):
            if cell.points:
                job.write_table("points", results.points_table(cell.points))
            raise
        job.note(
            f"{cell.junction.system.grid.size} nodes, {len(cell.points)} operating points, "
            f"{cell.junction.factors.count} factorisations"
        )
        solution = results.summarise(case, cell, trace)
        if case.measurement:
            solution.tables["measurement"] = case.measured_curve()
        if panel:
            _add_panel(solution, job, cell, panel, trace.working)
            panel.body.close()
        if job.is_root:
            if case.fingers and _fineness(case) >= _REFINEMENT["medium"]:
                with job.timed("mesh_error"):
                    solution.warnings += _judge_mesh(case, self._physics, cell, trace)
            fields = profiles.nodal_fields(cell, trace.working)
            profiles.write_fields(job, cell, trace.working, fields)
            solution.tables["profile"] = profiles.depth_table(cell, fields)
            if isinstance(cell.source, Sunlight):
                solution.tables["eqe"] = profiles.quantum_efficiency(
                    cell, cell.source, cell.points[0]
                )
        return solution


def _fineness(case: Case) -> float:
    return _REFINEMENT[case.numerics.resolution] * case.numerics.refinement


def _mesh_junction(case: Case, physics: Physics, refine: float, path: Path) -> None:
    stack, source = physics.stack, physics.source
    density = refine * (1 if stack.fingers else _REFINEMENT_IN_1D)
    lowest = min(case.sweep.start, case.sweep.stop) if case.sweep else 0.0
    lattice, faces = stack.material.at(case.temperature), np.array([0, stack.thickness])
    pairs = source.generation(faces, lattice).sum() if source else 0.0
    pairs += physics.added_pairs(np.r_[0, np.geomspace(1e-6, 1, 60)] * stack.thickness).sum()
    with gmsh_model(path):
        build_junction(stack.slabs(lattice, lowest), stack.comb(lattice, pairs), density)


def _junction_on(path: Path, stack: Stack) -> Junction:
    domain = read_mesh(path, MPI.COMM_SELF, gdim=2 if stack.fingers else 1)
    return Junction(System(Grid(domain, len(stack.layers)), stack))


def build_cell(
    case: Case, job: Job, physics: Physics | None = None
) -> tuple[Cell, HeatedPanel | None]:
    """The cell on the meshes in the job's folder."""
    physics = physics or Physics(case, job.laws)
    junction = _junction_on(job.mesh_path, physics.stack)
    for text in physics.warnings(junction.system.grid.depths):
        job.warn(text)
    resistors = Resistors(case.circuit.series_resistance, case.circuit.shunt_resistance or math.inf)
    parts = junction, physics.source, resistors, case.temperature
    if not case.thermal:
        return Cell(*parts, added_pairs=physics.added_pairs), None
    laminate = read_mesh(job.mesh_file(LAMINATE_MESH), job.comm)
    panel = HeatedPanel(laminate, case, case.thermal, physics.stack)
    for region, law in physics.heats.items():
        panel.add_heat(region, law)

    def heated_to(point: Point) -> float:
        return panel.temperature_under(budget_of(cell, point))

    cell = Cell(*parts, heated_to, physics.added_pairs)
    return cell, panel


def trace_curve(case: Case, job: Job, cell: Cell) -> Trace:
    def report(point: Point) -> None:
        job.stop_if_requested()
        text = f"{point.voltage:.3f} V, {point.current:.4g} A/m², {point.lattice.temperature:.1f} K"
        job.progress(1 - math.exp(-len(cell.points) / 12), text)

    tolerance = _CURVE_TOLERANCE[case.numerics.resolution] / case.numerics.refinement**2
    return _trace(case, cell, tolerance, report)


def _trace(case: Case, cell: Cell, tolerance: float, report: Callable[[Point], None]) -> Trace:
    if case.sweep:
        return trace_dark(cell, case.sweep.start, case.sweep.stop, tolerance, report)
    return trace_lit(cell, tolerance, report)


def _judge_mesh(case: Case, physics: Physics, cell: Cell, trace: Trace) -> list[str]:
    """The twin takes the cell's temperatures, and so needs no laminate."""
    levels, temperatures = np.array(sorted((p.level, p.lattice.temperature) for p in cell.points)).T

    def heated_to(point: Point) -> float:
        return float(np.interp(point.level, levels, temperatures))

    with scratch_job() as scratch:
        _mesh_junction(case, physics, _fineness(case) / 2, scratch.mesh_path)
        junction = _junction_on(scratch.mesh_path, cell.stack)
    twin = Cell(
        junction, cell.source, cell.resistors, case.temperature, heated_to, physics.added_pairs
    )
    try:
        coarser = _trace(case, twin, _CURVE_TOLERANCE["coarse"], lambda point: None)
    except SolverError:
        return ["The mesh's error is unknown, as a coarser one fails; compare a finer resolution."]
    return list(mesh_warnings(trace, coarser))


def _add_panel(solution: Solution, job: Job, cell: Cell, panel: HeatedPanel, point: Point) -> None:
    budget, body = budget_of(cell, point), panel.body
    panel.temperature_under(budget)
    balance = solution.balances["energy"] = panel.balance(budget)
    coldest, hottest = body.extremes("cells")
    solution.results |= {"energy_balance_error": balance.error, "hot_spot_temperature_K": hottest}
    if hottest - coldest > _WIDEST_SPREAD:
        solution.warnings.append(
            f"The cells' temperatures span {hottest - coldest:.0f} K, but all are solved at their "
            "mean, so the mismatch between them is left out."
        )
    region = np.zeros(len(body.source.x.array), np.int32)
    for number, name in enumerate(REGIONS):
        if name in body.volumes:
            region[body.domain.cells(name)] = number
    FieldWriter(job.store, "laminate", job.comm).write(
        0.0,
        {"temperature_K": body.temperature},
        {"region": region, "heat_W_m3": body.source.x.array},
    )
    solution.details["regions"] = list(REGIONS)
