"""Seeded random cells and protocols, each of which must end on a stated physical limit.

Loads run from C/50 to 10C and temperatures from -55 to 55 °C; every thickness and radius is a third
to three times its own. The cells are the shipped ones, and those of ../shared if it is there.
"""

import collections
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from harness import options

import joulefem
from joulefem.base.errors import JoulefemError
from joulefem.base.validation import validate
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.parameters.cell import Cell

PUBLISHED = ("nmc_pouch_cell_BPX", "lfp_18650_cell_BPX", "nmc_pouch_cell_BPX_blended_electrode")


def random_case(seed: int, cells: dict[str, Cell]) -> dict[str, Any]:
    random = np.random.default_rng(seed)
    name = list(cells)[random.integers(len(cells))]
    case: dict[str, Any] = {
        "model": "battery",
        "parameters": name,
        "bpx": _random_changes(random, cells[name]),
        "ambient_temperature": f"{random.uniform(-55, 55):.1f} degC",
        "initial_soc": float(random.choice([0, 1, 1, random.uniform()])),
        "protocol": [line for _ in range(4) for line in _random_steps(random, cells[name])],
    }
    if random.uniform() < 0.3 and name != "doyle-1996":  # which has no thermal properties
        cooling = f"{random.uniform(0, 30):.1f} W/m^2/K"
        case["thermal"] = {"model": "lumped", "heat_transfer_coefficient": cooling}
    if random.uniform() < 0.15:
        case["lithium_metal"] = {"exchange_current_density": "10 A/m^2"}
    return case


def _random_changes(random: np.random.Generator, cell: Cell) -> dict[str, Any]:
    def varied(length: float) -> str:
        return f"{length * 3 ** random.uniform(-1, 1):.4g} m"

    changes: dict[str, Any] = {}
    for name, layer in cell.layers.items():
        section: dict[str, Any] = {"thickness": varied(layer.thickness)}
        for material in layer.materials:
            particle = {"particle_radius": varied(material.radius)}
            if not material.diffusion_energy:  # so that the cold tells on the shipped cells too
                particle["diffusivity_activation_energy"] = f"{random.uniform(0, 50):.1f} kJ/mol"
            section |= {material.name: particle} if material.name else particle
        changes[f"{name}_electrode" if layer.materials else name] = section
    if not cell.electrolyte.diffusion_energy:
        energies = ("diffusivity_activation_energy", "conductivity_activation_energy")
        changes["electrolyte"] = dict.fromkeys(energies, "17 kJ/mol")
    return changes


def _random_steps(random: np.random.Generator, cell: Cell) -> list[str]:
    rate = float(np.exp(random.uniform(np.log(0.02), np.log(10))))
    low, high, power = cell.lower_cutoff, cell.upper_cutoff, rate * cell.one_c * 3.5
    choices = [
        [f"Discharge at {rate:.4g}C"],
        [f"Discharge at {rate:.4g}C until {random.uniform(1, low):.2f} V"],
        [f"Discharge at {power:.4g} W"],
        [f"Charge at {rate:.4g}C", f"Hold at {high} V until C/50"],
        [f"Charge at {power:.4g} W"],
        [f"Hold at {random.uniform(low, high):.3f} V until C/50"],
        [f"Rest for {random.uniform(1, 100):.3g} minutes"],
    ]
    return choices[random.integers(len(choices))]


def faults_of(case: dict[str, Any], endings: collections.Counter[str]) -> tuple[list[str], float]:
    """Whatever contradicts a step's stated reason or a balance, and the lithium's error."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(tomli_w.dumps(case))
        try:
            run = joulefem.run(path, Path(folder, "run"), plots=False)
        except JoulefemError as error:
            return [str(error)], 0.0
        steps, values = run.tables["steps"], joulefem.load_case(path).values
    faults = [
        f"{n} balance {b['error']:.1e}"
        for n, b in run.balances.items()
        if abs(b["error"]) > b["tolerance"]
    ]
    for index, step in enumerate(values.protocol):
        reason, duration = str(steps["end_reason"][index]), steps["duration_s"][index]
        endings[
            reason
            + (" (passed from the start)" if reason.endswith("limit") and not duration else "")
        ] += 1
        cutoff = values.cell.upper_cutoff if step.verb == "charge" else values.cell.lower_cutoff
        limit = step.until[0].level.in_si(values.cell.one_c) if step.until else cutoff
        reached = {
            "voltage limit": steps["final_voltage_V"][index] / limit,
            "current limit": abs(steps["final_current_A"][index]) / limit,
            "time limit": duration / step.duration,
        }.get(reason, 1.0)
        if duration and abs(reached - 1) > 1e-5:
            faults.append(f'"{step.text}" ends at {reached:.6f} of its {reason}')
    return faults, run.balances["lithium"]["error"]


def main() -> int:
    parser = options(__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    given = parser.parse_args()
    files = [given.shared.resolve() / f"data/battery/{name}.json" for name in PUBLISHED]
    names = ["lg-m50", "doyle-1996", *(str(file) for file in files if file.exists())]
    cells = {n: validate(Case, {"parameters": n, "protocol": "Rest for 1 s"}).cell for n in names}
    endings: collections.Counter[str] = collections.Counter()
    failed, worst = 0, 0.0
    for seed in range(given.first, given.first + given.count):
        faults, lithium = faults_of(random_case(seed, cells), endings)
        failed, worst = failed + bool(faults), max(worst, lithium)
        for fault in faults:
            print(f"seed {seed}: {fault}", flush=True)
    for reason, count in endings.most_common():
        print(f"{count:5} steps: {reason}")
    print(f"{given.count - failed} of {given.count} cases pass; lithium is kept to {worst:.0e}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
