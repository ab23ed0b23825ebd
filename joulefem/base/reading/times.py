"""The times of a logged record: those logged twice, and the moments at which steps begin."""

import numpy as np
from numpy.typing import NDArray

from joulefem.base.tables import Array

JUMP_S = 1e-3
_SAME_S = 9e-10


def told_apart(time: Array) -> Array:
    """Rows that share a time become a jump, or fill the gap if the clock is merely coarse."""
    is_first = np.append(True, np.diff(time) >= _SAME_S)
    if is_first.all():
        return time
    firsts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    sizes = np.diff(firsts, append=len(time))
    gaps = np.diff(time[firsts])
    gaps = np.append(gaps, gaps[-1] if len(gaps) else 2 * JUMP_S)
    if len(sizes) > 2 and np.median(sizes) >= 3:
        spacing = np.minimum(gaps, np.median(gaps)) / sizes
    else:
        spacing = np.minimum(JUMP_S, gaps / 2) / np.maximum(sizes - 1, 1)
    return np.asarray(time[firsts][group] + (np.arange(len(time)) - firsts[group]) * spacing[group])


def runs_with(time: Array, step_time: Array) -> bool:
    """Whether a column is a time within steps: it mostly runs with the clock, but not always."""
    runs_on = _runs_on(time, step_time)
    return bool(len(runs_on) / 2 <= runs_on.sum() < len(runs_on))


def _runs_on(time: Array, step_time: Array) -> NDArray[np.bool_]:
    gaps = np.diff(time)
    return np.asarray(np.abs(np.diff(step_time) - gaps) <= 0.1 * gaps + 2 * JUMP_S)


def since_step_began(time: Array, is_new: NDArray[np.bool_]) -> Array:
    """A cycler logs the end of each step, so the next begins at the row before its first."""
    before = np.where(is_new, np.arange(len(time)) - 1, 0).clip(0)
    return np.asarray(time - time[np.maximum.accumulate(before)])


def past_midnight(time: Array) -> Array:
    """From times of day."""
    is_next_day = (time[:-1] > 22 * 3600) & (time[:-1] < 86400) & (time[1:] < 2 * 3600)
    return np.asarray(time + 86400 * np.append(0, np.cumsum(is_next_day)))


def end_to_end(step_time: Array, is_new: NDArray[np.bool_]) -> Array:
    """From times that start again with a step."""
    starts_again = is_new[1:] & ((np.diff(step_time) < 0) | (step_time[1:] == 0))
    return np.asarray(step_time + np.append(0, np.cumsum(step_time[:-1] * starts_again)))


def with_jumps(time: Array, load: Array, step_time: Array) -> tuple[Array, Array]:
    """A step's first row may come long after its start, and the load did not ramp meanwhile."""
    gaps, runs_on = np.diff(time), _runs_on(time, step_time)
    is_new = ~runs_on & (step_time[1:] < gaps * 1.1) & (gaps > 4 * JUMP_S) & (np.diff(load) != 0)
    after = np.flatnonzero(is_new) + 1
    start = np.clip(time[after] - step_time[after], time[after - 1], time[after] - JUMP_S)
    start = np.where(start < time[after - 1] + JUMP_S, time[after - 1], start)
    times = np.concatenate([time, start, np.minimum(start + JUMP_S, time[after])])
    loads = np.concatenate([load, load[after - 1], load[after]])
    order = np.argsort(times, kind="stable")
    is_apart = np.append(True, np.diff(times[order]) > _SAME_S)
    return times[order][is_apart], loads[order][is_apart]
