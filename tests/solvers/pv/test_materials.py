"""The built-in constants against published figures that follow from them."""

import pytest

from joulefem.solvers.pv.physics.materials import MATERIALS


@pytest.mark.parametrize(
    ("name", "per_cm3"), [("Si", 1e10), ("Ge", 2e13), ("GaAs", 2.1e6), ("InP", 1.3e7)]
)
def test_intrinsic_density_is_the_handbooks(name, per_cm3):
    """Within 20 %, which is 10 meV of the gap."""
    assert MATERIALS[name].at(300).intrinsic_density == pytest.approx(per_cm3 * 1e6, rel=0.2)


@pytest.mark.parametrize(
    ("name", "at_zero"), [("Si", 1.17), ("Ge", 0.742), ("GaAs", 1.519), ("InP", 1.4236)]
)
def test_the_gap_widens_to_its_value_at_absolute_zero(name, at_zero):
    assert MATERIALS[name].at(1).gap == pytest.approx(at_zero, abs=0.01)


def test_germanium_s_holes_have_a_doping_law_of_their_own():
    """Palankovski and Quay's, which levels off where the electrons' falls on."""
    mobility = MATERIALS["Ge"].hole_mobility
    assert [mobility.at(1e23), mobility.at(1e26)] == pytest.approx([0.105, 0.03], rel=0.01)
