import subprocess
import sys

import pytest

from joulefem.base.usage import usage_of


def python(code):
    return [sys.executable, "-I", "-S", "-c", code]


def test_peak_memory_is_the_commands_own_however_large_the_caller():
    ballast = b"x" * (200 << 20)
    idle, busy = (usage_of(python(f"b'x' * ({size} << 20)")) for size in (0, 100))
    assert idle.megabytes < 50 < len(ballast) >> 20
    assert 100 < busy.megabytes < 150


def test_a_failure_keeps_the_output():
    with pytest.raises(subprocess.CalledProcessError) as caught:
        usage_of(python("raise SystemExit('no mesh')"))
    assert "no mesh" in caught.value.output
