import math

import numpy as np
import pytest

from joulefem.base.units import split_quantity, to_si
from joulefem.models import MODELS
from joulefem.postprocess import labels, units
from joulefem.postprocess.convergence import estimate
from joulefem.postprocess.reports import terminal


@pytest.mark.parametrize(
    ("name", "value", "shown", "error"),
    [
        ("voc_V", 0.653, "653 mV", "0.65 mV"),
        ("final_voltage_V", 0.99999, "1 V", "0.001 V"),
        ("efficiency", 0.19, "19 %", "0.019 %"),
        ("fill_factor", 0.8071, "80.71 %", "0.081 %"),
        ("jsc_A_m2", 360.5, "36.05 mA/cm²", "0.036 mA/cm²"),
        ("discharge_capacity_As", 18000.0, "5 Ah", "0.005 Ah"),
        ("discharge_energy_J", 72000.0, "20 Wh", "0.02 Wh"),
        ("annual_energy_J", 7.2e9, "2000 kWh", "2 kWh"),
        ("max_temperature_K", 318.15, "45 °C", "0.32 K"),
        ("cell_temperature_K", 273.15, "0 °C", "0.27 K"),
        ("max_temperature_spread_K", 5.0, "5 K", "0.005 K"),
        ("time_to_80_percent_s", 1800.0, "30 min", "0.03 min"),
        ("rotor_speed_rad_s", 2 * math.pi, "60 rpm", "0.06 rpm"),
        ("plating_margin_x_m", 8.52e-5, "85.2 µm", "0.085 µm"),
        ("peak_torque_azimuth_deg", 76.0, "76°", "0.076°"),
        ("peak_lev_1_s", 123456.0, "123500 1/s", "120 1/s"),
        ("power_coefficient", 0.25, "0.25", "0.00025"),
    ],
)
def test_a_value_and_its_error_are_in_the_fields_unit(name, value, shown, error):
    assert units.shown(name, value) == shown
    assert units.unit_of(name, value).error(value / 1000) == error


@pytest.mark.parametrize("model", MODELS)
def test_every_result_as_shown_reads_back_as_its_si_value(model):
    random = np.random.default_rng(1)
    for name in MODELS[model].analysis.RESULTS:
        si = labels.split_unit(name)[1] or "m/m"
        for value in (10 ** random.uniform(-7, 7, 5)).tolist():
            unit = units.unit_of(name, value)
            read = to_si(f"{unit.of(value)!r} {unit.symbol or 'm/m'}", split_quantity(f"1 {si}")[1])
            assert read == pytest.approx(value, rel=1e-6), name


def test_what_is_no_number_has_no_unit():
    assert [units.shown("voc_V", v) for v in (None, True, "late")] == ["none", "true", "late"]


def test_the_terminal_keeps_the_si_number_beside_the_name():
    rows = terminal.result_rows({"charge_capacity_As": 9000.0, "revolutions": 4})
    assert [text.split() for _, text in rows] == [["9000", "2.5", "Ah"], ["4"]]
    ((_, text),) = terminal.estimate_rows({"max_temperature_K": estimate(302, 300.5, 300.125, 2)})
    assert text.split(None, 1) == ["300.125", "26.98 °C ± 0.16 K, order 2.0"]


@pytest.mark.parametrize(
    ("typed", "printed"),
    [
        ("5 um", "5 µm"),
        ("25 degC", "25 °C"),
        ("1e16 cm^-3", "1e16 cm⁻³"),
        ("0.5 ohm*cm^2", "0.5 Ω·cm²"),
        ("my um^2.csv", "my um^2.csv"),
    ],
)
def test_a_keys_unit_is_printed_and_other_text_is_left(typed, printed):
    assert labels.as_printed(typed) == printed
