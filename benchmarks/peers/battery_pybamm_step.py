"""Step a battery case on PyBaMM's `Simulation.step`, and write voltages and times to summary.json.

python battery_pybamm_step.py CASE.toml OUT_DIR CURRENTS.txt SECONDS [--preset fast|default|...]
"""

import argparse
import json
import time
import tomllib
from pathlib import Path

import numpy as np
from battery_pybamm import PRESETS, load_parameters, pybamm, to_si

CURRENT, VOLTAGE = "Current function [A]", "Voltage [V]"


def build(path: Path, preset: str) -> pybamm.Simulation:
    """With nothing but the voltage to find."""
    numerics = PRESETS[preset]
    values, _, _ = load_parameters(to_si(tomllib.loads(path.read_text())), path.parent)
    values.update({CURRENT: "[input]"})
    model = pybamm.lithium_ion.DFN()
    model.convert_to_format = numerics.backend
    points = dict(model.default_var_pts)
    points |= {name: numerics.particle for name in points if name.startswith("r_")}
    points |= {"x_n": numerics.electrode, "x_s": numerics.separator, "x_p": numerics.electrode}
    solver = pybamm.IDAKLUSolver(rtol=numerics.rtol, atol=numerics.atol, output_variables=[VOLTAGE])
    return pybamm.Simulation(model, parameter_values=values, var_pts=points, solver=solver)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("case", "out", "currents"):
        parser.add_argument(name, type=Path)
    parser.add_argument("seconds", type=float)
    parser.add_argument("--preset", choices=PRESETS, default="fast")
    given = parser.parse_args()
    simulation, voltages, times = build(given.case, given.preset), [], []
    for current in np.loadtxt(given.currents).tolist():
        start = time.process_time()
        solution = simulation.step(given.seconds, inputs={CURRENT: current}, save=False)
        voltages.append(float(solution[VOLTAGE].entries[-1]))
        times.append(time.process_time() - start)
    (given.out / "summary.json").write_text(json.dumps({"voltages": voltages, "times": times}))


if __name__ == "__main__":
    main()
