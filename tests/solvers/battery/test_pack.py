import math
import shutil
from pathlib import Path

import gmsh
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import joulefem
from joulefem.base.errors import InputError, Stopped
from joulefem.geometries.session import gmsh_model, set_mesh_options
from joulefem.solvers.battery.cell import Control
from joulefem.solvers.battery.pack import run as solver
from joulefem.solvers.battery.pack.circuit import share
from joulefem.solvers.heat import modes

CYLINDER = {"model": "3d", "shape": "cylinder", "diameter": "21 mm", "height": "70 mm"}
POUCH = {"model": "3d", "shape": "pouch", "width": "50 mm", "height": "80 mm", "thickness": "6 mm"}
AIR = {"air_speed": "0.5 m/s"}
COARSE = {"resolution": "coarse"}
STORED = Path(__file__).parents[2] / "fixtures/v1/battery-pack"


def by_cell(run, name):
    table = run.tables["cells"]
    return table[name].reshape(-1, int(table["cell"].max()))


def numbers(run):
    return {name: value for name, value in run.results.items() if isinstance(value, float)}


def cooled(face, coefficient, **more):
    return {"face": face, "heat_transfer_coefficient": f"{coefficient} W/m^2/K"} | more


@pytest.mark.parametrize("name", ["battery-3d", "battery-pack"])
def test_an_example_closes_its_balances(name, examples, tmp_path):
    run = joulefem.run(examples / f"{name}.toml", tmp_path / "run", plots=False)
    assert run.warnings == []
    assert max(abs(run.balances[name]["error"]) for name in ("lithium", "charge")) < 1e-8
    assert run.results["energy_balance_error"] < 1e-3
    hot_spot = run.results["hot_spot_temperature_K"]
    assert hot_spot > run.results["max_temperature_K"] + 1
    assert run.fields["hottest"]["temperature_K"].max() == pytest.approx(hot_spot, abs=1e-4)


def test_the_air_carries_its_heat_down_the_rows_and_the_warmer_cells_work_harder(solve):
    pack = {"parallel": 3, "gap": "3 mm"}
    run = solve("Discharge at 2C for 10 minutes", thermal=POUCH | AIR, pack=pack, numerics=COARSE)
    air, cells = (by_cell(run, f"{of}temperature_K")[-1] for of in ("air_", ""))
    assert (np.diff([298.15, *air]) > 1).all()
    assert (np.diff(cells) > 0.5).all()
    assert (air < cells).all()
    stream = 1.184 * 1006 * 0.5 * 9e-3 * 80e-3
    removed = run.tables["temperatures"]["heat_removed_W"][-1]
    assert stream * (air[-1] - 298.15) == pytest.approx(removed, rel=1e-3)
    assert (np.diff(by_cell(run, "soc")[-1]) < 0).all()
    np.testing.assert_allclose(by_cell(run, "current_A").sum(axis=1), 30, rtol=1e-7)
    assert run.results["hottest_cell"] == 3


def test_no_group_is_taken_past_a_steps_voltage(solve):
    steps = ("Discharge at 2C until 3.3 V", "Charge at 40 W until 4.1 V", "Hold at 4.1 V until C/5")
    pack = {"series": 2, "initial_socs": [0.5, 0.7]}
    run = solve(*steps, thermal=POUCH | AIR, pack=pack, numerics=COARSE)
    weak, strong = by_cell(run, "voltage_V").T
    assert weak.min() == pytest.approx(3.3, abs=1e-6)
    assert strong.max() == pytest.approx(4.1, abs=2e-5)
    assert strong.min() > 3.35
    assert weak[-1] < 4.0
    assert run.results["final_voltage_V"] == pytest.approx(weak[-1] + strong[-1])
    assert run.tables["steps"]["final_current_A"][-1] == pytest.approx(-1, rel=1e-4)
    assert run.results["final_soc_spread"] == pytest.approx(0.2, abs=1e-8)


def test_parallel_cells_at_rest_even_out(solve):
    pack = {"parallel": 2, "initial_socs": [0.3, 0.8]}
    run = solve("Rest for 10 hours", thermal=POUCH | AIR, pack=pack, numerics=COARSE)
    np.testing.assert_allclose(by_cell(run, "soc")[-1], 0.55, atol=1e-4)
    assert run.results["initial_soc"] == pytest.approx(0.55)
    assert run.results["max_current_imbalance_A"] > 10


def test_a_pouch_between_cold_plates_has_the_parabola_of_a_slab(solve):
    plates = [cooled(face, 1e6, temperature="10 degC") for face in ("front", "back")]
    foil = {"thickness": "0.01 mm", "conductivity": "0.5 W/m/K"}
    thermal = POUCH | {"cooling": plates, "can": foil, "conductivity_across": "0.5 W/m/K"}
    run = solve("Discharge at 1C for 20 minutes", thermal=thermal, numerics=COARSE)
    last = {name: column[-1] for name, column in run.tables["temperatures"].items()}
    rise = last["heat_removed_W"] * 6e-3 / (8 * 0.5 * 50e-3 * 80e-3)
    # The foil, which makes no heat, and the tabs' roots leave half a per cent.
    assert last["hot_spot_temperature_K"] - 283.15 == pytest.approx(rise, rel=0.01)
    # The elements ring by kelvins at first. Coarse time steps allow each mode 0.02 K.
    assert run.results["hot_spot_temperature_K"] < 298.15 + 0.1


@pytest.mark.parametrize(("plate", "sign"), [("10 degC", 1), ("60 degC", -1)])
def test_a_sudden_plate_makes_no_false_hot_or_cold_spot(plate, sign, solve):
    tabs = {"resistance": "5 mohm"}
    keys = {"tabs": tabs, "cooling": [cooled("side", 3000, temperature=plate)]}
    run = solve("Discharge at 1C for 3 s", thermal=CYLINDER | keys, numerics=COARSE)
    # Insulated, the tabs warm by 0.06 K in that time. The elements ring by ten times as much.
    beyond = sign * (
        run.tables["temperatures"][f"{'hot' if sign > 0 else 'cold'}_spot_temperature_K"] - 298.15
    )
    assert beyond.max() < 0.1
    if sign > 0:
        hottest = run.fields["hottest"]["temperature_K"].max()
        assert hottest == pytest.approx(run.results["hot_spot_temperature_K"], abs=1e-4)


def test_a_fast_charge_keeps_the_hot_spot_under_its_limit(solve):
    limits = {"plating_margin": "0 mV", "max_temperature": "32 degC", "max_current": "3C"}
    thermal = CYLINDER | {"air_speed": "3 m/s"}
    keys = {"initial_soc": 0.1, "fast_charge": limits, "numerics": COARSE}
    run = solve("Charge fast until 40 %", thermal=thermal, **keys)
    assert 304.8 < run.results["hot_spot_temperature_K"] <= 305.15
    assert run.results["final_soc"] == pytest.approx(0.4)
    assert run.warnings == []


def test_a_hot_spot_over_the_limit_draws_a_warning_though_the_mean_is_below(solve):
    limits = {"plating_margin": "0 mV", "max_temperature": "32 degC", "max_current": "3C"}
    thermal = POUCH | AIR | {"tabs": {"resistance": "20 mohm"}}
    keys = {"initial_soc": 0.5, "fast_charge": limits, "numerics": COARSE}
    run = solve("Discharge at 3C for 10 s", "Charge fast for 3 s", thermal=thermal, **keys)
    excess = run.results["hot_spot_temperature_K"] - 305.15
    assert run.results["max_temperature_K"] < 305.15
    # The current jumps when the tabs have cooled, since a small charge would lower the heat.
    assert run.results["end_reason"] == "time limit"
    assert run.tables["steps"]["final_current_A"][-1] < -1
    assert run.results["energy_balance_error"] < 1e-3
    assert f"step 2 is up to {excess:.2g} K above max_temperature" in run.warnings[0]


@pytest.mark.parametrize(("coefficient", "waits"), [(500, True), (1, False)])
def test_a_fast_charge_in_hot_air_waits_if_its_cold_plate_can_cool_it(coefficient, waits, solve):
    plate = cooled("front", coefficient, temperature="15 degC")
    run = solve(
        "Charge fast until 22 %",
        initial_soc=0.2,
        ambient_temperature="45 degC",
        thermal=POUCH | {"heat_transfer_coefficient": "10 W/m^2/K", "cooling": [plate]},
        fast_charge={"plating_margin": "0 mV", "max_temperature": "40 degC", "max_current": "1C"},
        numerics=COARSE,
    )
    assert run.results["final_soc"] == pytest.approx(0.22 if waits else 0.2)


@given(
    arrays(float, (3, 2), elements=st.floats(3.2, 4.2)),
    arrays(float, (3, 2), elements=st.floats(20, 1e4)),
    st.sampled_from([(Control.CURRENT, -7.0), (Control.POWER, 50.0), (Control.VOLTAGE, 11.4)]),
)
def test_the_circuit_obeys_kirchhoff_and_its_load(sources, conductances, load):
    currents = share(*load, sources, conductances)
    current, voltages = currents[0].sum(), (sources - currents / conductances)[:, 0]
    np.testing.assert_allclose(currents.sum(axis=1), current, atol=1e-10)
    np.testing.assert_allclose((sources - currents / conductances).T, [voltages] * 2, rtol=1e-12)
    control, setpoint = load
    if control != Control.VOLTAGE:
        factor = voltages.sum() if control == Control.POWER else 1
        assert current * factor == pytest.approx(setpoint)
    elif abs(current) > 1e-10:
        assert (voltages.min() if current > 0 else voltages.max()) == pytest.approx(3.8)
    else:
        assert voltages.min() - 1e-9 <= 3.8 <= voltages.max() + 1e-9


@pytest.fixture
def long_case(write_case, tmp_path, monkeypatch):
    monkeypatch.setattr(solver, "_CELL_STEPS_A_LEG", 20)
    rows = "".join(f"{time},{10 * np.sin(time)}\n" for time in range(6))
    (tmp_path / "load.csv").write_text("time_s,current_A\n" + rows)
    keys = {"pack": {"parallel": 2}, "profiles": {"load": "load.csv"}, "numerics": COARSE}
    return write_case("Discharge at 2C for 10 minutes", "Run load", thermal=POUCH | AIR, **keys)


def stop_within_a_step(case, folder, monkeypatch):
    advance = solver.PackRun.advance

    def signalled(self):
        advance(self)
        self._job.signalled = self._progress.time_in_step > 100

    with monkeypatch.context() as patch, pytest.raises(Stopped, match="step 1 of 2"):
        patch.setattr(solver.PackRun, "advance", signalled)
        joulefem.run(case, folder, plots=False)


def test_a_stopped_pack_resumes_with_the_same_modes_or_others(long_case, tmp_path, monkeypatch):
    whole = joulefem.run(long_case, tmp_path / "whole", plots=False)
    stop_within_a_step(long_case, tmp_path / "same", monkeypatch)
    shutil.copytree(tmp_path / "same", tmp_path / "other")
    same = joulefem.run(long_case, tmp_path / "same", plots=False, resume=True)
    for name in ("timeseries.csv", "temperatures.csv", "cells.csv", "fields/hottest.pvd"):
        assert (same.folder / name).read_text() == (whole.folder / name).read_text()
    assert same.results == whole.results

    monkeypatch.setattr(modes, "_SHIFT", 0.03)
    other = joulefem.run(long_case, tmp_path / "other", plots=False, resume=True)
    assert other.results != whole.results
    for name in ("hot_spot_temperature_K", "final_voltage_V"):
        assert other.results[name] == pytest.approx(whole.results[name], rel=1e-5)
    assert abs(other.balances["charge"]["error"]) < 1e-8


def test_a_format_1_checkpoint_goes_on_to_more_cycles(tmp_path):
    shutil.copytree(STORED, tmp_path / "run")
    longer = joulefem.load_case(STORED / "case.toml", {"cycles": 2})
    resumed = joulefem.run(longer, tmp_path / "run", plots=False, resume=True)
    fresh = joulefem.run(longer, tmp_path / "fresh", plots=False)
    cells = (resumed.folder / "cells.csv").read_text()
    assert cells.startswith((STORED / "cells.csv").read_text())
    for name in ("hot_spot_temperature_K", "final_voltage_V", "heat_removed_J"):
        assert resumed.results[name] == pytest.approx(fresh.results[name], rel=1e-3)
    assert resumed.results["hot_spot_temperature_K"] > (
        joulefem.open_run(STORED).results["hot_spot_temperature_K"] + 1
    )


def test_two_ranks_give_the_answer_of_one(tmp_path):
    one, two = (
        joulefem.run(STORED / "case.toml", tmp_path / f"{n}", plots=False, ranks=n) for n in (1, 2)
    )
    assert numbers(two) == pytest.approx(numbers(one), rel=1e-6)


@pytest.mark.parametrize("shape", [CYLINDER, POUCH], ids=["cylinder", "pouch"])
def test_a_built_in_mesh_read_back_gives_the_same_results(shape, solve):
    keys = {"air_speed": "2 m/s", "tabs": {"resistance": "2 mohm"}}
    step = "Discharge at 2C for 5 minutes"
    built = solve(step, thermal=shape | keys, numerics=COARSE)
    mesh = {"file": str(built.folder / "mesh-cell.msh"), "unit": "m"}
    own = {"model": "3d", "shape": shape["shape"], "mesh": mesh}
    read = solve(step, thermal=own | keys, numerics=COARSE)
    assert read.warnings == []
    assert numbers(read) == pytest.approx(numbers(built), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize(("order", "is_extruded"), [(1, False), (2, False), (2, True)])
def test_faces_need_no_names(solve, tmp_path, order, is_extruded):
    found = []
    for named in (6, 2, 0):
        with gmsh_model(tmp_path / f"{named}.msh"):
            gmsh.model.occ.addBox(0, 0, 0, 40, 10, 60)
            gmsh.model.occ.synchronize()
            gmsh.model.addPhysicalGroup(3, [1], name="electrodes")
            if named:
                gmsh.model.addPhysicalGroup(2, list(range(1, named + 1)), name="edges")
            set_mesh_options(MeshSizeMin=20, MeshSizeMax=20, ElementOrder=order)
            if is_extruded:
                gmsh.model.mesh.setTransfiniteAutomatic()
            gmsh.model.mesh.generate(3)
        thermal = {"model": "3d", "shape": "pouch", "heat_transfer_coefficient": "50 W/m^2/K"}
        thermal["mesh"] = {"file": f"{named}.msh", "unit": "mm"}
        run = solve("Discharge at 2C for 2 minutes", thermal=thermal, numerics=COARSE)
        found.append(run.results["max_temperature_K"])
    assert found == pytest.approx([found[0]] * 3, abs=1e-4)


def test_a_users_tetrahedra_in_millimetres(solve, tmp_path):
    with gmsh_model(tmp_path / "roll.msh"):
        gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 70, 10.5)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(3, [1], name="roll")
        gmsh.model.addPhysicalGroup(2, [1], name="side")
        gmsh.model.addPhysicalGroup(2, [2, 3], name="top")
        set_mesh_options(MeshSizeMax=6, ElementOrder=2)
        gmsh.model.mesh.generate(3)
    mesh = {"file": "roll.msh", "unit": "mm", "names": {"electrodes": "roll"}}
    thermal = {"model": "3d", "shape": "cylinder", "mesh": mesh, "cooling": [cooled("side", 1e6)]}
    run = solve("Discharge at 1C for 20 minutes", thermal=thermal, numerics=COARSE)
    table = run.tables["temperatures"]
    rise = table["heat_removed_W"][-1] / (4 * math.pi * 70e-3)
    assert table["hot_spot_temperature_K"][-1] - 298.15 == pytest.approx(rise, rel=0.02)
    assert run.fields["temperature"].volume == pytest.approx(24.245e-6, rel=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"thermal": {"model": "3d"}}, "thermal.shape is missing"),
        ({"thermal": POUCH | {"shape": "cylinder"}}, "thermal.diameter is missing"),
        ({"thermal": {"model": "lumped"} | AIR}, "thermal.air_speed .* needs a cell with faces"),
        ({"thermal": POUCH | AIR | {"heat_transfer_coefficient": "5 W/m^2/K"}}, "keep one"),
        ({"thermal": POUCH | {"cooling": [cooled("side", 5)]}}, "is no face of a pouch"),
        ({"thermal": POUCH | {"cooling": [cooled("top", 5)] * 2}}, "cooling.1.face .* named twice"),
        ({"thermal": POUCH | {"can": {"thickness": "2 mm"}}}, "make the can thinner"),
        ({"thermal": POUCH | {"tabs": {"width": "30 mm"}}}, "tabs.width .* less than 22.4 mm"),
        ({"thermal": CYLINDER | {"core_diameter": "20 mm"}}, "no room for the winding"),
        ({"thermal": CYLINDER | {"height": "70 cm"}}, "gives can and tabs"),
        ({"thermal": CYLINDER, "parameters": "doyle-1996"}, "Density"),
        ({"pack": {"series": 2}}, "pack is made of 3D cells"),
        ({"thermal": POUCH, "pack": {"parallel": 4, "rows": 3}}, "does not divide the 4 cells"),
        ({"thermal": POUCH, "pack": {"series": 2, "initial_socs": [1]}}, "give 2"),
        ({"thermal": POUCH, "pack": {"series": 20, "parallel": 20}}, "at most 200"),
        (
            {"thermal": POUCH, "pack": {}, "protocol": ["Charge from supercapacitor"]},
            "protocol.0 .* is for a single cell",
        ),
        (
            {"thermal": POUCH, "pack": {"series": 2}, "protocol": ["Charge at 1C until 8.4 V"]},
            "protocol.0 .* whole pack's voltage; .* give 4.2 V",
        ),
    ],
)
def test_what_cannot_run_is_refused_before_meshing(keys, message, write_case):
    with pytest.raises(InputError, match=message):
        joulefem.load_case(write_case("Rest for 1 s", **keys))


def test_a_body_unlike_the_parameter_files_draws_a_warning(solve):
    thermal = POUCH | {"thickness": "12 mm", "air_speed": "0.1 m/s", "diameter": "3 mm"}
    warnings = " ".join(solve("Rest for 1 s", thermal=thermal, numerics=COARSE).warnings)
    for part in ("holds 48 cm³", "free convection", "thermal.diameter"):
        assert part in warnings
