import csv

import numpy as np
import pytest

import joulefem
from joulefem.base.errors import InputError
from joulefem.batch.gather import gather
from joulefem.batch.sweep import open_sweep
from joulefem.postprocess.reports import sweep_report
from joulefem.postprocess.reports.run_report import Picture

FOIL = {"exchange_current_density": "10 A/m^2"}
# Density in kg/m³ and conductivity in S/m from Durganjali's table 4.4; the textbook capacity of the
# whole lattice in mAh/g; and the range of the mean voltage over the window.
CATHODES = {
    "lmo": (4140, 3.8, 148.2, (4.0, 4.1)),
    "lco": (4678, 0.113, 273.8, (3.95, 4.1)),
    "lfp": (3600, 91, 169.9, (3.35, 3.45)),
    "nca": (4740, 91, 278.9, (3.7, 3.85)),
    "lno": (4100, 100, 274.5, (3.6, 3.8)),
}


@pytest.mark.parametrize("name", CATHODES)
def test_a_cathode_is_one_gram_with_a_falling_potential(name, write_case):
    density, conductivity, capacity, (low, high) = CATHODES[name]
    path = write_case("Rest for 1 s", parameters=name, lithium_metal=FOIL)
    cell = joulefem.load_case(path).values.cell
    layer, (material,) = cell.positive, cell.positive.materials
    volume = cell.area * layer.thickness
    assert volume * material.active_fraction * density == pytest.approx(1e-3, rel=1e-5)
    assert volume * material.charge_density / 3.6 == pytest.approx(capacity, rel=1e-3)
    assert cell.nominal_capacity / 3.6 == pytest.approx(capacity * np.ptp(material.window), 1e-3)
    assert layer.conductivity == pytest.approx(conductivity * (1 - layer.porosity))
    potentials = material.ocp(np.linspace(*material.window, 1001))
    assert (np.diff(potentials) < 0).all()
    assert low < potentials.mean() < high
    assert cell.lower_cutoff < potentials.min()
    assert potentials.max() < cell.upper_cutoff


def test_one_sweep_compares_all_five(command, examples, tmp_path, monkeypatch):
    vary = "parameters=" + ",".join(CATHODES)
    case = examples / "battery-cathodes.toml"
    done = command("sweep", case, "--vary", vary, "--out", "all", "--jobs", 1)
    assert done.returncode == 0, done.stderr
    with (tmp_path / "all/results.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert [row["parameters"] for row in rows] == list(CATHODES)
    assert all(0 < float(row["final_soc"]) < 0.02 for row in rows)
    for summary in tmp_path.glob("all/cases/*/summary.json"):
        run = joulefem.open_run(summary.parent)
        assert run.warnings == []
        assert all(abs(b["error"]) < b["tolerance"] for b in run.balances.values())

    assert "voltage against time" in (tmp_path / "all/report.html").read_text()
    assert (tmp_path / "all/figures/curves_1.png").exists()
    drawn = []
    monkeypatch.setattr(sweep_report, "overlay", lambda *how: drawn.append(how) or Picture("", b""))
    sweep = open_sweep(tmp_path / "all")
    gather(sweep, plots=True)
    (curves, _, _, title), _ = drawn
    assert (title, list(curves)) == ("parameters", list(CATHODES))
    assert np.median(curves["lfp"]["voltage_V"]) < 3.45 < np.median(curves["lmo"]["voltage_V"])
    (tmp_path / "all/cases/0000/timeseries.csv").unlink()
    gather(sweep, plots=True)
    assert len(drawn) == 2


def test_a_cathode_without_its_foil_says_what_to_add(write_case):
    with pytest.raises(InputError, match=r"add \[lithium_metal\]"):
        joulefem.load_case(write_case("Rest for 1 s", parameters="lfp"))
