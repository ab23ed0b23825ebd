"""The three ways in which a run ends early, each with its exit code."""

import difflib
from collections.abc import Iterable


class JoulefemError(Exception):
    """A failure whose message is all that the user needs: it is shown without a traceback."""

    exit_code = 3


class InputError(JoulefemError):
    """The case, a file that it names or the command line is at fault."""

    exit_code = 2


class DamagedError(InputError):
    """What an earlier run wrote cannot be used, and the case must be solved afresh."""


class SolverError(JoulefemError):
    """Meshing or solving failed."""


class Stopped(JoulefemError):
    """A signal ended the run, which can be resumed."""

    exit_code = 75


class JoulefemWarning(UserWarning):
    """A result may not be what was meant. It is among the run's `warnings` too."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: its nearest match, or else all the choices."""
    choices = {choice.lower(): choice for choice in known}
    if nearest := difflib.get_close_matches(name.lower(), choices, n=1):
        return f'did you mean "{choices[nearest[0]]}"?'
    return "choose from " + ", ".join(choices.values())
