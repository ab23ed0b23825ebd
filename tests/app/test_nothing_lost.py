"""Refusals that come late, meshers that hang, and cases that memory cannot hold."""

import os
import signal
import threading
import time

import pytest

import joulefem
from joulefem.base import memory
from joulefem.base.errors import Stopped
from joulefem.solvers.magnetics import solve


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("ranks", [(), ("--ranks", 2)], ids=["here", "on new ranks"])
def test_a_resume_that_the_solver_refuses_changes_no_byte(command, tmp_path, ranks):
    keys = 'model = "battery"\nparameters = "lg-m50"\nprotocol = ["Rest for 1 s"]\ncycles = 3\n'
    (tmp_path / "cell.toml").write_text(keys)
    assert command("run", "cell.toml", "--out=run", "--no-plots").returncode == 0
    before = contents(tmp_path / "run")
    refused = command("run", "cell.toml", "--out=run", "--resume", "--set=cycles=2", *ranks)
    assert (refused.returncode, "give at least 3" in refused.stderr) == (2, True)
    assert contents(tmp_path / "run") == before


@pytest.fixture
def hanging(monkeypatch):
    """A mesher that, like Gmsh, lets no handler run."""

    def hang(*_):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM, signal.SIGINT})
        time.sleep(3600)

    monkeypatch.setattr(solve.TransducerModel, "build_mesh", hang)


def test_meshing_has_a_time_limit(hanging, small_case, tmp_path):
    case = joulefem.load_case(small_case, {"numerics.meshing_time_limit": "0.2 s"})
    with pytest.raises(joulefem.SolverError, match=r"more than 0.2 s.*meshing_time_limit"):
        joulefem.run(case, tmp_path / "run", plots=False)


def test_meshing_obeys_sigterm(hanging, small_case, tmp_path):
    def stop_when_meshing():
        while not (tmp_path / "run/run.log").exists():
            time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=stop_when_meshing, daemon=True).start()
    with pytest.raises(Stopped):
        joulefem.run(small_case, tmp_path / "run", plots=False)
    assert joulefem.open_run(tmp_path / "run").status == "stopped"


def test_a_mesher_that_crashes_is_named(monkeypatch, small_case, tmp_path):
    monkeypatch.setattr(
        solve.TransducerModel, "build_mesh", lambda *_: os.kill(os.getpid(), signal.SIGKILL)
    )
    with pytest.raises(joulefem.SolverError, match="Gmsh was ended by SIGKILL"):
        joulefem.run(small_case, tmp_path / "run", plots=False)


@pytest.mark.parametrize(
    ("example", "refinement"),
    [("transducer", 3), ("vawt", 3), ("pv-fingers", 4), ("battery-2d", 3), ("battery-3d", 2)],
)
def test_a_case_beyond_the_memory_is_refused(monkeypatch, examples, tmp_path, example, refinement):
    monkeypatch.setenv("JOULEFEM_MEMORY_GB", "0.3")
    case = joulefem.load_case(examples / f"{example}.toml", {"numerics.refinement": refinement})
    with pytest.raises(joulefem.InputError, match=r"GB of memory, and the limit here is 0.3 GB"):
        joulefem.run(case, tmp_path / "run", plots=False)


def test_a_containers_limit_counts(monkeypatch, tmp_path):
    (tmp_path / "memory.max").write_text("123000000\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    for name in ("JOULEFEM_MEMORY_GB", "SLURM_STEP_NUM_NODES"):
        monkeypatch.delenv(name, raising=False)
    assert memory.usable_memory() == 123e6
