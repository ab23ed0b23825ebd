"""Reading timeseries.csv a piece at a time, since a thousand cycles fill a hundred megabytes."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from joulefem.postprocess.run import Run
from joulefem.postprocess.units import unit_of

Steps = dict[str, NDArray[Any]]
Series = dict[str, NDArray[np.float64]]
_ROWS_A_PIECE = 2000

ZERO_C = 273.15
CYCLES_SHOWN = 3


def pieces(run: Run) -> Iterator[Series]:
    """With 3D heat, also the columns of temperatures.csv, which has the same rows."""
    tables = ("timeseries", "temperatures") if "body" in run.details else ("timeseries",)
    for parts in zip(*(pieces_of(run, table) for table in tables), strict=True):
        yield {name: column for part in parts for name, column in part.items()}


def pieces_of(run: Run, table: str) -> Iterator[Series]:
    with run.store.open_text(f"{table}.csv") as stream:
        header = next(stream).strip().split(",")
        while lines := list(itertools.islice(stream, _ROWS_A_PIECE)):
            yield dict(zip(header, np.loadtxt(lines, delimiter=",", ndmin=2).T, strict=True))


def time_unit(span: float) -> tuple[float, str]:
    """A handy one for that many seconds: its length, and its name."""
    unit = unit_of("time_s", max(float(span), 1.0))
    return unit.size, unit.symbol


def step_table(run: Run) -> Steps:
    """steps.csv, in a tenth of the memory that a reader of any table needs."""
    with run.store.open_text("steps.csv") as stream:
        names = next(stream).strip().split(",")
        kinds = [
            (name, object if name in ("instruction", "end_reason") else float) for name in names
        ]
        rows = np.loadtxt(stream, kinds, delimiter=",", quotechar='"', comments=None, ndmin=1)
    return {name: rows[name] for name in names}


def of_steps(run: Run, steps: NDArray[np.float64]) -> Series:
    """The rows of those steps."""
    kept = []
    for piece in pieces(run):
        is_wanted = np.isin(piece["step"], steps)
        kept.append({name: column[is_wanted] for name, column in piece.items()})
        if piece["step"][-1] > steps.max():
            break
    return {name: np.concatenate([piece[name] for piece in kept]) for name in kept[0]}


def first_cycles(
    run: Run, count: int = CYCLES_SHOWN
) -> tuple[Series, NDArray[np.float64], float, str]:
    """The rows, their times in a handy unit, that unit in seconds, and the axis's label."""
    steps = step_table(run)
    rows = of_steps(run, steps["step"][steps["cycle"] <= count])
    unit, name = time_unit(rows["time_s"][-1])
    return rows, rows["time_s"] / unit, unit, f"Time ({name})"


def net_discharge(rows: Series) -> NDArray[np.float64]:
    """The charge delivered less that taken in, since the first row."""
    current = rows["current_A"]
    return np.append(0.0, np.cumsum(np.diff(rows["time_s"]) * (current[1:] + current[:-1]) / 2))


def hottest_point(rows: Series) -> NDArray[np.float64]:
    """The temperature that a fast charge limits."""
    return rows.get("hot_spot_temperature_K", rows["temperature_K"])


def voltage_at(run: Run, times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Linear between the rows, and NaN before the first and after the last."""
    voltages, previous = np.full(len(times), np.nan), np.empty((2, 0))
    for piece in pieces(run):
        time, voltage = np.hstack([previous, [piece["time_s"], piece["voltage_V"]]])
        is_within = np.isnan(voltages) & (times >= 0) & (times <= time[-1])
        voltages[is_within] = np.interp(times[is_within], time, voltage)
        previous = np.array([time[-1:], voltage[-1:]])
        if time[-1] >= times.max():
            break
    return voltages


def note_of_cycles_shown(run: Run) -> str:
    """For the end of a caption."""
    is_cut = len(run.tables["cycles"]["cycle"]) > CYCLES_SHOWN
    return f" The first {CYCLES_SHOWN} cycles are shown." if is_cut else ""
