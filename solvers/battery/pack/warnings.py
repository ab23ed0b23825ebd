"""What a 3D case may lawfully say, but its user should hear of before the solve."""

from collections.abc import Iterator

from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.pack.heat import PackHeat
from joulefem.solvers.battery.parameters.bpx_changes import key_of
from joulefem.solvers.heat.physics.convection import air

_SLOWEST_AIR = 0.3  # m/s; free convection from a warm cell is about this fast
_LEAST_REYNOLDS = 10
_VOLUMES_AGREE = 1.3


def cautions(case: Case, heat: PackHeat) -> Iterator[str]:
    assert case.thermal
    volume, of_file = sum(heat.volumes.values()), case.volume
    if not 1 / _VOLUMES_AGREE < volume / of_file < _VOLUMES_AGREE:
        yield (
            f"the 3D cell holds {1e6 * volume:.3g} cm³ and the parameter file's "
            f"{1e6 * of_file:.3g} cm³, whose heat capacity of {case.conditions.heat_capacity:.3g} "
            "J/K it keeps; check the dimensions, or set bpx.cell.volume"
        )
    speed, viscosity = case.thermal.air_speed, air(heat.ambient).kinematic_viscosity
    if speed and speed < _SLOWEST_AIR and not case.pack:
        yield (
            f"below {_SLOWEST_AIR:g} m/s free convection and radiation matter, and are left out: "
            "the cell comes out too warm; give thermal.heat_transfer_coefficient instead"
        )
    elif speed and speed * heat.outline[0] / viscosity < _LEAST_REYNOLDS:
        yield f"the air's Reynolds number is below {_LEAST_REYNOLDS}, where its correlation ends"
    for section, table in case.bpx.items():
        for key in table:
            if key_of(key) == "external_surface_area":
                yield f"bpx.{section}.{key} has no effect, since the 3D cell has faces of its own"
            elif key_of(key) == "heat_transfer_coefficient" and speed:
                yield f"bpx.{section}.{key} has no effect, since thermal.air_speed comes first"
