"""Solving in a user's process, which has threads of its own: NumPy's, and perhaps Python's."""

import functools
import importlib
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_USERS_CHOICES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

in_turn = threading.RLock()
"""Held for a solve or a step, since a process has one Gmsh, one PETSc and one log."""
os.register_at_fork(
    before=in_turn.acquire, after_in_parent=in_turn.release, after_in_child=in_turn.release
)


@contextmanager
def one_thread() -> Iterator[None]:
    """On a busy machine the threads wait for each other, and a turbine takes thrice as long."""
    is_chosen = any(name in os.environ for name in _USERS_CHOICES)
    # Set one by one, since threadpoolctl's own limit would be a tenth of a battery's step.
    before = [] if is_chosen else [(blas, blas.num_threads) for blas in _libraries()]
    for blas, _ in before:
        blas.set_num_threads(1)
    try:
        yield
    finally:
        for blas, count in before:
            blas.set_num_threads(count)


@functools.cache
def _libraries() -> list[Any]:
    """Finding them takes longer than a battery's step."""
    from threadpoolctl import ThreadpoolController

    importlib.import_module("scipy.linalg")  # it has its own BLAS, and only a loaded one is limited
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
