import shutil
from pathlib import Path

import numpy as np
import pytest

import joulefem
from joulefem.base.errors import InputError, Stopped
from joulefem.solvers.battery.operation import loads
from joulefem.solvers.battery.operation import protocol_run as solver

CYCLE = ("Discharge at 1C for 20 minutes", "Run load", "Charge at 1C", "Hold at 4.2 V until C/10")
STORED = Path(__file__).parents[2] / "fixtures/v1/battery"


@pytest.fixture
def case(write_case, tmp_path, monkeypatch):
    monkeypatch.setattr(loads, "_ROWS_A_LEG", 4)
    rows = "".join(f"{time},{5 * np.sin(time)}\n" for time in range(11))
    (tmp_path / "load.csv").write_text("time_s,current_A\n" + rows)
    return write_case(*CYCLE, cycles=2, profiles={"load": "load.csv"}, thermal={"model": "lumped"})


def interrupt(monkeypatch, after_legs, act):
    advance, legs = solver.ProtocolRun.advance, []

    def counted(self):
        advance(self)
        legs.append(self)
        if len(legs) == after_legs:
            act(self)

    monkeypatch.setattr(solver.ProtocolRun, "advance", counted)


def assert_same(resumed, unbroken):
    for name in ("timeseries.csv", "steps.csv", "fields/electrolyte.pvd"):
        assert (resumed.folder / name).read_text() == (unbroken.folder / name).read_text()
    assert resumed.results == unbroken.results
    assert resumed.balances == unbroken.balances


@pytest.mark.parametrize("legs", [2, 6], ids=["within a profile", "between cycles"])
def test_a_stopped_run_resumes_to_the_same_bytes(legs, case, tmp_path, monkeypatch):
    unbroken = joulefem.run(case, tmp_path / "whole", plots=False)
    interrupt(monkeypatch, legs, lambda cycling: setattr(cycling._job, "signalled", True))
    with pytest.raises(Stopped):
        joulefem.run(case, tmp_path / "run", plots=False)
    assert_same(joulefem.run(case, tmp_path / "run", plots=False, resume=True), unbroken)


def test_rows_written_after_the_checkpoint_are_dropped(case, tmp_path, monkeypatch):
    unbroken = joulefem.run(case, tmp_path / "whole", plots=False)

    def crash(cycling):
        with (tmp_path / "run/timeseries.csv").open("a") as series:
            series.write("123,4")
        raise OSError("the power failed")

    monkeypatch.setattr(solver, "_CHECKPOINT_EVERY_S", -1)
    interrupt(monkeypatch, 5, crash)
    with pytest.raises(Exception, match="the power failed"):
        joulefem.run(case, tmp_path / "run", plots=False)
    assert_same(joulefem.run(case, tmp_path / "run", plots=False, resume=True), unbroken)


def test_a_format_1_checkpoint_goes_on_to_more_cycles(tmp_path):
    shutil.copytree(STORED, tmp_path / "run")
    longer = joulefem.load_case(STORED / "case.toml", {"cycles": 3})
    resumed = joulefem.run(longer, tmp_path / "run", plots=False, resume=True)
    fresh = joulefem.run(longer, tmp_path / "fresh", plots=False)
    assert (
        (resumed.folder / "timeseries.csv")
        .read_text()
        .startswith((STORED / "timeseries.csv").read_text())
    )
    for name in ("duration_s", "discharge_energy_J", "max_temperature_K", "final_soc"):
        assert resumed.results[name] == pytest.approx(fresh.results[name], rel=1e-3)
    assert resumed.balances["lithium"]["error"] < 1e-8
    with pytest.raises(InputError, match="give at least 3"):
        joulefem.run(STORED / "case.toml", tmp_path / "run", plots=False, resume=True)


def test_two_ranks_give_the_answer_of_one(write_case, tmp_path):
    case = write_case("Discharge at 1C for 10 minutes")
    one, two = (joulefem.run(case, tmp_path / f"{n}", plots=False, ranks=n) for n in (1, 2))
    assert two.results == one.results


def test_a_resumed_run_keeps_the_warning_of_an_earlier_step(write_case, tmp_path, monkeypatch):
    narrow_fit = {"electrolyte": {"conductivity": "1 - (x / 1500) ** 8"}}
    steps = ("Discharge at 1C for 10 minutes", "Rest for 1 hour", "Rest for 1 s")
    case = write_case(*steps, bpx=narrow_fit)
    interrupt(monkeypatch, 2, lambda cycling: setattr(cycling._job, "signalled", True))
    with pytest.raises(Stopped):
        joulefem.run(case, tmp_path / "run", plots=False)
    (warning,) = joulefem.run(case, tmp_path / "run", plots=False, resume=True).warnings
    assert "conductivity is not positive" in warning
