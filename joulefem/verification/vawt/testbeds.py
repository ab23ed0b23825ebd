"""Flows with known answers, solved by the turbine's own flow solver and turbulence model."""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from mpi4py import MPI

from joulefem.base.errors import SolverError
from joulefem.base.triangles import Floats, signed_areas
from joulefem.fem.moving.rank_mesh import RankMesh
from joulefem.fem.moving.rotation import Rotation
from joulefem.fem.moving.whole_mesh import WholeMesh
from joulefem.fem.stepping.bdf2 import BackwardDifference
from joulefem.geometries.session import gmsh_model
from joulefem.geometries.vawt import testbeds
from joulefem.solvers.vawt.flow import Boundaries, Flow
from joulefem.solvers.vawt.integrator import Clock, DivergenceError, Integrator
from joulefem.solvers.vawt.loads import Walls
from joulefem.solvers.vawt.transport import Transport
from joulefem.solvers.vawt.turbulence import shear_stress_transport

_STREAM = np.array([0.7, 0.3])
_CYLINDER_DIAMETER = 0.1


def meshed(build: Callable[[], None]) -> WholeMesh:
    with tempfile.TemporaryDirectory(prefix="joulefem-") as folder:
        with gmsh_model(Path(folder) / "mesh.msh"):
            build()
        return WholeMesh.read(Path(folder) / "mesh.msh")


def taylor_green(
    points: Floats, time: float, strength: float, viscosity: float, acceleration: float = 0.0
) -> Floats:
    """u, v and p of decaying vortices that drift in a uniform stream, which speeds up along x."""
    gain = np.array([acceleration * time, 0.0])
    x, y = (math.pi * (points - time * (_STREAM + gain / 2))).T
    speed = strength * math.exp(-2 * math.pi**2 * viscosity * time)
    u, v = speed * np.sin(x) * np.cos(y), -speed * np.cos(x) * np.sin(y)
    return np.column_stack(
        [_STREAM[0] + gain[0] + u, _STREAM[1] + v, speed**2 * (np.cos(2 * x) + np.cos(2 * y)) / 4]
    )


def drifting_vortices(
    grid: WholeMesh,
    steps: int,
    viscosity: float = 0.002,
    strength: float = 0.8,
    turning: float = 1.3,
    duration: float = 0.5,
    tolerance: float = 1e-5,
    unevenness: float = 0.0,
) -> Floats:
    """The nodal velocity errors, weighted so that their 2-norm is the L2 error.

    The vortices cross the sliding band of `build_square`, whose disc turns at `turning` rad/s.
    Steps are longer and shorter by turns, by the share `unevenness`, and by the end the disc and
    the stream have gained that share of their speed.
    """
    subdomain = RankMesh(grid, MPI.COMM_SELF)
    outside = ("inlet", "outlet", "sides")
    flow = Flow(
        subdomain,
        viscosity,
        1.0,
        duration / steps,
        Boundaries(inlets=outside, slip=(), outlets=()),
    )
    rotation, step = Rotation(subdomain, turning), duration / steps
    growth = unevenness / duration

    def exact(points: Floats, time: float) -> Floats:
        return taylor_green(points, time, strength, viscosity, growth * _STREAM[0])

    for level, time in ((flow.previous, -step), (flow.state, 0.0)):
        rotation.turn_to(turning * time * (1 + growth * time / 2))
        level[:] = exact(subdomain.points, time)
    flow.previous[:, 0] += growth * _STREAM[0] * step  # as `add_stream` leaves it
    integrator = Integrator(
        flow, step, tolerance, rotation=rotation, impulsive=False, clock=Clock(last_step=step)
    )
    boundary = subdomain.on(*outside)

    def set_inlets() -> None:
        flow.state[boundary, :2] = exact(subdomain.points[boundary], integrator.clock.time)[:, :2]

    for number in range(steps):
        integrator.step = step * (1 + unevenness * (-1) ** number)
        rotation.angular_speed = turning * (1 + growth * (integrator.clock.time + integrator.step))
        flow.add_stream(growth * _STREAM[0] * integrator.step)
        integrator.advance(set_inlets)
    areas = signed_areas(subdomain.points, subdomain.cells.astype(np.int64))
    mass = np.bincount(subdomain.cells.ravel(), np.repeat(areas / 3, 3))
    error = flow.state - exact(subdomain.points, duration)
    return np.asarray(np.sqrt(mass)[:, None] * error[:, :2])


def random_flow(grid: WholeMesh) -> tuple[Flow, Transport]:
    """On a turning mesh, with values over many decades, so that the closure takes every branch."""
    subdomain, random = RankMesh(grid, MPI.COMM_SELF), np.random.default_rng(1)
    flow, nodes = Flow(subdomain, 3e-4, 1.7, 0.07, Boundaries()), len(grid.points)
    Rotation(subdomain, 2.3).turn_to(4.0)
    flow.picard_weight[:] = random.uniform(size=nodes) ** 4
    flow.begin_step(BackwardDifference(0.07, 1.0))
    flow.state[:], flow.history[:] = random.normal(size=(nodes, 3)), random.normal(size=(nodes, 2))
    model = shear_stress_transport(flow, 1.0, 1.0, 10 ** random.uniform(-3, 0.5, nodes))
    model.value[:] = 10 ** random.uniform([-5, -0.5], [-1, 2.5], (nodes, 2))
    flow.project_gradients()
    return flow, model


def steady_cylinder(size: float) -> tuple[float, float]:
    """The drag and lift coefficients of Schäfer and Turek's case 2D-1."""
    flow, coefficients = _cylinder(0.3, size, 2.0)
    drag, lift = _settled(Integrator(flow, 2.0, 1e-6), coefficients, 1e-3)
    return float(drag), float(lift)


def shedding_cylinder(size: float, step: float) -> tuple[float, float, float]:
    """The Strouhal number and the greatest drag and lift coefficients of their case 2D-2."""
    flow, coefficients = _cylinder(1.5, size, step)
    integrator = Integrator(flow, step, 1e-4)
    history, crossings = [np.zeros(2)], []
    peaks: list[Floats] = []
    while len(peaks) < 3 or np.abs(peaks[-1] - peaks[-2]).max() > 5e-4 or peaks[-1][1] < 0.1:
        if integrator.steps * step > 20:
            raise SolverError("the cylinder's wake did not become periodic")
        integrator.advance()
        history.append(coefficients())
        before, now = history[-2][1], history[-1][1]
        if before < 0 <= now:
            crossings.append(step * (integrator.steps - now / (now - before)))
            cycle, history = np.array(history), history[-2:]
            peaks.append(np.array([_vertex(column) for column in cycle.T]))
    drag, lift = peaks[-1]
    return _CYLINDER_DIAMETER / (crossings[-1] - crossings[-2]), float(drag), float(lift)


def flat_plate(size: float) -> float:
    """The skin friction coefficient at x = 0.97 on NASA's plate, at Re = 5e6 per unit length."""
    grid = meshed(lambda: testbeds.build_plate(size))
    integrator = _turbulent(grid, "plate", 1 / 5e6, k=1.125 / 5e6, omega=125.0, step=0.05)
    walls = Walls(integrator.flow)
    x = integrator.flow.subdomain.points[walls.nodes, 0]
    order = np.argsort(x)

    def friction() -> Floats:
        stress = integrator.flow.viscosity * np.abs(walls.loads().vorticity)
        return np.array([np.interp(0.97008, x[order], 2 * stress[order])])

    return float(_settled(integrator, friction, 1e-4)[0])


def airfoil(degrees: float, size: float) -> tuple[float, float]:
    """The drag and lift coefficients of NASA's NACA 0012 at Re = 6e6."""
    viscosity, k = 1 / 6e6, 1.5 * 0.00052**2
    grid = meshed(lambda: testbeds.build_airfoil(math.radians(degrees), 6e6, size))
    # The steps grow from 0.1 to 3, around the preconditioner's. Beyond that GMRES stalls.
    integrator = _turbulent(grid, "airfoil", viscosity, k, k / (0.009 * viscosity), step=1.0)
    integrator.step = 0.1
    walls = Walls(integrator.flow)
    drag, lift = _settled(
        integrator, lambda: 2 * walls.totals(walls.loads())[0, :2], 3e-4, longest_step=3.0
    )
    return float(drag), float(lift)


def _cylinder(peak: float, size: float, step: float) -> tuple[Flow, Callable[[], Floats]]:
    grid, solid = meshed(lambda: testbeds.build_cylinder(size)), ("cylinder", "sides")
    subdomain = RankMesh(grid, MPI.COMM_SELF, solid)
    mean = 2 * peak / 3
    flow = Flow(subdomain, 1e-3, mean, step, Boundaries(walls=solid, slip=()))
    height = (subdomain.points[:, 1] + 0.2) / 0.41
    flow.state[:, 0] = 4 * peak * height * (1 - height)
    walls = Walls(flow)
    return flow, lambda: 2 * walls.totals(walls.loads())[0, :2] / (mean**2 * _CYLINDER_DIAMETER)


def _turbulent(
    grid: WholeMesh, wall: str, viscosity: float, k: float, omega: float, step: float
) -> Integrator:
    subdomain = RankMesh(grid, MPI.COMM_SELF, (wall,))
    flow = Flow(subdomain, viscosity, 1.0, step, Boundaries(walls=(wall,)))
    flow.state[:, 0] = 1.0
    distance = grid.wall_distance(grid.curves[wall], subdomain.points)
    return Integrator(flow, step, 1e-5, turbulence=shear_stress_transport(flow, k, omega, distance))


def _settled(
    integrator: Integrator,
    measure: Callable[[], Floats],
    tolerance: float,
    longest_step: float = 0.0,
) -> Floats:
    """March until the measured values change by less than `tolerance`, relatively, in 20 steps.

    After the first 100 steps they lengthen up to `longest_step`, to carry a wake to a far boundary.
    """
    before = np.array(math.inf)
    for _ in range(150):
        for _ in range(20):
            try:
                integrator.relax()
            except DivergenceError:
                raise SolverError("a steady verification flow diverged") from None
            if integrator.steps > 100 and integrator.step < longest_step:
                integrator.step *= 1.05
        now = measure()
        if (np.abs(now - before) < tolerance * np.abs(now)).all():
            return now
        before = now
    raise SolverError("a steady verification flow did not settle")


def _vertex(samples: Floats) -> float:
    """The greatest value of a smooth curve, from the parabola through its three best samples."""
    top = int(np.argmax(samples[1:-1])) + 1
    a, b, c = samples[top - 1 : top + 2]
    return float(b - (a - c) ** 2 / (8 * (a - 2 * b + c))) if a < b > c else float(b)
