"""Checking an installation. Each probe is its own process, since a broken library may crash."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from joulefem.app.launch import find_mpiexec
from joulefem.app.ranks import child_environment
from joulefem.base import system
from joulefem.base.errors import InputError

_REINSTALL = "reinstall with `make install`, or see docs/install.md"
_TIMEOUT_S = 180
_MPI = """
from mpi4py import MPI
assert MPI.COMM_WORLD.allreduce(1) == 2, "the launcher started two separate copies"
if MPI.COMM_WORLD.rank == 0:
    print("%s %s, two ranks" % (MPI.get_vendor()[0], ".".join(map(str, MPI.get_vendor()[1]))))
"""
_DOLFINX = """
from joulefem.fem import MPI
import dolfinx.fem.petsc
assert dolfinx.__version__.startswith("0.11"), "version 0.11 is needed, not " + dolfinx.__version__
print(dolfinx.__version__)
"""
_COMPILER = """
import os, tempfile
with tempfile.TemporaryDirectory() as os.environ["JOULEFEM_CACHE"]:
    from joulefem.fem.codegen.jit import MPI, compile_form, dolfinx, ufl
    line = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 2)
    assert abs(dolfinx.fem.assemble_scalar(compile_form(3 * ufl.dx(domain=line))) - 3) < 1e-12
print("compiles a form")
"""
_GMSH = """
import gmsh
gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
gmsh.model.occ.synchronize()
gmsh.model.mesh.generate(3)
print(gmsh.__version__)
"""
_RENDERING = """
import pyvista
plotter = pyvista.Plotter(off_screen=True, window_size=[64, 64])
plotter.add_mesh(pyvista.Sphere())
assert plotter.screenshot().std() > 0, "the picture is blank"
print(f"PyVista {pyvista.__version__}, {plotter.render_window.GetClassName()}")
"""


@dataclass(frozen=True)
class Finding:
    part: str
    detail: str
    remedy: str | None = None


def examine() -> Iterator[Finding]:
    missing = system.missing_compiler()
    gcc = system.install_line([("gcc", "gcc"), ("libc6-dev", "glibc-devel")])
    yield Finding("compiler", "missing", missing) if missing else _probe("compiler", _COMPILER, gcc)
    try:
        launcher = [find_mpiexec(), "-n", "2"]
        yield _probe("MPI", _MPI, "use the mpiexec that belongs to mpi4py's MPI", launcher)
    except InputError as error:
        yield Finding("MPI", "no launcher", str(error))
    yield _probe("DOLFINx", _DOLFINX, _REINSTALL)
    yield _probe("Gmsh", _GMSH, system.missing_gmsh_libraries() or _REINSTALL)
    yield _probe("rendering", _RENDERING, system.opengl_remedy())
    yield _cache()


def _probe(part: str, code: str, remedy: str, launcher: list[str] | None = None) -> Finding:
    command = [*(launcher or []), sys.executable, "-P", "-c", code]
    try:
        done = subprocess.run(
            command,
            env=child_environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=_TIMEOUT_S,
        )
    except subprocess.TimeoutExpired:
        return Finding(part, f"no answer in {_TIMEOUT_S} s", remedy)
    if done.returncode < 0:
        return Finding(part, f"crashed with signal {-done.returncode}", remedy)
    last = (done.stderr if done.returncode else done.stdout).strip().rpartition("\n")[2]
    return Finding(part, last, remedy if done.returncode else None)


def _cache() -> Finding:
    folder = system.preferred_cache()
    remedy = "set JOULEFEM_CACHE to a writable folder with free space"
    if not system.is_writable(folder):
        return Finding("cache", f"{folder} is read-only, so every run compiles anew", remedy)
    free = shutil.disk_usage(folder).free / 1e9
    return Finding("cache", f"{folder}, {free:.1f} GB free", remedy if free < 0.1 else None)
