import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import joulefem
from joulefem.solvers.magnetics.physics.materials import (
    MU_0,
    REMANENCE_BY_GRADE,
    BHCurve,
    awg_diameter,
)

PLATE = {"inner_radius": "119 mm", "outer_radius": "153 mm", "thickness": "1 mm"}
SECTORS = {"magnets.shape": "sector", "magnets.width": None}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"magnets.poles": 27}, "is odd"),
        (SECTORS | {"magnets.angle": "7 deg"}, "overlap; at most 6.428571429 deg"),
        (SECTORS, 'angle is missing; shape = "sector" needs it'),
        ({"magnets.diameter": "5 mm"}, 'does not apply to shape = "block"'),
        ({"magnets.radial_length": "300 mm"}, "reaches the axis"),
        ({"magnets.grade": "N52"}, "stands beside remanence"),
        ({"magnets.remanence": None, "magnets.grade": "N53"}, "did you mean"),
        ({"coils.wire_diameter": None}, "give it or wire_awg"),
        ({"coils.turns_per_layer": 17}, "at most 16 fit"),
        ({"coils.turn_pitch": "0.5 mm"}, "turns overlap"),
        ({"back_plate": PLATE}, "give it or bh_curve"),
        ({"load.type": "resistor"}, "resistance is missing"),
        ({"load.resistance": "1 ohm"}, "does not apply"),
        ({"converters": [{"output_voltage": "5 V"}]}, "need direct current"),
        ({"speed": "30 km/h"}, "wheel_radius is missing"),
        ({"speed": "3.75 Hz"}, "rev/s"),
        ({"air_gap": "5 m"}, "next to no field"),
        ({"coils.ring_radius": "13.6 m"}, "far off the magnets"),
        ({"numerics.resolution": "fine", "numerics.refinement": 8}, "above the limit"),
        ({"speed": "2024-05 ride.xlsx"}, "cannot be read"),
        ({"speed": "0 rpm"}, "out of range"),
    ],
)
def test_impossible_cases_are_refused(small_case, overrides, message):
    with pytest.raises(joulefem.InputError, match=message) as refusal:
        joulefem.load_case(small_case, overrides)
    assert "\n" not in str(refusal.value)


def test_names_stand_for_values(small_case):
    named = {"magnets.remanence": None, "magnets.grade": "n42", "coils.wire_diameter": None}
    named |= {"coils.wire_awg": 20, "speed": "36 km/h", "wheel_radius": "0.4 m"}
    case = joulefem.load_case(small_case, named).values
    assert case.magnets.polarisation == 1.3
    assert case.coils.wire == pytest.approx(0.812e-3, rel=1e-3)
    assert case.shaft_speeds == pytest.approx([25])
    assert awg_diameter(0) == pytest.approx(8.251e-3, rel=1e-4)


@pytest.mark.parametrize("grade", REMANENCE_BY_GRADE)
def test_a_grade_names_its_energy_product(grade):
    megagauss_oersted = REMANENCE_BY_GRADE[grade] ** 2 / (4 * 1.05 * MU_0) * 4 * math.pi / 1e5
    assert 0.95 < megagauss_oersted / int(grade[1:]) <= 1


def curve(rows):
    return BHCurve.from_rows(*np.loadtxt(rows.splitlines(), delimiter=",", ndmin=2).T)


@pytest.mark.parametrize(
    ("rows", "message"),
    [("0,0\n100,1\n90,1.2", "after H = 100"), ("0,0.5\n9,1", "from H = 0"), ("100,9000", "B in T")],
)
def test_faulty_steel_is_refused(rows, message):
    with pytest.raises(ValueError, match=message):
        curve(rows)


@given(st.floats(0, 1e6))
def test_steel_follows_its_table_and_then_vacuum(h):
    secant, _ = curve("100,0.5\n1000,1.5").permeabilities(np.array([h]))
    expected = np.interp(h, [0, 100, 1000], [0, 0.5, 1.5]) + MU_0 * max(h - 1000, 0)
    assert MU_0 * secant[0] * h == pytest.approx(expected)
