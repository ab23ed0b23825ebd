import os
import signal
import subprocess
import sys
import time

import pytest

from joulefem.fem.codegen import jit
from joulefem.fem.native.library import Library

COMPILE = """
from joulefem.fem.codegen.jit import MPI, compile_form, dolfinx, ufl
line = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 2)
print(dolfinx.fem.assemble_scalar(compile_form(7 * ufl.dx(domain=line))))
"""


def compiling(cache, **env):
    env = os.environ | {"JOULEFEM_CACHE": str(cache)} | env
    command = [sys.executable, "-c", COMPILE]
    return subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True, process_group=0)


def answer(process):
    return float(process.communicate(timeout=300)[0])


def test_a_compile_that_hangs_or_is_killed_blocks_nobody(tmp_path):
    slow = tmp_path / "slow-cc"
    slow.write_text(f"#!/bin/sh\ntouch '{tmp_path}/started'\nsleep 600\n")
    slow.chmod(0o755)
    with compiling(tmp_path / "cache", CC=str(slow)) as stuck:
        while not (tmp_path / "started").exists():
            assert stuck.poll() is None
            time.sleep(0.05)
        os.killpg(stuck.pid, signal.SIGKILL)
    assert list(tmp_path.glob("cache/*/*.c"))
    assert answer(compiling(tmp_path / "cache")) == pytest.approx(7)


def test_concurrent_compiles_leave_one_entry(tmp_path):
    processes = [compiling(tmp_path) for _ in range(3)]
    assert [answer(process) for process in processes] == pytest.approx([7] * 3)
    assert len(list(tmp_path.iterdir())) == 1


def test_an_entry_that_another_process_has_just_finished_is_not_removed(tmp_path, monkeypatch):
    entry = tmp_path / "entry"

    def meanwhile():
        entry.mkdir()
        (entry / "theirs.so").touch()

    monkeypatch.setattr(jit, "missing_compiler", meanwhile)
    jit._ensure(entry, lambda folder: (folder / "ours.so").touch())
    assert list(tmp_path.glob("*/*")) == [entry / "theirs.so"]


def form_entry():
    line = jit.dolfinx.mesh.create_unit_interval(jit.MPI.COMM_SELF, 2)
    return jit._compiled(7 * jit.ufl.dx(domain=line), line.comm)["cache_dir"]


def kernel_entry():
    return Library("int seven(void) { return 7; }")._folder


@pytest.mark.parametrize("entry", [form_entry, kernel_entry])
def test_entries_go_by_flags_and_compiler_version_yet_need_no_compiler(
    entry, tmp_path, monkeypatch
):
    wrapper = tmp_path / "wrapper"
    wrapper.write_text('#!/bin/sh\n[ "$1" = --version ] && echo $RELEASE || exec cc "$@"\n')
    wrapper.chmod(0o755)

    def under(**env):
        jit._asked_version.cache_clear()
        usual = {"JOULEFEM_CACHE": tmp_path / "cache", "CC": wrapper, "RELEASE": 1, "CFLAGS": ""}
        for name, value in (usual | env).items():
            monkeypatch.setenv(name, str(value))
        return entry()

    first, upgraded, flagged = under(), under(RELEASE=2), under(CFLAGS="-DOTHER")
    assert len({first, upgraded, flagged}) == 3
    assert (under(), under(RELEASE=2), under(CC="/no/cc")) == (first, upgraded, first)
    assert len(list(tmp_path.glob("cache/*"))) == 3


def test_a_form_tuned_by_the_sites_flags_is_not_shared_between_processors(monkeypatch):
    def keys():
        for processor in ("avx2", "avx512"):
            monkeypatch.setattr(jit, "_processor", lambda name=processor: name)
            yield form_entry()

    monkeypatch.setattr(jit, "_cached", lambda key, *_: key)
    monkeypatch.setenv("CFLAGS", "-O2")
    assert len(set(keys())) == 1
    monkeypatch.setenv("CFLAGS", "-march=native")
    assert len(set(keys())) == 2


def test_kernels_take_the_sites_flags_but_keep_nan(tmp_path, monkeypatch):
    monkeypatch.setenv("JOULEFEM_CACHE", str(tmp_path))
    monkeypatch.setenv("CFLAGS", "-DSEVEN=7 -ffast-math")
    kernel = Library("int if_nan(double x) { return x != x ? SEVEN : 0; }")
    assert kernel.function("if_nan")(float("nan")) == 7


def test_an_unusable_cache_still_compiles(tmp_path):
    (tmp_path / "file").touch()
    assert answer(compiling(tmp_path / "file" / "cache")) == pytest.approx(7)


def test_changed_values_compile_nothing(command, examples, tmp_path):
    def run(*settings):
        arguments = [
            word for s in ("numerics.resolution=coarse", *settings) for word in ("--set", s)
        ]
        case, cache = (
            examples / "transducer-steel.toml",
            {"JOULEFEM_CACHE": str(tmp_path / "cache")},
        )
        assert command("run", case, "--no-plots", "--force", *arguments, env=cache).returncode == 0
        return sorted(tmp_path.glob("cache/*/*.so"))

    first = run()
    (tmp_path / "bh.csv").write_text("field_strength_A_m,flux_density_T\n500,1\n9000,1.7\n")
    changed = ("magnets.diameter=12 mm", "magnets.magnets_per_pole=2", "magnets.array=halbach")
    assert run(*changed, f"back_plate.bh_curve={tmp_path / 'bh.csv'}") == first != []
