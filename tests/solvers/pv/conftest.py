import copy

import pytest

from joulefem.base.job import scratch_job
from joulefem.base.validation import validate
from joulefem.solvers.pv.case.keys import Case
from joulefem.solvers.pv.solve import PVModel, build_cell
from joulefem.verification.pv.checks import CELL


@pytest.fixture
def document():
    """A small lit silicon cell, free to change."""
    return copy.deepcopy(CELL)


@pytest.fixture
def cell_of():
    """Gives the cell of a case, meshed but not yet solved, and its panel or None."""

    def build(document):
        case = validate(Case, document)
        with scratch_job() as job:
            PVModel.build_mesh(case, job)
            return build_cell(case, job)

    return build
