import copy
import json

import bpx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import joulefem
from joulefem.base.errors import InputError
from joulefem.base.schema import Files
from joulefem.solvers.battery.parameters.bpx_cell import build_cell
from joulefem.solvers.battery.parameters.bpx_file import SHIPPED, parse_bpx, read_bpx

REST = "Rest for 1 second"
M50 = json.loads(SHIPPED["lg-m50"].read_text())


@pytest.fixture
def load(write_case):
    return lambda **keys: joulefem.load_case(write_case(REST, **keys)).values


def setting(section, name, value):
    return lambda sections, _: sections[section].update({name: value})


def blend(sections, _):
    electrode = sections["Positive electrode"]
    own = ("Thickness [m]", "Porosity", "Transport efficiency", "Conductivity [S.m-1]")
    material = {name: electrode.pop(name) for name in list(electrode) if name not in own}
    material["Surface area per unit volume [m-1]"] /= 2
    electrode["Particle"] = {"Large ones": material, "Small ones": dict(material)}


@pytest.mark.parametrize("name", ["lg-m50", "doyle-1996"])
def test_a_shipped_cell_holds_its_nominal_capacity_in_both_electrodes(name, load):
    cell = load(parameters=name).cell
    held = [
        layer.thickness * cell.area * m.charge_density * (m.window[1] - m.window[0])
        for layer in (cell.negative, cell.positive)
        for m in layer.materials
    ]
    assert held[0] == pytest.approx(held[1], rel=1e-5)
    assert held[0] == pytest.approx(cell.nominal_capacity, rel=0.03)


def test_the_bpx_package_never_gets_an_expression(load, edited, monkeypatch):
    seen = []
    monkeypatch.setattr(bpx.Function, "to_python_function", lambda self: seen.append(self))
    assert load().cell.positive.materials[0].ocp(0.27) == pytest.approx(4.273, abs=1e-3)
    with pytest.raises(InputError, match=r'"Positive electrode" > "OCP \[V\]" has an operation'):
        load(parameters=edited(setting("Positive electrode", "OCP [V]", "print(x)")))
    assert seen == []


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (lambda _, whole: whole["Header"].update(Model="SPM"), "single-particle"),
        (lambda _, whole: whole["Header"].update(BPX="2.0.0"), "0.x and 1.x"),
        (lambda sections, _: sections.pop("Separator"), '"Separator" is missing'),
        (
            lambda s, _: s["Negative electrode"].pop("Porosity"),
            'electrode" > "Porosity" is missing',
        ),
        (setting("Cell", "colour", 3), '"colour" is not a BPX parameter'),
        (setting("Negative electrode", "OCP [V]", 0), "placeholder"),
        (setting("Negative electrode", "OCP [V]", "(x - 0.5) ** 0.5"), "is nan at x"),
        (setting("Negative electrode", "Diffusivity [m2.s-1]", "1e-14 * (x - 0.5)"), "between 0"),
        (setting("Negative electrode", "Minimum stoichiometry", 0.95), "Maximum stoichiometry"),
        (setting("Separator", "Porosity", 1.2), "at most 1"),
        (setting("Separator", "Thickness [m]", "thin"), r'"Thickness \[m\]" is invalid'),
        (setting("Separator", "Thickness [m]", float("nan")), "not a finite number"),
        (
            lambda _, whole: whole["State"].update(
                Degradation={"LLI": 0.1, "LAM: Positive electrode": 0, "LAM: Negative electrode": 0}
            ),
            "degradation is not modelled",
        ),
    ],
)
def test_a_faulty_file_is_refused_by_name(edit, said, load, edited):
    with pytest.raises(InputError, match=rf'parameters = "cell.json" .*{said}'):
        load(parameters=edited(edit))


def _places(node, path=()):
    for key, value in node.items():
        yield (*path, key)
        if isinstance(value, dict):
            yield from _places(value, (*path, key))


@given(
    st.sampled_from(list(_places(M50))),
    st.sampled_from(
        [None, True, -1, 0, 10**400, "x", "", [], [1], {}, {"x": [1], "y": []}, {"a": 1}]
    ),
)
def test_any_damage_is_a_sentence_or_harmless(place, value):
    section = document = copy.deepcopy(M50)
    for key in place[:-1]:
        section = section[key]
    section[place[-1]] = value
    try:
        cell = build_cell(parse_bpx(json.dumps(document)))
    except ValueError as error:
        assert str(error).startswith(("is ", "has ", "breaks ", '"'))
    else:
        assert cell.area > 0


@pytest.mark.parametrize(
    ("name", "said"), [("SPM", "single-particle"), ("user-defined_hysteresis", "placeholder")]
)
def test_published_files_that_do_not_suit(name, said, load, shared):
    with pytest.raises(InputError, match=said):
        load(parameters=str(shared / f"data/battery/nmc_pouch_cell_BPX_{name}.json"))


def test_version_0_reads_like_version_1(load, edited):
    def to_version_0(sections, whole):
        whole["Header"]["BPX"] = 0.4
        del whole["State"]
        sections["Cell"]["Ambient temperature [K]"] = 283.0
        sections["Electrolyte"]["Initial concentration [mol.m-3]"] = 1200

    case = load(parameters=edited(to_version_0))
    assert case.cell.electrolyte.initial_concentration == 1200
    assert case.conditions.ambient_temperature == 283
    assert case.cell.positive == load().cell.positive


def test_set_reaches_a_bpx_value(write_case):
    changes = {
        "bpx.separator.thickness": "20 um",
        "bpx.cell.nominal_cell_capacity": "4800 mAh",
        "bpx.positive_electrode.reaction_rate_constant": "2 mmol/m^2/s",
        "bpx.initial_conditions.initial_electrolyte_concentration": "1.2 mol/L",
        "bpx.negative_electrode.ocp": "1 - x",
    }
    cell = joulefem.load_case(write_case(REST), changes).values.cell
    assert cell.separator.thickness == pytest.approx(20e-6)
    assert cell.one_c == pytest.approx(4.8)
    assert cell.positive.materials[0].rate_constant == pytest.approx(2e-3)
    assert cell.electrolyte.initial_concentration == pytest.approx(1200)
    assert cell.negative.materials[0].ocp(0.25) == 0.75


def test_radius_and_porosity_take_their_dependants_along(load):
    layer = load(
        bpx={"negative_electrode": {"particle_radius": "2 um", "porosity": 0.4}}
    ).cell.negative
    assert layer.materials[0].active_fraction == pytest.approx(0.6, rel=1e-5)
    assert layer.transport_efficiency == pytest.approx(0.4**1.5, rel=1e-5)
    fixed = {
        "porosity": 0.4,
        "transport_efficiency": 0.1,
        "Surface area per unit volume [m-1]": 1e5,
    }
    layer = load(bpx={"negative_electrode": fixed}).cell.negative
    assert (layer.transport_efficiency, layer.materials[0].specific_area) == (0.1, 1e5)


def test_a_blends_materials_go_by_name(load, edited):
    change = {"positive_electrode": {"small_ones": {"particle_radius": "1 um"}}}
    large, small = load(parameters=edited(blend), bpx=change).cell.positive.materials
    assert (large.radius, small.radius) == pytest.approx((5.22e-6, 1e-6))
    with pytest.raises(
        InputError, match=r"write bpx.positive_electrode.large_ones.particle_radius"
    ):
        load(parameters=edited(blend), bpx={"positive_electrode": {"particle_radius": "1 um"}})


def test_a_blend_of_equal_halves_is_the_plain_electrode(solve, edited):
    step = "Discharge at 1C until 3 V"
    plain, blended = solve(step).results, solve(step, parameters=edited(blend)).results
    for name in ("duration_s", "discharge_energy_J", "mixing_heat_J", "solid_diffusion_loss_V"):
        assert blended[name] == pytest.approx(plain[name], rel=1e-7)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"parameters": "lgm50"}, 'did you mean "lg-m50"'),
        ({"bpx": {"separator": {"thicknes": "1 um"}}}, 'did you mean "thickness"'),
        ({"bpx": {"separator": {"thickness": 2e-5}}}, "bpx.separator.thickness = .* has no unit"),
        ({"bpx": {"separator": {"porosity": 2}}}, r"changes under \[bpx\]"),
        ({"bpx": {"separator": 3}}, "is a section"),
        ({"initial_temperature": "0 degC"}, r"add \[thermal\]"),
        ({"parameters": "doyle-1996", "thermal": {"model": "lumped"}}, "Density"),
        ({"protocol": ["Run drive"]}, r"under \[profiles\]"),
        ({"profiles": {"drive": "none.csv"}}, 'drive = "none.csv", which cannot be read'),
    ],
)
def test_a_faulty_case_is_refused_with_its_remedy(keys, said, write_case):
    with pytest.raises(InputError, match=said):
        joulefem.load_case(write_case(*keys.pop("protocol", [REST]), **keys))


def test_a_half_cell_needs_no_negative_electrode(load, edited):
    def positive_only(sections, whole):
        whole["Header"]["Model"] = "Partial"
        del sections["Negative electrode"]

    foil = {"exchange_current_density": "10 A/m^2"}
    assert load(parameters=edited(positive_only), lithium_metal=foil).cell.negative is None
    with pytest.raises(InputError, match='"Negative electrode" is missing'):
        load(parameters=edited(positive_only))


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_cell_meets_the_standard_as_it_stands(name):
    assert read_bpx(name, Files()) == parse_bpx(SHIPPED[name].read_text())
