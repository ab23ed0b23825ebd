import csv

import pytest

CELL = """\
model = "pv"
material = "Si"

[[layers]]
thickness = "0.5 um"
donors = "5e18 cm^-3"

[[layers]]
thickness = "100 um"
acceptors = "1e16 cm^-3"

[numerics]
resolution = "coarse"
"""


@pytest.fixture
def cell(tmp_path):
    """A PV cell in sunlight, which solves in a tenth of a second."""
    (path := tmp_path / "cell.toml").write_text(CELL)
    return path


@pytest.fixture
def rows():
    def read(path):
        with path.open(newline="") as stream:
            return list(csv.DictReader(stream))

    return read


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    """The command line within this process, which saves its start-up. Returns what it printed."""
    from joulefem.cli import app

    def run(*arguments):
        capsys.readouterr()
        app(list(map(str, arguments)), standalone_mode=False)
        return capsys.readouterr()

    monkeypatch.setattr("joulefem.app.console._mode", "lines")
    monkeypatch.chdir(tmp_path)
    return run
