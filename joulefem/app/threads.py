"""One BLAS thread for a solve in a user's process, where NumPy has started its threads already."""

import importlib
import os
from contextlib import AbstractContextManager, nullcontext

_USERS_CHOICES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def one_thread() -> AbstractContextManager[object]:
    """On a busy machine the threads wait for each other, and a turbine takes thrice as long."""
    if any(name in os.environ for name in _USERS_CHOICES):
        return nullcontext()
    from threadpoolctl import threadpool_limits

    importlib.import_module("scipy.linalg")  # it has its own BLAS, and only a loaded one is limited
    limit: AbstractContextManager[object] = threadpool_limits(1, user_api="blas")
    return limit
