import re

import pytest

from joulefem.verification.pv.checks import solved
from joulefem.verification.pv.random_cells import random_case


def mesh_warnings(solution):
    return [text for text in solution.warnings if "mesh" in text]


def test_a_warning_gives_the_error_that_a_finer_mesh_then_shows():
    case = random_case(15, fingers=True)
    medium, fine = solved(case), solved(case | {"numerics": {"resolution": "fine"}})
    error = 4 / 3 * (medium.results["pmax_W_m2"] / fine.results["pmax_W_m2"] - 1)
    (warning,) = mesh_warnings(medium)
    assert float(re.search(r"([\d.]+) % in Pmax", warning)[1]) == pytest.approx(
        100 * error, rel=0.2
    )
    assert not mesh_warnings(fine)


def test_a_well_resolved_cell_has_none():
    assert not mesh_warnings(solved(random_case(12, fingers=True)))
