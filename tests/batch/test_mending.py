"""Running a sweep again, and tables of cases as spreadsheets save them."""

import pytest

CELL = 'model = "battery"\nparameters = "lg-m50"\nprotocol = ["Charge at 1C for 10 s"]\n'


@pytest.fixture
def sweep(command, tmp_path):
    (tmp_path / "cell.toml").write_text(CELL)
    return lambda *more: command("sweep", "cell.toml", "--out=s", "--no-plots", *more)


def test_damaged_cases_are_solved_afresh(sweep, command, tmp_path, table):
    values = "--vary=initial_soc=0.1,0.2,0.3,0.4,0.5"
    sweep(values)
    before, cases = table(tmp_path / "s"), tmp_path / "s/cases"
    (cases / "0000/summary.json").write_text('{"format_version": 1, "mod')
    (cases / "0001/timeseries.csv").write_text("time_s,curr")
    (cases / "0002/summary.json").unlink()
    (cases / "0003/case.toml").unlink()
    again = sweep(values)
    assert (again.returncode, "3 of 5 cases to solve" in again.stderr) == (0, True)
    assert table(tmp_path / "s") == before
    assert (cases / "0003/case.toml").exists()
    (cases / "0004/steps.csv").unlink()
    assert "1 of 5 cases to solve" in command("sweep", "s", "--no-plots").stderr
    assert table(tmp_path / "s") == before


def test_further_values_join_and_warnings_are_counted(sweep, tmp_path, table):
    sweep("--vary=ambient_temperature=20,30 degC", "--set=initial_soc=0.5")
    more = sweep("--vary=ambient_temperature=30.0,90 degC", "--set=initial_soc=0.5")
    assert "1 of 3 cases to solve" in more.stderr
    assert more.stdout.startswith("3 done (1 with warnings)")
    found = [row["ambient_temperature"] for row in table(tmp_path / "s")]
    assert found == ["20 degC", "30 degC", "90 degC"]
    assert "another case" in sweep("--vary=ambient_temperature=40 degC").stderr


def test_remarks_are_carried_along(sweep, tmp_path, table):
    (tmp_path / "c.csv").write_text("initial_soc,remarks\n0.2,=first try\n# 0.3,\n0.4,\n")
    assert "first line 3" in sweep("--cases=c.csv").stderr
    assert [row["remarks"] for row in table(tmp_path / "s")] == ["'=first try", ""]


@pytest.mark.parametrize("error", ["#N/A", "#REF!"])
def test_a_spreadsheets_error_is_no_comment(sweep, tmp_path, error):
    (tmp_path / "c.csv").write_text(f"initial_soc,cycles\n0.2,1\n{error},2\n")
    refused = sweep("--cases=c.csv")
    assert refused.returncode == 2
    assert f"{error} for initial_soc in line 3" in refused.stderr
