import pytest

from joulefem.models import MODELS

QUICK = {
    f"{model.name}: {check.name}": check
    for model in MODELS.values()
    for check in model.checks
    if not check.slow
}


@pytest.mark.parametrize("name", QUICK)
def test_check_passes(name):
    if QUICK[name].lacks:
        pytest.skip(QUICK[name].lacks)
    measurements = list(QUICK[name].run())
    assert measurements
    assert [found for found in measurements if not found.passed] == []
