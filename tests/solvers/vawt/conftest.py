import copy

import pytest

from joulefem.base.validation import validate
from joulefem.solvers.vawt.case.keys import Case

ROTOR = {
    "rotor": {"blades": 3, "diameter": "0.8 m", "height": "1 m"},
    "blade": {"airfoil": "NACA 0018", "chord": "0.2 m"},
    "wind": {"speed": "8 m/s"},
    "operation": {"tip_speed_ratio": 0.9, "revolutions": 1},
}


@pytest.fixture(scope="session")
def case_with():
    """The paper's rotor in open air, with some keys of its tables changed."""

    def make(files=None, **tables):
        document = copy.deepcopy(ROTOR)
        for name, keys in tables.items():
            document[name] = document.get(name, {}) | keys
        return validate(Case, document, files=files)

    return make
