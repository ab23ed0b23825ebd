"""What a run left, in its folder or in memory."""

import copy
import json
import xml.etree.ElementTree as ET
from collections.abc import Callable, Iterator, Mapping
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from joulefem.base.checkpoint import stored_checkpoint
from joulefem.base.errors import DamagedError, InputError, suggest
from joulefem.base.state import State
from joulefem.base.store import FolderStore, Store
from joulefem.base.tables import parse_table
from joulefem.models import Registered, find_model

if TYPE_CHECKING:
    import pandas
    import pyvista
    import xarray

FORMAT_VERSION = 1


class Run:
    """The results, tables and fields of one run."""

    def __init__(self, place: Path | Store, summary: dict[str, Any] | None = None) -> None:
        self.store = place if isinstance(place, Store) else FolderStore(place)
        self.summary = summary or _read_summary(self.store)

    def __repr__(self) -> str:
        place = self.folder or "memory"
        return f"<{type(self).__name__} of {self.model} in {place}: {self.status}>"

    def __str__(self) -> str:
        from joulefem.postprocess.showing import as_text

        return as_text(self, self._registered.title, self._registered.analysis)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self) if len(printer.stack) == 1 else repr(self))

    def _repr_html_(self) -> str:
        from joulefem.postprocess.showing import as_html

        return as_html(self, self._registered.title, self._registered.analysis)

    @property
    def _registered(self) -> Registered:
        return find_model(self.model, self.store.root / "summary.json")

    @property
    def folder(self) -> Path:
        return self.store.root

    @property
    def model(self) -> str:
        return str(self.summary["model"])

    @property
    def status(self) -> str:
        """One of "queued", "running", "done", "failed", "stopped" and "meshed"."""
        return str(self.summary["status"])

    @property
    def results(self) -> dict[str, Any]:
        return dict(self.summary["results"])

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    @property
    def balances(self) -> dict[str, Any]:
        return copy.deepcopy(dict(self.summary["balances"]))

    @property
    def details(self) -> dict[str, Any]:
        """What the solver left for its own analysis and figures."""
        return dict(self.summary.get("details", {}))

    @property
    def tables(self) -> Mapping[str, dict[str, NDArray[Any]]]:
        """Each CSV file's columns, by the file's name without its suffix. Read on each access."""
        return tables_of(self.store)

    @property
    def fields(self) -> "Mapping[str, pyvista.UnstructuredGrid]":
        """The last snapshot of each field file."""
        return _OnDemand(self.store, "fields/*.pvd", lambda file: self.field(Path(file).stem))

    def field_times(self, name: str) -> list[float]:
        return sorted(self._snapshots(name))

    def field(self, name: str, time: float | None = None) -> "pyvista.UnstructuredGrid":
        """The snapshot nearest to `time`, or the last, with the pieces of all ranks joined."""
        import pyvista

        snapshots = self._snapshots(name)
        nearest = max(snapshots) if time is None else min(snapshots, key=lambda t: abs(t - time))
        pieces: list[Any] = [_read_piece(self.store.read(file)) for file in snapshots[nearest]]
        if len(pieces) > 1:
            # Points that coincide within a piece hold the two sides of a jump, and must stay apart.
            continuous = all(len(np.unique(p.points, axis=0)) == p.n_points for p in pieces)
            pieces = [pyvista.merge(pieces, merge_points=continuous)]
        grid: pyvista.UnstructuredGrid = pieces[0]
        return grid

    def to_pandas(self, table: str | None = None) -> "pandas.DataFrame":
        """One of the `tables`; by default the main one, such as the time series."""
        import pandas

        curves = (name for name, *_ in self._registered.analysis.CURVES if name in self.tables)
        return pandas.DataFrame(self.tables[table or next(curves, "any table")])

    def to_xarray(self, field: str | None = None) -> "xarray.Dataset":
        """All snapshots of one of the `fields`, over time and space; by default the main one."""
        from joulefem.postprocess.arrays import SPACE, labelled

        axes = self._registered.analysis.FIELDS
        name = field or next((name for name in axes if name in self.fields), "any field")
        name += "_history" * (f"{name}_history" in self.fields)
        snapshots = {time: self.field(name, time) for time in self.field_times(name)}
        return labelled(snapshots, next((a for p, a in axes.items() if fnmatch(name, p)), SPACE))

    def plot(self, name: str | None = None, ax: Any = None) -> Any:
        """A figure of the report, or a column: Matplotlib axes, or a PyVista plotter."""
        from joulefem.postprocess.mesh_view import mesh_figures
        from joulefem.postprocess.showing import plot

        figures = self._registered.figures(self) if self.status == "done" else []
        return plot(self, [*figures, *mesh_figures(self)], name, ax)

    @property
    def state(self) -> State:
        """Where it ended, to start a solve or a simulation from."""
        if checkpoint := stored_checkpoint(self.store, "checkpoint"):
            return State(self.model, checkpoint)
        raise InputError(f"{self!r} kept no state, so nothing can start from it")

    def _snapshots(self, name: str) -> dict[float, list[str]]:
        return _OnDemand(self.store, "fields/*.pvd", partial(_read_snapshots, self.store))[name]


def tables_of(store: Store) -> Mapping[str, dict[str, NDArray[Any]]]:
    def read(file: str) -> dict[str, NDArray[Any]]:
        with store.open_text(file) as stream:
            return parse_table(stream)

    return _OnDemand(store, "*.csv", read)


class _OnDemand[T](Mapping[str, T]):
    """A store's files by their stems."""

    def __init__(self, store: Store, pattern: str, read: Callable[[str], T]) -> None:
        files = {Path(file).stem: file for file in store.names(pattern)}
        self._paths = {stem: file for stem, file in files.items() if stem[0] != "."}
        self._folder, self._read = (store.root / pattern).parent, read

    def __getitem__(self, name: str) -> T:
        if name not in self._paths:
            raise KeyError(f'{self._folder} has no "{name}"; {suggest(name, self._paths)}')
        return self._read(self._paths[name])

    def __contains__(self, name: object) -> bool:
        return name in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)

    def __repr__(self) -> str:
        return repr(list(self._paths))


def _read_piece(content: bytes) -> "pyvista.UnstructuredGrid":
    import pyvista
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    reader = vtkXMLUnstructuredGridReader()
    reader.ReadFromInputStringOn()
    reader.SetInputString(content.decode())
    reader.Update()
    return pyvista.UnstructuredGrid(reader.GetOutput())


def _read_snapshots(store: Store, index: str) -> dict[float, list[str]]:
    """The files of each time in a .pvd file."""
    snapshots: dict[float, list[str]] = {}
    for entry in ET.fromstring(store.read(index)).iter("DataSet"):
        piece = f"fields/{entry.attrib['file']}"
        snapshots.setdefault(float(entry.attrib["timestep"]), []).append(piece)
    return snapshots


def _read_summary(store: Store) -> dict[str, Any]:
    path = store.root / "summary.json"
    try:
        summary: dict[str, Any] = json.loads(store.read("summary.json"))
        version = int(summary["format_version"])
        if version <= FORMAT_VERSION:
            for key in ("model", "status", "results", "warnings", "balances"):
                summary[key]
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}); name a folder that `joulefem run` wrote"
        ) from None
    except (ValueError, KeyError, TypeError) as error:
        raise DamagedError(
            f"{path} is damaged or is not joulefem's ({error!r}); run the case again with --force"
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has the newer format {version}; upgrade joulefem to open it")
    return summary
