"""The battery's generated laws, each against DOLFINx's evaluation of it."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from joulefem.base.checks import Measurement
from joulefem.solvers.battery import kernel, terms
from joulefem.solvers.battery.parameters.formulas import parse_formula
from joulefem.solvers.battery.parameters.tables import potential_table
from joulefem.verification.laws import inline_against_dolfinx

_POINTS = 60


def generated_laws() -> Iterator[Measurement]:
    library, random = kernel.library(), np.random.default_rng(1)
    # Cubics, which a table holds exactly between 0 and 1; so the salt is counted in that range too.
    cubics = iter([(2, 1, -1), (1, 3, 0.5), (0.4, -0.3, 0.1), (1e-4, -3e-4, 2e-4)])

    def both(kind: Any, *numbers: float) -> tuple[Any, Any]:
        own = [next(cubics), next(cubics)]
        laws = [lambda x, c=c: c[0] + c[1] * x + c[2] * x**3 for c in own]
        formulas = (parse_formula("{} + {} * x + {} * x**3".format(*c)) for c in own)
        tables = (kernel.curve(library, potential_table(f, (0.1, 0.9), 1), 1) for f in formulas)
        members = dict(zip(asdict(kind(*numbers, 0, 0)), (*numbers, *tables), strict=True))
        return library.structure(kind.__name__, **members), kind(*numbers, *laws)

    structures = {
        "cell": both(terms.CellNumbers, 0.3, 0.26, 1.7e4, 2.1e4, 298, 70, 0.2, 290, 12),
        "material": both(terms.MaterialNumbers, -1, 5e-6, 3e4, 2e-5, 3.5e4, 1.2e4),
    }
    numbers = {name: random.normal(0.3, 0.1, _POINTS) for law in terms.LAWS for name in law.numbers}
    near_an_end = 10 ** random.uniform(-7, -0.3, _POINTS)
    numbers["theta"] = np.where(random.random(_POINTS) < 0.5, near_an_end, 1 - near_an_end)
    numbers["T"], numbers["log_salt"] = (
        random.uniform(250, 330, _POINTS),
        random.uniform(-20, -8, _POINTS),
    )
    numbers["salt"] = np.exp(numbers["log_salt"])
    for law in terms.LAWS:
        yield from inline_against_dolfinx(law, library, structures, numbers)
