"""Starting a turbine from the flow of another, which may have another mesh and other speeds."""

import numpy as np
from dolfinx import fem
from scipy.spatial import KDTree

from joulefem.base.errors import InputError
from joulefem.base.triangles import Floats, band_triangles
from joulefem.fem.moving.rotation import band_shift
from joulefem.fem.moving.whole_mesh import WholeMesh, dofs_of_nodes, serial_mesh
from joulefem.fem.probe import sample
from joulefem.geometries.vawt.layers import rotated
from joulefem.solvers.vawt.integrator import Clock
from joulefem.solvers.vawt.restart import SavedFlow
from joulefem.solvers.vawt.turbine import Speeds, Turbine

# Beyond this ratio of the rotors' radii, the one's wake is no start for the other.
_MOST_RADIUS_RATIO = 1.25


def take_over(turbine: Turbine, source: SavedFlow, speeds: Speeds) -> None:
    """Collective. The flow is scaled to the new wind, and goes on as after a sudden start."""
    _require_alike(turbine.grid, source.grid)
    _, time, angle, _ = source.clock
    integrator, factor = turbine.integrator, speeds.wind / source.speeds.wind
    integrator.clock, integrator.cautious_until = Clock(0, time, angle), 0
    turbine.impose(speeds)
    turbine.rotation.turn_to(angle)
    # The scalars span many decades, and must stay positive.
    given = np.hstack([source.levels["flow"], np.log(source.levels["turbulence"])])
    values = interpolated(source.grid, given, turbine.subdomain.points, angle)
    scalars = np.exp(values[:, 3:]) * [factor**s.speed_power for s in turbine.turbulence.scalars]
    turbine.flow.start_from(values[:, :3] * [factor, factor, factor**2])
    turbine.turbulence.start_from(scalars)


def _require_alike(own: WholeMesh, other: WholeMesh) -> None:
    def rotor_of(grid: WholeMesh) -> tuple[int, float]:
        blades = [name for name in grid.curves if name.startswith("blade")]
        return len(blades), np.linalg.norm(grid.points[grid.nodes(*blades)], axis=1).max()

    (blades, radius), (other_blades, other_radius) = rotor_of(own), rotor_of(other)
    if blades != other_blades:
        raise InputError(
            f"rotor.blades is {blades}, but the start's rotor has {other_blades}; "
            "start from a rotor with as many, or from none"
        )
    if max(radius / other_radius, other_radius / radius) > _MOST_RADIUS_RATIO:
        raise InputError(
            f"rotor.diameter is {radius / other_radius:.3g} times that of the start's rotor; "
            "start from a rotor of about the same size, or from none"
        )


def interpolated(grid: WholeMesh, values: Floats, points: Floats, angle: float = 0.0) -> Floats:
    """Columns of nodal values at `points`, with the grid's rotor at `angle`.

    A point outside the grid takes the nearest node's.
    """
    nodes = np.where(grid.turning[:, None], rotated(grid.points, angle), grid.points)
    inner, outer = grid.rings()
    band = band_triangles(inner, outer, band_shift(angle, len(inner)))
    mesh = serial_mesh(nodes, np.vstack([grid.cells, band]))
    function = fem.Function(fem.functionspace(mesh, ("Lagrange", 1, values.shape[1:])))
    function.x.array.reshape(values.shape)[dofs_of_nodes(function.function_space)] = values
    result = sample(function, np.pad(points, [(0, 0), (0, 1)]))
    outside = np.isnan(result[:, 0])
    result[outside] = values[KDTree(nodes).query(points[outside])[1]]
    # A point beside a hollow wall is extrapolated, which must make no new extreme.
    return np.clip(result, values.min(axis=0), values.max(axis=0))
