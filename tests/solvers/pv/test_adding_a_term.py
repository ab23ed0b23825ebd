"""The example in docs/architecture.md, taken from that page and added to a copy of the package."""

import re
import shutil
from pathlib import Path

import pytest

import joulefem

ROOT = Path(__file__).parents[3]


def test_a_few_lines_in_one_file_add_a_path_of_recombination(command, examples, tmp_path):
    page = (ROOT / "docs/architecture.md").read_text().partition("## Adding a term")[2]
    file, lines = re.search(r"`(solvers/\S+\.py)`.*?```python\n(.*?)```", page, re.DOTALL).groups()
    shutil.copytree(ROOT / "joulefem", tmp_path / "joulefem")
    with (tmp_path / "joulefem" / file).open("a") as stream:
        stream.write("\n\n" + lines)
    done = command(
        "run", examples / "pv.toml", "--out=more", "--no-plots", env={"PYTHONPATH": str(tmp_path)}
    )
    assert done.returncode == 0, done.stderr

    more = joulefem.open_run(tmp_path / "more")
    plain = joulefem.run(examples / "pv.toml", tmp_path / "plain", plots=False)
    losses = dict(zip(*(more.tables["losses"][n] for n in ("step", "power_W_m2")), strict=True))
    lost = plain.results["pmax_W_m2"] - more.results["pmax_W_m2"]
    assert 0.2 * lost < abs(losses["trap_auger_recombination"]) < 2 * lost
    assert more.results["energy_balance_error"] == pytest.approx(0, abs=1e-6)
    assert more.warnings == plain.warnings
