"""A user's own laws, against the keys that say the same."""

import re
from pathlib import Path

import pytest
import ufl

import joulefem
from joulefem.base.errors import InputError
from joulefem.verification.pv.checks import CELL, FINGERS

CASE = joulefem.load_case({"model": "pv"} | CELL)
HEATED = CASE.replace({"thermal": {"absorptance": 0.7}})
TERMINALS = ("jsc_A_m2", "voc_V", "pmax_W_m2")


def rows(result, table):
    names, values, *_ = result.tables[table].values()
    return dict(zip(names, values, strict=True))


def assert_same(found, wanted, within):
    for name in TERMINALS:
        assert found.results[name] == pytest.approx(wanted.results[name], rel=within)
    assert max(abs(each["error"]) for each in found.summary["balances"].values()) < 1e-6


def test_the_example_of_the_manual_and_no_trace_of_it():
    page = (Path(__file__).parents[3] / "docs/pv.md").read_text().partition("## Your own laws")[2]
    plain, names = joulefem.solve(joulefem.example("pv")), {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    result, gap = names["result"], 1.1205 + 3 * 0.025693
    assert (
        0
        < rows(result, "losses")["trap_recombination"]
        < rows(result, "heat")["trap_recombination"]
    )
    added = 1.602177e-19 * 2e25 * 10e-6
    for name, more in (("generated_current_A_m2", added), ("incident_power_W_m2", added * gap)):
        assert result.results[name] - plain.results[name] == pytest.approx(more, rel=1e-3)
    assert max(abs(each["error"]) for each in result.summary["balances"].values()) < 1e-6
    assert result.warnings == plain.warnings
    assert joulefem.solve(joulefem.example("pv")).results == plain.results


@pytest.mark.parametrize("case", [HEATED, CASE.replace({"fingers": FINGERS})], ids=["heated", "2D"])
def test_a_second_path_as_fast_as_the_first_halves_the_lifetime(case):
    def again(c, s):
        return c.excess / (s.hole_lifetime * (c.n + c.ni) + s.electron_lifetime * (c.p + c.ni))

    own = joulefem.solve(case.with_laws({"recombination.again": again}))
    halved = {f"properties.{carrier}_lifetime": "5 us" for carrier in ("electron", "hole")}
    assert_same(own, joulefem.solve(case.replace(halved)), within=2e-4)
    losses, heats = rows(own, "losses"), rows(own, "heat")
    assert losses["again_recombination"] == pytest.approx(losses["srh_recombination"])
    in_bulk = heats["again_recombination"] + heats["bulk_recombination"]
    assert own.results["recombination_heat_W_m2"] == pytest.approx(in_bulk)


def test_a_replaced_law_follows_the_number_that_it_closes_over():
    def radiative(c, s):
        return coefficient * c.excess * s.temperature / 320 * s.doping / s.doping

    warm = CASE.replace({"temperature": "320 K"})
    case = warm.with_laws({"recombination.radiative": radiative})
    for coefficient in (1e-16, 1e-14):  # lifetimes of 1 us and 10 ns in the base
        keyed = warm.replace({"properties.radiative_coefficient": f"{coefficient} m^3/s"})
        own, wanted = joulefem.solve(case), joulefem.solve(keyed)
        assert_same(own, wanted, within=2e-4)
        assert list(rows(own, "losses")) == list(rows(wanted, "losses"))


@pytest.mark.parametrize("fingers", [None, FINGERS], ids=["1D", "2D"])
def test_a_generation_in_place_of_the_light(fingers):
    case = CASE.replace({"fingers": fingers} if fingers else {})
    own = case.with_laws({"generation.light": lambda depth: 1e27 * ufl.exp(-depth / 2e-6)})
    given = {"surface_rate": "1e27 m^-3/s", "decay_length": "2 um"}
    keyed = case.replace({"light": None, "generation": given})
    assert_same(joulefem.solve(own), joulefem.solve(keyed), within=1e-6)


def test_added_pairs_and_heat_enter_the_panel_s_balance():
    laws = {"generation.more": lambda depth: 1e24, "heat.cells": lambda x, y, z: 3e6}
    own, plain = joulefem.solve(HEATED.with_laws(laws)), joulefem.solve(HEATED)
    balance = own.summary["balances"]["energy"]
    assert balance["terms"]["added_cells_heat_W"] == pytest.approx(3e6 * 20 * 6.16 * 0.1505e-9)
    assert balance["error"] < 1e-6
    assert own.results["cell_temperature_K"] > plain.results["cell_temperature_K"] + 3


def test_a_law_that_the_nodes_miss_is_warned_of():
    def thin(c, s):
        return 1e-14 * c.excess * ufl.exp(-(((s.depth - 77e-6) / 5e-8) ** 2))

    with pytest.warns(
        UserWarning, match='does not resolve the law "recombination.thin" in layers.1'
    ):
        joulefem.solve(CASE.with_laws({"recombination.thin": thin}))


@pytest.mark.parametrize(
    ("name", "law", "message"),
    [
        ("recombinaton.x", lambda c, s: 0, "unknown"),
        ("recombination.surface", lambda c, s: 0, "needs another name"),
        ("recombination.=1+1", lambda c, s: 0, "needs another name"),
        ("recombination.x", lambda c: 0, r"takes \(c\), but is called with"),
        ("recombination.x", lambda c, s: s.lifetime, 'reads "lifetime".*hole_lifetime'),
        ("recombination.x", lambda c, s: None, "returns nothing"),
        ("recombination.x", lambda c, s: c.n / 1e-6, "does not vanish at equilibrium"),
        ("recombination.x", lambda c, s: -c.excess, "is negative in layers.0"),
        ("recombination.x", lambda c, s: c.excess / s.layer, "is not finite in layers.0"),
        ("generation.x", lambda depth: 1e-4 - depth, "at a depth of 0.0001 m"),
        ("heat.glass", lambda x, y, z: 1, r"add \[thermal\]"),
    ],
)
def test_a_faulty_law_is_named(name, law, message):
    with pytest.raises(InputError, match=message):
        joulefem.solve(CASE.with_laws({name: law}))


@pytest.mark.parametrize(
    ("changes", "name", "message"),
    [
        ({"light": None, "sweep": {"stop": "0.5 V"}}, "generation.x", r"remove \[sweep\]"),
        ({"thermal": {"absorptance": 0.7}}, "heat.glas", 'did you mean "glass"'),
    ],
)
def test_a_law_without_a_place_is_refused(changes, name, message):
    with pytest.raises(InputError, match=message):
        joulefem.solve(CASE.replace(changes).with_laws({name: lambda *place: 1}))
