import copy
import json
import pickle

import numpy as np
import pandas as pd
import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import joulefem
from joulefem import InputError
from joulefem.app.examples import list_examples
from joulefem.app.saving import save_case
from joulefem.base.reading.file import InputFile
from joulefem.solvers.battery.parameters.bpx_file import SHIPPED

CELL = {"model": "battery", "parameters": "lg-m50", "protocol": ["Discharge at 3 A for 60 seconds"]}
TIME, CURRENT = np.array([0, 1.5, 4]), np.array([1, 2.5, 0.1])
UNITS = pint.UnitRegistry()


@pytest.fixture(scope="module")
def pv():
    return joulefem.example("pv")


@pytest.fixture(scope="module")
def cell():
    return joulefem.load_case(CELL)


@pytest.fixture
def lawful(pv, monkeypatch):
    monkeypatch.setattr(type(pv.values), "law_names", ("recombination.*",))
    return pv.with_laws({"recombination.mine": abs})


def driven(cell, data):
    return cell.replace({"protocol": ["Run drive"], "profiles.drive": data})


def test_replace_leaves_the_case_and_the_users_dicts_alone():
    given = CELL | {"numerics": {"resolution": "coarse"}, "numerics.refinement": np.float32(2)}
    before = copy.deepcopy(given)
    case = joulefem.load_case(given)
    finer = case.replace({"numerics.resolution": "fine", "protocol.0": "Rest for 1 hour"})
    case["protocol"].clear()
    assert given == before and case["protocol"] == CELL["protocol"]
    assert (case["numerics.resolution"], finer["numerics"]["resolution"]) == ("coarse", "fine")
    assert (finer["numerics.refinement"], finer["cycles"], finer["thermal"]) == (2, 1, None)
    assert case != finer and "cycles" in case and "thermal" not in case
    assert (
        finer.replace({"thermal": None, "numerics.resolution": None})["numerics.resolution"]
        == "medium"
    )


@pytest.mark.parametrize("name", list_examples())
def test_an_example_reads_saves_and_pickles_as_itself(name, tmp_path):
    case = joulefem.example(name)
    tables = {key: case[key] for key in type(case.values).model_fields if key in case}
    spelled_out = joulefem.load_case({"model": case.model} | tables)
    assert spelled_out == case and spelled_out.cautions() == case.cautions()
    assert case.replace({key: case[key] for key in case.inputs()}) == case
    assert joulefem.load_case(case.save(tmp_path / "new/saved.toml")) == case
    assert {pickle.loads(pickle.dumps(case)), copy.deepcopy(case)} == {case}


@pytest.mark.parametrize(
    "key, remedy",
    [("light.sun", '"light.suns"'), ("suns", '"light.suns"'), ("temperature.x", "single value")],
)
def test_an_unknown_key_names_its_nearest_match(pv, key, remedy):
    with pytest.raises(KeyError, match=remedy) as refusal:
        pv[key]
    assert isinstance(refusal.value, InputError)


def test_a_cells_values_are_read_from_its_file(cell):
    key = "bpx.positive_electrode.thickness"
    assert cell[key] == "75.6 um" and cell.replace({key: cell[key]}) == cell
    assert cell.replace({key: "60 um"})[key] == "60 um" and cell.si(key) == pytest.approx(75.6e-6)
    with pytest.raises(InputError, match="is no number"):
        cell.si("protocol.0")
    sections = cell.values.document["Parameterisation"]
    names = ("cell", "electrolyte", "separator", "negative_electrode")
    again = cell.replace({"cycles": 2} | {f"bpx.{name}": cell[f"bpx.{name}"] for name in names})
    for name, section in again.values.document["Parameterisation"].items():
        for parameter, value in section.items():
            expected = sections[name][parameter]
            assert value == (pytest.approx(expected) if type(value) is float else expected)
    with pytest.raises(InputError, match='did you mean "thickness"'):
        cell["bpx.separator.thikness"]


def test_equality_is_of_the_solve(pv, cell):
    assert pv.replace({"temperature": "300 K"}) == pv.replace({"temperature": "0.3 kK"})
    assert pv != pv.replace({"light.suns": 1 + 1e-12}) and pv != cell and pv != "pv"
    assert driven(cell, (TIME, CURRENT)) != driven(cell, (TIME, CURRENT * 2))


@pytest.mark.parametrize(
    "data",
    [
        np.column_stack([TIME, CURRENT]),
        (TIME, CURRENT),
        [[0, 1], [1.5, 2.5], [4, 0.1]],
        {"current_A": list(CURRENT), "time_s": TIME},
        {"time": TIME / 60 * UNITS.minute, "current_A": CURRENT * 1000 * UNITS.mA},
        {"time_s": TIME, "current": list(CURRENT * 1000 * UNITS.mA)},
        {"time": (TIME * 1000).astype("m8[ms]"), "current_A": CURRENT},
        {"file": np.column_stack([CURRENT * 1e3, TIME]), "columns": {"time_s": 2, "current_mA": 1}},
        {"file": pd.DataFrame({"time_s": TIME, "current_A": -CURRENT}), "discharge": "negative"},
        np.rec.fromarrays([TIME, CURRENT], names="time_s,current_A"),
        pd.DataFrame({"Time [s]": TIME, "Current [A]": CURRENT, "note": "a, b"}, index=[7, 8, 20]),
        pd.DataFrame({"time_s": TIME, "current_A": CURRENT}).set_index("time_s"),
        pd.DataFrame({"current_A": CURRENT}, index=pd.to_timedelta(TIME, unit="s")),
        pd.Series(CURRENT, index=TIME),
        pd.Series(
            CURRENT, pd.Timestamp("2024-03-31 01:59:59", tz="CET") + pd.to_timedelta(TIME, "s")
        ),
    ],
)
def test_data_stands_for_a_file(cell, data):
    record = driven(cell, data).values.profiles["drive"]
    np.testing.assert_allclose([record.time, record.value], [TIME, CURRENT], rtol=1e-12)


@settings(max_examples=15)
@given(st.lists(st.floats(-1e8, 1e8), min_size=3, max_size=3))
def test_numbers_lose_no_digit(cell, values):
    case = cell.replace({"measurement": (TIME, np.array(values))})
    assert case.values.measurement.value.tolist() == values


@pytest.mark.parametrize(
    "data, fault",
    [
        (np.array([TIME, CURRENT]), r"shape \(2, 3\); transpose it.* time_s and current_A"),
        (CURRENT, r"shape \(3,\)"),
        ([TIME[:2], CURRENT[:2]], "rows or columns"),
        (pd.Series(CURRENT), "index it by time_s"),
        ({"time_s": TIME, "current_A": CURRENT[:2]}, "time_s 3, current_A 2"),
        ({"time_s": TIME, "current_A": [1, None, 2]}, r'<data>.*"nan" for current_A in row 1 '),
        ({"time_s": TIME, "current_A": CURRENT * UNITS.volt}, "no column known as current_A"),
        (np.ma.masked_greater(np.column_stack([TIME, CURRENT]), 3), '"nan" for time_s'),
        (lambda time: 1, "holds no code"),
    ],
)
def test_unclear_data_is_refused(cell, data, fault):
    with pytest.raises(InputError, match=fault):
        driven(cell, data)


def test_bare_arrays_are_in_si_for_every_model(pv):
    rows = np.array([[300e-9, 1e9], [1100e-9, 2e9]])
    lit = pv.replace({"light.spectrum": rows})
    named = pv.replace(
        {"light.spectrum": {"wavelength_nm": [300, 1100], "irradiance_W_m2_nm": [1, 2]}}
    )
    np.testing.assert_allclose(lit.values.light.spectrum.values, named.values.light.spectrum.values)
    assert not pv.replace({"properties.absorption": rows}).cautions()
    ride = joulefem.example("transducer-ride")
    with pytest.raises(InputError, match="may be speed_m_s or speed_rad_s"):
        ride.replace({"speed": (TIME, CURRENT)})
    assert ride.replace({"speed": {"time_s": TIME, "speed_m_s": CURRENT}}).values.speed.on_road
    x = (1 + np.cos(angle := np.linspace(0, 2 * np.pi, 81))) / 2
    outline = np.column_stack([x, 0.08 * np.sin(angle) * np.sqrt(1 - x)])
    assert joulefem.example("vawt-quick").replace({"blade.airfoil": outline}).files


def test_a_bpx_dict_stands_for_its_file(cell, tmp_path):
    document = json.loads(SHIPPED["lg-m50"].read_text())
    case = cell.replace({"parameters": document})
    document["Parameterisation"].clear()
    assert case.values.parameters == cell.values.parameters
    assert joulefem.load_case(case.save(tmp_path / "cell.toml")) == case


@pytest.mark.parametrize("units", [UNITS, pint.UnitRegistry(system="cgs")])
def test_quantities_of_any_registry_stand_for_numbers(pv, cell, units):
    hot = pv.replace({"temperature": units.Quantity(60, "degC"), "light.suns": 50 * units.percent})
    assert hot == pv.replace({"temperature": "60 degC", "light.suns": 0.5})
    rankine = pv.replace({"temperature": units.Quantity(540, "degR")})
    assert rankine.values.temperature == pytest.approx(300)
    rotor = joulefem.example("transducer").replace(
        {
            "air_gap": np.float64(0.2) * units.inch,
            "speed": 60 * units.rpm,
            "coils.layers": np.int8(1),
        }
    )
    assert (rotor.values.air_gap, *rotor.values.speed.values) == pytest.approx((5.08e-3, 2 * np.pi))
    diffusive = cell.replace({"bpx.electrolyte.diffusivity": 3e-6 * units("cm**2/s")})
    electrolyte = diffusive.values.document["Parameterisation"]["Electrolyte"]
    assert electrolyte["Diffusivity [m2.s-1]"] == pytest.approx(3e-10, abs=0)
    with pytest.raises(InputError, match="is a mass"):
        pv.replace({"temperature": 3 * units.kg})


def test_a_file_is_read_once(cell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "drive.csv").write_text("time_s,current_A\n0,1\n5,1\n")
    first = driven(cell, "drive.csv")
    path.write_text("time_s,current_A\n0,2\n5,2\n")
    second = driven(cell, "drive.csv")
    monkeypatch.chdir("/")
    both = first.replace({"cycles": 2, "profiles.other": second["profiles.drive"]})
    assert [record.value[0] for record in both.values.profiles.values()] == [1, 2]
    assert first.replace({"profiles.drive": second["profiles.drive"]}) == second


def test_saving_destroys_nothing(cell, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "drive.csv").write_text("time_s,current_A\n0,1\n5,1\n")
    case = driven(cell, "drive.csv")
    (tmp_path / "drive.csv").write_text("mine")
    (tmp_path / "case.toml").write_text("# my notes")
    for saved in (case, case.replace({"cycles": 2})):
        assert joulefem.load_case(saved.save("case.toml")) == saved
    kept = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert set(kept) == {"case.toml", "case.toml.kept1", "drive.csv", "drive-2.csv"}
    assert (kept["drive.csv"], kept["case.toml.kept1"]) == ("mine", "# my notes")


def test_laws_are_kept_and_never_dropped(pv, lawful, tmp_path):
    assert lawful.replace({"light.suns": 2}).laws == {"recombination.mine": abs} != pv.laws
    assert lawful != pv == lawful.with_laws({"recombination.mine": None})
    assert pickle.loads(pickle.dumps(lawful)) == lawful
    assert pv.differences(lawful.fingerprint()) == ["the law recombination.mine"]
    with pytest.raises(InputError, match=r'did you mean "recombination.NAME"'):
        pv.with_laws({"recombinaton.mine": abs})
    with pytest.raises(InputError, match="cannot carry the Python laws"):
        lawful.save(tmp_path / "case.toml")
    (tmp_path / "case.toml").write_bytes(lawful.stored()["case.toml"])
    with pytest.raises(InputError, match="were Python functions"):
        joulefem.load_case(tmp_path / "case.toml")
    assert joulefem.load_case(tmp_path / "case.toml", {"laws": None}) == pv


def test_an_edited_law_is_another_case(lawful):
    def scaled(factor):
        return lawful.with_laws({"recombination.mine": lambda c, s: factor * c.excess})

    assert not scaled(1).differences(scaled(1).fingerprint())
    assert scaled(1).differences(scaled(2).fingerprint())


def test_a_case_shows_its_keys_as_text(cell):
    case = driven(cell, (TIME, CURRENT)).replace({"profiles.<b>": (TIME, CURRENT)})
    assert 'parameters = "lg-m50"' in repr(case) and "cycles" not in repr(case)
    assert "&lt;b&gt;" in case._repr_html_() and "cycles" in case._repr_html_()


def test_a_file_that_names_another_is_saved_with_it(tmp_path):
    mesh = InputFile("mesh.xdmf", b"names mesh.h5", (InputFile("mesh.h5", b"points"),))
    (tmp_path / "mesh.h5").write_text("mine")
    save_case(tmp_path / "case.toml", {"file": "far/mesh.xdmf"}, {"far/mesh.xdmf": mesh})
    assert 'file = "mesh-2/mesh.xdmf"' in (tmp_path / "case.toml").read_text()
    assert [(tmp_path / n).read_text() for n in ("mesh.h5", "mesh-2/mesh.h5")] == ["mine", "points"]
