import importlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("JOULEFEM_REFERENCE_DATA", str(Path(__file__).parents[2] / "shared/data"))
importlib.import_module("mpi4py.MPI")  # DOLFINx finds the MPI library only after this
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The reference cases and other people's data, which lie beside the checkout if at all."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("../shared is not there")
    return folder


@pytest.fixture
def command(tmp_path):
    """Runs the command line in tmp_path, and returns the finished process."""

    def run(*arguments, launcher=(), env=None):
        return subprocess.run(
            [*launcher, sys.executable, "-m", "joulefem", *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | (env or {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=600,
        )

    return run


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[1] / "joulefem" / "examples"


@pytest.fixture
def small_case(tmp_path, examples):
    """The quickest case that there is, as tmp_path/small.toml."""
    text = (examples / "transducer.toml").read_text()
    path = tmp_path / "small.toml"
    path.write_text(text.replace('resolution = "medium"', 'resolution = "coarse"'))
    return path


@pytest.fixture(scope="session")
def mpiexec():
    from joulefem.app.launch import find_mpiexec

    return (find_mpiexec(), "-n", "2")
