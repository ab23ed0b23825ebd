import pytest

from joulefem.solvers.heat.physics import convection

AIR = convection.air(300.0)
DIAMETER = 0.02


def speed_at(reynolds):
    return reynolds * AIR.kinematic_viscosity / DIAMETER


@pytest.mark.parametrize("reynolds", [100, 1000, 4000])
def test_one_cylinder_agrees_with_churchill_and_bernstein(reynolds):
    laminar = 0.62 * reynolds**0.5 * AIR.prandtl ** (1 / 3)
    laminar /= (1 + (0.4 / AIR.prandtl) ** (2 / 3)) ** 0.25
    nusselt = 0.3 + laminar * (1 + (reynolds / 282000) ** (5 / 8)) ** 0.8
    found = convection.forced_on_cylinders(AIR, speed_at(reynolds), DIAMETER)
    # The two correlations part by up to 16 % here; a wrong length or void would show as more.
    assert found * DIAMETER / AIR.conductivity == pytest.approx(nusselt, rel=0.2)


@pytest.mark.parametrize("pitch", [1.25, 2.0])
def test_a_deep_bank_agrees_with_zukauskas(pitch):
    between = 2000 * pitch / (pitch - 1)
    found = convection.forced_on_cylinders(AIR, speed_at(2000), DIAMETER, pitch * DIAMETER, rows=20)
    nusselt = 0.27 * between**0.63 * AIR.prandtl**0.36
    assert found * DIAMETER / AIR.conductivity == pytest.approx(nusselt, rel=0.15)


def test_a_long_gap_is_fully_developed_and_a_wide_one_is_two_plates():
    narrow = convection.forced_in_gap(AIR, 0.1, gap=1e-3, length=1)
    assert narrow * 2e-3 / AIR.conductivity == pytest.approx(7.541, rel=1e-3)
    wide = convection.forced_in_gap(AIR, 1, gap=1, length=0.05)
    assert wide == pytest.approx(convection.forced_on_plate(AIR, 1, 0.05), rel=0.05)
