"""Which sign of a record's current means discharge. Most cyclers count it negative."""

import re
from dataclasses import dataclass

import numpy as np

from joulefem.base.tables import Array

_DISCHARGE = re.compile(r"^d$|d_?ch[ga]|^dis|[ _]dis|放电", re.IGNORECASE)
_CHARGE = re.compile(r"^c$|chg|char|充电", re.IGNORECASE)
_FLAT_V = 2e-3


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


def _agreement(votes: Array) -> float:
    """From -1 to 1."""
    return float(votes.sum() / np.abs(votes).sum()) if votes.any() else 0.0
