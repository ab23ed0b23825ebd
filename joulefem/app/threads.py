"""Solving in a user's process, which has threads of its own: NumPy's, and perhaps Python's."""

import functools
import importlib
import os
import threading
from contextlib import AbstractContextManager, nullcontext
from typing import Any

_USERS_CHOICES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

in_turn = threading.RLock()
"""Held for a solve or a step, since a process has one Gmsh, one PETSc and one log."""
os.register_at_fork(
    before=in_turn.acquire, after_in_parent=in_turn.release, after_in_child=in_turn.release
)


def one_thread() -> AbstractContextManager[object]:
    """On a busy machine the threads wait for each other, and a turbine takes thrice as long."""
    if any(name in os.environ for name in _USERS_CHOICES):
        return nullcontext()
    limit: AbstractContextManager[object] = _libraries().limit(limits=1)
    return limit


@functools.cache
def _libraries() -> Any:
    """Finding them takes longer than a battery's step."""
    from threadpoolctl import ThreadpoolController

    importlib.import_module("scipy.linalg")  # it has its own BLAS, and only a loaded one is limited
    return ThreadpoolController().select(user_api="blas")
