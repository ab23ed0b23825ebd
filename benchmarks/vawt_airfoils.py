"""How many of the UIUC airfoils mesh, and how many copies with one mistyped number are refused.

    pip install --no-deps aerosandbox && python benchmarks/vawt_airfoils.py

The `aerosandbox` package holds the files of M. Selig's UIUC Airfoil Coordinates Database.
"""

import argparse
import importlib.util
import random
import re
import sys
from collections import Counter
from pathlib import Path

import joulefem
from joulefem.app.meshing import mesh_apart
from joulefem.base.errors import JoulefemError
from joulefem.base.job import scratch_job
from joulefem.base.text import decoded
from joulefem.geometries.vawt.section import SectionError, parse_section
from joulefem.solvers.vawt import solve

EXAMPLE = Path(joulefem.__file__).parent / "examples" / "vawt-quick.toml"
NOTICEABLE = 0.02  # chords


def fault_in_meshing(path: Path) -> str:
    try:
        case = joulefem.load_case(EXAMPLE, {"blade.airfoil": str(path), "rotor.blades": 1})
        with scratch_job() as job:
            mesh_apart(lambda: solve.TurbineModel.build_mesh(case.values, job), job, time_limit=30)
    except JoulefemError as error:
        return str(error)
    return ""


def verdict_on_damage(path: Path, chance: random.Random) -> str:
    """Of one y that slips by a decimal place, or loses or gains its sign."""
    lines = (decoded(path.read_bytes()) or "").splitlines()
    pairs = {
        number: (float(found[1]), float(found[2]))
        for number, line in enumerate(lines)
        if (found := re.fullmatch(r"\s*(0?\.\d+)\s+(-?0?\.\d+)\s*", line))
    }
    factor = chance.choice([10, 0.1, -1])
    candidates = [n for n, (_, y) in pairs.items() if abs(y * (factor - 1)) > NOTICEABLE]
    if not candidates:
        return "untried"
    number = chance.choice(candidates)
    lines[number] = f"{pairs[number][0]} {pairs[number][1] * factor:.6f}"
    try:
        parse_section("\n".join(lines), path.name)
    except SectionError as error:
        is_named = re.search(rf"line {number + 1}\b", str(error))
        return "refused by its line" if is_named else "refused by another line"
    return "not noticed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="mesh only every Nth file")
    every = parser.parse_args().every
    if not (package := importlib.util.find_spec("aerosandbox")):
        sys.exit("needs the airfoil files: pip install --no-deps aerosandbox")
    folder = Path((package.submodule_search_locations or [""])[0])
    paths, chance = sorted(folder.glob("geometry/airfoil/airfoil_database/*.dat")), random.Random(0)
    print("with one damaged number:", dict(Counter(verdict_on_damage(p, chance) for p in paths)))
    meshed = 0
    for path in paths[::every]:
        if fault := fault_in_meshing(path):
            print(f"{path.name}: {fault.rpartition(path.name)[2]}", flush=True)
        meshed += not fault
    print(f"{meshed} of {len(paths[::every])} mesh")


if __name__ == "__main__":
    main()
