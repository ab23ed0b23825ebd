"""Running the verification checks of the registered models."""

from collections.abc import Iterator

from joulefem.app.failures import explain
from joulefem.base.errors import Stopped
from joulefem.models import MODELS, find_model

HEADER = ("Model", "Check", "Quantity", "Value", "Expected", "Tolerance", "Verdict")


def climb(names: list[str], full: bool) -> Iterator[tuple[str, ...]]:
    """A row under HEADER for each measurement, as it is made."""
    for model in [find_model(name, "verify") for name in names or MODELS]:
        for check in model.checks:
            if check.slow and not full:
                continue
            if check.lacks:
                yield model.name, check.name, check.lacks, "", "", "", "skip"
                continue
            try:
                for found in check.run():
                    numbers = (
                        f"{found.value:.5g}",
                        f"{found.expected:.5g}",
                        f"{found.tolerance:.2g}",
                    )
                    verdict = "pass" if found.passed else "FAIL"
                    yield model.name, check.name, found.what, *numbers, verdict
            except Stopped:
                raise
            except Exception as error:
                yield model.name, check.name, str(explain(error)), "", "", "", "FAIL"
