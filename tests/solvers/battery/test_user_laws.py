import math
import re
from pathlib import Path

import numpy as np
import pytest
import ufl

import joulefem
from joulefem.base.constants import FARADAY, GAS_CONSTANT
from joulefem.base.errors import InputError
from joulefem.solvers.battery.kernel import Kernel
from joulefem.solvers.battery.user_laws import with_laws
from joulefem.verification.battery.small_cases import trial_case

DOCS = Path(__file__).parents[3] / "docs/battery.md"
STEPS = ["Discharge at 2C for 5 minutes", "Charge at 1C for 1 minute"]
CELL = {"model": "battery", "parameters": "lg-m50", "protocol": STEPS, "initial_soc": 0.7}
CELL |= {"numerics": {"resolution": "coarse"}, "ambient_temperature": "10 degC"}
WAYS = {
    "cell": {"thermal": {"model": "lumped"}},
    "pack": {
        "pack": {"parallel": 2},
        "thermal": {"model": "3d", "shape": "cylinder", "diameter": "21 mm", "height": "70 mm"},
    },
    "section": {"section": {"height": "0.1 mm", "overhang": "20 um"}},
}


def warmth(energy, T):
    return ufl.exp(energy / GAS_CONSTANT * (1 / 298.15 - 1 / T))


LAWS = {
    "negative.kinetics": lambda T, i0, eta: (
        6 * i0 * ufl.sinh(FARADAY * eta / (2 * GAS_CONSTANT * T))
    ),
    "negative.diffusivity": lambda T: 1e-14 * warmth(2e4, T),
    "positive.diffusivity": lambda theta, T: 2e-15 * ufl.exp(2 * theta) * warmth(3e4, T),
    "electrolyte.diffusivity": lambda c: 5e-10 * ufl.exp(-c / 1500),
    "electrolyte.conductivity": lambda c, T: c / (700 + c) * warmth(1e4, T),
}


def as_keys():
    """The same cell as `LAWS` make."""
    rate = 3 * trial_case("Rest for 1 s").cell.negative.materials[0].rate_constant
    return {
        "negative_electrode": {
            "reaction_rate_constant": f"{rate} mol/m^2/s",
            "diffusivity": "1e-14 m^2/s",
            "diffusivity_activation_energy": "20 kJ/mol",
        },
        "positive_electrode": {
            "diffusivity": "2e-15 * exp(2 * x)",
            "diffusivity_activation_energy": "30 kJ/mol",
        },
        "electrolyte": {
            "diffusivity": "5e-10 * exp(-x / 1500)",
            "conductivity": "x / (700 + x)",
            "conductivity_activation_energy": "10 kJ/mol",
        },
    }


def solved(laws, **keys):
    return joulefem.solve(joulefem.load_case(CELL | keys).with_laws(laws))


@pytest.mark.parametrize("way", WAYS)
def test_laws_give_the_voltage_losses_and_heats_of_the_same_parameters(way):
    by_laws, by_keys = solved(LAWS, **WAYS[way]), solved({}, bpx=as_keys(), **WAYS[way])
    assert by_laws.details["unknowns"] == by_keys.details["unknowns"]
    for name, column in by_keys.tables["timeseries"].items():
        assert by_laws.tables["timeseries"][name] == pytest.approx(column, rel=1e-4, abs=1e-6), name


def test_a_side_reaction_takes_lithium_and_its_work_is_heat():
    laws = {f"{side}.side_reaction": lambda: -1e-3 for side in ("negative", "positive")}
    result, cell = solved(laws, protocol=["Rest for 1 hour"]), trial_case("Rest for 1 s").cell
    gains, heat = result.balances["lithium"]["terms"], 0.0
    for side in ("negative", "positive"):
        layer = cell.layers[side]
        (material,) = layer.materials
        charge = 1e-3 * 3600 * material.specific_area * layer.thickness * cell.area
        assert gains[f"{side}_side_lithium_gain_mol"] == pytest.approx(charge / FARADAY)
        assert gains[f"{side}_gain_mol"] == pytest.approx(-charge / FARADAY)
        heat -= charge * material.ocp(material.stoichiometry(0.7, side == "positive"))
    assert result.results["heat_J"] == pytest.approx(heat, rel=1e-3)
    assert result.warnings == []
    held = result.fields["electrolyte"]["positive_side_lithium_mol_m3"]
    assert np.nanmax(held) == pytest.approx(3.6 * material.specific_area / FARADAY)


def test_the_example_of_the_docs():
    (code,) = re.findall(r"```python\n(.*?)```", DOCS.read_text(), re.DOTALL)
    exec(code, names := {})
    own, plain = names["result"], joulefem.solve(joulefem.example("battery"))
    # Early in a discharge the anode is driven the way that this law makes harder.
    assert (
        own.tables["timeseries"]["kinetic_loss_V"][0]
        > 0.02 + (plain.tables["timeseries"]["kinetic_loss_V"][0])
    )
    assert own.warnings == []


def test_a_kernel_is_known_by_the_arithmetic_of_its_laws_and_not_by_the_cases_numbers():
    def key(factor, **keys):
        laws = {"negative.kinetics": lambda eta: factor * eta}
        return Kernel(with_laws(trial_case("Rest for 1 s", **keys), laws).cell).library._key

    other = {"bpx": {"separator": {"porosity": 0.3}}, "ambient_temperature": "0 degC"}
    assert key(2.0) == key(2.0, **other) != key(3.0)


@pytest.mark.parametrize(
    ("name", "law", "message"),
    [
        ("negative.kinetic", lambda eta: eta, "negative.kinetics"),
        ("negative_2.kinetics", lambda eta: eta, "no place for"),
        ("negative.kinetics", lambda overpotential: 0, '"overpotential".* one of eta, i0'),
        ("negative.kinetics", lambda *given: given[0], 'takes "given"'),
        ("negative.kinetics", lambda eta: -eta, "sign of eta"),
        ("negative.kinetics", lambda eta: math.sinh(eta), "ufl.exp"),
        ("positive.diffusivity", lambda theta: None, "returns nothing"),
        ("positive.diffusivity", lambda theta: 1e-14 * (0.5 - theta), "at theta = 0.5"),
        ("electrolyte.conductivity", lambda c: ufl.ln(1 - c), "is nan at c = 1000"),
        ("electrolyte.conductivity", lambda c: (c, c), "returns a tuple"),
        ("positive.side_reaction", lambda phi: ufl.sqrt(-phi), "not finite"),
    ],
)
def test_a_faulty_law_is_refused(name, law, message):
    with pytest.raises(InputError, match=message):
        solved({name: law})
