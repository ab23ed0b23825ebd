"""The solids of a body's regions as coefficients of its forms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from joulefem.fem.mesh import Domain
from joulefem.solvers.heat.parameters import Solid, Wound


def properties(domain: Domain, solids: Mapping[str, Solid]) -> tuple[Any, Any]:
    """The conductivity  k = diag(k_x, k_y, k_z) + k_r e_r ⊗ e_r,  and the heat capacity per volume.

    k_r is zero but in a roll. It is always there, so that one compiled form serves all solids.
    """
    msh, dim = domain.mesh, domain.mesh.geometry.dim
    by_axis = fem.Function(fem.functionspace(msh, ("DG", 0, (3,))))
    capacity, radial = (fem.Function(fem.functionspace(msh, ("DG", 0))) for _ in range(2))
    for region, solid in solids.items():
        cells, given = domain.cells(region), solid.conductivity
        capacity.x.array[cells] = solid.heat_capacity
        if isinstance(given, Wound):
            radial.x.array[cells] = given.across - given.along
        by_axis.x.array.reshape(-1, 3)[cells] = given.along if isinstance(given, Wound) else given
    # One direction for each cell would let the good conduction along the sheets leak across.
    x = ufl.SpatialCoordinate(msh)
    outward = ufl.as_vector([x[axis] if axis < 2 else 0 for axis in range(dim)])
    along_radius = ufl.outer(outward, outward) / (ufl.dot(outward, outward) + 1e-40)
    diagonal = ufl.as_matrix(np.diag([by_axis[axis] for axis in range(dim)]).tolist())
    return diagonal + radial * along_radius, capacity
