import shutil
from pathlib import Path

import numpy as np
import pytest

import joulefem
from joulefem.base.errors import InputError, Stopped
from joulefem.base.job import Job
from joulefem.geometries.imported.mesh import Mesh
from joulefem.postprocess.battery.section_view import section_figures
from joulefem.solvers.battery.operation import protocol_run as cycling

COARSE = {"numerics": {"resolution": "coarse"}, "initial_soc": 0.4}
EDGE = {"height": "0.3 mm", "overhang": "-0.06 mm", "positive_coverage": 0.6}
FOIL = {"lithium_metal": {"exchange_current_density": "10 A/m^2"}}
STORED = Path(__file__).parents[2] / "fixtures/v1/battery-section"


def numbers(run):
    """Where a maximum is level along y, rounding chooses its place."""
    return {n: v for n, v in run.results.items() if isinstance(v, float) and n[-3:] != "y_m"}


def assert_alike(run, other, within):
    assert numbers(run) == pytest.approx(numbers(other), rel=within, abs=1e-9)
    assert abs(run.balances["lithium"]["error"]) < 1e-8
    assert abs(run.balances["charge"]["error"]) < 1e-8
    assert abs(run.balances["energy"]["error"]) < 1e-3


def stop_after(monkeypatch, polls):
    asked = iter(range(polls, -1000, -1))
    monkeypatch.setattr(Job, "stop_requested", lambda job: next(asked) <= 0)


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_uniform_section_gives_the_voltage_of_1d(solve, write_case, tmp_path, ranks):
    step = "Discharge at 1C until 2.5 V"
    line = solve(step).tables["timeseries"]
    case = write_case(step, section={"height": "0.1 mm"})
    run = joulefem.run(case, tmp_path / "run", plots=False, ranks=ranks)
    series, cells = run.tables["timeseries"], run.details["section"]["cells_by_rank"]
    along = np.interp(line["time_s"], series["time_s"], series["voltage_V"])
    assert np.abs(along - line["voltage_V"]).max() < 5e-4
    assert len(cells) == ranks
    assert min(cells) > 0.6 * max(cells)
    assert run.fields["section"].n_cells == 9 * sum(cells)
    assert run.warnings == []


def test_current_crowds_at_the_edges_and_a_short_anode_plates_at_its_own(solve):
    step = "Charge at C/2 for 20 minutes"
    short = solve(step, section=EDGE, **COARSE)
    found = short.results
    assert (found["positive_crowding_x_m"], found["positive_crowding_y_m"]) == (172.8e-6, 0.18e-3)
    short = solve(step, section=EDGE | {"positive_coverage": 1}, **COARSE)
    assert short.results["plating_margin_x_m"] == 85.2e-6
    assert short.results["plating_margin_y_m"] == pytest.approx(0.24e-3, abs=0.02e-3)
    least = np.nanmin(short.fields["extremes"]["plating_margin_V"])
    assert least == pytest.approx(short.results["plating_margin_V"], rel=1e-10)
    long = solve(step, section={"height": "0.3 mm", "overhang": "0.06 mm"}, **COARSE).results
    assert long["plating_margin_y_m"] == 0
    line = solve(step, **COARSE).results["plating_margin_V"]
    assert short.results["plating_margin_V"] < line - 0.01 < line < long["plating_margin_V"]


def test_a_foil_works_hardest_at_its_edge_and_the_separator_carries_the_current(solve):
    run = solve("Discharge at C/2 for 1 minute", section=EDGE, **COARSE, **FOIL)
    assert (run.results["negative_crowding_x_m"], run.results["negative_crowding_y_m"]) == (
        0,
        0.24e-3,
    )
    assert run.results["plating_margin_y_m"] is None
    field = run.fields["section"].compute_cell_sizes()
    is_separator = field["region"] == 1
    mean = np.average(
        field["ionic_current_A_m2"][is_separator, 0], weights=field["Area"][is_separator]
    )
    assert mean == pytest.approx(2.5 / 0.1027, rel=0.01)


def test_a_section_at_rest_reports_no_crowding(solve):
    run = solve("Rest for 1 s", section={}, **COARSE)
    assert [figure.file for figure in section_figures(run)] == ["section.png"]
    page = (run.folder / "report.html").read_text()
    assert "<span>max temperature" in page
    assert "<span>positive crowding" not in page


def test_a_long_step_hears_a_signal_and_resumes_as_if_unbroken(write_case, tmp_path, monkeypatch):
    steps = ("Charge at C/2 for 10 minutes", "Rest for 1 s")
    case = write_case(*steps, section=EDGE, thermal={"model": "lumped"}, **COARSE)
    unbroken = joulefem.run(case, tmp_path / "whole", plots=False)
    with monkeypatch.context() as patch, pytest.raises(Stopped, match=r"step 1 of 2, .* s into it"):
        stop_after(patch, 15)
        joulefem.run(case, tmp_path / "run", plots=False)
    shutil.copytree(tmp_path / "run", tmp_path / "two")
    resumed = joulefem.run(case, tmp_path / "run", plots=False, resume=True)
    for name in ("timeseries.csv", "fields/section.pvd"):
        assert (resumed.folder / name).read_text() == (unbroken.folder / name).read_text()
    assert_alike(resumed, unbroken, 1e-12)
    assert_alike(
        joulefem.run(case, tmp_path / "two", plots=False, resume=True, ranks=2), unbroken, 1e-6
    )


def test_a_fast_charge_keeps_the_margin_everywhere_across_a_crash(
    write_case, tmp_path, monkeypatch
):
    bank = {"capacitance": "50 F", "resistance": "0.1 ohm", "initial_voltage": "18 V"}
    case = write_case(
        "Charge fast from supercapacitor for 30 s",
        section={"height": "0.1 mm", "overhang": "-0.02 mm"},
        fast_charge={"plating_margin": "80 mV"},
        supercapacitor=bank | {"link": "limited", "max_current": "1C"},
        **COARSE,
    )
    unbroken = joulefem.run(case, tmp_path / "whole", plots=False)
    assert np.nanmin(unbroken.fields["extremes"]["plating_margin_V"]) == pytest.approx(
        0.08, abs=1e-5
    )
    save = cycling.ProtocolRun._save

    def crash_within_the_step(self):
        save(self)
        if self._progress.time_in_step:
            raise OSError("the power failed")

    with monkeypatch.context() as patch, pytest.raises(Exception, match="the power failed"):
        patch.setattr(cycling, "_CHECKPOINT_EVERY_S", -1)
        patch.setattr(cycling.ProtocolRun, "_save", crash_within_the_step)
        joulefem.run(case, tmp_path / "run", plots=False)
    assert_alike(joulefem.run(case, tmp_path / "run", plots=False, resume=True), unbroken, 1e-9)


def test_a_format_1_checkpoint_of_two_ranks_goes_on_to_more_cycles_on_one(tmp_path):
    shutil.copytree(STORED, tmp_path / "run")
    longer = joulefem.load_case(STORED / "case.toml", {"cycles": 2})
    resumed = joulefem.run(longer, tmp_path / "run", plots=False, resume=True)
    assert_alike(resumed, joulefem.run(longer, tmp_path / "fresh", plots=False), 1e-3)


def test_a_built_in_mesh_read_back_gives_the_same_results(solve):
    step = "Charge at C/2 for 1 minute"
    built = solve(step, section=EDGE, **COARSE)
    own = solve(
        step, section={"mesh": {"file": str(built.folder / "mesh.msh"), "unit": "m"}}, **COARSE
    )
    assert numbers(own) == pytest.approx(numbers(built), rel=1e-8, abs=1e-12)
    assert own.warnings == []


def strip(path, names, shape="quad", columns=2, terminals=(0, -1), skew=0.0):
    """The LG M50's layers with those names, two cells high, in micrometres."""
    ends = np.cumsum([0, 85.2, 12, 75.6])
    x = np.interp(np.arange(3 * columns + 1) / columns, range(4), ends)
    points = np.stack(np.meshgrid(x, [0.0, 10, 20], indexing="ij"), axis=-1)
    points[::2, 1, 1] += skew
    n = np.arange(3 * len(x)).reshape(-1, 3)
    quads = np.stack([n[:-1, :-1], n[1:, :-1], n[1:, 1:], n[:-1, 1:]], axis=-1).reshape(3, -1, 4)
    cells = quads if shape == "quad" else quads[..., [[0, 1, 2], [0, 2, 3]]].reshape(3, -1, 3)
    regions = {name: np.vstack(cells[np.array(names) == name]) for name in names}
    sides = [np.column_stack([n[column, :-1], n[column, 1:]]) for column in terminals]
    boundaries = dict(zip(("negative_terminal", "positive_terminal"), sides, strict=True))
    Mesh(points.reshape(-1, 2), shape, regions, boundaries).write(path)
    return {"mesh": {"file": str(path), "unit": "um"}}


LAYERS = ("negative", "separator", "positive")


@pytest.mark.parametrize(("shape", "columns"), [("quad", 3), ("triangle", 20)])
def test_an_own_mesh_of_crooked_cells_gives_the_voltage_of_1d(solve, tmp_path, shape, columns):
    step = "Discharge at 1C for 5 minutes"
    run = solve(step, section=strip(tmp_path / "own.msh", LAYERS, shape, columns, skew=4))
    assert run.results["final_voltage_V"] == pytest.approx(
        solve(step).results["final_voltage_V"], abs=2e-4
    )
    assert abs(run.balances["lithium"]["error"]) < 1e-12
    assert ["linear elements" in warning for warning in run.warnings] == [True] * (shape != "quad")


@pytest.mark.parametrize(
    ("names", "terminals", "keys", "said"),
    [
        (("separator", "separator", "positive"), (0, -1), {}, 'no region "negative"'),
        (LAYERS, (0, -1), FOIL, "which .lithium_metal. replaces"),
        (("negative", "positive", "separator"), (0, -1), {}, '"negative" touches "positive"'),
        (LAYERS, (-1, 0), {}, "is shorted"),
        (("electrolyte", "positive", "separator"), (0, -1), FOIL, 'does not lie on "positive"'),
    ],
)
def test_refuses_a_mesh_that_is_no_cell(write_case, tmp_path, names, terminals, keys, said):
    section = strip(tmp_path / "own.msh", names, terminals=terminals)
    with pytest.raises(InputError, match=f"section.mesh.file .*{said}"):
        joulefem.load_case(write_case("Rest for 1 s", section=section, **keys))


def test_refuses_a_mesh_in_the_wrong_unit(write_case, tmp_path):
    mesh = strip(tmp_path / "own.msh", LAYERS)["mesh"] | {"unit": "mm"}
    with pytest.raises(InputError, match="check the mesh's unit"):
        joulefem.load_case(write_case("Rest for 1 s", section={"mesh": mesh}))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"section": {"overhang": "-1 mm"}}, "section.overhang .*leaves no negative electrode"),
        ({"section": {"negative_coverage": 0.5}} | FOIL, "does not apply to a lithium foil"),
    ],
)
def test_refuses(write_case, keys, said):
    with pytest.raises(InputError, match=said):
        joulefem.load_case(write_case("Rest for 1 s", **keys))


def test_refuses_3d_heat(examples):
    with pytest.raises(InputError, match="cannot be combined with 3D heat"):
        joulefem.load_case(examples / "battery-3d.toml", {"section.height": "1 mm"})
