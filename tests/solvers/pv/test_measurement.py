import numpy as np
import pytest
import tomli_w

import joulefem
from joulefem.base.tables import write_table


@pytest.fixture
def load(document, tmp_path):
    def with_curve(columns=None, **tables):
        case = {"model": "pv"} | document | tables | {"numerics": {"resolution": "coarse"}}
        if columns:
            write_table(tmp_path / "iv.csv", columns)
            case["measurement"] = "iv.csv"
        (tmp_path / "c.toml").write_text(tomli_w.dumps({k: v for k, v in case.items() if v}))
        return joulefem.load_case(tmp_path / "c.toml")

    return with_curve


@pytest.fixture
def solve(tmp_path):
    return lambda case: joulefem.run(case, tmp_path / "run", plots=False, force=True)


def test_a_source_meters_module_curve_is_that_of_one_cell(load):
    module = {"cell_area": "2 cm^2", "cells_in_series": 10, "cells_in_parallel": 3}
    swept_down = {"voltage_V": [6.5, 5.0, 0.0, -1.0], "current_mA": [90.0, -150.0, -180.0, -181.0]}
    curve = load(swept_down, module=module).values.measured_curve()
    assert curve["voltage_V"] == pytest.approx([0, 0.5])
    assert curve["current_density_A_m2"] == pytest.approx([300, 250])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"voltage_V": [0, 0.5], "current_A": [1, 0.9]}, "no area"),
        ({"voltage_V": [0, 500], "current_density_A_m2": [1, 0.9]}, "one cell cannot"),
        ({"voltage_V": [0.1, 0.5], "current_density_A_m2": [-1, -9]}, "fewer than two rows"),
        ({"voltage_V": [0.5, 0.5], "current_density_A_m2": [1, 0.9]}, "one voltage only"),
    ],
)
def test_a_curve_that_cannot_be_compared_is_refused(load, columns, message):
    with pytest.raises(joulefem.InputError, match=message):
        load(columns)


def test_an_offset_is_the_error_and_rows_beyond_open_circuit_count(load, solve):
    curve = solve(load()).tables["iv"]
    voltage, current = curve["voltage_V"][::20], curve["current_density_A_m2"][::20]
    results = solve(load({"voltage_V": voltage, "current_density_A_m2": current + 2})).results
    assert results["measured_current_rmse_A_m2"] == pytest.approx(2, rel=1e-6)
    beyond = {"voltage_V": [0, 1.1 * voltage[-1]], "current_density_A_m2": [current[0], 0]}
    run = solve(load(beyond))
    assert run.results["measured_current_max_error_A_m2"] > current[0] / 2
    assert any("tangent" in warning for warning in run.warnings)


def test_a_dark_curve_is_compared_in_decades(load, solve):
    dark = {"sweep": {"start": "-0.5 V", "stop": "0.6 V"}, "light": None, "generation": None}
    points = solve(load(**dark)).tables["points"]  # solved, and so not on the curve's rows
    measured = {name: points[name] for name in ("voltage_V", "current_density_A_m2")}
    measured["current_density_A_m2"] *= -2
    results = solve(load(measured, **dark)).results
    assert results["measured_current_log_rmse"] == pytest.approx(np.log10(2), rel=1e-3)
