"""The impulsive start is the hardest solve, most of all where ranks share a blade."""

import subprocess
import sys

import pytest

from joulefem.app.examples import FOLDER

FIRST_STEPS = """
import sys
from mpi4py import MPI
import joulefem
from joulefem.fem.moving.whole_mesh import WholeMesh
from joulefem.solvers.vawt.turbine import Turbine
from pathlib import Path

folder, comm = Path(sys.argv[1]), MPI.COMM_WORLD
case = joulefem.load_case(folder / "case.toml").values
grid = comm.bcast(WholeMesh.read(folder / "mesh.msh") if comm.rank == 0 else None)
turbine = Turbine(case, grid, comm, case.steps_per_revolution)
converged = [turbine.integrator.advance() for _ in range(12)]
sys.exit(converged[0] or not all(converged[-2:]))
"""


@pytest.mark.parametrize("example", ["vawt", "vawt-quick"])
def test_two_ranks_start_at_the_default_resolution(example, tmp_path, command, mpiexec):
    out, medium = tmp_path / "mesh", "--set=numerics.resolution=medium"
    meshed = command("mesh", FOLDER / f"{example}.toml", "--out", out, "--no-plots", medium)
    assert meshed.returncode == 0, meshed.stderr
    words = [*mpiexec, sys.executable, "-c", FIRST_STEPS, str(out)]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
