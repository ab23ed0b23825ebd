"""The cost of a battery's 2D section over its number of cells, and on two ranks.

The example battery-2d is cut short and given ever larger meshes, with the same particles and time
steps. The cost is that of one Newton iteration, with its share of the time stepper's work.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from harness import ROOT, measure, measure_joulefem, options, print_header, print_row
from mpi4py import MPI

import joulefem
from joulefem.geometries.battery.stack import Outline, layer_edges, mesh_section
from joulefem.solvers.battery.cell import Control
from joulefem.solvers.battery.operation.protocol import parse_step
from joulefem.solvers.battery.operation.step_runner import StepRunner
from joulefem.solvers.battery.resolution import stack_layers
from joulefem.solvers.battery.section.meshing import build_section
from joulefem.solvers.battery.section.run import section_system

EXAMPLE = ROOT / "joulefem/examples/battery-2d.toml"
SHORT = "Charge at 0.7C for 1 s"
LEVELS = (1, 2, 4, 8)
GREATEST_EXPONENT = 1.25
MOST_SECONDS, MOST_MEGABYTES = 120, 2000


def refined(path: Path, level: float) -> None:
    """The example's own mesh, finer in both directions."""
    case = joulefem.load_case(EXAMPLE, {"numerics.refinement": level / 2}).values
    build_section(case, case.section, path)


def lengthened(path: Path, level: float) -> None:
    """An ever longer section of like cells, 0.1 mm each."""
    layers = stack_layers(joulefem.load_case(EXAMPLE).values)
    across = {layer.name: edges for layer, edges in zip(layers, layer_edges(layers), strict=True)}
    rows = round(6 * level**2)
    along = np.linspace(0, 1e-4 * rows, rows + 1)
    end, edge = along[-1], along[-3]
    mesh_section(path, across, [along[:-2], along[-3:]], Outline(end, edge, end, edge))


def series(build: Callable[[Path, float], None]) -> float:
    """Returns the exponent of the cost in the cells."""
    print_header(f"Cells, {build.__name__}", "Iterations", "CPU ms each", "µs a cell")
    case, cells, costs = joulefem.load_case(EXAMPLE).values, [], []
    for level in LEVELS:
        with tempfile.TemporaryDirectory() as folder:
            build(mesh := Path(folder, "section.msh"), level)
            system = section_system(case, mesh, MPI.COMM_SELF)
        rest = system.initial_state()
        system.solve_stage(Control.CURRENT, 0, 1, rest, rest.copy(), 1, 1)  # orders the matrix
        start, before = time.process_time(), system.iterations
        StepRunner(system, {}, 1.0).run(parse_step(SHORT), rest)
        iterations = system.iterations - before
        costs.append((time.process_time() - start) / iterations)
        cells.append(len(system.grid.elements.weights))
        system.close()
        each = f"{1e3 * costs[-1]:.1f}", f"{1e6 * costs[-1] / cells[-1]:.0f}"
        print_row(cells[-1], iterations, *each)
    return float(np.polyfit(np.log(cells), np.log(costs), 1)[0])


def scaling() -> bool:
    met = True
    for build in (lengthened, refined):
        exponent = series(build)
        verdict = "met" if exponent <= GREATEST_EXPONENT else "MISSED"
        print(f"\ncost ~ cells^{exponent:.2f}, against {GREATEST_EXPONENT}: {verdict}\n")
        met &= exponent <= GREATEST_EXPONENT
    return met


def examples() -> bool:
    print_header("Example", "Whole process, CPU s", "Peak MB", "Lithium", "Charge", "Energy")
    met = True
    for name in ("battery", "battery-cycle", "battery-2d", "battery-fast-charge"):
        run = measure_joulefem(EXAMPLE.with_stem(name))
        errors = (run.summary["balances"][n]["error"] for n in ("lithium", "charge", "energy"))
        print_row(
            name, f"{run.cpu_s:.1f}", f"{run.megabytes:.0f}", *(f"{abs(e):.0e}" for e in errors)
        )
        met &= run.cpu_s < MOST_SECONDS and run.megabytes < MOST_MEGABYTES
    return met


def ranks() -> bool:
    """Wall time, which means something only while two cores are idle."""
    print_header("Ranks", "Cells on each", "Wall s", "Final voltage, V")
    for count in (1, 2):
        with tempfile.TemporaryDirectory() as out:
            command = [sys.executable, "-m", "joulefem", "run", EXAMPLE, "--no-plots", "--out", out]
            command += [
                "--set",
                f"protocol={SHORT}",
                "--set",
                "numerics.refinement=2",
                "--ranks",
                str(count),
            ]
            summary = measure(command, out).summary
        shares = summary["details"]["section"]["cells_by_rank"]
        voltage = summary["results"]["final_voltage_V"]
        print_row(count, shares, f"{summary['timing']['wall_s']:.1f}", f"{voltage:.9f}")
    return True


def main() -> int:
    parts = {"scaling": scaling, "examples": examples, "ranks": ranks}
    parser = options(__doc__)
    parser.add_argument("--only", choices=parts)
    only, met = parser.parse_args().only, True
    for name, part in parts.items():
        if only in (None, name):
            met &= part()
            print()
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
