"""Warnings: where a case has left the range in which the model, or its own tables, hold."""

import math
from collections.abc import Iterator

import numpy as np

from joulefem.base.constants import PHOTON_ENERGY
from joulefem.solvers.heat.physics.convection import rayleigh_per_kelvin
from joulefem.solvers.pv.case.keys import Case
from joulefem.solvers.pv.case.thermal import Thermal
from joulefem.solvers.pv.cell import Cell
from joulefem.solvers.pv.curve import Trace
from joulefem.solvers.pv.optics.light import Sunlight
from joulefem.solvers.pv.physics.materials import Lattice
from joulefem.solvers.pv.terms import ELECTRON, HOLE, PSI
from joulefem.solvers.pv.thermal import coolant_of, cooling_of

# A Fermi level within kT of a band edge: Boltzmann's density is then 12 % too high.
_DEGENERATE = float(np.exp(-1))
_HOTTEST_LAMINATE = 423.15  # K; EVA is cured at about this temperature
_BOILING = 373.15  # K
_BREAKDOWN_FIELD = 3e7  # V/m, the order of the avalanche field in these materials
_NOTICEABLE = 0.01  # share of the light, or of the pairs
_TAIL = 0.06  # eV; about an optical phonon, which can make up what a photon lacks
_TURBULENT = 1e9  # Rayleigh number


def warnings_of(case: Case, cell: Cell, trace: Trace) -> list[str]:
    fullest = trace.open_circuit or trace.working
    system, lattice = cell.junction.evaluate(fullest.state), fullest.lattice
    bands = {
        ("electrons", "conduction"): system.carriers[:, ELECTRON] / lattice.conduction_states,
        ("holes", "valence"): system.carriers[:, HOLE] / lattice.valence_states,
    }
    warnings = [
        f"Boltzmann statistics do not hold: {carriers} reach {filling.max():.2g} times the "
        f"{band} band's effective density of states. Degeneracy and gap narrowing are left out, "
        "so the voltages are uncertain; lower the doping or the light to be within the model."
        for (carriers, band), filling in bands.items()
        if filling.max() > _DEGENERATE
    ]
    hottest = trace.temperatures.max()
    if case.thermal and hottest > (_BOILING if case.water else _HOTTEST_LAMINATE):
        fate = "the water would boil" if case.water else "a real laminate would fail"
        warnings.append(f"The cells reach {hottest:.0f} K, where {fate}.")
    if not case.sweep and (np.diff(trace.voltages) < 0).any():
        warnings.append(
            "Self-heating bends the J-V curve back on itself: near open circuit the cell is stable "
            "under a resistor or a fixed current, but not at a fixed voltage."
        )
    if case.sweep and _strongest_field(cell) > _BREAKDOWN_FIELD:
        warnings.append(
            "The reverse field passes 300 kV/cm. Avalanche and tunnelling are left out, so a real "
            "diode would carry more current."
        )
    if isinstance(cell.source, Sunlight):
        warnings += _of_tables(cell.source, cell.stack.thickness, trace.working.lattice)
    if case.thermal:
        warnings += _of_cooling(case, case.thermal, trace.working.lattice.temperature)
    return warnings


def _of_tables(light: Sunlight, thickness: float, lattice: Lattice) -> Iterator[str]:
    """A table counts as zero past its last row, and all that is absorbed makes pairs."""
    arriving, water = light.powers * light.transmittance, light.water_absorption
    if water and light.water_depth and any(water.values):
        end = water.wavelengths[-1]
        if (share := arriving[light.wavelengths > end].sum() / arriving.sum()) > _NOTICEABLE:
            yield (
                f"water.absorption ends at {end * 1e9:.0f} nm, and past it the water counts as "
                f"clear: {100 * share:.0f} % of the light at the cell lies there. Extend the table."
            )
    photons, coefficients = arriving / light.energies, light.coefficients(lattice)
    pairs = -photons * np.expm1(-coefficients * thickness)
    table = light.absorption
    past_the_end = light.energies - lattice.gap + light.table_gap < (
        PHOTON_ENERGY / table.wavelengths[-1]
    )
    missed = photons[past_the_end & (light.energies > lattice.gap)].sum()
    if -missed * math.expm1(-table.values[-1] * thickness) > _NOTICEABLE * pairs.sum():
        yield (
            f"properties.absorption ends at {table.wavelengths[-1] * 1e9:.0f} nm, short of the "
            f"band gap at {PHOTON_ENERGY / light.table_gap * 1e9:.0f} nm, so the current is too "
            "low. Extend the table."
        )
    if (share := pairs[light.energies < lattice.gap - _TAIL].sum() / pairs.sum()) > _NOTICEABLE:
        yield (
            f"{100 * share:.0f} % of the pairs come from photons well below the band gap, so the "
            "efficiency is too high. Cut properties.absorption at the gap, or set band_gap to "
            "match it."
        )


def _of_cooling(case: Case, thermal: Thermal, temperature: float) -> Iterator[str]:
    cooling, rise = cooling_of(case, thermal)["back"], abs(temperature - case.temperature)
    length = thermal.laminate.size(case.cell_count)[0]
    rayleigh = rayleigh_per_kelvin(coolant_of(case), length) * rise
    if rayleigh > _TURBULENT and cooling.buoyant * rise**0.25 > cooling.forced:
        yield (
            f"Free convection is turbulent (Rayleigh number {rayleigh:.1g}) but is taken as "
            "laminar, so the cells come out too warm. Give thermal.heat_transfer_coefficient."
        )


def _strongest_field(cell: Cell) -> float:
    """At the most reverse point, if there is one."""
    point = min(cell.points, key=lambda point: point.level)
    if point.level >= 0:
        return 0.0
    grid = cell.junction.system.grid
    potential = point.state.values[grid.table[:, 0], PSI] * point.lattice.thermal_voltage
    return float(np.abs(np.diff(potential) / np.diff(grid.depths)).max())
