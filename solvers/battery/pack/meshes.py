"""The two meshes of a 3D cell: through its electrodes' thickness, and of its body."""

import math

from joulefem.base.job import Job
from joulefem.geometries.battery.cell_body import mesh_cell
from joulefem.geometries.battery.stack import mesh_stack
from joulefem.solvers.battery import resolution
from joulefem.solvers.battery.case.keys import Case

BODY_MESH = "mesh-cell.msh"
_GROWTH = math.log2(1.5)
"""Twice the refinement gives half as many elements again on each axis, and thrice the nodes."""


def build_meshes(case: Case, job: Job) -> None:
    mesh_stack(job.mesh_path, resolution.stack_layers(case))
    mesh_body(case, job)


def mesh_body(case: Case, job: Job) -> None:
    assert case.thermal
    if own := case.thermal.own_mesh:
        own.write(job.mesh_file(BODY_MESH))
        return
    refinement = resolution.refinement_of(case) ** _GROWTH
    mesh_cell(job.mesh_file(BODY_MESH), case.thermal.body, refinement)
