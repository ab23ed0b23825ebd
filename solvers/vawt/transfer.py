"""Starting a turbine from the flow of another, which has a different mesh."""

import numpy as np
from dolfinx import fem
from scipy.spatial import KDTree

from joulefem.base.triangles import Floats, band_triangles
from joulefem.fem.moving.whole_mesh import WholeMesh, dofs_of_nodes, serial_mesh
from joulefem.fem.probe import sample
from joulefem.solvers.vawt.turbine import Turbine


def take_over(turbine: Turbine, source: Turbine) -> None:
    """Collective. Both rotors must stand at azimuth 0; values that boundaries fix are kept."""
    subdomain = source.subdomain
    # k and ω span many decades, and must stay positive.
    local = np.hstack([source.flow.state, np.log(source.turbulence.value)])
    whole = np.zeros((len(source.grid.points), local.shape[1]))
    whole[subdomain.nodes[: subdomain.owned]] = local[: subdomain.owned]
    values = interpolated(source.grid, subdomain.total(whole), turbine.subdomain.points)
    turbine.flow.start_from(values[:, :3])
    turbine.turbulence.start_from(np.exp(values[:, 3:]))


def interpolated(grid: WholeMesh, values: Floats, points: Floats) -> Floats:
    """Columns of nodal values at `points`. One just outside the grid takes the nearest node's."""
    mesh = serial_mesh(grid.points, np.vstack([grid.cells, band_triangles(*grid.rings(), 0)]))
    function = fem.Function(fem.functionspace(mesh, ("Lagrange", 1, values.shape[1:])))
    function.x.array.reshape(values.shape)[dofs_of_nodes(function.function_space)] = values
    result = sample(function, np.pad(points, [(0, 0), (0, 1)]))
    outside = np.isnan(result[:, 0])
    result[outside] = values[KDTree(grid.points).query(points[outside])[1]]
    # A point beside a hollow wall is extrapolated, which must make no new extreme.
    return np.clip(result, values.min(axis=0), values.max(axis=0))
