"""Fields as .pvd collections of compressed .vtu files, one for each time and rank."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping
from typing import Any

import dolfinx.plot
import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from joulefem.base.errors import InputError
from joulefem.base.store import Store
from joulefem.fem.io.vtu import Arrays, document, element, unstructured_grid

_CELL_TYPES = {
    ("interval", 2): "line",
    ("interval", 3): "line3",
    ("triangle", 3): "triangle",
    ("triangle", 6): "triangle6",
    ("quadrilateral", 4): "quad",
    ("quadrilateral", 9): "quad9",
    ("tetrahedron", 4): "tetra",
    ("tetrahedron", 10): "tetra10",
    ("hexahedron", 8): "hexahedron",
}


class FieldWriter:
    """Writes a series of snapshots. Its calls are collective, and no rank gathers a field.

    DOLFINx's own .pvd files are text, repeat ghost cells and cannot be continued after a restart.
    """

    def __init__(
        self, store: Store, name: str, comm: MPI.Comm, keep_until: float | None = None
    ) -> None:
        """`keep_until` continues an existing series from that time, as a resumed run does."""
        self._store, self._name, self._comm = store, name, comm
        self._index = f"fields/{name}.pvd"
        self._entries: list[str] = []
        times: set[str] = set()
        if comm.rank == 0:
            store.claim(f"fields/{name}/")
            store.claim(self._index)
        if keep_until is not None and comm.rank == 0 and store.has(self._index):
            try:
                entries = ET.fromstring(store.read(self._index)).iter("DataSet")
                stored = [dict(entry.attrib) for entry in entries]
            except ET.ParseError as error:
                raise InputError(
                    f"{store.root / self._index} is damaged ({error}); "
                    "remove it to resume without its snapshots"
                ) from None
            kept = [entry for entry in stored if float(entry["timestep"]) <= keep_until]
            self._entries = [element("DataSet", entry) for entry in kept]
            times = {entry["timestep"] for entry in kept}
        self._count = comm.bcast(len(times))

    def write(
        self, time: float, functions: Mapping[str, Any], cell_data: Arrays | None = None
    ) -> None:
        """Lagrange functions of one degree, 1 or 2, and arrays with a value for each cell."""
        space = next(iter(functions.values())).function_space
        connectivity, types, points = dolfinx.plot.vtk_mesh(space)
        cells = connectivity.reshape(len(types), -1)[:, 1:] if len(types) else np.empty((0, 0))
        kind = (space.mesh.topology.cell_name(), space.dofmap.dof_layout.num_dofs)
        values = {
            name: function.x.array.reshape(-1, function.function_space.dofmap.bs)
            for name, function in functions.items()
        }
        owned = {name: array[: len(cells)] for name, array in (cell_data or {}).items()}
        self.write_arrays(time, points, cells, _CELL_TYPES[kind], values, owned)

    def write_arrays(
        self,
        time: float,
        points: NDArray[Any],
        cells: NDArray[Any],
        cell_type: str,
        point_data: Arrays,
        cell_data: Arrays | None = None,
    ) -> None:
        """This rank's piece, which may be empty. `cell_type` is a name such as "quad"."""
        name = f"{self._name}/{self._count:05d}_{self._comm.rank}.vtu"
        if len(cells):
            piece = unstructured_grid(points, cells, cell_type, point_data, cell_data or {})
            self._store.write(f"fields/{name}", piece)
        names = self._comm.gather(name if len(cells) else None)
        self._count += 1
        if names is not None:
            for part, file in enumerate(filter(None, names)):
                entry = {"timestep": repr(float(time)), "part": str(part), "file": file}
                self._entries.append(element("DataSet", entry))
            self._write_index()

    def _write_index(self) -> None:
        collection = element("Collection", {}, *self._entries)
        self._store.write(
            self._index, document({"type": "Collection", "version": "0.1"}, collection)
        )
