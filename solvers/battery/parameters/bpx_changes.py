"""The case's [bpx] table, which changes values of the parameter file.

A key is the BPX name in lower case, without its unit and with underscores:
`bpx.positive_electrode.particle_radius = "3 um"`.
"""

import copy
import math
import re
from collections.abc import Iterable
from typing import Any

from joulefem.base.errors import suggest
from joulefem.base.schema import read_quantity
from joulefem.solvers.battery.parameters.bpx_cell import default_reference_temperature
from joulefem.solvers.battery.parameters.bpx_file import Document

_RADIUS, _AREA = "Particle radius [m]", "Surface area per unit volume [m-1]"
_POROSITY, _EFFICIENCY = "Porosity", "Transport efficiency"
_FUNCTIONS = ("OCP", "Entropic", "Diffusivity [", "Conductivity [")


class ChangeError(ValueError):
    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def key_of(name: str) -> str:
    return re.sub(r"[\W_]+", "_", re.sub(r"\[.*\]", "", name)).strip("_").lower()


def apply_changes(original: Document, changes: dict[str, Any]) -> Document:
    if not changes:
        return original
    from bpx import schema

    standard = {
        "Cell": schema.Cell,
        "Electrolyte": schema.Electrolyte,
        "Negative electrode": schema.ElectrodeSingle,
        "Separator": schema.Contact,
        "Positive electrode": schema.ElectrodeSingle,
        "Initial conditions": schema.InitialConditions,
        "Thermal environment": schema.ThermalState,
    }
    document = copy.deepcopy(original)
    _pin_reference_temperature(document)
    for key, table in changes.items():
        name = _match(key, standard, "bpx")
        parent = "State" if name in list(standard)[-2:] else "Parameterisation"
        sections = document[parent] = document.get(parent) or {}
        section = sections[name] = sections.get(name) or {}
        if "Particle" in section:
            _change_blend(section, table, f"bpx.{key}")
        else:
            before = dict(section)
            given = _change(section, table, _names(standard[name]), f"bpx.{key}")
            _follow_radius(section, before, given)
            _follow_porosity(section, before, given, [] if _AREA in given else [section])
    return document


def gives_limits(changes: dict[str, Any]) -> bool:
    return any(
        key_of(key).endswith("_stoichiometry") or (isinstance(value, dict) and gives_limits(value))
        for key, value in changes.items()
    )


def _pin_reference_temperature(document: Document) -> None:
    """It defaults to the file's ambient temperature, and must not follow a change of that."""
    cell, key = document["Parameterisation"].get("Cell"), "Reference temperature [K]"
    if cell and cell.get(key) is None:
        cell[key] = default_reference_temperature(document)


def _names(model: Any) -> list[str]:
    return [field.alias for field in model.model_fields.values()]


def _change_blend(electrode: Document, table: Any, where: str) -> None:
    """Each material is a table under the electrode's."""
    from bpx import schema

    materials, before = electrode["Particle"], dict(electrode)
    following, own = dict(materials), {}
    for key, value in _table(table, where).items():
        if key_of(key) in map(key_of, _names(schema.Particle)):
            example = f"{where}.{key_of(next(iter(materials)))}.{key}"
            raise ChangeError(f"{where}.{key}", f"is ambiguous in a blend; write {example}")
        name = _match(key, [*_names(schema.Electrode), *materials], where)
        if name not in materials:
            own[key] = value
            continue
        material = dict(materials[name])
        given = _change(materials[name], value, _names(schema.Particle), f"{where}.{key}")
        _follow_radius(materials[name], material, given)
        if _AREA in given:
            del following[name]
    given = _change(electrode, own, _names(schema.Electrode), where)
    _follow_porosity(electrode, before, given, following.values())


def _table(table: Any, where: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ChangeError(where, "is a section; name one of its parameters after a dot")
    return table


def _match(key: str, names: Iterable[str], where: str) -> str:
    known = {key_of(name): name for name in names}
    if key_of(key) not in known:
        raise ChangeError(f"{where}.{key}", f"is unknown; {suggest(key, known)}")
    return known[key_of(key)]


def _change(section: Document, table: Any, names: list[str], where: str) -> set[str]:
    given = set()
    for key, value in _table(table, where).items():
        name = _match(key, names, where)
        try:
            # Under its full BPX name a value is written as in a BPX file, in that name's unit.
            section[name] = value if key == name else _in_file_units(name, value, section.get(name))
        except ValueError as error:
            raise ChangeError(f"{where}.{key}", str(error)) from None
        given.add(name)
    return given


def _in_file_units(name: str, value: Any, present: Any) -> Any:
    bracket = re.search(r"\[(.*)\]", name)
    is_function = isinstance(value, dict) or re.search(r"\bx\b", str(value))
    if not bracket or (is_function and name.startswith(_FUNCTIONS)):
        return value
    unit = re.sub(r"-?\d", r"^\g<0>", bracket[1]).replace(".", "*")
    example = f"{present if isinstance(present, int | float) else 1:g} {unit}"
    return read_quantity(value, unit, example)


def _are_positive(*values: Any) -> bool:
    return all(type(value) in (int, float) and 0 < value < 1e300 for value in values)


def _follow_radius(material: Document, before: Document, given: set[str]) -> None:
    """A new radius keeps the amount of active material, unless the surface area is given too."""
    values = (material.get(_RADIUS), before.get(_RADIUS), material.get(_AREA))
    if _RADIUS in given and _AREA not in given and _are_positive(*values):
        material[_AREA] *= before[_RADIUS] / material[_RADIUS]


def _follow_porosity(
    layer: Document, before: Document, given: set[str], materials: Iterable[Document]
) -> None:
    """A new porosity keeps the layer's Bruggeman exponent and the make-up of its solid."""
    new, old = layer.get(_POROSITY, 0), before.get(_POROSITY, 0)
    if _POROSITY not in given or not _are_positive(new, old) or new > 1:
        return
    if _EFFICIENCY not in given and _are_positive(layer.get(_EFFICIENCY)):
        exponent = math.log(layer[_EFFICIENCY]) / math.log(old) if old < 1 else 1.5
        layer[_EFFICIENCY] *= (new / old) ** exponent
    for material in materials:
        if old < 1 and _are_positive(material.get(_AREA)):
            material[_AREA] *= (1 - new) / (1 - old)
