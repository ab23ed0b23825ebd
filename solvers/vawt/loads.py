"""Forces, moments and wall vorticity on bodies, from the flow's reactions."""

from dataclasses import dataclass

import numpy as np

from joulefem.base.triangles import Floats, Ints
from joulefem.solvers.vawt.flow import Flow


@dataclass(frozen=True)
class WallLoads:
    """At a rank's own wall nodes, per density and height."""

    force: Floats
    moment: Floats
    """About the origin, anticlockwise."""
    vorticity: Floats
    """Shear stress over viscosity."""


class Walls:
    """The nodes that this rank owns on the flow's walls, with the body that each belongs to."""

    def __init__(self, flow: Flow) -> None:
        self.flow, subdomain = flow, flow.subdomain
        self.names = flow.boundaries.walls
        body = np.full(len(subdomain.nodes), -1)
        for index, name in enumerate(self.names):
            body[subdomain.on(name)] = index
        self.nodes: Ints = np.flatnonzero(body[: subdomain.owned] >= 0)
        self.body: Ints = body[self.nodes]
        cells = np.flatnonzero(np.isin(subdomain.cells, self.nodes).any(axis=1))

        self._reactions = flow.reactions_at(self.nodes, cells)
        # A cell's own edges run anticlockwise, so those on a wall have the body on their right.
        sides = subdomain.cells[cells][:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).astype(np.int64)
        on_wall = subdomain.local(np.vstack([subdomain.grid.curves[name] for name in self.names]))
        key = [len(subdomain.nodes), 1]
        edges = sides[np.isin(np.sort(sides) @ key, np.sort(on_wall) @ key)]
        ahead, behind = np.arange(len(subdomain.nodes)), np.arange(len(subdomain.nodes))
        ahead[edges[:, 0]], behind[edges[:, 1]] = edges[:, 1], edges[:, 0]
        self._ahead, self._behind = ahead[self.nodes], behind[self.nodes]

    def loads(self) -> WallLoads:
        flow = self.flow
        points, pressure = flow.subdomain.points.view(np.complex128)[:, 0], flow.state[:, 2]
        force = self._reactions()
        here = points[self.nodes]
        ahead, behind = points[self._ahead] - here, here - points[self._behind]
        pushed = sum(
            -1j * edge * (2 * pressure[self.nodes] + pressure[other]) / 6
            for edge, other in ((ahead, self._ahead), (behind, self._behind))
        )
        total, tangent = force[:, 0] + 1j * force[:, 1], (ahead + behind) / 2
        shear = ((total - pushed) / tangent).real
        return WallLoads(force, (here.conj() * total).imag, -shear / flow.viscosity)

    def totals(self, loads: WallLoads) -> Floats:
        """Collective: for each body, the force in x and y and the moment."""
        columns = (*loads.force.T, loads.moment)
        sums = [np.bincount(self.body, column, len(self.names)) for column in columns]
        return self.flow.subdomain.total(np.column_stack(sums).astype(np.float64))
