"""What the benchmarks share: their options, and measuring a whole process."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from joulefem.base.usage import usage_of

ROOT = Path(__file__).parent.parent
PEERS = Path(__file__).parent / "peers"
RATIOS_FILE = "JOULEFEM_RATIOS_FILE"


@dataclass(frozen=True)
class Measured:
    summary: dict[str, Any]
    cpu_s: float
    megabytes: float


def options(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    peers, shared = ROOT / ".venv-peers/bin/python", ROOT.parent / "shared"
    parser.add_argument("--peers", type=Path, default=peers, help="the peers' Python")
    parser.add_argument("--shared", type=Path, default=shared, help="the reference cases")
    return parser


def measure(command: Sequence[object], out: Path | str) -> Measured:
    """Run a command that writes `out`/summary.json, on one thread. Its children count too."""
    threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    try:
        usage = usage_of(command, os.environ | threads)
    except subprocess.CalledProcessError as error:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{error.output[-2000:]}") from None
    summary = json.loads(Path(out, "summary.json").read_text())
    return Measured(summary, usage.cpu_s, usage.megabytes)


def measure_joulefem(case: Path, *settings: str) -> Measured:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "joulefem", "run", case, "--no-plots", "--out", out]
        return measure([*command, *(word for s in settings for word in ("--set", s))], out)


def measure_peer(python: Path, script: str, case: Path, *arguments: object) -> Measured:
    with tempfile.TemporaryDirectory() as out:
        return measure([python, PEERS / script, case, out, *arguments], out)


def expected_results(case: Path) -> dict[str, Any]:
    results = json.loads(case.with_suffix(".expected.json").read_text())["results"]
    return {name: entry["value"] for name, entry in results.items()}


def meets(what: str, ratio: float, target: float, at_least: bool = False) -> bool:
    """Whether a ratio meets its target. Under ratios.py it is also kept for the common table."""
    met = ratio >= target if at_least else ratio <= target
    if path := os.environ.get(RATIOS_FILE):
        row = [what, f"{ratio:.2f}", f"{'≥' if at_least else '≤'} {target:.2g}", verdict(met)]
        with Path(path).open("a") as stream:
            print(json.dumps(row), file=stream)
    return met


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print("|" + "---|" * len(names))
