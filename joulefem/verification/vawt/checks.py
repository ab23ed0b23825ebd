"""The turbine's rungs of the verification ladder.

Cylinder: Schäfer and Turek (1996), second-hand, as public solvers' test suites quote them.
Flat plate and airfoil: CFL3D on the finest grids of NASA's Turbulence Modeling Resource.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from joulefem.base.checks import Check, Measurement, relative
from joulefem.geometries.vawt.testbeds import build_square
from joulefem.verification.laws import against_dolfinx
from joulefem.verification.vawt import runs, testbeds


def _order(coarse: float, fine: float, refinement: float) -> float:
    return float(np.log(coarse / fine) / np.log(refinement))


def uniform_stream() -> Iterator[Measurement]:
    grid = testbeds.meshed(lambda: build_square(16))
    # The band reconnects at every step. The bound is that of the iteration, which stops at 1e-7.
    error = testbeds.drifting_vortices(grid, 40, strength=0.0, turning=8.0, tolerance=1e-8)
    yield Measurement("L2 error of a uniform stream", float(np.linalg.norm(error)), 0.0, 1e-6)


def space_order() -> Iterator[Measurement]:
    grids = (testbeds.meshed(lambda: build_square(16)), testbeds.meshed(lambda: build_square(64)))
    for viscosity in (0.02, 0.002):
        errors = [testbeds.drifting_vortices(grid, 50, viscosity, duration=0.25) for grid in grids]
        order = _order(float(np.linalg.norm(errors[0])), float(np.linalg.norm(errors[1])), 4)
        # On these meshes the stabilisation's share of the error still falls faster than h².
        yield Measurement(f"order in space at viscosity {viscosity}", order, 2.0, 0.4)


def time_order() -> Iterator[Measurement]:
    grid = testbeds.meshed(lambda: build_square(64))
    for unevenness, how in ((0.0, ""), (1 / 3, ", with unequal steps and changing speeds")):
        errors = [testbeds.drifting_vortices(grid, n, unevenness=unevenness) for n in (12, 24, 48)]
        # Differences on one mesh cancel its error in space.
        coarse, fine = np.linalg.norm(np.diff(errors, axis=0), axis=(1, 2))
        yield Measurement(f"order in time of the velocity{how}", _order(coarse, fine, 2), 2.0, 0.25)


def steady_cylinder() -> Iterator[Measurement]:
    drag, lift = testbeds.steady_cylinder(size=0.6)
    yield relative("drag coefficient", drag, 5.57953523384, 0.01)
    yield relative("lift coefficient", lift, 0.010618948146, 0.03)


def shedding_cylinder() -> Iterator[Measurement]:
    strouhal, drag, lift = testbeds.shedding_cylinder(size=1.0, step=0.004)
    yield Measurement("Strouhal number", strouhal, 0.3, 0.005)
    yield relative("greatest drag coefficient", drag, 3.23, 0.01)
    yield relative("greatest lift coefficient", lift, 1.0, 0.03)


def flat_plate() -> Iterator[Measurement]:
    yield relative("skin friction at x = 0.97", testbeds.flat_plate(size=1.0), 0.002690854, 0.02)


def airfoil() -> Iterator[Measurement]:
    drag, lift = testbeds.airfoil(degrees=10.0, size=1.0)
    yield relative("lift coefficient", lift, 1.0778, 0.03)
    yield relative("drag coefficient", drag, 0.01236, 0.10)


def generated_kernels() -> Iterator[Measurement]:
    flow, model = testbeds.random_flow(testbeds.meshed(lambda: build_square(10)))
    numbers = {"rate": 21.0, "step": 0.07, "pressure_scale": 1.7, "molecular_viscosity": 3e-4}
    numbers |= {"least_picard_weight": 0.1, "picard_share": 0.3}
    for kernel in (*model.kernels, *flow.kernels):
        yield from against_dolfinx(kernel, numbers)


CHECKS = [
    Check("generated kernels against DOLFINx", generated_kernels),
    Check("uniform stream through a turning mesh", uniform_stream),
    Check("Taylor-Green vortices through a turning mesh, space", space_order),
    Check("Taylor-Green vortices through a turning mesh, time", time_order),
    Check("Schäfer-Turek cylinder 2D-1", steady_cylinder),
    Check("Schäfer-Turek cylinder 2D-2", shedding_cylinder, slow=True),
    Check("SST flat plate", flat_plate),
    Check("SST NACA 0012 at 10°", airfoil, slow=True),
    Check("turbine on a coarse mesh, against a stored run", runs.short_run),
    *(
        Check(f"turbine {name}", partial(runs.against_references, name), slow=True)
        for name in runs.CASES
    ),
    Check("turbine on two ranks", runs.two_ranks, slow=True),
    Check("turbine's memory", runs.memory, slow=True),
]
