"""Checks of whole turbine runs, each made by the command line in a process of its own.

cases/ holds the rotor of Acosta-López et al. 2023 (doi:10.3390/pr11020644, CC BY 4.0) at four
operating points: the case, the paper's vorticity table, and loads from OpenFOAM. Each
NAME.expected.json names its sources.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from joulefem import open_run
from joulefem.base.checks import Measurement
from joulefem.base.errors import SolverError
from joulefem.base.tables import read_table
from joulefem.base.usage import usage_of
from joulefem.verification.references import compared, solved

CASES = tuple(
    f"h_darrieus_{point}" for point in ("8ms_tsr09", "8ms_tsr05", "20ms_tsr09", "20ms_tsr05")
)
_REFERENCES = Path(__file__).parent / "cases"


@dataclass(frozen=True)
class _Finished:
    folder: Path
    peak_memory_mb: float


def against_references(name: str) -> Iterator[Measurement]:
    with _run(name) as run:
        yield from compared(_REFERENCES / f"{name}.toml", open_run(run.folder))
        yield Measurement("peak memory, MB", run.peak_memory_mb, 0.0, 2000.0)


def short_run() -> Iterator[Measurement]:
    """Shows that nothing has changed; the four cases above show that it is right."""
    return solved(_REFERENCES / "short.toml")


def two_ranks() -> Iterator[Measurement]:
    tolerance = 1e-4
    settings = (
        "operation.revolutions=1",
        "numerics.refinement=0.5",
        f"numerics.tolerance={tolerance}",
    )
    torques = []
    for ranks in (1, 2):
        with _run(CASES[0], *settings, ranks=ranks) as run:
            loads = read_table(run.folder / "loads.csv")
        # The impulsive start is left out: its spike would hide any difference.
        torques.append(
            loads["torque_N_m"][(loads["azimuth_deg"] > 5) & (loads["azimuth_deg"] <= 60)]
        )
    difference = float(np.linalg.norm(torques[1] - torques[0]) / np.linalg.norm(torques[0]))
    yield Measurement(
        "relative rms difference in torque up to 60°", difference, 0.0, 10 * tolerance
    )


def memory() -> Iterator[Measurement]:
    peaks = []
    for revolutions in (2, 6):
        with _run(
            CASES[0], f"operation.revolutions={revolutions}", "numerics.resolution=coarse"
        ) as run:
            peaks.append(run.peak_memory_mb)
    yield Measurement(
        "growth of peak memory from 2 to 6 revolutions", peaks[1] / peaks[0] - 1, 0.0, 0.05
    )


@contextmanager
def _run(name: str, *settings: str, ranks: int = 1) -> Iterator[_Finished]:
    with tempfile.TemporaryDirectory(prefix="joulefem-") as scratch:
        folder = Path(scratch) / "run"
        command = [sys.executable, "-m", "joulefem", "run", str(_REFERENCES / f"{name}.toml")]
        command += ["--out", str(folder), "--no-plots", "--ranks", str(ranks)]
        command += [f"--set={setting}" for setting in ("numerics.snapshots=0", *settings)]
        try:
            usage = usage_of(command)
        except subprocess.CalledProcessError as error:
            raise SolverError(f"{name} failed: {error.output.strip()[-400:]}") from None
        yield _Finished(folder, usage.megabytes)
