import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from joulefem.base.reading.columns import read_columns
from joulefem.base.reading.file import InputFile
from joulefem.base.reading.quantities import CURRENT, TIME
from joulefem.base.reading.source import Source
from joulefem.base.tables import read_table, write_table


def columns(text, encoding="utf-8"):
    content = text if isinstance(text, bytes) else text.encode(encoding)
    reading = read_columns(Source(InputFile("t.csv", content)), TIME, CURRENT)
    return {"time_s": reading[TIME], "current_A": reading[CURRENT]}


@given(
    rows=st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 2), min_size=1, max_size=5),
    style=st.sampled_from([(",", "."), (";", ","), ("\t", "."), (", ", ".")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Messung bei 25 °C", ""], ["# a comment"]]),
    header=st.sampled_from([("time_s", "current_A"), ("TIME_S", "Current (A)")]),
)
def test_files_as_people_save_them(rows, style, encoding, newline, title, header):
    body = [style[0].join(repr(x).replace(".", style[1]) for x in row) for row in rows]
    read = columns(newline.join([*title, style[0].join(header), *body, "", ""]), encoding)
    assert list(zip(read["time_s"], read["current_A"], strict=True)) == rows


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("a,b\n1,2", "header row"),
        ("time_s,current_A\n", "no rows"),
        ("time_s,current_A\n1,nan", "line 2"),
        ("time_s,current_A\n1,2\n2", "line 3"),
        ("time_s,current_A\n1,5,2,5", "decimal commas"),
        ('time_s,current_A\n"1,000",2', "thousands"),
        ("time_s;current_A\n1.000,5;2.5", "thousands"),
        ("time_s,current_A\n0,1\nlost,lost\n2,1", '"lost" for time_s in line 3'),
        ("time_s,current_A\n0,1\nNaN,NaN", '"NaN" for time_s in line 3'),
        ("time_s,current_A\n0,1\nMean,1", '"Mean" for time_s in line 3'),
        ("Cycle Index Time(s) Current(A) Voltage(V)\n1 0 2 3.7", "no column known|no header row"),
        ("time_s;current_A\n1.000;2,5\n100.000;3", "thousands"),
        ("time_s;current_A\n1.000;2", "thousands"),
        ("time_s,current_A,time_s\n1,2,3", "two columns"),
        ("time_s;current_A\n800;0.5\n1.000;2.25", '"1.000" for time_s in line 3.*thousands'),
        ("time_s\tcurrent_A\n800\t1\n1.000\t2", "thousands"),
        ("time_s,current_A\n0,1\n#DIV/0!,2", '"#DIV/0!" for time_s in line 3'),
        ("time_s;current_A\n0;1\n#NV;2\n", '"#NV" for time_s'),
        ("time_s;current_A\n0;1\n#¡VALOR!;#N/D\n", '"#¡VALOR!" for time_s'),
        ("time_s\tcurrent_A\n0\t1.500\n1\t1.200\n2\t800", "thousands"),
        ("time_s,current_A\ns,mA\n0,1", "mA in the row of units, but A in its name"),
        ("time_s,current_A\n0,1 mA", "in the column's unit"),
        ("time_s,current_A\n0,10³", "finite number"),
        ("PK\3\4time_s,current_A", "workbook"),
        pytest.param("time_s,current_A" + "\n" * 2_000_001, "limit of 2000000 lines", id="long"),
    ],
)
def test_doubtful_files_are_refused(text, reason):
    with pytest.raises(ValueError, match=reason):
        columns(text)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time_s,current_A\ns,[A]\n1200.5,-2", "utf-8"),
        ("time_s,current_A\n1200.5 s,\N{MINUS SIGN}2A", "utf-8"),
        ("time_s;current_A\n1\N{NO-BREAK SPACE}200,5;-2", "cp1252"),
        ("Ђурђевак\ntime_s,current_A\n# 3,4\n#NOTE,text\n1200.5,-2", "cp1251"),
        ("電流表示\ntime_s,current_A\n１２００．５,－２", "cp932"),
        ("note,time_s,current_A\n#N/A,1200.5,-2", "utf-8"),
        ("time_s;current_A\n1.200,5;-2", "utf-8"),
        ('time_s,current_A\n"1,200.50",-2', "utf-8"),
        ("time_s current_A\n1.2005D+03 -2.D0", "utf-8"),
        ("Test Time, secs\tCurrent, mA\n1200.5\t-2000", "utf-8"),
        ("Time, s,Current, mA,Voltage, V\n1200.5,-2000,3.7", "utf-8"),
        ("Time s Current mA U[V]\n1200.5 -2000 3.7", "utf-8"),
        ("Cycle Index  Test Time  Current (mA)\n1 1200.5 -2000", "utf-8"),
        ("Time[s] DateTime I[A]\n1200.5 19.06.2023 17:56:53 -2", "utf-8"),
        ("Time,Current\nsince start,of cell\ns,mA\nA,B\n1200.5,-2000\nEnd of test", "utf-8"),
        ("| time_s | current_A |\n|---|---|\n| 1200.5 | -2 |", "utf-8"),
        ("time/s\t<I>/mA\tI/mA\n1200.5\t-1900\t-2000", "utf-8"),
        ("timeSec,currentA\n1200.5,-2", "utf-8"),
        ("Time(H:M:S:ms),Cur(mA)\n0:20:00:500,-2000", "utf-8"),
        ("Time (s),U (V),,Time (s),I (A)\n7,3.7,,1200.5,-2\n8,3.7,,,", "utf-8"),
    ],
)
def test_files_of_instruments_and_other_languages(text, encoding):
    read = columns(text, encoding)
    assert (list(read["time_s"]), list(read["current_A"])) == ([1200.5], [-2])


@pytest.mark.parametrize(
    ("text", "times", "currents"),
    [
        ("step,time_s,current_A\nA,0,1\n#CC,10,2\nB,20,3", [0, 20], [1, 3]),
        ("time_s,current_A\n0,1\n#OLD,2\n###,2\n#TIME,#N/A\n5,3", [0, 5], [1, 3]),
        ("time_s\tcurrent_A\n0\t1\n100\t2\n150.250\t3", [0, 100, 150.25], [1, 2, 3]),
        ("time_s;current_A\n2.500;0.5\n500;1.25", [2.5, 500], [0.5, 1.25]),
        ("time_s\tcurrent_A\n0\t100\n10\t2.500", [0, 10], [100, 2.5]),
    ],
)
def test_comments_and_decimals_are_not_taken_for_errors_and_thousands(text, times, currents):
    read = columns(text)
    assert (list(read["time_s"]), list(read["current_A"])) == (times, currents)


@given(
    time=st.sampled_from([("s", 1), ("ms", 1e-3), ("min", 60), ("h", 3600)]),
    current=st.sampled_from([("A", 1), ("mA", 1e-3), ("µA", 1e-6)]),
    form=st.sampled_from(["{} ({})", "{} [{}]", "{}/{}", "{} / {}", "{}_{}", "{}({})"]),
    preamble=st.sampled_from([0, 3, 400]),
    has_units_row=st.booleans(),
)
def test_a_column_is_known_by_its_quantity_and_unit(time, current, form, preamble, has_units_row):
    header = f"{form.format('Current', current[0])},Temperature,{form.format('Time', time[0])}"
    if has_units_row:
        header = f"Current,Temperature,Time\n{current[0]},degC,{time[0]}"
    read = columns("Time limit,5\n" * preamble + f"{header}\n3,25,2\n")
    assert [*read["time_s"], *read["current_A"]] == pytest.approx([2 * time[1], 3 * current[1]])


def test_a_packed_table_is_read_if_it_is_whole():
    packed = gzip.compress(b"Test Time / s,Current / A\n5,-2\n")
    assert columns(packed) == {"time_s": [5], "current_A": [-2]}
    with pytest.raises(ValueError, match="damaged gzip"):
        columns(packed[:-12])


def test_a_stray_byte_spoils_no_other_sign():
    assert InputFile("t", "25 °C # caf".encode() + b"\xe9").text() == "25 °C # café"


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "t.csv").open("wb") as sparse:
        sparse.truncate(10**10)
    with pytest.raises(ValueError, match="limit of 100 MB"):
        InputFile.read(tmp_path / "t.csv")


@given(st.binary(max_size=60) | st.text('0123,;."\n e-', max_size=30).map(str.encode))
def test_any_bytes_give_numbers_or_a_plain_value_error(content):
    with suppress(ValueError):
        read = columns(b"time_s,current_A\n" + content)
        assert np.isfinite(read["time_s"] + read["current_A"]).all()


def test_written_text_is_no_formula(tmp_path):
    write_table(tmp_path / "t.csv", {"name": ["=1+1", "a,b"], "x_m": [-1.5, None]})
    assert (tmp_path / "t.csv").read_text() == 'name,x_m\n\'=1+1,-1.5\n"a,b",\n'
    np.testing.assert_array_equal(read_table(tmp_path / "t.csv")["x_m"], [-1.5, np.nan])


def test_a_table_that_was_left_empty_has_no_columns(tmp_path):
    (tmp_path / "t.csv").touch()
    assert read_table(tmp_path / "t.csv") == {}
