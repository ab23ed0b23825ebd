"""Run the speed benchmarks one after another, and end with one table of their ratios.

Each argument is a benchmark with its options, such as "vawt --peer-revolutions 1"; by default all.
"""

import json
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import RATIOS_FILE, print_header, print_row

BENCHMARKS = ("transducer", "pv", "battery", "battery_step", "vawt", "vawt_scaling", "sweep")


def rows_of(benchmark: str) -> list[list[str]]:
    name, *arguments = shlex.split(benchmark)
    print(f"\n## {name}\n", flush=True)
    with tempfile.NamedTemporaryFile("r") as ratios:
        command = [sys.executable, Path(__file__).with_name(f"{name}.py"), *arguments]
        done = subprocess.run(command, env=os.environ | {RATIOS_FILE: ratios.name}, check=False)
        rows = [[name, *json.loads(line)] for line in ratios]
    if done.returncode and all(row[-1] == "met" for row in rows):
        rows.append([name, "another check, or the run itself: see above", "", "", "FAILED"])
    return rows


def main() -> None:
    rows = [row for benchmark in sys.argv[1:] or BENCHMARKS for row in rows_of(benchmark)]
    print("\n## Ratios\n")
    print_header("Benchmark", "Ratio of", "Ratio", "Target", "Verdict")
    for row in rows:
        print_row(*row)
    sys.exit(any(row[-1] != "met" for row in rows))


if __name__ == "__main__":
    main()
