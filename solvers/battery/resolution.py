"""What `numerics.resolution` means: meshes fitted to the load, and tolerances in time."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from joulefem.base.constants import FARADAY, GAS_CONSTANT
from joulefem.base.tables import Array
from joulefem.geometries.battery import stack as geometry
from joulefem.solvers.battery.case.charging import greatest_current
from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.discretisation import particle_names
from joulefem.solvers.battery.operation.protocol import Step
from joulefem.solvers.battery.operation.records import Record
from joulefem.solvers.battery.parameters.cell import Layer, Material
from joulefem.solvers.battery.physics.equations import arrhenius_factor

DEGREE = 3
RADIAL_DEGREE = 4


@dataclass(frozen=True)
class Resolution:
    refinement: float
    """Of the meshes."""
    looseness: float
    """Of the tolerances in time."""


RESOLUTIONS = {
    "coarse": Resolution(0.5, 4.0),
    "medium": Resolution(1.0, 1.0),
    "fine": Resolution(2.0, 0.1),
}

_FEWEST_CELLS, _MOST_CELLS, _CELLS_FOR_A_FRONT = 3, 24, 48
_SALT_RUNS_LOW = 1.6
"""A fall of 2 from c/c0 = 2 to 0 is the limit of a symmetric cell; this leaves a margin."""
_SPARE, _SALT_IS_OUT = 3.0, 0.01
"""A mesh serves loads that would take this many times its cells, until c/c0 falls to this."""
_SPARE_SLOWING = 30.0
"""And it serves in the cold, until lithium diffuses this many times slower in some particle."""
_SHELL_GROWTH, _MOST_SHELLS = 4.0, 16
_THIN_SKIN = 0.05
"""In radii. Under it, a particle's surface fills or empties while its centre is as it began."""
_RIPPLE, _SHARP_BEND_V = 0.005, 0.1


def stack_layers(case: Case) -> list[geometry.Layer]:
    """Each layer with its elements, which are finest at the separator."""
    refinement = refinement_of(case)
    layers = []
    for name, layer in case.cell.layers.items():
        steepness = _steepness(case, layer)
        if layer.materials:
            cells = min(round(_FEWEST_CELLS + 2 * steepness), _MOST_CELLS)
            if _may_run_out_of_salt(case, on_discharge=name == geometry.POSITIVE):
                cells = _CELLS_FOR_A_FRONT
            count = math.ceil(cells * refinement)
            stretch = min(1.5 + steepness / 6, 30) ** (1 if name == geometry.POSITIVE else -1)
        else:
            # Only against a foil, which is charged, can the salt run out in the separator.
            cells = min(round(1 + 4 * steepness), 8 if case.lithium_metal else 2)
            count, stretch = math.ceil(cells * refinement), cells if case.lithium_metal else 1
        layers.append(geometry.Layer(name, layer.thickness, count, stretch))
    return layers


def radial_edges(case: Case) -> dict[str, Array]:
    """Each population's elements along r/R, thinning geometrically towards the surface."""
    edges = {}
    for name, (region, material) in particle_names(case.cell).items():
        diffusivities = material.diffusivity(np.linspace(*material.window, 21))
        in_a_second, under_load = _skin_depths(case, region, material, diffusivities.min())
        skin, refinement = min(in_a_second, under_load), refinement_of(case)
        if under_load < _THIN_SKIN and _starts_on_a_bend(case, region, material):
            refinement *= 2
        # Where the diffusivity varies, steep fronts also travel inside the particle.
        variation = math.log(diffusivities.max() / diffusivities.min())
        widest = 1 / (refinement * min(1 + 3 * variation, _MOST_SHELLS))
        depths = [0.0, min(max(skin, 1e-7) / refinement, 0.3, widest)]
        while depths[-1] < 1:
            growth = _SHELL_GROWTH ** (1 / (refinement * (1 + min(variation, 1))))
            depths.append(min(growth * depths[-1], depths[-1] + widest))
        edges[name] = 1 - np.array(depths[::-1]) / depths[-1]
    return edges


@dataclass(frozen=True)
class Reach:
    """What the mesh of a case's protocol resolves, for loads that the protocol did not foresee."""

    current: float
    """Of one cell, in A."""
    least_salt: tuple[float, float]
    """On discharge and on charge, in mol/m³."""
    coldest: float
    """In K."""

    @classmethod
    def of(cls, case: Case) -> "Reach":
        peak = _peak_current_density(case)
        steepest = max(_steepness(case, layer) for layer in case.cell.layers.values())
        current = peak * case.cell.area * _SPARE * (1 + _FEWEST_CELLS / 2 / steepest)
        low = _SALT_IS_OUT * case.cell.electrolyte.initial_concentration
        down, up = (0.0 if _may_run_out_of_salt(case, way) else low for way in (True, False))
        materials = (m for layer in case.cell.layers.values() for m in layer.materials)
        energy = max(1.0, *(material.diffusion_energy for material in materials))
        coldest = 1 / (1 / _coldest(case) + math.log(_SPARE_SLOWING) * GAS_CONSTANT / energy)
        return cls(current, (down, up), coldest)

    def covers(self, current: float, salt: float) -> bool:
        return abs(current) <= self.current and (
            not current or salt >= self.least_salt[current < 0]
        )


def looseness(case: Case) -> float:
    """A chord strays as the square of the time step, which so shrinks as the cells do."""
    loosest = RESOLUTIONS["coarse"].looseness * 4
    return min(
        RESOLUTIONS[case.numerics.resolution].looseness / case.numerics.refinement**2, loosest
    )


def refinement_of(case: Case) -> float:
    return RESOLUTIONS[case.numerics.resolution].refinement * case.numerics.refinement


def _coldest(case: Case) -> float:
    return min(case.conditions.initial_temperature, case.conditions.ambient_temperature)


def _arrhenius_factor(case: Case, energy: float) -> float:
    return float(arrhenius_factor(energy, _coldest(case), case.cell.reference_temperature))


def _current_densities(case: Case, averaged_over: float = 1e-9) -> Array:
    """Estimates of the protocol's loads, in no order. They only size the mesh."""
    cell, pack, currents = case.cell, case.pack, [1e-3 * case.cell.one_c]
    sharing: dict[str, float] = {
        "C": 1,
        "A": pack.parallel if pack else 1,
        "W": pack.cells if pack else 1,
    }
    # What draws an ampere from each cell: loads in watts and ohms draw most at the cut-offs.
    sharing["W"] *= max(cell.lower_cutoff, 1.0)
    sharing["Ohm"] = sharing["A"] / (cell.upper_cutoff * (pack.series if pack else 1))
    limits = (None, *(step.limit_in("V") for step in case.protocol))
    counts = Counter(case.protocol)
    for step, reached in set(zip(case.protocol, limits, strict=False)):
        if step.verb == "run":
            profile = case.profiles[step.profile]
            means = _extreme_means(profile, averaged_over, step.duration < math.inf)
            currents += [mean / sharing[profile.unit] for mean in means]
        elif step.has_charger:
            currents.append(-_charger_current(case, step))
        elif step.load and step.verb == "hold":
            # A hold at the voltage that the step before it reached draws no more than that did.
            currents += [] if step.load == reached else [-10 * cell.one_c, 10 * cell.one_c]
        elif step.load:
            load = step.load.in_si(cell.one_c) ** (-1 if step.load.unit == "Ohm" else 1)
            current = load / sharing[step.load.unit] * (-1 if step.verb == "charge" else 1)
            # Pulses add up, so a short one counts in full if it is repeated.
            repeats = case.cycles * counts[step]
            currents.append(current * min(1, repeats * step.duration / averaged_over))
    return np.asarray(np.array(currents) / cell.area)


def _charger_current(case: Case, step: Step) -> float:
    bank = case.supercapacitor if step.is_from_bank else None
    most = [greatest_current(case, step)]
    if bank:
        most.append(bank.initial_voltage * bank.capacitors / (bank.resistance * bank.cells))
    # Only a direct link drives more for long enough to count, until the voltage stops it.
    return min([(100 if bank and bank.link == "direct" else 10) * case.cell.one_c, *most])


def _extreme_means(profile: Record, span: float, repeats: bool) -> list[float]:
    time, current = profile.time, profile.value
    if span < np.diff(time).min():
        return [current.min(), current.max()]
    charge = np.r_[0, np.cumsum(np.diff(time) * (current[1:] + current[:-1]) / 2)]
    means = (charge - np.interp(time - span, time, charge)) / span
    return [means.min(), means.max(), charge[-1] / time[-1] * repeats]


def _peak_current_density(case: Case) -> float:
    return float(np.abs(_current_densities(case)).max())


def _salt_diffusivity(case: Case, layer: Layer) -> float:
    electrolyte = case.cell.electrolyte
    slowing = _arrhenius_factor(case, electrolyte.diffusion_energy)
    bulk = slowing * float(electrolyte.diffusivity(electrolyte.initial_concentration))
    return layer.transport_efficiency * bulk


def _salt_resistance(case: Case, layer: Layer) -> float:
    """The steady fall of c/c0 across a layer, for each A/m². An electrode carries half."""
    electrolyte, path = case.cell.electrolyte, layer.thickness / (2 if layer.materials else 1)
    carried = FARADAY * electrolyte.initial_concentration * _salt_diffusivity(case, layer)
    return (1 - electrolyte.transference) * path / carried


def _may_run_out_of_salt(case: Case, on_discharge: bool) -> bool:
    """If so, the reaction moves through the electrode that takes lithium as a very sharp front."""
    layers = case.cell.layers.values()
    crossing = sum(
        la.thickness * math.sqrt(la.porosity / _salt_diffusivity(case, la)) for la in layers
    )
    loads = _current_densities(case, averaged_over=(crossing / math.pi) ** 2)
    load = loads.max() if on_discharge else -loads.min()
    return bool(load * sum(_salt_resistance(case, layer) for layer in layers) > _SALT_RUNS_LOW)


def _steepness(case: Case, layer: Layer) -> float:
    """The fall across a layer, at the peak current, of c/c0 or of the potential over 2RT/F."""
    electrolyte, cold = case.cell.electrolyte, _coldest(case)
    kappa = layer.transport_efficiency * electrolyte.conductivity(electrolyte.initial_concentration)
    kappa *= _arrhenius_factor(case, electrolyte.conduction_energy)
    resistance = layer.thickness / 2 * (1 / kappa + 1 / (layer.conductivity or math.inf))
    ohmic = float(resistance) * FARADAY / (2 * GAS_CONSTANT * cold)
    return _peak_current_density(case) * max(ohmic, _salt_resistance(case, layer))


def _skin_depths(
    case: Case, region: str, material: Material, diffusivity: float
) -> tuple[float, float]:
    """In radii: a few times as far as lithium diffuses in a second, and the depth over which the
    peak load changes θ by a tenth."""
    layer = case.cell.layers[region]
    diffusivity *= _arrhenius_factor(case, material.diffusion_energy)
    surface = layer.thickness * sum(m.specific_area for m in layer.materials)
    flux = _peak_current_density(case) / surface / (FARADAY * material.max_concentration)
    return 4 * math.sqrt(diffusivity) / material.radius, 0.1 * diffusivity / flux / material.radius


def _starts_on_a_bend(case: Case, region: str, material: Material) -> bool:
    """Of the OCP, as full LFP does. The elements ripple ahead of a front that enters the particle,
    and on a bend the ripples do not cancel in the heat of mixing."""
    socs = (case.pack and case.pack.initial_socs) or [case.conditions.initial_soc]
    start = material.stoichiometry(np.array(socs), region == geometry.POSITIVE)
    below, at, above = (material.ocp_table(start + side * _RIPPLE) for side in (-1, 0, 1))
    return bool(np.abs(below - 2 * at + above).max() > _SHARP_BEND_V)
