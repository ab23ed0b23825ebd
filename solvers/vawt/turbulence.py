"""The turbulence model's unknowns."""

from functools import partial

from joulefem.base.triangles import Floats
from joulefem.solvers.vawt.flow import Flow
from joulefem.solvers.vawt.physics import sst
from joulefem.solvers.vawt.transport import Scalar, Transport


def shear_stress_transport(
    flow: Flow, k: float, omega: float, wall_distance: Floats, is_sustained: bool = False
) -> Transport:
    """Resolved to the wall. `k` and `omega` are the free stream's."""
    of_k, of_omega = sst.sustaining_sources(k, omega) if is_sustained else (0.0, 0.0)
    least_k, on_walls = 1e-14 * k, partial(sst.wall_omega, flow.viscosity)
    scalars = (
        Scalar("k", "turbulent_kinetic_energy_m2_s2", k, least_k, lambda _: least_k, of_k),
        Scalar("omega", "specific_dissipation_1_s", omega, 1e-8 * omega, on_walls, of_omega),
    )
    return Transport(flow, scalars, sst.sst_closure, wall_distance)
