"""One test of a cell, as each cycler exports it, drives the model and is compared with it."""

import io

import numpy as np
import openpyxl
import pytest
import tomli_w

import joulefem
from joulefem.postprocess.battery.measurement import fit_errors

STEPS = ["Rest for 10 s", "Discharge at 5 A for 60 s", "Charge at 2 A for 30 s"]
STATES = ("Rest", "CC DChg", "CC Chg")


def clock(seconds):
    return f"{seconds // 3600:02.0f}:{seconds % 3600 // 60:02.0f}:{seconds % 60:06.3f}"


# The preamble and header, and a row from its number, times, step, current and voltage.
LAYOUTS = {
    "About:Energy": ("Time [s],I[A],U[V]", lambda n, t, s, k, i, v: f"{t},{-i},{v}"),
    "Arbin": (
        "Data_Point,Test_Time(s),Step_Time(s),Step_Index,Current(A),Voltage(V),dV/dt(V/s)",
        lambda n, t, s, k, i, v: f"{n},{t},{s},{k + 1},{-i},{v},0",
    ),
    "Maccor csv": (
        "Today's Date,01/02/2026\nRec,Cycle P,Step,Test Time (sec),Step Time (sec),Current,Voltage",
        lambda n, t, s, k, i, v: f"{n},0,{k + 1},{t},{s},{-i},{v}",
    ),
    "Maccor txt": (
        "Today's Date:\t01/02/2026\nRec#\tCyc#\tStep\tTestTime\tStepTime\tAmps\tVolts\tState",
        lambda n, t, s, k, i, v: (
            f"{n}\t0\t{k}\t  0d {clock(t)}\t  0d {clock(s)}\t{abs(i)}\t{v}\t{'RDC'[k]}"
        ),
    ),
    "BioLogic": (
        "BT-Lab ASCII FILE\nNb header lines : 4\n\nmode\ttime/s\tcontrol/mA\tEcell/V\tI/mA\t",
        lambda n, t, s, k, i, v: f"1\t{t:E}\t0\t{v:E}\t{-1e3 * i:E}".replace(".", ","),
    ),
    "Neware": (
        "DataPoint,Step Type,Time,Cumulative Time,Current(mA),Voltage(V),Capacity(Ah)",
        lambda n, t, s, k, i, v: f"{n},{STATES[k]},{clock(s)},{clock(t)},{-1e3 * i},{v},0",
    ),
    "Basytec": (
        "~Resultfile from Basytec Battery Test System\n~\n~Time[h]\tLine\tCommand\tU[V]\tI[A]",
        lambda n, t, s, k, i, v: (
            f"{t / 3600}\t{k}\t{('Pause', 'Discharge', 'Charge')[k]}\t{v}\t{-i}"
        ),
    ),
    "Novonix": (
        "[Summary]\nNovonix HPC data file\n[End Summary]\n[Data]\n"
        "Cycle Number,Step Number,Run Time (h),Step Time (h),Current (A),Potential (V)",
        lambda n, t, s, k, i, v: f"1,{k},{t / 3600},{s / 3600},{-i},{v}",
    ),
    "Landt": (
        "cell_model:,\nchannel_index,step_index,test_time_s,step_time_s,current_A,voltage_V",
        lambda n, t, s, k, i, v: f"{n},{k},{t},{s},{-i},{v}",
    ),
    "Battery Data Format": (
        "Test Time / s,Voltage / V,Current / A",
        lambda n, t, s, k, i, v: f"{t},{v},{-i}",
    ),
}


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    """A row each second, with the time logged twice where a step begins."""
    path = tmp_path_factory.mktemp("logged") / "case.toml"
    keys = {"model": "battery", "parameters": "lg-m50", "initial_soc": 0.6, "protocol": STEPS}
    path.write_text(tomli_w.dumps(keys))
    series, rows = joulefem.run(path, path.with_suffix(""), plots=False).tables["timeseries"], []
    for step, (start, end, current) in enumerate([(0, 10, 0), (10, 70, 5), (70, 100, -2)]):
        own = series["step"] == step + 1
        for time in range(start, end + 1):
            volts = float(np.interp(time, series["time_s"][own], series["voltage_V"][own]))
            rows.append((len(rows) + 1, time, time - start, step, current, round(volts, 5)))
    return rows


def text_of(cycler, logged):
    header, row = LAYOUTS[cycler]
    return "\n".join([header, *(row(*each) for each in logged), ""])


def assert_is_followed(solve, named):
    run = solve("Run test", initial_soc=0.6, profiles={"test": named}, measurement=named)
    assert run.results["discharge_capacity_As"] == pytest.approx(300, rel=1e-4)
    assert run.results["charge_capacity_As"] == pytest.approx(60, rel=1e-4)
    assert run.results["measured_voltage_rmse_V"] < 3e-4
    assert run.warnings == []
    return run


@pytest.mark.parametrize("cycler", LAYOUTS)
def test_an_export_runs_unchanged(solve, tmp_path, logged, cycler):
    (tmp_path / "export.txt").write_text(text_of(cycler, logged))
    log = (assert_is_followed(solve, "export.txt").folder / "run.log").read_text()
    assert f"read export.txt: {len(logged)} rows" in log
    assert "discharge is negative" in log or "each row's state" in log


def test_a_workbook_goes_on_in_further_sheets(solve, tmp_path, logged):
    book, (header, *lines) = openpyxl.Workbook(), text_of("Arbin", logged).splitlines()
    book.active.append(["Test", "pulses"])
    for name, part in (("Channel_1", lines[:50]), ("Channel_1_2", lines[50:])):
        sheet = book.create_sheet(name)
        for row in [
            header.split(","),
            *np.loadtxt(io.StringIO("\n".join(part)), delimiter=",").tolist(),
        ]:
            sheet.append(row)
    book.save(tmp_path / "export.xlsx")
    assert_is_followed(solve, "export.xlsx")


def test_unknown_columns_are_mapped_as_the_message_shows(solve, tmp_path, logged):
    rows = (f"{t / 60};{-1e3 * i};{v}" for _, t, _, _, i, v in logged)
    (tmp_path / "log.csv").write_text("\n".join(["aika;virta;jannite", *rows]))
    with pytest.raises(joulefem.InputError, match=r'file = "log.csv", columns = \{ time_s = '):
        solve("Run test", profiles={"test": "log.csv"})
    columns = {"time_min": "aika", "current_mA": "virta", "voltage_V": 3}
    run = assert_is_followed(solve, {"file": "log.csv", "columns": columns})
    (tmp_path / "log.csv").unlink()
    assert joulefem.load_case(run.folder / "case.toml").values.profiles["test"].value.max() == 5


def test_a_fit_pays_for_ending_early(solve, tmp_path):
    step = "Discharge at 1C until 2.5 V"
    rows = solve(step).tables["timeseries"]
    times = np.arange(0, rows["time_s"][-1], 5)
    volts = np.interp(times, rows["time_s"], rows["voltage_V"])
    rest = np.column_stack([times[-1] + times[1:50], np.full(49, 3.0)])
    table = np.vstack([np.column_stack([times, volts]), rest])
    np.savetxt(tmp_path / "m.csv", table, header="time_s voltage_V")
    whole, early = (solve(step, initial_soc=soc, measurement="m.csv") for soc in (1, 0.95))
    assert whole.results["measured_voltage_fit_error_V"] < 1e-4
    assert early.results["measured_time_missed_s"] == pytest.approx(0.05 * 3672, abs=10)
    assert np.isfinite(fit_errors(early)).sum() == len(times)
    assert any("before the measurement does" in text for text in early.warnings)
