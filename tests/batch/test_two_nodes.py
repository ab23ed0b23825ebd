"""A job across the two nodes of the test cluster's partition `pair`."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

import joulefem

# Each rank notes its process under its node and attempt. MPI keeps to loopback, and to TCP.
SITE = """
partition = "pair"
setup = ["export MPICH_CH4_NETMOD=ofi UCX_TLS=self,sm FI_PROVIDER=tcp FI_TCP_IFACE=lo"]
launcher = [
  "srun", "--mpi=pmi2", "sh", "-c",
  'echo $$ >../$SLURMD_NODENAME-${SLURM_RESTART_COUNT:-0}; exec "$@"', "sh",
]
"""


@contextmanager
def lost(node, rank):
    """All its processes fall silent, and it is marked down as it would be after SlurmdTimeout."""
    slurmd = int(Path(os.environ["SLURM_CONF"]).with_name(f"d-{node}.pid").read_text())
    slurmstepd = int(Path(f"/proc/{rank}/stat").read_text().rpartition(")")[2].split()[1])
    update = ["scontrol", "update", f"NodeName={node}"]
    afterwards = {rank: signal.SIGKILL, slurmstepd: signal.SIGCONT, slurmd: signal.SIGCONT}
    try:
        for process in afterwards:
            os.kill(process, signal.SIGSTOP)
        subprocess.run([*update, "State=DOWN", "Reason=test"], check=True)
        yield
    finally:
        for process, number in afterwards.items():
            with suppress(ProcessLookupError):
                os.kill(process, number)
        subprocess.run([*update, "State=RESUME"], check=False)  # it may be back already


@pytest.mark.usefixtures("slurm")
def test_a_run_outlives_a_requeue_and_the_loss_of_a_node(
    command, turbine, tmp_path, until, request
):
    (tmp_path / "site.toml").write_text(SITE)
    # It cannot end before the test lets it, however fast or busy the machine is.
    endless = (*turbine, "--set=operation.revolutions=900")
    done = command("submit", *endless, "--out=r", "--ranks=2", "--time=20", "--profile=site.toml")
    assert done.returncode == 0, done.stderr
    folder = tmp_path / "r"
    request.addfinalizer(lambda: joulefem.cancel(folder))
    (job,) = joulefem.status(folder).jobs
    loads, case = folder / "loads.csv", folder / "case.toml"

    def state():
        time.sleep(0.2)
        return joulefem.status(folder).table["state"][0]

    def while_alive(condition):
        until(lambda: condition() or state() not in ("queued", "running"))
        assert condition(), (folder / f"slurm/{job}.out").read_text()

    def steps_at_the_start_of(attempt):
        """A solver begins by writing the loads that it has restored."""
        note = tmp_path / f"right-{attempt}"
        while_alive(lambda: note.exists() and loads.exists())
        while_alive(lambda: loads.stat().st_mtime > note.stat().st_mtime)
        return len(loads.read_text().splitlines()) - 1

    steps_at_the_start_of(0)
    subprocess.run(["scancel", "--signal=USR1", job], check=True)
    assert (saved := steps_at_the_start_of(1)) > 0
    with lost("right", int((tmp_path / "right-1").read_text())):
        while_alive(lambda: state() == "queued")
        case.write_text(case.read_text().replace("revolutions = 900", "revolutions = 1"))
    assert steps_at_the_start_of(2) >= saved
    while_alive(lambda: state() == "done")

    broken = joulefem.open_run(folder)
    assert broken.summary["ranks"] == 2
    assert "NODE FAILURE" in (folder / f"slurm/{job}.out").read_text()
    started = {path.name for path in tmp_path.glob("*-[0-9]")}
    assert started == {f"{node}-{attempt}" for node in ("left", "right") for attempt in range(3)}
    turns = f"--set=operation.revolutions={len(broken.tables['revolutions']['revolution'])}"
    assert command("run", *turbine, turns, "--out=unbroken", "--ranks=2").returncode == 0
    whole = joulefem.open_run(tmp_path / "unbroken")
    for name, column in whole.tables["loads"].items():
        scale = np.abs(column[8:]).max()
        np.testing.assert_allclose(broken.tables["loads"][name], column, atol=1e-3 * scale)
