"""This checkout's CPU time against an earlier commit's, for whole runs of three examples.

    python benchmarks/releases.py [COMMIT]

Each side starts with an empty cache, so its first run also shows how long it compiles.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import ROOT, meets, print_header, print_row, verdict

from joulefem.base.usage import usage_of

REPEATS = {"battery-cycle": 7, "pv-fingers": 7, "vawt-quick": 2}
MOST_RATIO = 1.1


def cpu_time(checkout: Path, example: str, scratch: Path, *more: str) -> float:
    settings = {
        "PYTHONPATH": str(checkout),
        "JOULEFEM_CACHE": str(scratch / f"{checkout.name}-{example}"),
    }
    case = ROOT / "joulefem" / "examples" / f"{example}.toml"
    command = [sys.executable, "-P", "-m", "joulefem", "run", case, "--no-plots", "--force"]
    command += ["--out", scratch / "run", *more]
    return usage_of(command, os.environ | settings | {"OMP_NUM_THREADS": "1"}).cpu_s


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?", default="015768e")
    parser.add_argument("--examples", nargs="+", default=list(REPEATS), choices=REPEATS)
    options, met = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as name:
        scratch, earlier = Path(name), Path(name, "earlier")
        earlier.mkdir()
        archive = subprocess.run(
            ["git", "archive", options.commit], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
        packages = ("joulefem", "fem", "geometries", "solvers", "postprocess")
        sources = [side / package for side in (ROOT, earlier) for package in packages]
        subprocess.run([sys.executable, "-m", "compileall", "-q", *sources], check=True)
        print_header("Example", "Now, s", f"At {options.commit}, s", "Ratio", "Compiling, s", "")
        for example in options.examples:
            brief = ["--set=operation.revolutions=1", "--set=numerics.refinement=0.3"] * (
                example == "vawt-quick"
            )
            first, again, _ = (
                cpu_time(side, example, scratch, *brief) for side in (ROOT, ROOT, earlier)
            )
            # In turn, and the least of each, since other work on the machine only adds time.
            pairs = [
                [cpu_time(side, example, scratch) for side in (ROOT, earlier)]
                for _ in range(REPEATS[example])
            ]
            now, then = map(min, zip(*pairs, strict=True))
            met.append(meets(f"{example} against {options.commit}", now / then, MOST_RATIO))
            print_row(
                example,
                f"{now:.2f}",
                f"{then:.2f}",
                f"{now / then:.2f}",
                f"{first - again:.0f}",
                verdict(met[-1]),
            )
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
