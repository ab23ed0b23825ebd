"""The times of a logged record: those logged twice, and the moments at which steps begin."""

import numpy as np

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


def with_jumps(time: Array, load: Array, step_time: Array) -> tuple[Array, Array]:
    """A step's first row may come long after its start, and the load did not ramp meanwhile."""
    gaps, advances = np.diff(time), np.diff(step_time)
    runs_on = np.abs(advances - gaps) <= 0.1 * gaps + 2 * JUMP_S
    if runs_on.sum() < len(gaps) / 2:  # it is some other column
        return time, load
    is_new = ~runs_on & (step_time[1:] < gaps * 1.1) & (gaps > 4 * JUMP_S) & (np.diff(load) != 0)
    after = np.flatnonzero(is_new) + 1
    start = np.clip(time[after] - step_time[after], time[after - 1], time[after] - JUMP_S)
    start = np.where(start < time[after - 1] + JUMP_S, time[after - 1], start)
    times = np.concatenate([time, start, np.minimum(start + JUMP_S, time[after])])
    loads = np.concatenate([load, load[after - 1], load[after]])
    order = np.argsort(times, kind="stable")
    is_apart = np.append(True, np.diff(times[order]) > _SAME_S)
    return times[order][is_apart], loads[order][is_apart]
