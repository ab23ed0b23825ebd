"""From a BPX document to a `Cell`, with the physical checks that the standard leaves out."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from joulefem.base.tables import Array
from joulefem.solvers.battery.parameters.bpx_file import Document
from joulefem.solvers.battery.parameters.cell import Cell, Electrolyte, Layer, Material
from joulefem.solvers.battery.parameters.formulas import (
    Curve,
    finite_number,
    is_constant,
    read_curve,
)

_GREATEST_ENERGY = 3e5
_SMALLEST, _LARGEST = 1e-50, 1e50
_PAIRS = "Number of electrode pairs connected in parallel to make a cell"


class ParameterError(ValueError):
    """Names a parameter by its place in the file, and says what is wrong with it."""


@dataclass(frozen=True)
class Section:
    values: dict[str, Any]
    path: tuple[str, ...] = ()

    def fault(self, key: str, problem: str) -> ParameterError:
        return ParameterError(" > ".join(f'"{name}"' for name in (*self.path, key)) + f" {problem}")

    def section(self, key: str, is_optional: bool = False) -> "Section":
        if not self.values.get(key) and not is_optional:
            raise self.fault(key, "is missing; the pseudo-2D model needs it")
        return Section(self.values.get(key) or {}, (*self.path, key))

    def number(
        self,
        key: str,
        default: float | None = None,
        *,
        least: float | None = None,
        most: float = math.inf,
    ) -> float:
        """A value above zero, unless `least` says otherwise."""
        if self.values.get(key) is None:
            if default is None:
                raise self.fault(key, "is missing; add it")
            return default
        try:
            value = finite_number(self.values[key])
        except ValueError as error:
            raise self.fault(key, str(error)) from None
        if value > most or (value <= 0 if least is None else value < least):
            allowed = "above 0" if least is None else f"at least {least:g}"
            allowed += f" and at most {most:g}" if most < math.inf else ""
            raise self.fault(key, f"is {value:g}; it must be {allowed}")
        self._refuse_absurd(key, value, is_positive=least is None)
        return value

    def _refuse_absurd(self, key: str, value: float, is_positive: bool) -> None:
        if value > _LARGEST or (is_positive and value < _SMALLEST):
            raise self.fault(key, f"is {value:g}, beyond any cell's; check its exponent")

    def energy(self, what: str) -> float:
        key = f"{what} activation energy [J.mol-1]"
        return self.number(key, 0.0, least=-_GREATEST_ENERGY, most=_GREATEST_ENERGY)

    def temperature(self, key: str, default: float) -> float:
        return self.number(key, default, least=173.15, most=473.15)

    def curve(self, key: str, over: Array, least: float, most: float) -> Curve:
        """A function that lies strictly between the bounds at the points `over`."""
        try:
            curve = read_curve(self.values.get(key, 0.0))
        except ValueError as error:
            raise self.fault(key, str(error)) from None
        values = curve(over)
        if not (is_valid := (values > least) & (values < most)).all():
            at = np.argmin(is_valid)
            found = f"is {values[at]:.4g} at x = {over[at]:.4g}"
            raise self.fault(key, f"{found}; it must lie between {least:g} and {most:g} there")
        self._refuse_absurd(key, float(values.max()), is_positive=least == 0)
        return curve


def state_section(document: Document, name: str) -> Section:
    return Section(document).section("State", True).section(name, True)


def default_reference_temperature(document: Document) -> float:
    surroundings = state_section(document, "Thermal environment")
    return surroundings.temperature("Ambient temperature [K]", 298.15)


def build_cell(document: Document, foil_exchange_current: float = 0.0) -> Cell:
    """With a foil's exchange current density, the half cell of the positive electrode."""
    root = Section(document["Parameterisation"])
    _refuse_degradation(state_section(document, "Degradation"))
    cell = root.section("Cell")
    if (pairs := cell.number(_PAIRS)) % 1:
        raise cell.fault(_PAIRS, f"is {pairs:g}; it must be a whole number")
    lower = cell.number("Lower voltage cut-off [V]", least=0)
    ambient = default_reference_temperature(document)
    if not foil_exchange_current and "Negative electrode" not in document["Parameterisation"]:
        remedy = "for a half cell, add [lithium_metal] with its exchange_current_density"
        raise root.fault("Negative electrode", f"is missing; {remedy}")
    return Cell(
        negative=None if foil_exchange_current else _electrode(root.section("Negative electrode")),
        separator=Layer(*_pores(root.section("Separator"))),
        positive=_electrode(root.section("Positive electrode")),
        electrolyte=_electrolyte(
            root.section("Electrolyte"), state_section(document, "Initial conditions")
        ),
        area=cell.number("Electrode area [m2]") * pairs,
        nominal_capacity=3600 * cell.number("Nominal cell capacity [A.h]"),
        lower_cutoff=lower,
        upper_cutoff=cell.number("Upper voltage cut-off [V]", least=lower + 1e-3, most=10),
        reference_temperature=cell.temperature("Reference temperature [K]", ambient),
        foil_exchange_current=foil_exchange_current,
    )


def check_limits(cell: Cell) -> Cell:
    """Of a rebalanced cell, whose curves were checked between the file's limits only."""
    for side, layer in cell.layers.items():
        for material in layer.materials:
            theta = np.linspace(*material.window, 201)
            if not (is_sound := (d := material.diffusivity(theta)) * (1 - d) > 0).all():
                raise ValueError(
                    f"takes the {side} electrode to a stoichiometry of "
                    f"{theta[is_sound.argmin()]:.3g}, where its diffusivity is not positive and "
                    "finite; give a curve that holds there, or the stoichiometry limits"
                )
    return cell


def placeholder_hint(document: Document, error: ParameterError) -> str:
    """Writers put a zero for what BPX cannot hold, and its parameters under "User-defined"."""
    own = [
        key for key in document["Parameterisation"].get("User-defined", {}) if key != "description"
    ]
    if not own or not re.search(r"\bis 0\b(?!\.)", str(error)):
        return ""
    return (
        f'. The zero may stand in for values under "User-defined", such as "{own[0][:80]}", which '
        "follow no standard and are not read; write the number or function in its own place"
    )


def unused_parameters(document: Document) -> list[str]:
    """What the file says of the cell that this model leaves out."""
    root = document["Parameterisation"]
    names = [key for key in root.get("User-defined", {}) if key != "description"]
    for side in ("Negative electrode", "Positive electrode"):
        for material in root.get(side, {}).get("Particle", {"": root.get(side, {})}).values():
            names += [key for key in material if key.startswith("OCP ") and key != "OCP [V]"]
    initial = state_section(document, "Initial conditions").values
    names += [key for key, value in initial.items() if "hysteresis" in key and value is not None]
    return list(dict.fromkeys(names))


def _refuse_degradation(section: Section) -> None:
    for key, value in section.values.items():
        if any(value.values()) if isinstance(value, dict) else value:
            remedy = "set it to 0, and give the aged cell's stoichiometries and surface areas"
            raise section.fault(key, f"is not zero, and degradation is not modelled; {remedy}")


def _pores(section: Section) -> tuple[float, float, float]:
    return (
        section.number("Thickness [m]", least=1e-7, most=0.1),
        section.number("Porosity", most=1),
        section.number("Transport efficiency", most=1),
    )


def _electrode(section: Section) -> Layer:
    if "Particle" in section.values:
        blend = section.section("Particle")
        materials = tuple(_material(blend.section(name), name) for name in blend.values)
    else:
        materials = (_material(section, ""),)
    return Layer(*_pores(section), section.number("Conductivity [S.m-1]"), materials)


def _material(section: Section, name: str) -> Material:
    low = section.number("Minimum stoichiometry", least=0, most=1)
    high = section.number("Maximum stoichiometry", least=low + 1e-3, most=1)
    # A fit may have its pole exactly at an empty or a full particle.
    window = (max(low, 1e-5), min(high, 1 - 1e-5))
    theta = np.linspace(*window, 201)
    ocp = section.curve("OCP [V]", theta, -20, 20)
    if is_constant(ocp):
        raise section.fault(
            "OCP [V]",
            f"is the constant {float(ocp(low)):g}, a placeholder and no open-circuit potential; "
            'give the curve there (hysteresis branches and "User-defined" curves are not read)',
        )
    return Material(
        name=name,
        radius=section.number("Particle radius [m]", least=1e-9, most=1e-2),
        specific_area=section.number("Surface area per unit volume [m-1]"),
        max_concentration=section.number("Maximum concentration [mol.m-3]"),
        window=window,
        ocp=ocp,
        entropic=section.curve("Entropic change coefficient [V.K-1]", theta, -0.1, 0.1),
        diffusivity=section.curve("Diffusivity [m2.s-1]", theta, 0, 1),
        diffusion_energy=section.energy("Diffusivity"),
        rate_constant=section.number("Reaction rate constant [mol.m-2.s-1]"),
        rate_energy=section.energy("Reaction rate constant"),
    )


def _electrolyte(section: Section, initial: Section) -> Electrolyte:
    c0 = initial.number("Initial electrolyte concentration [mol.m-3]", 1000.0)
    return Electrolyte(
        initial_concentration=c0,
        transference=section.number("Cation transference number", least=-1, most=1),
        diffusivity=section.curve("Diffusivity [m2.s-1]", np.array([c0]), 0, 1),
        diffusion_energy=section.energy("Diffusivity"),
        conductivity=section.curve("Conductivity [S.m-1]", np.array([c0]), 0, 1e6),
        conduction_energy=section.energy("Conductivity"),
    )
