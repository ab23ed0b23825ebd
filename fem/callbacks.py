"""Exceptions that PETSc passes on from Python functions that it called."""

from collections.abc import Iterator
from contextlib import contextmanager

from petsc4py import PETSc


@contextmanager
def unwrapped_errors() -> Iterator[None]:
    """Around a solve, so that a stop or a refusal in a callback arrives as itself."""
    try:
        yield
    except PETSc.Error as error:
        if error.__cause__ is None:
            raise
        raise error.__cause__ from None
