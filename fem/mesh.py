"""Gmsh files as distributed DOLFINx meshes whose regions go by name."""

from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dolfinx.io.gmsh
import dolfinx.mesh
import gmsh
import numpy as np
import ufl
from mpi4py import MPI
from numpy.typing import NDArray

from joulefem.base.gmsh_session import gmsh_session


@dataclass(frozen=True)
class Domain:
    mesh: Any
    cell_tags: Any
    facet_tags: Any
    tags: dict[str, int]
    """The number of each named region and boundary."""

    def cells(self, *regions: str) -> NDArray[np.int32]:
        """This rank's cells in the regions."""
        return self._find(self.cell_tags, regions)

    def facets(self, *boundaries: str) -> NDArray[np.int32]:
        return self._find(self.facet_tags, boundaries)

    def dx(self, *regions: str, degree: int | None = None) -> Any:
        """The measure of the regions, or of the whole mesh."""
        return self._measure("dx", self.cell_tags, regions, degree)

    def ds(self, *boundaries: str, degree: int | None = None) -> Any:
        return self._measure("ds", self.facet_tags, boundaries, degree)

    def _find(self, marked: Any, names: tuple[str, ...]) -> NDArray[np.int32]:
        wanted = np.isin(marked.values, [self.tags[name] for name in names])
        return np.asarray(marked.indices[wanted], dtype=np.int32)

    def _measure(self, kind: str, marked: Any, names: tuple[str, ...], degree: int | None) -> Any:
        metadata = {} if degree is None else {"quadrature_degree": degree}
        measure = ufl.Measure(kind, domain=self.mesh, subdomain_data=marked, metadata=metadata)
        return measure(tuple(self.tags[name] for name in names)) if names else measure


def read_mesh(path: Path, comm: MPI.Comm, gdim: int = 3) -> Domain:
    """Read on rank 0 and distribute, without ghost cells."""
    # Not `read_from_msh`, which is talkative and resets the handler of SIGINT.
    with gmsh_session() if comm.rank == 0 else nullcontext():
        if comm.rank == 0:
            gmsh.merge(str(path))
        data = dolfinx.io.gmsh.model_to_mesh(gmsh.model, comm, 0, gdim)
    tags = {name: group.tag for name, group in data.physical_groups.items()}
    return Domain(data.mesh, data.cell_tags, data.facet_tags, tags)
