"""From a validated case to the solver's own objects, with the built-in values filled in."""

import math
from dataclasses import replace

from joulefem.solvers.pv.case.cell import Contact
from joulefem.solvers.pv.case.keys import Case
from joulefem.solvers.pv.optics.light import (
    ExponentialSource,
    Sunlight,
    built_in_absorption,
    standard_spectrum,
)
from joulefem.solvers.pv.physics.materials import MATERIALS
from joulefem.solvers.pv.stack import Fingers, Layer, Stack


def stack_of(case: Case) -> Stack:
    material = case.semiconductor
    layers = tuple(
        Layer(
            layer.thickness,
            layer.donors - layer.acceptors,
            mobilities=(
                layer.electron_mobility
                or material.electron_mobility.at(layer.donors + layer.acceptors),
                layer.hole_mobility or material.hole_mobility.at(layer.donors + layer.acceptors),
            ),
            lifetimes=(
                layer.electron_lifetime or material.electron_lifetime,
                layer.hole_lifetime or material.hole_lifetime,
            ),
        )
        for layer in case.layers
    )
    fingers = None
    if given := case.fingers:
        fingers = Fingers(given.pitch, given.width, given.surface_recombination_velocity)
    velocities = _velocity(case.front_contact), _velocity(case.back_contact)
    return Stack(material, layers, *velocities, fingers)


def source_of(case: Case) -> Sunlight | ExponentialSource | None:
    """What generates pairs, if anything does."""
    if case.sweep:
        return None
    if case.generation:
        return ExponentialSource(case.generation.surface_rate, case.generation.decay_length)
    spectrum = case.light.spectrum if case.light else "AM1.5G"
    # A built-in table belongs to the built-in gap, and moves with an overridden one.
    own_table = case.properties.absorption
    light = Sunlight(
        spectrum=standard_spectrum(spectrum) if isinstance(spectrum, str) else spectrum,
        absorption=own_table or built_in_absorption(case.material),
        table_gap=(own_table and case.properties.band_gap) or MATERIALS[case.material].band_gap,
    )
    if case.light:
        light = replace(light, suns=case.light.suns, reflectance=case.light.reflectance)
    if water := case.water:
        light = replace(
            light,
            water_absorption=water.absorption or built_in_absorption("H2O"),
            water_depth=water.depth,
            turbidity=water.turbidity,
        )
    return light


def _velocity(contact: Contact) -> float:
    return math.inf if contact.recombination_velocity is None else contact.recombination_velocity
