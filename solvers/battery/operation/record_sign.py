"""Which sign of a record's current means discharge. Most cyclers count it negative."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from joulefem.base.tables import Array

_DISCHARGE = re.compile(
    r"^(c[cvpr]|rate)?d($|[ _-])|(^|[^a-z]|c[cvpr])d_?s?ch|(^|[^a-z])dis|disch|entlad|放电", re.I
)
_CHARGE = re.compile(r"^(cc|rate)?c($|[ _-]c[cvp])|chr?g|char|(^|[^a-z])cha$|laden|充电", re.I)
_FLAT_V, _RELAXED_S = 2e-3, 120


@dataclass(frozen=True)
class Verdict:
    sign: int
    """Of discharge."""
    is_sure: bool = True


def directions(states: list[str]) -> Array:
    """1 in the rows that a cycler calls discharge, -1 in those of charge, and else 0."""
    known = {
        state: 1 if _DISCHARGE.search(state) else -bool(_CHARGE.search(state))
        for state in set(states)
    }
    return np.array([known[state] for state in states], dtype=float)


def is_unsigned(load: Array, direction: Array) -> bool:
    is_flowing = np.abs(load) > 1e-3 * np.abs(load).max()
    both = all((is_flowing & (direction == way)).any() for way in (1, -1))
    return bool(both and (load[is_flowing] > 0).all())


def signed(load: Array, direction: Array) -> Array:
    """A row that closes a step has a state of its own, and still the step's current."""
    last_named = np.maximum.accumulate(np.where(direction != 0, np.arange(len(load)), 0))
    return np.asarray(load * np.where(direction[last_named] < 0, -1, 1))


def by_state(load: Array, direction: Array) -> Verdict | None:
    agreement = _agreement(load * direction)
    return Verdict(int(np.sign(agreement))) if abs(agreement) > 0.9 else None


def by_voltage(time: Array, load: Array, voltage: Array) -> Verdict | None:
    """Discharge lowers the voltage: at once as it sets in, and slowly as the cell empties."""
    if np.ptp(voltage) < _FLAT_V or not load.any():
        return None
    changes = np.diff(load)
    is_jump = np.abs(changes) > 0.05 * np.abs(load).max()
    at_once = _agreement(-(changes * np.diff(voltage))[is_jump])
    passed = np.append(0, np.cumsum(np.diff(time) * (load[1:] + load[:-1]) / 2))
    slowly = -np.corrcoef(passed, voltage)[0, 1] if np.ptp(passed) else 0.0
    if abs(at_once) > 0.6:
        return Verdict(int(np.sign(at_once)), at_once * slowly > -0.7)
    if abs(slowly) > 0.6:
        return Verdict(int(np.sign(slowly)), not at_once or at_once * slowly > 0.2)
    return Verdict(1 if at_once + slowly >= 0 else -1, False)


def directions_by_voltage(
    time: Array, load: Array, voltage: Array, is_new: NDArray[np.bool_]
) -> Array | None:
    """1 in the steps that discharge and -1 in the rest, if a load without signs surely does both.

    `is_new` marks the first row of a step.
    """
    size = np.abs(load)
    is_flowing = size > 1e-3 * size.max()
    if len(np.unique(np.sign(load[is_flowing]))) != 1:
        return None
    bounds = np.flatnonzero(np.r_[True, is_new[1:] | np.diff(is_flowing), True])
    passed = np.append(0, np.cumsum(np.diff(time) * size[1:]))
    direction, sure = np.ones(len(load)), set()
    most_charge = most_size = 0.0
    for first, end in pairwise(bounds.tolist()):
        if not is_flowing[first]:
            if time[end - 1] - time[max(first - 1, 0)] > _RELAXED_S:
                most_size = min(most_size, 0.1 * size.max())
            continue
        last, charge = end - 1, passed[end - 1] - passed[max(first - 1, 0)]
        follows = first > 0 and is_flowing[first - 1]
        # After a greater load the voltage recovers, whichever way this one flows.
        is_strong, is_long = size[first] > 0.9 * most_size, charge > 0.5 * most_charge
        votes = 0
        if first and (is_strong or not follows):
            votes += _way(voltage[first - 1] - voltage[first])
        if end < len(load) and not is_flowing[end]:
            votes += _way(voltage[end] - voltage[last])
        middle = min(int(np.searchsorted(time, (time[first] + time[last]) / 2)), last)
        if np.ptp(size[middle:end]) < 0.1 * size[last]:
            fall = voltage[middle] - voltage[last]
            is_settled = is_long and time[middle] - time[first] > _RELAXED_S
            votes += _way(fall) * (2 if is_settled and abs(fall) > 5 * _FLAT_V else 1)
        if is_sure := abs(votes) > 1 and (is_strong or is_long or abs(votes) > 2):
            sure.add(votes > 0)
        own = -1 if votes < 0 else 1
        direction[first:end] = direction[first - 1] if follows and not is_sure else own
        most_charge, most_size = max(most_charge, charge), max(most_size, size[first:end].max())
    return direction if len(sure) == 2 else None


def _way(fall: float) -> int:
    return int(np.sign(fall)) if abs(fall) > _FLAT_V else 0


def _agreement(votes: Array) -> float:
    """From -1 to 1."""
    return float(votes.sum() / np.abs(votes).sum()) if votes.any() else 0.0
