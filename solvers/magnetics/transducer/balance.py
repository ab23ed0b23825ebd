"""The flux through the half pole's surface, from the field's gradient there.

The weak form makes the nodes' fluxes cancel whatever the mesh. These cancel only as it resolves B.
"""

import basix
import numpy as np
from dolfinx import mesh as meshes

from joulefem.base.solution import Balance
from joulefem.solvers.magnetics.magnetostatics import MagneticField

_TOLERANCE = 0.1
"""Saturated steel magnifies the error of H, to some per cent of the flux that it carries."""
_CORNERS = np.array(basix.topology(basix.CellType.tetrahedron)[2])
"""Of each facet of a cell; facet k lies opposite corner k."""


def flux_balance(field: MagneticField) -> Balance:
    """Collective."""
    domain, mesh = field.domain, field.domain.mesh
    mesh.topology.create_connectivity(3, 2)
    facets = mesh.topology.connectivity(3, 2).array.reshape(-1, 4)
    cell, local = np.nonzero(np.isin(facets, domain.facets("zero_potential")))
    points = mesh.geometry.x[meshes.entities_to_geometry(mesh, 3, cell.astype(np.int32))[:, :4]]
    rows = np.arange(len(cell))
    a, b, c = points[rows[:, None], _CORNERS[local]].transpose(1, 0, 2)
    areas = np.cross(b - a, c - a) / 2
    areas *= np.sign(np.sum(areas * (a - points[rows, local]), axis=1, keepdims=True))
    middles = basix.geometry(basix.CellType.tetrahedron)[_CORNERS].mean(axis=1)
    fluxes = np.sum(field.flux_density(middles)[cell, local] * areas, axis=1)
    out, back = mesh.comm.allreduce(np.array([fluxes.clip(0).sum(), -fluxes.clip(None, 0).sum()]))
    return Balance(
        float((out - back) / max(out, back)),
        _TOLERANCE,
        "Flux that leaves half a pole, against the flux that enters it",
        {"leaving_Wb": float(out), "entering_Wb": float(back)},
    )
