"""The limits of docs/cases.md that no model's own tests reach."""

import numpy as np
import pytest

import joulefem
from joulefem.app import pipeline
from joulefem.batch.plan import plan_rows
from joulefem.geometries.imported.mesh import MeshError, MeshNeeds
from joulefem.geometries.imported.naming import named_mesh
from joulefem.geometries.imported.reading import Group, MeshFile
from joulefem.geometries.vawt.coordinates import read_coordinates
from joulefem.solvers.battery.parameters.formulas import parse_formula


def test_a_table_of_too_many_cases(tmp_path):
    (tmp_path / "cases.csv").write_text("a\n" + "1\n" * 100_001)
    with pytest.raises(joulefem.InputError, match="has 100001 rows, and the limit is 100000"):
        plan_rows([], tmp_path / "cases.csv")


def test_too_many_samples():
    with pytest.raises(joulefem.InputError, match="it takes 1 to 100000"):
        plan_rows(["a=0:1"], samples=10**12)


def test_an_airfoil_of_too_many_lines():
    with pytest.raises(ValueError, match="limit of 100000 lines"):
        read_coordinates("0 0\n" * 100_001)


def test_an_expression_that_is_too_long():
    with pytest.raises(ValueError, match="longer than 50000 characters"):
        parse_formula("x" + "+1" * 25_000)


def test_an_own_mesh_of_too_many_cells():
    cells = Group(["plate"], "triangle", 2, np.broadcast_to([0, 1, 2], (3_000_001, 3)))
    needs = MeshNeeds(("triangle",), {"plate": "all of it"}, {}, size=(0.1, 10))
    with pytest.raises(MeshError, match="has 3000001 cells, and the limit is 3000000"):
        named_mesh(MeshFile(np.eye(3), [cells]), 1.0, {}, needs)


@pytest.mark.parametrize(
    ("example", "changes", "limit"),
    [("battery-3d", {}, 40_000), ("battery-2d", {"section.negative_coverage": 0.5}, 50_000)],
)
def test_a_battery_mesh_that_is_too_fine(examples, tmp_path, example, changes, limit):
    finest = {"numerics.resolution": "fine", "numerics.refinement": 8}
    case = joulefem.load_case(examples / f"{example}.toml", finest | changes)
    with pytest.raises(joulefem.InputError, match=f"limit is {limit}"):
        pipeline.run(case, tmp_path, plots=False, mesh_only=True)
