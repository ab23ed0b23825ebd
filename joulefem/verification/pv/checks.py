"""The PV model's verification ladder: closed forms, orders, balances and limits."""

import math
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from joulefem.base.checks import Check, Measurement, relative
from joulefem.base.constants import CHARGE, VACUUM_PERMITTIVITY, VOLTS_PER_KELVIN
from joulefem.base.errors import SolverError
from joulefem.base.job import scratch_job
from joulefem.base.schema import Files
from joulefem.base.solution import Solution
from joulefem.base.validation import validate
from joulefem.solvers.pv.case.keys import Case
from joulefem.solvers.pv.solve import PVModel
from joulefem.verification.heat import checks as heat
from joulefem.verification.laws import against_dolfinx
from joulefem.verification.pv.manufactured import manufactured_error, system_on_a_square
from joulefem.verification.pv.random_cells import random_case
from joulefem.verification.references import reference_checks

CELL: dict[str, Any] = {
    "material": "Si",
    "layers": [
        {"thickness": "0.5 um", "donors": "5e18 cm^-3"},
        {"thickness": "150 um", "acceptors": "1e16 cm^-3"},
    ],
    "front_contact": {"recombination_velocity": "1e4 cm/s"},
    "light": {"reflectance": 0.05},
    "numerics": {"resolution": "coarse"},
}
FINGERS = {"pitch": "2 mm", "width": "0.1 mm", "surface_recombination_velocity": "1e3 cm/s"}

# A diode that recombines only radiatively, and so is ideal: 20 µm of n on 60 µm of p, at 300 K
_DONORS, _ACCEPTORS, _RADIATIVE = 2e23, 5e22, 1e-16
_VT = VOLTS_PER_KELVIN * 300
_NI = math.sqrt(2.86e25 * 3.1e25) * math.exp(-1.12 / (2 * _VT))
_SCREENING = 11.7 * VACUUM_PERMITTIVITY * _VT / CHARGE
_BARRIER = math.log(_DONORS * _ACCEPTORS / _NI**2)
_IDEAL_DIODE: dict[str, Any] = {
    "material": "Si",
    "temperature": "300 K",
    "layers": [
        {"thickness": "20 um", "donors": f"{_DONORS} m^-3"},
        {"thickness": "60 um", "acceptors": f"{_ACCEPTORS} m^-3"},
    ],
    "properties": {
        "electron_mobility": "0.1 m^2/V/s",
        "hole_mobility": "0.03 m^2/V/s",
        "radiative_coefficient": f"{_RADIATIVE} m^3/s",
        **{f"{carrier}_lifetime": "1e9 s" for carrier in ("electron", "hole")},
        **{f"{carrier}_auger_coefficient": "0 m^6/s" for carrier in ("electron", "hole")},
    },
}


def solved(document: Mapping[str, Any], files: Files | None = None) -> Solution:
    """Solve a case that is given as a dictionary, on one rank, and keep no files."""
    case = validate(Case, document, files)
    with scratch_job() as job:
        PVModel.build_mesh(case, job)
        return PVModel(case, job).solve()


def built_in_voltage() -> Iterator[Measurement]:
    """The barrier, and how the first integral of Poisson's equation divides it at the junction."""
    solution = solved(_IDEAL_DIODE | {"sweep": {"start": "0.1 V", "stop": "0 V"}})
    profile = solution.tables["profile"]
    n_side, junction, p_side = np.interp(
        [10e-6, 20e-6, 50e-6], profile["depth_m"], profile["potential_V"]
    )
    yield relative("between the neutral regions, V", n_side - p_side, _VT * _BARRIER, 1e-6)
    reported = solution.results["built_in_voltage_V"]
    yield relative("as reported, V", reported, _VT * _BARRIER, 1e-6)
    fall = (_ACCEPTORS * (_BARRIER - 1) + _DONORS) / (_DONORS + _ACCEPTORS)
    yield relative("its part on the n side, V", n_side - junction, _VT * fall, 1e-3)


def _neutral_regions(voltage: float) -> list[tuple[float, float, float, float]]:
    """Doping, minority diffusivity, diffusion length and neutral width, on the n and the p side."""
    both = _DONORS * _ACCEPTORS / (_DONORS + _ACCEPTORS)
    charge = math.sqrt(2 * _SCREENING * (_BARRIER - voltage / _VT - 2) * both)
    return [
        (doping, mu * _VT, math.sqrt(mu * _VT / (_RADIATIVE * doping)), width - charge / doping)
        for doping, mu, width in ((_DONORS, 0.03, 20e-6), (_ACCEPTORS, 0.1, 60e-6))
    ]


def ideal_diode() -> Iterator[Measurement]:
    """Shockley's law with finite sides. The tolerance covers the depletion approximation."""
    for voltage in (-0.5, 0.05, 0.45):
        sides = _neutral_regions(voltage)
        depleted = 80e-6 - sum(width for *_, width in sides)
        velocity = sum(D / (L * N * math.tanh(W / L)) for N, D, L, W in sides)
        saturation = CHARGE * _NI**2 * (velocity + _RADIATIVE * depleted)
        results = solved(_IDEAL_DIODE | {"sweep": {"stop": f"{voltage} V"}}).results
        expected = -saturation * math.expm1(voltage / _VT)
        yield relative(
            f"current at {voltage} V, A/m²", results["final_current_density_A_m2"], expected, 1e-3
        )


def ideal_cell() -> Iterator[Measurement]:
    """The same diode under a uniform generation: each side collects over L tanh(W / 2L)."""
    rate = 1e24
    generation = {"surface_rate": f"{rate} m^-3/s", "decay_length": "1 km"}
    results = solved(_IDEAL_DIODE | {"generation": generation}).results
    sides = _neutral_regions(0.0)
    collecting = 80e-6 + sum(L * math.tanh(W / (2 * L)) - W for _, _, L, W in sides)
    yield relative(
        "short-circuit current, A/m²", results["jsc_A_m2"], CHARGE * rate * collecting, 1e-3
    )


def manufactured(dimensions: int) -> Iterator[Measurement]:
    errors = [manufactured_error(cells, dimensions) for cells in (16, 32)]
    yield Measurement("order", math.log2(errors[0] / errors[1]), 2, 0.1)


def contact_currents() -> Iterator[Measurement]:
    """Each from the fluxes at its own contact, at maximum power."""
    for name, document in (("1D", CELL), ("2D", CELL | {"fingers": FINGERS})):
        solution = solved(document)
        front, back = solution.balances["current"].terms.values()
        yield relative(f"{name}, front against back, A/m²", front, back, 1e-3)
        generated_less_lost = solution.results["jmp_A_m2"]
        yield relative(f"{name}, front against G − R, A/m²", front, generated_less_lost, 1e-3)


def coupled_balance() -> Iterator[Measurement]:
    resistors = {"series_resistance": "2 ohm*cm^2", "shunt_resistance": "200 ohm*cm^2"}
    heated = CELL | {"circuit": resistors, "thermal": {"absorptance": 0.7}}
    for name, document in (("air", heated), ("water", heated | {"water": {"depth": "5 cm"}})):
        error = solved(document).balances["energy"].error
        yield Measurement(f"relative gap in {name}", error, 0, 1e-3)


def strong_cooling() -> Iterator[Measurement]:
    """Faces held at the ambient temperature, behind a cover that conducts like a metal."""
    covers = {f"{part}_conductivity": "400 W/m/K" for part in ("glass", "encapsulant")}
    thermal = {"heat_transfer_coefficient": "1e8 W/m^2/K", "laminate": covers}
    cooled, isothermal = solved(CELL | {"thermal": thermal}).results, solved(CELL).results
    for name in ("cell_temperature_K", "jsc_A_m2", "voc_V", "pmax_W_m2"):
        # 750 W/m² through a millimetre of metal leave about a thousandth of a kelvin.
        yield relative(name, cooled[name], isothermal[name], 2e-5)


def random_cells(count: int, fingers: bool = False) -> Iterator[Measurement]:
    failures, worst = 0, 0.0
    for seed in range(count):
        document = random_case(seed, fingers)
        try:
            balances = solved(
                document | ({"numerics": CELL["numerics"]} if fingers else {})
            ).balances
        except SolverError:
            failures += 1
        else:
            worst = max(worst, *(balance.error for balance in balances.values()))
    yield Measurement(f"failures among {count}", failures, 0, 0)
    yield Measurement("worst balance of current or energy", worst, 0, 1e-6)


def generated_kernels() -> Iterator[Measurement]:
    system = system_on_a_square(cells=6, dimensions=2, velocity=50.0)
    velocities = system.kernels[1].inputs["velocities"]
    velocities[:, 0] = velocities.max(axis=1) / 3  # of an open surface, which the square lacks
    values = np.random.default_rng(1).normal(0, 2, (system.grid.size, 3))
    values[::3] *= 1e-3  # for the series of the Bernoulli function
    system.assemble(values, 1.5, system.stack.material.at(320))
    for kernel in system.kernels:
        yield from against_dolfinx(kernel, {"bias": 1.5})
    system.assemble(values, 1.5, system.stack.material.at(320))
    yield Measurement(
        "paths of recombination left out", int((~system.losses.any(axis=0)).sum()), 0, 0
    )


CHECKS = [
    Check("generated kernels against DOLFINx", generated_kernels),
    Check("built-in voltage", built_in_voltage),
    Check("ideal diode", ideal_diode),
    Check("ideal cell under uniform generation", ideal_cell),
    Check("manufactured solution in 1D", partial(manufactured, 1)),
    Check("manufactured solution in 2D", partial(manufactured, 2)),
    Check("currents at the two contacts", contact_currents),
    *heat.CHECKS,
    Check("coupled energy balance", coupled_balance),
    Check("strong cooling gives the isothermal cell", strong_cooling),
    Check("16 random cells", partial(random_cells, 16)),
    Check("200 random cells", partial(random_cells, 200), slow=True),
    Check("24 random cells with fingers", partial(random_cells, 24, fingers=True), slow=True),
    *reference_checks(Path(__file__).with_name("cases")),
]
