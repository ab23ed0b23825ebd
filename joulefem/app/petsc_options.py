"""Handing a case's `numerics.petsc_options` to PETSc for the length of its solve."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from joulefem.base.job import Job


@contextmanager
def petsc_options(options: Mapping[str, str], job: Job) -> Iterator[None]:
    if not options:  # a battery would import PETSc for this alone
        yield
        return
    from petsc4py import PETSc

    database: Any = PETSc.Options()
    for name, value in options.items():
        database[name] = value
    try:
        yield
        if unused := [name for name in options if not database.used(name)]:
            job.warn(f"no solver of this case took numerics.petsc_options {', '.join(unused)}")
    finally:
        for name in options:
            del database[name]
