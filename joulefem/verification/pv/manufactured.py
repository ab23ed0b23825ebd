"""A manufactured solution of the drift-diffusion equations, solved by the production kernel."""

import math
from dataclasses import replace
from typing import Any

from mpi4py import MPI  # first, or DOLFINx finds no MPI library

# isort: split
import numpy as np
import ufl
from dolfinx import fem

from joulefem.base.constants import CHARGE
from joulefem.base.errors import SolverError
from joulefem.base.job import scratch_job
from joulefem.base.tables import Array
from joulefem.fem.codegen.jit import compile_expression
from joulefem.fem.mesh import read_mesh
from joulefem.fem.newton import newton
from joulefem.geometries.session import gmsh_model
from joulefem.geometries.tensor import Block, mesh_blocks
from joulefem.solvers.pv.assembly import Factors, System
from joulefem.solvers.pv.discretisation import Grid
from joulefem.solvers.pv.junction import CRITERIA, Drive, Driven
from joulefem.solvers.pv.physics.materials import MATERIALS
from joulefem.solvers.pv.stack import Layer, Stack

# A square micrometre of germanium, in which every term of every equation is of like size
_SIDE, _TEMPERATURE = 1e-6, 320.0
_MOBILITIES, _LIFETIMES = (0.3, 0.11), (2e-11, 7e-11)
_MATERIAL = replace(
    MATERIALS["Ge"],
    radiative_coefficient=3e-11,
    electron_auger_coefficient=2e-31,
    hole_auger_coefficient=5e-31,
)


def system_on_a_square(cells: int, dimensions: int, velocity: float = math.inf) -> System:
    """Of two layers, with contacts of that recombination velocity."""
    layers = tuple(Layer(_SIDE / 2, doping, _MOBILITIES, _LIFETIMES) for doping in (1.0, -1.0))
    return System(_grid(cells, dimensions), Stack(_MATERIAL, layers, velocity, velocity))


def manufactured_error(cells: int, dimensions: int) -> float:
    """The largest nodal error of the three potentials, in thermal voltages, on a graded mesh."""
    system, lattice = system_on_a_square(cells, dimensions), _MATERIAL.at(_TEMPERATURE)
    grid = system.grid
    exact, sources = np.hsplit(_at_nodes(grid, _solution_and_sources(grid.domain.mesh)), 2)
    system.sources[:] = sources * system.volumes[:, None]

    inner = np.zeros(grid.size, bool)
    inner[grid.table[1:-1, 1:-1] if dimensions == 2 else grid.table[1:-1]] = True
    values, fixed = exact + 0.3 * inner[:, None], np.repeat(~inner[:, None], 3, axis=1)
    equations = Driven(system, Factors(system), Drive(0.0, lattice, np.zeros(0)), fixed)
    if not newton(equations, values, CRITERIA):
        raise SolverError("Newton's method did not find the manufactured solution")
    return float(np.abs(values - exact).max())


def _solution_and_sources(mesh: Any) -> list[Any]:
    """ψ, φn and φp, then the doping and the two generation rates that the strong form asks for."""
    position = ufl.SpatialCoordinate(mesh) / _SIDE
    x, y = position[0], position[1] if mesh.geometry.dim == 2 else 0.4
    psi = 1.5 * ufl.sin(2 * x + y)
    phi_n = -0.8 * ufl.cos(3 * x) * ufl.exp(-y)
    phi_p = 0.5 + x * ufl.sin(2 * y + x)

    m, lattice = _MATERIAL, _MATERIAL.at(_TEMPERATURE)
    ni, vt = lattice.intrinsic_density, lattice.thermal_voltage
    D_n, D_p = (np.array(_MOBILITIES) * lattice.mobility_factors * vt).tolist()
    n, p = ni * ufl.exp(psi - phi_n), ni * ufl.exp(phi_p - psi)
    srh = 1 / (_LIFETIMES[1] * (n + ni) + _LIFETIMES[0] * (p + ni))
    auger = m.electron_auger_coefficient * n + m.hole_auger_coefficient * p
    R = (n * p - ni**2) * (srh + auger + m.radiative_coefficient)
    doping = n - p - ufl.div(m.permittivity * vt / CHARGE * ufl.grad(psi))
    G_n = R + ufl.div(D_n * (n * ufl.grad(psi) - ufl.grad(n)))
    G_p = R - ufl.div(D_p * (p * ufl.grad(psi) + ufl.grad(p)))
    return [psi, phi_n, phi_p, doping, G_n, G_p]


def _at_nodes(grid: Grid, expressions: list[Any]) -> Array:
    space = fem.functionspace(grid.domain.mesh, ("Lagrange", 1, (len(expressions),)))
    points = space.element.interpolation_points
    function = fem.Function(space)
    function.interpolate(compile_expression(ufl.as_vector(expressions), points, MPI.COMM_SELF))
    values = np.empty((grid.size, len(expressions)))
    values[grid.space.dofmap.list] = function.x.array.reshape(grid.size, -1)[space.dofmap.list]
    return values


def _grid(cells: int, dimensions: int) -> Grid:
    nodes = _SIDE * np.expm1(np.linspace(0, 1, cells + 1)) / np.expm1(1)

    def boundary(block: Block, axis: int, side: int) -> str | None:
        return None if axis else ("front_contact", "back_contact")[side]

    axes = [[nodes[: cells // 2 + 1], nodes[cells // 2 :]], [nodes]][:dimensions]
    with scratch_job() as job:
        with gmsh_model(job.mesh_path):
            mesh_blocks(axes, lambda block: f"layer_{block[0]}", boundary)
        return Grid(read_mesh(job.mesh_path, job.comm, gdim=dimensions), layer_count=2)
