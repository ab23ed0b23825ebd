"""The turbulence model's unknowns."""

from functools import partial

from joulefem.base.triangles import Floats
from joulefem.solvers.vawt.flow import Flow
from joulefem.solvers.vawt.physics import sst
from joulefem.solvers.vawt.transport import Scalar, Transport


def sst_scalars(
    viscosity: float, k: float, omega: float, is_sustained: bool = False
) -> tuple[Scalar, ...]:
    """Resolved to the wall. `k` and `omega` are the free stream's."""
    of_k, of_omega = sst.sustaining_sources(k, omega) if is_sustained else (0.0, 0.0)
    least_k = 1e-14 * k
    return (
        Scalar(
            "k",
            label="turbulent_kinetic_energy",
            unit="m2_s2",
            scale=k,
            floor=least_k,
            on_walls=lambda _: least_k,
            source=of_k,
            speed_power=2,
        ),
        Scalar(
            "omega",
            label="specific_dissipation",
            unit="1_s",
            scale=omega,
            floor=1e-8 * omega,
            on_walls=partial(sst.wall_omega, viscosity),
            source=of_omega,
            speed_power=1,
        ),
    )


def shear_stress_transport(flow: Flow, k: float, omega: float, wall_distance: Floats) -> Transport:
    return Transport(flow, sst_scalars(flow.viscosity, k, omega), sst.sst_closure, wall_distance)
