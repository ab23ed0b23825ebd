"""A direct solver for the pressure's Laplacian, factored once, on any number of ranks.

Each rank eliminates its interior. What remains is a small dense system on the interface: the nodes
that separate the ranks, and the two rings of the sliding band. Only its right side is summed
over the ranks.
"""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from joulefem.base.triangles import Floats, Ints, signed_areas
from joulefem.fem.codegen.jit import compile_form
from joulefem.fem.moving.native import FLOW
from joulefem.fem.moving.rank_mesh import RankMesh
from joulefem.fem.moving.whole_mesh import WholeMesh, dofs_of_nodes, serial_mesh
from joulefem.solvers.vawt.physics.navier_stokes import at_centroid, pressure_operator

# Across cells this many times wider than high the pressure hardly varies, so their nodes share one
# unknown. That removes most of the boundary layers from the factors.
_THIN = 4.0
_ANCHOR_STIFFNESS = 1e6


class PressureSolver:
    """An approximate inverse of −∇², with zero at the `anchors`, good enough to precondition."""

    def __init__(self, subdomain: RankMesh, anchors: Ints, reach: float) -> None:
        """Cells smaller than `reach` get a lower mobility, since convection rules in them."""
        self.subdomain = subdomain
        owned = subdomain.owned
        stiffness, mass, mobility = _operators(subdomain, reach)
        stiffness = stiffness + sparse.diags_array(
            _ANCHOR_STIFFNESS * np.isin(subdomain.nodes, anchors)
        )
        interface, fixed_separators, ring = interface_nodes(subdomain.grid, subdomain.owner)
        place = np.full(len(subdomain.grid.points), -1)
        place[interface] = np.arange(len(interface))
        place = place[subdomain.nodes]

        interior = np.flatnonzero(place[:owned] < 0)
        self._size, group = _groups(stiffness[interior][:, interior], mobility[interior])
        self.unknown = np.where(place < 0, 0, self._size + place).astype(np.int32)
        """For each node, its place in `values`: first the interior's groups, then the interface."""
        self.unknown[interior] = group
        self.values = np.zeros((self._size + len(interface), 2), dtype=np.float32)
        self.mobility_per_mass = mobility / mass
        self.wind_weight = (
            np.minimum(3 * mobility, 1) / np.bincount(self.unknown, mass)[self.unknown]
        )
        """Averages convection over a group, and fades it where the mobility stands for it."""
        nodes = np.arange(len(place))
        spread = sparse.csr_array(
            (np.ones(len(place)), (nodes, self.unknown)), (len(place), len(self.values))
        )
        reduced = sparse.csr_array(spread[:owned].T @ stiffness[:owned] @ spread)
        schur = subdomain.total(self._factor(reduced))
        self._interface = _InterfaceSolver(schur, fixed_separators, ring, place[place >= 0])

    def solve(self) -> None:
        """Replace this rank's share of the right side, in `values`, by the solution. Collective."""
        self._eliminate()
        if len(on_interface := self.values[self._size :]):
            self._interface.solve(self.subdomain.total(on_interface), self.subdomain.shift)
        self._substitute()

    def _factor(self, matrix: sparse.csr_array) -> Floats:
        """Keep the interior's columns of L D Lᵀ; return this rank's Schur complement."""
        size = self._size
        coupling = matrix[:size, size:]
        # The last block is a placeholder: it has no effect on the columns that are kept.
        placeholder = 1e12 * sparse.eye_array(coupling.shape[1])
        blocks: Any = [[matrix[:size, :size], coupling], [coupling.T, placeholder]]
        factors = _cholesky(sparse.block_array(blocks), "NATURAL")
        pivots = factors.U.diagonal()[:size]
        lower = sparse.csc_array(sparse.tril(factors.L, -1))[:, :size]
        columns = (
            lower.indptr.astype(np.int32),
            lower.indices.astype(np.int32),
            lower.data.astype(np.float32),
        )
        factor = dict(
            zip(("start", "row", "lower"), columns, strict=True), columns=size, x=self.values
        )
        self._eliminate = FLOW.bind("eliminate", **factor)
        self._substitute = FLOW.bind(
            "substitute", inverse_pivot=(1 / pivots).astype(np.float32), **factor
        )
        border = lower[size:]
        eliminated = border @ sparse.diags_array(pivots) @ border.T
        return np.ascontiguousarray((matrix[size:, size:] - eliminated).toarray())


class _InterfaceSolver:
    """The dense system, ordered as: fixed separators, outer ring, inner ring, turning separators.

    Seen from the rotor, the fixed mesh is replaced by its average over all angles. The inverse then
    serves for every position of the rotor, with the outer ring's values shifted.
    """

    def __init__(self, schur: Floats, fixed: int, ring: int, wanted: Ints) -> None:
        """Only the `wanted` places are solved for, so that the ranks share the work."""
        self._fixed, self._ring = fixed, ring
        fixed_inverse = np.linalg.inv(schur[:fixed, :fixed])
        extension = fixed_inverse @ schur[:fixed, fixed : fixed + ring]
        rest = schur[fixed:, fixed:].copy()
        if ring:
            outer = rest[:ring, :ring] - schur[fixed : fixed + ring, :fixed] @ extension
            average = np.mean([np.roll(row, -i) for i, row in enumerate(outer)], axis=0)
            rest[:ring, :ring] = linalg.circulant(average)
        self._fixed_rows = wanted[wanted < fixed]
        self._rest_rows = np.union1d(np.arange(ring), wanted[wanted >= fixed] - fixed)
        self._restriction = _Dense(extension.T)
        self._inverse = _Dense(np.linalg.inv(rest)[self._rest_rows])
        self._fixed_inverse = _Dense(np.hstack([fixed_inverse, -extension])[self._fixed_rows])

    def solve(self, values: NDArray[np.float32], shift: int) -> None:
        fixed, rest = values[: self._fixed], values[self._fixed :]
        outer, turned = rest[: self._ring], np.arange(self._ring) + shift - self._ring
        if self._fixed:
            outer -= self._restriction @ fixed
        outer[:] = outer[turned]
        rest[self._rest_rows] = self._inverse @ rest
        outer[turned] = outer.copy()
        if len(self._fixed_rows):
            fixed[self._fixed_rows] = self._fixed_inverse @ values[: self._fixed + self._ring]


class _Dense:
    """A matrix that multiplies two columns in single precision, into an array that it reuses."""

    def __init__(self, matrix: Floats) -> None:
        self._result = np.zeros((2, len(matrix)), dtype=np.float32)
        transpose = np.ascontiguousarray(matrix.T, dtype=np.float32)
        self._multiply = FLOW.bind(
            "multiply_dense",
            rows=len(matrix),
            columns=len(transpose),
            transpose=transpose,
            result=self._result,
        )

    def __matmul__(self, columns: NDArray[np.float32]) -> NDArray[np.float32]:
        self._multiply(x=columns)
        return self._result.T


def _operators(subdomain: RankMesh, reach: float) -> tuple[sparse.csr_array, Floats, Floats]:
    """The stiffness matrix, and for each node its lumped mass and its mobility."""
    mesh = serial_mesh(subdomain.points, subdomain.cells)
    space = fem.functionspace(mesh, ("Lagrange", 1))
    phi, q = ufl.TrialFunction(space), ufl.TestFunction(space)
    mobility = 1 / (1 + fem.Constant(mesh, reach) / ufl.CellDiameter(mesh))
    matrix = fem.assemble_matrix(compile_form(pressure_operator(phi, q, mobility))).to_scipy()
    weighted_mass = compile_form(mobility * q * at_centroid)
    dof = dofs_of_nodes(space)
    areas = signed_areas(subdomain.points, subdomain.cells)
    mass = np.bincount(subdomain.cells.ravel(), np.repeat(areas / 3, 3))
    nodal_mobility = fem.assemble_vector(weighted_mass).array[dof] / mass
    return sparse.csr_array(sparse.csr_array(matrix)[dof][:, dof]), mass, nodal_mobility


def interface_nodes(grid: WholeMesh, owner: Ints) -> tuple[Ints, int, int]:
    """The interface's nodes in order, the number of fixed separators, and the size of a ring."""
    ranks = owner[grid.cells]
    inner, outer = grid.rings()
    separators = np.setdiff1d(grid.cells[ranks < ranks.max(axis=1, keepdims=True)], [inner, outer])
    fixed, turning = separators[~grid.turning[separators]], separators[grid.turning[separators]]
    return np.concatenate([fixed, outer, inner, turning]), len(fixed), len(outer)


def _groups(stiffness: sparse.csr_array, mobility: Floats) -> tuple[int, Ints]:
    """The unknown of each node, numbered so that the factors stay sparse."""
    count, group = connected_components(
        sparse.diags_array(1 / mobility) @ stiffness < -_THIN, directed=False
    )
    spread = sparse.csr_array((np.ones(len(group)), (np.arange(len(group)), group)))
    grouped = spread.T @ stiffness @ spread + sparse.eye_array(count)
    return count, np.asarray(_cholesky(grouped, "MMD_AT_PLUS_A").perm_c[group], dtype=np.int64)


def _cholesky(matrix: Any, ordering: Any) -> Any:
    """SuperLU without pivoting, which for a symmetric matrix gives L and U = D Lᵀ."""
    options = {"SymmetricMode": True}
    return splu(sparse.csc_array(matrix), ordering, diag_pivot_thresh=0.0, options=options)
