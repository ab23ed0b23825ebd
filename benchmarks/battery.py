"""The lithium-ion cell beside PyBaMM (--preset fast), both within the reference cases' tolerances.

joulefem runs at its default resolution. Times are CPU seconds, the least of several runs taken in
turn. A repeat solve is that of a model already built, with all its outputs kept in memory.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import (
    PEERS,
    ROOT,
    Measured,
    measure,
    measure_joulefem,
    meets,
    options,
    print_header,
    print_row,
    verdict,
)

import joulefem
from joulefem.base.job import scratch_job
from joulefem.solvers.battery.operation.step_totals import totals_of_leg
from joulefem.solvers.battery.solve import BatteryModel, prepare

WHOLE_PROCESS_TARGETS = {"nmc_1C": 0.75, "nmc_drive_cycle": 1.0}
REPEAT_TARGET = 3.0
MOST_MEGABYTES = 500
SOLVES = 30


def checked(shared: Path, case: Path, *command: object) -> Measured:
    """Measure a command that ends in its output folder's name, and hold it to the reference."""
    with tempfile.TemporaryDirectory() as out:
        run = measure([*command, out], out)
        check = [sys.executable, str(shared / "check"), str(case), "--results", out]
        done = subprocess.run(check, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{command[:3]} is out of tolerance:\n{done.stdout}")
    return run


def ours(shared: Path, case: Path) -> Measured:
    return checked(
        shared, case, sys.executable, "-m", "joulefem", "run", case, "--no-plots", "--out"
    )


def pybamm(shared: Path, python: Path, case: Path, solves: int = 0) -> Measured:
    script = PEERS / "battery_pybamm.py"
    return checked(shared, case, python, script, "--preset", "fast", "--repeats", solves, case)


def repeat_solve(path: Path) -> float:
    case = joulefem.load_case(path).values
    with scratch_job() as job:
        BatteryModel.build_mesh(case, job)
        cycler = prepare(case, job.mesh_path)
    times = []
    for _ in range(SOLVES):
        start = time.process_time()
        totals_of_leg(cycler.run(case.protocol[0], cycler.system.initial_state()))
        times.append(time.process_time() - start)
    return min(times)


def report(what: str, mine: float, theirs: float, target: float) -> bool:
    met = meets(f"{what} / PyBaMM", mine / theirs, target)
    print_row(what, f"{mine:.3g}", f"{theirs:.3g}", f"{mine / theirs:.2f}", target, verdict(met))
    return met


def against_pybamm(shared: Path, python: Path, repeats: int) -> bool:
    print_header("CPU s", "joulefem", "PyBaMM", "Ratio", "Target", "")
    cases, met = shared / "cases/battery", []
    ours(shared, cases / "nmc_1C.toml")  # compiles the forms, if this is their first use
    for name, target in WHOLE_PROCESS_TARGETS.items():
        case = cases / f"{name}.toml"
        pairs = [
            (ours(shared, case).cpu_s, pybamm(shared, python, case).cpu_s) for _ in range(repeats)
        ]
        met.append(report(f"{name}, whole process", *map(min, zip(*pairs, strict=True)), target))
    case = cases / "nmc_1C.toml"
    pairs = [
        (
            repeat_solve(case),
            pybamm(shared, python, case, SOLVES).summary["timing"]["repeat_solve_s"],
        )
        for _ in range(repeats)
    ]
    met.append(report("nmc_1C, repeat solve", *map(min, zip(*pairs, strict=True)), REPEAT_TARGET))
    return all(met)


def long_cycling() -> bool:
    """Ten times the cycles: ten times the stepping, give or take noise, and no more memory."""
    print_header("Cycles", "Whole process, CPU s", "Stepping, CPU s", "Peak MB", "Lithium error")
    runs = []
    for cycles in (100, 1000):
        run = measure_joulefem(ROOT / "joulefem/examples/battery-cycle.toml", f"cycles={cycles}")
        stepping, lithium = (
            run.summary["timing"]["stepping_cpu_s"],
            run.summary["balances"]["lithium"],
        )
        figures = (f"{run.cpu_s:.1f}", f"{stepping:.1f}", f"{run.megabytes:.0f}")
        print_row(cycles, *figures, f"{lithium['error']:.0e}")
        runs.append(run)
    short, long = runs
    is_linear = long.cpu_s <= 11 * short.cpu_s
    met = is_linear and long.megabytes <= min(1.1 * short.megabytes, MOST_MEGABYTES)
    print(f"\nlinear time in constant memory: {verdict(met)}")
    return met


def against_measurements(shared: Path, python: Path) -> None:
    """RMS error in mV against About:Energy's records of their two cells, at 25 °C."""
    data = shared.resolve() / "data/battery"
    loads = {"0p05C": "C/20", "0p5C": "C/2", "1C": "1C", "2C": "2C", "drive_cycle": "Drive cycle"}
    print_header("Cell", "Program", *loads.values())
    for cell, file in (("nmc", "nmc_pouch_cell_BPX.json"), ("lfp", "lfp_18650_cell_BPX.json")):
        errors: dict[str, list[str]] = {"joulefem": [], "PyBaMM": []}
        for record, load in loads.items():
            measured = data / f"measured/{cell}_{record}.csv"
            step = "Run drive" if record == "drive_cycle" else f"Discharge at {load}"
            text = f"model = 'battery'\nparameters = '{data / file}'\nprotocol = ['{step}']\n"
            text += f"measurement = '{measured}'\n"
            text += f"[profiles]\ndrive = '{measured}'\n" if record == "drive_cycle" else ""
            with tempfile.TemporaryDirectory() as out:
                case = Path(out, "case.toml")
                case.write_text(text)
                peer = measure(
                    [python, PEERS / "battery_pybamm.py", case, out, "--repeats", 0], out
                )
                for name, run in zip(errors, (measure_joulefem(case), peer), strict=True):
                    errors[name].append(
                        f"{1e3 * run.summary['results']['measured_voltage_rmse_V']:.1f}"
                    )
        for name, row in errors.items():
            print_row(cell.upper(), name, *row)


def main() -> int:
    parser = options(__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=("speed", "cycling", "measurements"))
    given = parser.parse_args()
    met = True
    if given.only in (None, "speed"):
        met &= against_pybamm(given.shared, given.peers, given.repeats)
        print()
    if given.only in (None, "cycling"):
        met &= long_cycling()
        print()
    if given.only in (None, "measurements"):
        against_measurements(given.shared, given.peers)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
