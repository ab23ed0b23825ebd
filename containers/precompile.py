"""Fill the cache by running each example until it ends or has taken some steps."""

from contextlib import suppress

from joulefem.app.case import read_case
from joulefem.app.examples import FOLDER, list_examples
from joulefem.base.errors import Stopped
from joulefem.base.job import scratch_job
from joulefem.models import MODELS

ENOUGH_CALLS = 50


def start(name: str) -> None:
    case = read_case(FOLDER / f"{name}.toml", {"numerics.resolution": "coarse"})
    solver, calls = MODELS[case.model].solver, 0
    with scratch_job() as job, suppress(Stopped):

        def count(fraction: float, text: str) -> None:
            nonlocal calls
            calls += 1
            job.signalled = calls > ENOUGH_CALLS

        job.show_progress = count
        solver.build_mesh(case.values, job)
        solver(case.values, job).solve()


if __name__ == "__main__":
    for example in list_examples():
        print("compiling", example, flush=True)
        start(example)
