"""The CPU time and the peak memory of a command."""

import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

# Linux starts a child's peak memory at its parent's, so a small process must stand between them.
_MIDDLEMAN = """
import os, sys
report, *command = sys.argv[1:]
_, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
with open(report, "w") as file:
    print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=file)
sys.exit(status != 0)
"""


@dataclass(frozen=True)
class Usage:
    cpu_s: float
    megabytes: float


def usage_of(command: Sequence[object], env: Mapping[str, str] | None = None) -> Usage:
    """Run it, counting its children too. If it fails, `CalledProcessError` holds its output."""
    with tempfile.NamedTemporaryFile("r") as report:
        words = [sys.executable, "-I", "-S", "-c", _MIDDLEMAN, report.name, *map(str, command)]
        subprocess.run(
            words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=env, check=True
        )
        seconds, kilobytes = map(float, report.read().split())
    return Usage(seconds, kilobytes / 1024)
