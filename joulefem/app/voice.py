"""What differs between a command and the function behind it: how each speaks."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from joulefem.app import console
from joulefem.base.errors import JoulefemError

_is_command = ContextVar("is_command", default=False)
_IN_PYTHON = {
    r"--samples N goes .*": "samples goes with ranges, which are tuples (low, high); without it, "
    "give each key a list of values",
    r"give --vary KEY=A,B,C or --cases FILE.csv": 'give a dict such as {"light.suns": [0.5, 1]}',
    r"give --vary KEY=LOW:HIGH, as in .*": 'give a dict such as {"light.suns": (0.5, 2)}',
    r"--force\b": "force=True",
    r"--set\b": "overrides",
    r"--dry-run\b": "dry_run=True",
    r"--kubernetes\b": "kubernetes=True",
    r"--(vary|require|out|jobs|ranks|cases|samples|ratio|tolerance|shape|column|result)\b": r"\1",
    r"--(maximize|minimize) RESULT": r"\1",
    r"--(max|mean|cut|rated|rotor)-(solves|wind|in|out|power|speed)\b": r"\1_\2",
    r"\bthe same command\b": "the same call",
}


@contextmanager
def as_command() -> Iterator[None]:
    token = _is_command.set(True)
    try:
        yield
    finally:
        _is_command.reset(token)


def is_command() -> bool:
    return _is_command.get()


def tell(text: str) -> None:
    """On a command's stdout. A function returns the same facts."""
    if is_command():
        print(text)


def worded(text: str, scratch: Path | None = None) -> str:
    """With a function's arguments for a command's options, and without a folder that is gone."""
    if scratch:
        text = text.replace(f"{scratch}/", "").replace(str(scratch), "the study")
    for option, argument in () if is_command() else _IN_PYTHON.items():
        text = re.sub(option, argument, text)
    return text


def warn(text: str, scratch: Path | None = None) -> None:
    console.log.warning(worded(text, scratch))


@contextmanager
def errors_worded(scratch: Path | None = None) -> Iterator[None]:
    try:
        yield
    except JoulefemError as error:
        error.args = (worded(str(error), scratch),)
        raise
