"""What a case may lawfully say, but its user should hear of before the solve."""

from collections.abc import Iterator

import numpy as np

from joulefem.solvers.battery.case.balance_warnings import balance_cautions
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.case.protocol_warnings import protocol_cautions
from joulefem.solvers.battery.case.record_warnings import record_cautions
from joulefem.solvers.battery.parameters.bpx_cell import state_section, unused_parameters
from joulefem.solvers.battery.parameters.bpx_changes import key_of
from joulefem.solvers.battery.parameters.cell import Cell, Material
from joulefem.solvers.battery.parameters.formulas import Tabulated

_TABLE_SLACK = 0.02
_SALT_IN_MOL_L, _LITHIUM_IN_MOL_L = 10, 200
"""A concentration below these was probably not given per m³."""
_THERMAL_KEYS = (
    "density",
    "volume",
    "specific_heat_capacity",
    "external_surface_area",
    "initial_temperature",
    "heat_transfer_coefficient",
)


def cautions(case: Case) -> Iterator[str]:
    yield from _of_file(case)
    yield from _of_layers(case.cell)
    yield from _of_concentrations(case.cell)
    yield from _of_changes(case)
    yield from balance_cautions(case)
    yield from protocol_cautions(case)
    yield from record_cautions(case)


def _of_file(case: Case) -> Iterator[str]:
    # An isothermal run has no use for any thermal value, as its user knows.
    unused = [
        n for n in unused_parameters(case.document) if case.thermal or "Thermal cond" not in n
    ]
    if unused:
        yield f"these parameters of the BPX file are not used: {', '.join(unused)}"
    if case.document["Header"].get("Model") == "SPMe":
        yield "the BPX file was fitted for the SPMe model, and is solved in pseudo-2D"
    held, key = case.conditions.initial_temperature, "Initial temperature [K]"
    own = state_section(case.parameters, "Initial conditions").values.get(key)
    if own and abs(own - held) > 0.01 and not (case.thermal or case.ambient_temperature):
        yield (
            f'the BPX file\'s "{key}" of {own:g} is not used, since without [thermal] the cell '
            f"stays at the ambient {held:g} K; set ambient_temperature, or add [thermal]"
        )
    # By its title, so that an edited copy of the shipped file is known too.
    if str(case.document["Header"].get("Title")).endswith("carbon cell of Doyle et al. 1996"):
        yield (
            "this cell lacks the film resistance of Doyle's anode, which BPX cannot hold: at 1C "
            "its voltage is about 0.17 V too high on discharge, and as much too low on charge"
        )


def _of_layers(cell: Cell) -> Iterator[str]:
    for name, layer in cell.layers.items():
        filled = layer.porosity + sum(material.active_fraction for material in layer.materials)
        if filled > 1.01:
            yield (
                f"pores and particles fill {filled:.0%} of the {name} electrode; check its "
                "porosity, particle radius and surface area per unit volume"
            )
        for material in layer.materials:
            whose = f"the {name} electrode" + f"'s {material.name}" * bool(material.name)
            yield from _of_curves(material, whose)


def _of_concentrations(cell: Cell) -> Iterator[str]:
    remedy = "if that is meant in mol/L, give a thousand times as much"
    if (salt := cell.electrolyte.initial_concentration) < _SALT_IN_MOL_L:
        yield f"the electrolyte's initial concentration is only {salt:g} mol/m³; {remedy}"
    for name, layer in cell.layers.items():
        for most in (material.max_concentration for material in layer.materials):
            if most < _LITHIUM_IN_MOL_L:
                yield f"the {name} electrode holds at most {most:g} mol/m³ of lithium; {remedy}"


def _of_curves(material: Material, whose: str) -> Iterator[str]:
    low, high = material.window
    remedy = "x must be the stoichiometry, from 0 (no lithium) to 1"
    if np.diff(material.ocp([low, high]))[0] > 0:
        yield f"the OCP of {whose} rises as it takes lithium, which no material does; {remedy}"
    for name, curve in (
        ("OCP", material.ocp),
        ("entropic change", material.entropic),
        ("diffusivity", material.diffusivity),
    ):
        if not isinstance(curve, Tabulated):
            continue
        first, last = curve.x[[0, -1]]
        table = f"the {name} table of {whose} has x from {first:.3g} to {last:.3g}"
        if last > 1.5:
            yield f"{table}; {remedy}"
        elif first > low + _TABLE_SLACK or last < high - _TABLE_SLACK:
            yield f"{table}, and is extrapolated over the rest of {low:.3g} to {high:.3g}"


def _of_changes(case: Case) -> Iterator[str]:
    overriding: dict[str, dict[str, object]] = {
        "initial_state_of_charge": {
            "initial_soc": case.initial_soc,
            "initial_voltage": case.initial_voltage,
        },
        "ambient_temperature": {"ambient_temperature": case.ambient_temperature},
        "initial_temperature": {
            "initial_temperature": case.initial_temperature,
            "ambient_temperature": case.ambient_temperature,
        },
        "heat_transfer_coefficient": {
            "thermal.heat_transfer_coefficient": case.thermal
            and case.thermal.heat_transfer_coefficient
        },
    }
    for section, table in case.bpx.items():
        for key in table:
            name = key_of(key)
            given = [own for own, value in overriding.get(name, {}).items() if value is not None]
            if case.lithium_metal and key_of(section) == "negative_electrode":
                reason = "[lithium_metal] replaces that electrode"
            elif name in _THERMAL_KEYS and case.thermal is None:
                reason = "the case has no [thermal]"
            elif "hysteresis" in name:
                reason = "hysteresis is not modelled"
            elif given:
                reason = f"the case's {given[0]} comes first"
            else:
                continue
            yield f"bpx.{section}.{key} has no effect, since {reason}"
