"""Compiling forms and C kernels through a cache that has no locks.

Each item is built in a private folder, which is then renamed to its key. A folder under a key is
therefore always complete: a killed compile leaves nothing in the way, and of several concurrent
ones the first to finish wins. DOLFINx's own cache waits on a lock file that a kill leaves behind.

An entry notes its compiler's version, and another version builds one of its own beside it. A
machine without a compiler, as compute nodes often are, takes the first.
"""

import functools
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import basix
import dolfinx
import ffcx.naming
import ffcx.options
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI
from numpy.typing import NDArray

from joulefem.base.errors import InputError, SolverError
from joulefem.base.system import SHIPPED_CACHE, cache_folder, missing_compiler

_BUILDING = "building-"
_ABANDONED_AFTER_S = 86400
_PORTABLE = ("-O2", "-g0")
_BUILT_BY = "compiler.txt"
_NATIVE = ("-O3", "-g0", "-march=native", "-fno-math-errno")


def compile_form(form: Any) -> Any:
    """`dolfinx.fem.form` for a form or nested lists of them. Collective on the form's mesh."""
    if isinstance(form, list | tuple):
        return [compile_form(part) for part in form]
    if not isinstance(form, ufl.Form):
        return fem.form(form)
    options = _compiled(form, form.ufl_domains()[0].ufl_cargo().comm)
    return fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF)


def compile_expression(expression: Any, points: NDArray[np.float64], comm: MPI.Comm) -> Any:
    """`dolfinx.fem.Expression` at points of the reference cell. Collective on `comm`."""
    options = _compiled((expression, np.atleast_2d(points)), comm)
    return fem.Expression(expression, points, comm=MPI.COMM_SELF, jit_options=options)


def cached_for_processor(key: object, build: Callable[[Path], None]) -> Path:
    """The folder that `build` has filled for this key. Any rank may call it alone."""
    text = repr((key, _site_flags(), _NATIVE, _processor()))
    return _cached(text, build, MPI.COMM_SELF, _compiler())


def compile_c(source: str, flags: Sequence[str], folder: Path) -> None:
    """Into kernel.so, optimised for this processor."""
    (folder / "kernel.c").write_text(source)
    # The kernels rely on exact rounding and on NaN, whatever the site's flags allow.
    options = [*_words("CFLAGS"), "-fno-fast-math", *_NATIVE, *flags, "-shared", "-fPIC"]
    _run_compiler([*options, "kernel.c", "-o", "kernel.so", "-lm"], cwd=folder)


def preprocessed(source: str) -> str:
    """As standard C, without GCC's attributes."""
    return _run_compiler(
        ["-E", "-P", "-D__attribute__(x)=", "-Drestrict=", "-x", "c", "-"], input=source
    )


def _words(variable: str) -> list[str]:
    try:
        return shlex.split(os.environ.get(variable, ""))
    except ValueError as error:
        raise InputError(f"${variable} cannot be read ({error}); mend it, or unset it") from None


def _compiler(default: str = "cc") -> tuple[str, ...]:
    return tuple(_words("CC") or shlex.split(default))


def _site_flags() -> list[list[str]]:
    return [_words("CC")[1:], *map(_words, ("CFLAGS", "CPPFLAGS", "LDFLAGS"))]


def _version(compiler: tuple[str, ...]) -> bytes:
    """Empty if it does not run. It is asked, since a wrapper's file tells nothing of it."""
    return _asked_version(compiler, os.environ.get("PATH"))


@functools.cache
def _asked_version(compiler: tuple[str, ...], _path: str | None) -> bytes:
    try:
        return subprocess.check_output(
            [*compiler, "--version"],
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"LC_ALL": "C"},
            timeout=60,
        )
    except (OSError, subprocess.SubprocessError):
        return b""


def _run_compiler(arguments: list[str], **how: Any) -> str:
    done = subprocess.run(
        [*_compiler(), *arguments], capture_output=True, text=True, check=False, **how
    )
    if done.returncode:
        raise SolverError(f"a C kernel did not compile:\n{done.stderr[-2000:]}")
    return str(done.stdout)


def _compiled(item: Any, comm: MPI.Comm) -> dict[str, Any]:
    """JIT options under which DOLFINx finds `item` compiled already."""
    options = {"cffi_extra_compile_args": list(_PORTABLE)}
    python = [sysconfig.get_config_var(name) for name in ("SOABI", "CFLAGS")]
    settings = (options, ffcx.options.get_options(), python, basix.__version__)
    flags = _site_flags()
    processor = _processor() if "native" in repr(flags) else ""
    key = ffcx.naming.compute_signature([item], repr((settings, flags, processor)))

    def build(folder: Path) -> None:
        scalar = {"scalar_type": dolfinx.default_scalar_type}
        dolfinx.jit.ffcx_jit(MPI.COMM_SELF, item, scalar, options | {"cache_dir": folder})

    compiler = _compiler(sysconfig.get_config_var("CC") or "cc")
    return options | {"cache_dir": _cached(key, build, comm, compiler)}


def _cached(
    key: str, build: Callable[[Path], None], comm: MPI.Comm, compiler: tuple[str, ...]
) -> Path:
    def signed(folder: Path) -> None:
        build(folder)
        (folder / _BUILT_BY).write_bytes(_version(compiler))

    def entry() -> Path:
        first, version = _entry(key.encode(), signed), _version(compiler)
        if not version or _built_by(first) == version or missing_compiler():
            return first
        return _entry(key.encode() + version, signed)

    found = entry() if comm.rank == 0 else None
    comm.Barrier()
    return found or entry()  # a rank on another node may have another cache


def _entry(key: bytes, build: Callable[[Path], None]) -> Path:
    name = hashlib.sha256(key).hexdigest()[:32]
    folder = SHIPPED_CACHE / name if (SHIPPED_CACHE / name).is_dir() else cache_folder() / name
    _ensure(folder, build)
    return folder


def _built_by(folder: Path) -> bytes:
    try:
        return (folder / _BUILT_BY).read_bytes()
    except OSError:
        return b""


def _ensure(folder: Path, build: Callable[[Path], None]) -> None:
    if _is_built(folder):
        return
    if remedy := missing_compiler():
        raise SolverError(remedy)
    # A clean-up of old files may have emptied it; or another process has just finished it.
    if folder.exists() and not _is_built(folder):
        shutil.rmtree(folder, ignore_errors=True)
    _remove_abandoned(folder.parent)
    private = Path(tempfile.mkdtemp(prefix=_BUILDING, dir=folder.parent))
    try:
        build(private)
        for leftover in private.glob("*.o"):
            leftover.unlink()
        private.chmod(0o755)
        try:
            private.rename(folder)
        except OSError:
            if not folder.is_dir():
                raise
    finally:
        shutil.rmtree(private, ignore_errors=True)


def _is_built(folder: Path) -> bool:
    return any(folder.glob("*.so"))


def _remove_abandoned(cache: Path) -> None:
    for folder in cache.glob(_BUILDING + "*"):
        try:
            if time.time() - folder.stat().st_mtime > _ABANDONED_AFTER_S:
                shutil.rmtree(folder, ignore_errors=True)
        except FileNotFoundError:
            continue


@functools.cache
def _processor() -> str:
    """Native code is keyed by the instruction set, since unlike nodes may share a cache."""
    try:
        with Path("/proc/cpuinfo").open() as lines:
            return next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        return platform.node()
