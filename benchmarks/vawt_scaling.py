"""How the turbine's steps scale with nodes and ranks. Run it on a quiet machine."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from harness import meets, print_header, print_row
from mpi4py import MPI  # noqa: F401  (DOLFINx finds the MPI library only after this)

import joulefem
from joulefem.app.examples import FOLDER as EXAMPLES
from joulefem.app.launch import find_mpiexec
from joulefem.base.triangles import band_triangles
from joulefem.fem.moving.partition import adjacency, partition
from joulefem.fem.moving.whole_mesh import WholeMesh
from joulefem.solvers.vawt.pressure import interface_nodes

CASE = EXAMPLES / "vawt.toml"
REFINEMENTS = ("1", "1.8", "3.3")
# A third of a revolution at medium, after which the three blades repeat.
CYCLE_STEPS = 240
TWO_RANK_TARGET = 1.6


def probe(folder: Path, refinement: str, steps: int, ranks: int = 1) -> dict[str, Any]:
    command = [sys.executable, Path(__file__).with_name("vawt_probe.py"), folder, refinement, steps]
    words = [find_mpiexec(), "-n", str(ranks), *map(str, command)]
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(words, stdout=subprocess.PIPE, check=True, env=os.environ | threads)
    return json.loads(done.stdout.splitlines()[-1])


def mesh(folder: Path, refinement: str) -> None:
    command = [sys.executable, "-m", "joulefem", "mesh", CASE, "--no-plots"]
    command += ["--out", folder / refinement, "--set", f"numerics.refinement={refinement}"]
    subprocess.run(command, capture_output=True, check=True)


def by_ranks(folder: Path, counts: list[int]) -> bool:
    """The target is for a quiet machine, for which each step's fastest time stands.

    Ranks wait for the slowest core, so other load costs them more than it costs one rank.
    """
    print_header(
        *("ranks", "ms a step", "on one rank", "speed-up"),
        *("mean ms a step", "on one rank", "speed-up"),
        *("GMRES iterations", "on one rank", "exchanges", "sums", "ms in both, with waiting"),
        "ms in the interface",
    )
    speed_up = {}
    for ranks in counts:
        measured = probe(folder, "1", CYCLE_STEPS, ranks)
        run, alone = measured["together"], measured["alone"]
        speed_up[ranks] = alone["fastest_s"] / run["fastest_s"]
        print_row(
            *(ranks, f"{1e3 * run['fastest_s']:.1f}", f"{1e3 * alone['fastest_s']:.1f}"),
            f"{speed_up[ranks]:.2f}",
            *(f"{1e3 * run['step_s']:.1f}", f"{1e3 * alone['step_s']:.1f}"),
            f"{alone['step_s'] / run['step_s']:.2f}",
            *(f"{run['iterations']:.1f}", f"{alone['iterations']:.1f}"),
            *(f"{run['exchanges']:.0f}", f"{run['sums']:.0f}"),
            f"{1e3 * (run['exchanges_s'] + run['sums_s']):.1f}",
            f"{1e3 * run['interface_s']:.1f}",
        )
    return meets("speed, two ranks / one", speed_up[2], TWO_RANK_TARGET, at_least=True)


def by_size(folder: Path) -> None:
    print_header("nodes", "ms a step", "µs a node", "GMRES iterations", "peak MB")
    for refinement in REFINEMENTS:
        measured = probe(folder, refinement, 12)
        run, nodes = measured["together"], measured["nodes"]
        print_row(
            *(nodes, f"{1e3 * run['fastest_s']:.0f}", f"{1e6 * run['fastest_s'] / nodes:.2f}"),
            *(f"{run['iterations']:.1f}", f"{measured['megabytes']:.0f}"),
        )


def by_partition(folder: Path) -> None:
    """Counted, not run: the busiest rank's share of each part."""
    print_header(
        *("nodes", "ranks", "most nodes", "most ghosts", "most neighbours", "interface"),
        "most dense entries",
    )
    for refinement in (REFINEMENTS[0], REFINEMENTS[-1]):
        grid = WholeMesh.read(folder / refinement / "mesh.msh")
        band = band_triangles(*grid.rings(), 0)
        graph = adjacency(np.vstack([grid.cells, band]), len(grid.points))
        for ranks in (2, 16, 128):
            owner = partition(grid, ranks)
            interface, fixed, ring = interface_nodes(grid, owner)
            shares = []
            for rank in range(ranks):
                held = np.unique(graph[np.flatnonzero(owner == rank)].indices)
                ghosts, wanted = held[owner[held] != rank], np.isin(interface, held)
                dense = (ring + wanted[fixed + ring :].sum()) * (len(interface) - fixed)
                dense += ring * fixed + wanted[:fixed].sum() * (fixed + ring)
                shares.append((len(held) - len(ghosts), len(ghosts), len({*owner[ghosts]}), dense))
            *most, dense = np.max(shares, axis=0)
            print_row(len(grid.points), ranks, *most, len(interface), f"{dense / 1e6:.1f} million")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ranks", type=int, nargs="+", default=[], help="to run besides 2")
    parser.add_argument("--out", type=Path, help="keeps the meshes, to be used again")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.out or Path(scratch)
        changes = {"numerics.resolution": "coarse", "operation.revolutions": 1}
        source = joulefem.load_case(CASE, changes | {"numerics.snapshots": 0})
        joulefem.run(source, out=folder / "source", plots=False, resume=True)
        for refinement in REFINEMENTS:
            if not (folder / refinement / "mesh.msh").exists():
                mesh(folder, refinement)
        met = by_ranks(folder, [2, *given.ranks])
        print()
        by_size(folder)
        print()
        by_partition(folder)
    sys.exit(not met)


if __name__ == "__main__":
    main()
