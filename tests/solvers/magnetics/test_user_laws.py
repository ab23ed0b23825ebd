"""A user's own steel, against a table of it."""

import re
from pathlib import Path

import numpy as np
import pytest
import ufl

import joulefem
from joulefem.base.errors import InputError
from joulefem.solvers.magnetics.physics.materials import MU_0
from joulefem.solvers.magnetics.user_laws import NAME, SteelLaw


def test_the_example_of_the_manual_gives_the_emf_of_its_table():
    page, names = (Path(__file__).parents[3] / "docs/transducer.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    work = 0.002 * names["generator"].table["shaft_power_W"].sum()
    assert work == pytest.approx(0.001 * (20**2 - names["speed"] ** 2) / 2, rel=0.02)
    assert 0 < names["speed"] < 19

    h = np.geomspace(10, 1e6, 300)
    rows = {"field_strength_A_m": h, "flux_density_T": names["steel"](h)}
    tabled = joulefem.Simulation(joulefem.example("transducer-steel").replace({NAME: rows}))
    wanted, found = tabled.step(0.002, speed=20, load=5), names["generator"].table
    assert found["emf_V"][0] == pytest.approx(wanted["emf_V"], rel=1e-4)


def test_langevin_s_law_keeps_its_digits_at_no_field():
    law = SteelLaw(lambda H: 2 * (1 / ufl.tanh(H / 500) - 500 / H) + MU_0 * H)
    for permeability in law.permeabilities(np.array([0, 1e-9, 0.2])):
        assert permeability == pytest.approx(1 + 2 / 1500 / MU_0, rel=1e-5)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (lambda H: 1.8 * ufl.tanh(H / 500), "more slowly than in a vacuum"),
        (lambda H: 1 + MU_0 * H, "must rise from B = 0"),
        (lambda H: 1000, "must rise from B = 0"),
        (lambda H: ufl.sqrt(1e3 - H), "not finite at H = 1"),
        (lambda H, T: H, r"takes \(H, T\)"),
    ],
)
def test_a_faulty_law_is_named(law, message):
    with pytest.raises(InputError, match=f"{NAME}.*{message}"):
        SteelLaw(law)


def test_the_law_needs_a_plate():
    with pytest.raises(InputError, match=r"add \[back_plate\]"):
        joulefem.solve(joulefem.example("transducer").with_laws({NAME: lambda H: MU_0 * H}))
