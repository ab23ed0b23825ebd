"""The battery's generated laws, each against DOLFINx's evaluation of it."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from joulefem.base.checks import Measurement
from joulefem.fem.codegen.inline import InlineLaw, is_table
from joulefem.solvers.battery.kernel import Kernel
from joulefem.solvers.battery.parameters.formulas import parse_formula
from joulefem.solvers.battery.parameters.tables import potential_table
from joulefem.solvers.battery.physics.properties import CellNumbers, MaterialNumbers
from joulefem.verification.battery.small_cases import trial_case
from joulefem.verification.laws import inline_against_dolfinx

_POINTS = 60
# Cubics, which a table holds exactly between 0 and 1; so the salt is counted in that range too.
_CUBICS = {
    "diffusivity": (2, 1, -1),
    "conductivity": (1, 3, 0.5),
    "ocp": (0.4, -0.3, 0.1),
    "entropic": (1e-4, -3e-4, 2e-4),
}


def generated_laws() -> Iterator[Measurement]:
    kernel = Kernel(trial_case("Rest for 1 s").cell)
    return against_dolfinx(kernel, kernel.laws)


def against_dolfinx(kernel: Kernel, laws: Iterable[InlineLaw]) -> Iterator[Measurement]:
    def both(kind: Any, *numbers: float) -> tuple[Any, Any]:
        names = [field.name for field in dataclasses.fields(kind)]
        own = [_CUBICS[field.name] for field in dataclasses.fields(kind) if is_table(field)]
        curves = [lambda x, c=c: c[0] + c[1] * x + c[2] * x**3 for c in own]
        formulas = (parse_formula("{} + {} * x + {} * x**3".format(*c)) for c in own)
        tables = (potential_table(formula, (0.1, 0.9), 1) for formula in formulas)
        members = dict(zip(names, (*numbers, *tables), strict=True))
        return kernel.structure(kind.__name__, **members), kind(*numbers, *curves)

    structures = {
        "cell": both(CellNumbers, 0.3, 0.26, 1.7e4, 2.1e4, 298, 70, 0.2, 290, 12),
        "material": both(MaterialNumbers, -1, 5e-6, 4e5, 3e4, 2e-5, 3.5e4, 1.2e4),
    }
    owns = {
        each.own_type: both(each.own_type, *each.own_values.values()) for each in kernel.particles
    }
    for law in laws:
        own = {name: owns[kind] for name, kind in law.structures.items() if kind in owns}
        yield from inline_against_dolfinx(law, kernel.library, structures | own, _samples(law))


def _samples(law: InlineLaw) -> dict[str, Any]:
    random = np.random.default_rng(1)
    numbers = {n: random.uniform(0.1, 0.5, (_POINTS, *shape)) for n, shape in law.numbers.items()}
    near_an_end = 10 ** random.uniform(-7, -0.3, _POINTS)
    theta = np.where(random.random(_POINTS) < 0.5, near_an_end, 1 - near_an_end)
    log_salt = random.uniform(-20, -8, _POINTS)
    return numbers | {
        "theta": theta,
        "free": theta,
        "response": -near_an_end * random.uniform(0.1, 1, _POINTS),
        "T": random.uniform(250, 330, _POINTS),
        "log_salt": log_salt,
        "salt": np.exp(log_salt),
        "filled": random.uniform(0, 0.09, _POINTS),
    }
