"""Reaching a solution from another, in as many strides as Newton's method needs."""

from collections.abc import Callable


def continued[State](
    attempt: Callable[[State, float], State | None],
    start: State,
    attempts: int,
    shortest: float = 0.0,
) -> State | None:
    """The state at the end of a way that runs from 0 to 1, or None if it is out of reach.

    `attempt` solves at a place on the way from the last state reached, or gives None. The whole
    way is tried first; a failure quarters the stride, and a success doubles it.
    """
    state, reached, stride = start, 0.0, 1.0
    for _ in range(attempts):
        place = min(reached + stride, 1.0)
        if (found := attempt(state, place)) is None:
            if (stride := (place - reached) / 4) < shortest:
                break
        elif place == 1:
            return found
        else:
            state, reached, stride = found, place, 2 * stride
    return None
