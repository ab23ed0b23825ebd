import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import joulefem
from joulefem.models import MODELS


def most_threads():
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


@pytest.mark.parametrize(("chosen", "expected"), [(None, 1), ("2", 2)])
def test_a_run_from_python_takes_one_thread_unless_told_otherwise(
    chosen, expected, small_case, tmp_path, monkeypatch
):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    if chosen:
        monkeypatch.setenv("OMP_NUM_THREADS", chosen)
    solver, seen = MODELS["transducer"].solver, []
    solve = solver.solve

    def watched(*arguments):
        seen.append(most_threads())
        return solve(*arguments)

    monkeypatch.setattr(solver, "solve", watched)
    with threadpool_limits(2, user_api="blas"):
        joulefem.run(small_case, out=tmp_path / "run", plots=False)
        assert (seen, most_threads()) == ([expected], 2)
