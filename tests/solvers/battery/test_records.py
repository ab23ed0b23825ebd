"""Whatever its clock and its signs, a cycler's record gives the charge that passed."""

import datetime
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from joulefem.base.schema import Files
from joulefem.solvers.battery.operation import record_sign
from joulefem.solvers.battery.operation.records import read_measurement, read_profiles

PLAN = ((600, 0), (900, 2), (300, 0), (600, -1))
START = datetime.datetime(2023, 11, 30, 23, 40)


def logged(plan=PLAN, gap=150):
    """A cell of 30 mohm that relaxes. Each step's first row comes one gap after its start."""
    rows, time, charge, slow = [], 0, 0.0, 0.0
    for step, (duration, amperes) in enumerate(plan, 1):
        for since in range(gap if rows else 0, duration + 1, gap):
            time, charge = time + gap * bool(rows), charge + amperes * gap * bool(rows)
            slow += (0.02 * amperes - slow) * (1 - np.exp(-gap / 60))
            volts = round(3.8 - 0.03 * amperes - slow - charge / 18000, 3)
            date = START + datetime.timedelta(seconds=time)
            clock, way = datetime.timedelta(seconds=since), int(np.sign(amperes))
            rows.append(
                SimpleNamespace(
                    t=time,
                    s=since,
                    k=step,
                    i=-amperes,
                    a=abs(amperes),
                    v=volts,
                    date=date,
                    clock=clock,
                    way=way,
                )
            )
    return rows


def read(tmp_path, header, row):
    (tmp_path / "log.txt").write_text("\n".join([header, *map(row, logged())]))
    return assert_is_read(tmp_path, "log.txt")


def assert_is_read(folder, name):
    files = Files(folder)
    profile = read_profiles({"test": name}, files)["test"]
    passed = [np.trapezoid(np.maximum(way * profile.value, 0), profile.time) for way in (1, -1)]
    assert [*passed, profile.time[-1]] == pytest.approx([1800, 600, 2400], rel=1e-4)
    volts = read_measurement(name, files).value
    assert volts == pytest.approx([each.v for each in logged()])
    return files


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Rec\tTest Time (sec)\tStep Time (sec)\tCurrent\tVoltage", "1\t{t:,.2f}\t{s}\t{i}\t{v}"),
        ("Test Time / s,Voltage / V,Current / A,Step Count / 1", "{t},{v},{i},{k}"),
        ("Step ID,Time(h:min:s.ms),Voltage(V),Current(A)", "{k},{clock},{v},{i}"),
        ("步次,相对时间(h:min:s.ms),电压(V),电流(A),绝对时间", "{k},{clock},{v},{i},{date}"),
        ("Step,Time (s),U (V),I (A),Date", "{k},{s},{v},{i},{date:%m/%d/%Y %H:%M}"),
        ("Step,Time,U (V),I (A)", "{k},{date:%H:%M:%S},{v},{i}"),
        ("Step,DPT Time,U (V),I (A)", "{k},{date:%d-%b-%y %I:%M:%S %p},{v},{i}"),
        ("Ns\ttime/s\tstep time/s\tEcell/V\tI/A", "{k}\t{t}\t{t}\t{v}\t{i}"),
        ("~Time[s] DateTime Line U[V] I[A]", "{t} {date:%d.%m.%Y %H:%M:%S} {k} {v} {i}"),
        ("Step,Prog Time,Voltage,Current\n[],[ss.xxx],[V],[A]", "{k},{t},{v},{i}"),
    ],
)
def test_clocks_and_steps(tmp_path, header, row):
    assert read(tmp_path, header, lambda each: row.format(**vars(each))).cautions == []


@pytest.mark.parametrize(
    "states",
    ["R D C", "PAU DCH CHA", "R D_CC C_CC", "REST DCHG CHRG", "Rest CC_DChg CCCV_Chg", "R CCD CCC"],
)
def test_states_give_a_current_its_sign(tmp_path, states):
    header, names = "Time (s),Voltage (V),Current (A),State", states.split()
    files = read(tmp_path, header, lambda r: f"{r.t},{r.v},{r.a},{names[r.way]}")
    assert files.cautions == []


def test_without_states_the_voltage_gives_it_with_a_warning(tmp_path):
    header = "Rec,Step,Test Time (sec),Current,Voltage"
    (caution,) = read(tmp_path, header, lambda r: f"1,{r.k},{r.t},{r.a},{r.v}").cautions
    assert "each step's sign is taken from the voltage" in caution


def test_a_voltage_of_three_decimals_is_no_thousand(tmp_path):
    header = "Time[s]\tLine\tU[V]\tI[A]"
    text = "\n".join(f"{r.t:.1f}\t{r.k}\t{r.v:.3f}\t{r.i}" for r in logged()).replace(".", ",")
    (tmp_path / "log.txt").write_text(f"{header}\n{text}")
    assert read_profiles({"a": "log.txt"}, Files(tmp_path))["a"].value.max() == 2


def test_maccors_volts_may_be_millivolts(tmp_path):
    header = "Rec#\tStep\tTest (Sec)\tmAmps\tVolts"
    files = read(tmp_path, header, lambda r: f"1\t{r.k}\t{r.t}\t{1e3 * r.i}\t{1e3 * r.v}")
    assert '"Volts" in mV' in files.notes[1]


def test_a_profile_in_the_projects_own_layout_stays_linear(tmp_path):
    (tmp_path / "p.csv").write_text("step,time_s,current_A\n1,0,0\n1,10,0\n2,20,2\n2,30,2")
    assert read_profiles({"a": "p.csv"}, Files(tmp_path))["a"].time.tolist() == [0, 10, 20, 30]


def test_a_workbook_with_sheets_of_units_plans_and_summaries(tmp_path):
    header = ["Step", "Cur(A)", "Voltage(V)", "Relative Time(h:min:s.ms)", "Absolute Time"]
    rows = [[r.k, r.i, r.v, r.clock, r.date] for r in logged()]
    sheets = {
        "unit": [["Time", "Current", "Voltage"], ["hh:mm:ss", "A", "V"]],
        "Statis_1_1": [header, rows[-1]],
        "Detail_1_1": [header, *rows[:11]],
        "Detail_1_1_1": [header, *rows[11:]],
        "idle": [["Date", "Voltage(V)", "Current(A)"], [START, 3.8, 0]],
    }
    book = openpyxl.Workbook()
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    book.save(tmp_path / "log.xlsx")
    assert_is_read(tmp_path, "log.xlsx")


def test_a_drive_cycle_stays_linear_where_its_state_changes(tmp_path):
    amperes = np.sin(np.arange(60) / 3).round(3)
    rows = (f"{t},{i},{'DC'[int(i > 0)]}" for t, i in enumerate(amperes))
    (tmp_path / "p.csv").write_text("\n".join(["Time (s),Current (A),State", *rows]))
    assert np.array_equal(read_profiles({"a": "p.csv"}, Files(tmp_path))["a"].value, -amperes)


def directions(plan):
    rows = logged(plan, gap=10)
    time, size, volts, step, way = np.array([(r.t, r.a, r.v, r.k, r.way) for r in rows]).T
    found = record_sign.directions_by_voltage(time, size, volts, np.diff(step, prepend=1) > 0)
    return found, way


@given(
    st.lists(
        st.tuples(st.sampled_from([10, 60, 600]), st.sampled_from([0, 0.1, 1, 3, 10])),
        min_size=2,
        max_size=6,
    )
)
def test_no_discharge_is_taken_for_a_charge(plan):
    assert directions(plan)[0] is None


def test_a_charge_may_follow_a_discharge_at_once():
    found, way = directions([(60, 0), (900, 2), (1800, -1), (60, -0.3), (900, 2), (900, 1)])
    assert np.array_equal(found[way != 0], way[way != 0])
