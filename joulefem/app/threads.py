"""One BLAS thread for a solve in a user's process, where NumPy has started its threads already."""

import functools
import importlib
import os
from contextlib import AbstractContextManager, nullcontext
from typing import Any

_USERS_CHOICES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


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
