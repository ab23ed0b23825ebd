"""Whole cases against the results and curves of independent programs.

A model's `cases/` holds NAME.toml, NAME.expected.json with its sources and tolerances, and the
curves that this names. Published parameters and measurements are not ours to ship: a case names
them under `data/`, which is the folder in JOULEFEM_REFERENCE_DATA.
"""

import json
import os
import tempfile
import tomllib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import joulefem
from joulefem.base.checks import Check, Measurement
from joulefem.base.tables import read_table

DATA = "JOULEFEM_REFERENCE_DATA"
# Curves that end on an event, such as a cut-off, end at slightly different places.
_MOST_UNCOVERED = 0.03


def reference_checks(folder: Path) -> list[Check]:
    checks = []
    for case in sorted(folder.glob("*.toml")):
        lacking = [path for path in _data_files(case).values() if not path.is_file()]
        remedy = f"needs {lacking[0].name} under ${DATA}" if lacking else ""
        checks.append(Check(f"reference case {case.stem}", partial(solved, case), lacks=remedy))
    return checks


def solved(case: Path) -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory(prefix="joulefem-") as scratch:
        loaded = joulefem.load_case(case, {k: str(v) for k, v in _data_files(case).items()})
        yield from compared(case, joulefem.run(loaded, Path(scratch, "run"), plots=False))


def compared(case: Path, run: joulefem.Run) -> Iterator[Measurement]:
    expected = json.loads(case.with_suffix(".expected.json").read_text())
    for key, wanted in expected["results"].items():
        found, value = run.results.get(key), wanted["value"]
        if isinstance(value, str | bool):
            yield Measurement(f"{key} is {value}", float(found == value), 1.0, 0.0)
        else:
            allowed = wanted.get("atol", 0) + wanted.get("rtol", 0) * abs(value)
            yield Measurement(key, np.nan if found is None else found, value, allowed)
    for curve in expected.get("curves", ()):
        ours, theirs = (
            _sorted(read_table(path), curve)
            for path in (run.folder / curve["file"], case.with_name(curve["reference"]))
        )
        x, y = theirs[:, (ours[0, 0] <= theirs[0]) & (theirs[0] <= ours[0, -1])]
        covered = min(ours[0, -1], theirs[0, -1]) - max(ours[0, 0], theirs[0, 0])
        is_covered = covered >= (1 - _MOST_UNCOVERED) * np.ptp(theirs[0])
        rms = np.sqrt(np.mean((np.interp(x, *ours) - y) ** 2)) if is_covered else np.nan
        yield Measurement(f"rms difference in {curve['y']}", float(rms), 0.0, curve["rms"])


def _sorted(table: dict[str, Any], curve: dict[str, Any]) -> Any:
    rows = np.array([table[curve["x"]], table[curve["y"]]])
    return rows[:, np.argsort(rows[0], kind="stable")]


def _data_files(case: Path) -> dict[str, Path]:
    """By the key that names each."""
    document, root = tomllib.loads(case.read_text()), Path(os.environ.get(DATA, "data")).absolute()
    tables = {name: table for name, table in document.items() if isinstance(table, dict)}
    keys = document | {f"{name}.{k}": v for name, table in tables.items() for k, v in table.items()}
    return {
        key: root / value.removeprefix("data/")
        for key, value in keys.items()
        if isinstance(value, str) and value.startswith("data/")
    }
