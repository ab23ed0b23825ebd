"""A mesh file as it stands: its points, in its own unit, and its groups of elements."""

import functools
import json
import re
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from joulefem.base.errors import InputError, SolverError
from joulefem.base.reading.file import InputFile
from joulefem.base.schema import Files
from joulefem.base.system import environment_outside_mpi
from joulefem.base.tables import Array
from joulefem.geometries.imported.mesh import Ints

_GMSH_HEADER = re.compile(rb"\s*\$MeshFormat\s+([24])\S*\s+([01])\s")
_GEOMETRY = (".geo", ".step", ".stp", ".iges", ".igs", ".brep", ".dxf")
_CRASHES = (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS, signal.SIGFPE, signal.SIGXCPU)
_REMEDY = "export it again, best in Gmsh's format 2.2 or 4.1"


@dataclass(frozen=True, eq=False)
class Group:
    """Elements of one shape. The file may know them by a name, by a number, or by neither."""

    names: list[str]
    shape: str
    dimension: int
    elements: Ints


@dataclass(frozen=True, eq=False, repr=False)
class MeshFile:
    points: Array
    groups: list[Group]


def read_mesh_file(written: object, files: Files) -> MeshFile:
    found = _parsed(files.read(written, beside=_heavy_data))
    if isinstance(found, str):
        raise ValueError(found)
    return found


def _heavy_data(file: InputFile) -> list[str]:
    """The HDF5 files to which an XDMF file refers."""
    if not file.name.lower().endswith((".xdmf", ".xmf")):
        return []
    items = re.findall(r"""["']HDF["'][^<>]*>([^<>:]+):""", file.text())
    return sorted({item.strip() for item in items})


@functools.lru_cache(maxsize=8)
def _parsed(file: InputFile) -> MeshFile | str:
    """The mesh or its fault, kept so that the cases of a sweep read it once."""
    if file.name.lower().endswith(_GEOMETRY):
        return "is a geometry, not a mesh; mesh it in Gmsh, and name the .msh file"
    name, content, reader = _prepared(file)
    if name.lower().endswith(".inp") and re.search(rb"(?im)^\s*\*INCLUDE", content):
        return "includes other files, which the run folder would lack; export it as one file"
    with tempfile.TemporaryDirectory(prefix="joulefem-") as folder:
        source, out = Path(folder, "in"), Path(folder, "out.npz")
        source.mkdir()
        for other in file.beside:
            (source / other.name).write_bytes(other.content)
        (source / name).write_bytes(content)
        done = subprocess.run(
            [sys.executable, "-P", "-m", f"{__package__}.formats", source / name, reader, out],
            env=environment_outside_mpi() | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
        if done.returncode:
            return _fault(file, done.returncode, done.stderr.replace(f"{source}/", ""))
        with np.load(out, allow_pickle=False) as arrays:
            index, points = json.loads(str(arrays["index"])), arrays["points"]
            groups = [Group(n, s, d, arrays[f"arr_{i}"]) for i, (n, s, d) in enumerate(index)]
    if not groups or points.ndim != 2:
        return "holds no elements; mesh the geometry before saving it"
    if any(g.elements.min() < 0 or g.elements.max() >= len(points) for g in groups):
        return f"has elements whose nodes it lacks; {_REMEDY}"
    return MeshFile(points, groups)


def _fault(file: InputFile, status: int, printed: str) -> str:
    """Raises SolverError if the machine is at fault, and not the file."""
    cause = printed.strip().rpartition("\n")[2][:200]
    if -status in _CRASHES:
        cause = "it is damaged or cut short"
    elif status != InputError.exit_code:
        raise SolverError(
            f"the process that reads {file.name} failed "
            f"({signal.strsignal(-status) if status < 0 else cause}); check the free memory, the "
            f"space in {tempfile.gettempdir()} (set by TMPDIR), and `joulefem doctor`"
        )
    return f"cannot be read as a mesh ({cause}); {_REMEDY}"


def _prepared(file: InputFile) -> tuple[str, bytes, str]:
    """The name and content to read, and the reader. Gmsh would run other text as a script."""
    content, header = file.content, _GMSH_HEADER.match(file.content)
    if file.name.lower().endswith((".msh", ".inp")) and not (header and header[2] == b"1"):
        try:
            content = file.text().encode()
        except ValueError:
            return file.name, content, "meshio"
    # Gmsh also runs a mesh.msh.opt, so no other file may lie beside its own.
    if not file.beside and (header := _GMSH_HEADER.match(content)):
        return "mesh.msh", content.lstrip(), f"gmsh{header[1].decode()}"
    if file.name.lower().endswith((".bdf", ".nas")) and b"BEGIN BULK" not in content:
        content = b"BEGIN BULK\n" + content  # meshio insists on it, and Gmsh leaves it out
    return file.name, content, "meshio"
