import itertools
import json

import pytest
import tomli_w

import joulefem
from joulefem.solvers.battery.parameters.bpx_file import SHIPPED


@pytest.fixture
def write_case(tmp_path):
    """Writes a case of the LG M50 with those steps and keys, and returns its path."""
    numbers = itertools.count()

    def write(*protocol, **keys):
        path = tmp_path / f"case{next(numbers)}.toml"
        case = {"model": "battery", "parameters": "lg-m50", "protocol": list(protocol)} | keys
        path.write_text(tomli_w.dumps(case))
        return path

    return write


@pytest.fixture
def solve(write_case):
    def run(*protocol, **keys):
        path = write_case(*protocol, **keys)
        return joulefem.run(path, path.with_suffix(""), plots=False)

    return run


@pytest.fixture
def edited(tmp_path):
    """Writes the LG M50's file after `edit(parameterisation, document)`, and returns its name."""

    def write(edit):
        document = json.loads(SHIPPED["lg-m50"].read_text())
        edit(document["Parameterisation"], document)
        (tmp_path / "cell.json").write_text(json.dumps(document))
        return "cell.json"

    return write
