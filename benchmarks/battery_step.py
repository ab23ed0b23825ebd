"""`Simulation.step` of the LG M50 beside PyBaMM's, as a controller calls it: 300 steps of 2 s.

Times are the mean CPU time of a step that returns its voltage, the least of several runs taken in
turn, and leave out the first step, in which PyBaMM builds its model. Errors are against a fine
solve of the same program.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import ROOT, measure_peer, meets, options, print_header, print_row, verdict

import joulefem

STEPS, SECONDS, TARGET = 300, 2.0, 0.5
LOADS = {
    "constant": np.full(STEPS, 3.0),
    "changing smoothly": 3 + 2 * np.sin(np.arange(STEPS) / 10),
    "jumping at random": np.random.default_rng(0).uniform(-3, 8, STEPS),
}
CASE = f"""
model = "battery"
parameters = "{ROOT / "solvers/battery/parameters/cells/lg-m50.json"}"
protocol = ["Discharge at 1C for 600 seconds"]
initial_soc = 0.8
"""

type Stepped = tuple[np.ndarray, float]
"""The voltages, and a step's time."""


def ours(case: Path, currents: np.ndarray, resolution: str = "medium") -> Stepped:
    cell = joulefem.Simulation(joulefem.load_case(case, {"numerics.resolution": resolution}))
    voltages, times = [], []
    for current in currents.tolist():
        start = time.process_time()
        voltages.append(cell.step(SECONDS, current=current)["voltage_V"])
        times.append(time.process_time() - start)
    return np.array(voltages), float(np.mean(times[1:]))


def pybamm(python: Path, case: Path, currents: np.ndarray, preset: str = "fast") -> Stepped:
    np.savetxt(file := case.with_name("currents.txt"), currents)
    run = measure_peer(python, "battery_pybamm_step.py", case, file, SECONDS, "--preset", preset)
    return np.array(run.summary["voltages"]), float(np.mean(run.summary["times"][1:]))


def compare(python: Path, case: Path, name: str, repeats: int) -> bool:
    currents = LOADS[name]
    runs = [(ours(case, currents), pybamm(python, case, currents)) for _ in range(repeats)]
    fine = ours(case, currents, "fine")[0], pybamm(python, case, currents, "fine")[0]
    times = [min(run[side][1] for run in runs) for side in (0, 1)]
    errors = [np.abs(runs[0][side][0] - fine[side]).max() for side in (0, 1)]
    met = meets(f"a step, {name} / PyBaMM", times[0] / times[1], TARGET) and errors[0] <= errors[1]
    figures = (*times, *errors, np.abs(fine[0] - fine[1]).max())
    print_row(
        name, *(f"{1e3 * f:.2f}" for f in figures), f"{times[0] / times[1]:.2f}", verdict(met)
    )
    return met


def main() -> None:
    parser = options(__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    of_both = [f"{what}, {side}" for what in ("ms", "mV off") for side in ("joulefem", "PyBaMM")]
    print_header("Current", *of_both, "mV between the fine solves", "Ratio", "")
    with tempfile.TemporaryDirectory() as folder:
        (case := Path(folder, "case.toml")).write_text(CASE)
        met = [compare(given.peers, case, name, given.repeats) for name in LOADS]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
