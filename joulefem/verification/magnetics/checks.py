"""The transducer's rungs of the verification ladder."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dolfinx.mesh
import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from joulefem.base.checks import Check, Measurement
from joulefem.base.job import scratch_job
from joulefem.base.tables import Array
from joulefem.base.validation import validate
from joulefem.fem.codegen.jit import compile_form
from joulefem.fem.mesh import Domain
from joulefem.solvers.magnetics import solve
from joulefem.solvers.magnetics.case.keys import Case
from joulefem.solvers.magnetics.magnetostatics import MagneticField, Medium
from joulefem.solvers.magnetics.physics import equations
from joulefem.solvers.magnetics.physics.materials import MU_0, BHCurve
from joulefem.solvers.magnetics.transducer.linkage import axial_flux_density, winding_linkage
from joulefem.solvers.magnetics.transducer.rotor import half_pole
from joulefem.solvers.magnetics.windings import Winding
from joulefem.verification.references import reference_checks

_POLES, _RING, _REMANENCE = 12, 0.050, 1.2
_LENGTH, _WIDTH, _THICKNESS = 0.020, 0.016, 0.005
_BRIDGE = {
    "type": "rectifier",
    "resistance": "4 ohm",
    "capacitance": "2 mF",
    "diode_saturation_current": "1 uA",
    "diode_series_resistance": "30 mohm",
}


def _case(load: dict[str, str] | None = None) -> Case:
    magnets = {"array": "alternating", "poles": _POLES, "magnets_per_pole": 1, "shape": "block"}
    sizes = {
        "ring_radius": _RING,
        "radial_length": _LENGTH,
        "width": _WIDTH,
        "thickness": _THICKNESS,
    }
    magnets |= {key: f"{size} m" for key, size in sizes.items()}
    magnets |= {"remanence": f"{_REMANENCE} T", "relative_permeability": 1}
    coils = {"ring_radius": "52 mm", "outer_diameter": "24 mm", "turns_per_layer": 6}
    coils |= {"layers": 2, "wire_awg": 20}
    parts = {"magnets": magnets, "coils": coils, "load": load or {"type": "matched"}}
    return validate(Case, {"speed": "900 rpm", "air_gap": "4 mm"} | parts)


def _exact_axial_field(radii: Array, angles: Array, height: float) -> Array:
    """Each face of a block is a charged rectangle, whose Bz is Br/4π times its solid angle."""
    total = np.zeros((len(radii), len(angles)))
    for pole, sx, sy, sz in itertools.product(range(_POLES), (1, -1), (1, -1), (1, -1)):
        point = np.outer(radii, np.exp(1j * (angles - 2 * np.pi * pole / _POLES)))
        x, y = point.real - _RING + sx * _LENGTH / 2, point.imag + sy * _WIDTH / 2
        z = height + (1 - sz) * _THICKNESS / 2
        total += (-1) ** pole * sx * sy * sz * np.arctan(x * y / (z * np.sqrt(x**2 + y**2 + z**2)))
    return _REMANENCE / (4 * np.pi) * total


def _solved_field(case: Case) -> tuple[MagneticField, Winding, Array]:
    with scratch_job() as job:
        solve.TransducerModel.build_mesh(case, job)
        field, _ = solve.solve_field(case, job)
    winding = Winding.of(case)
    return field, winding, half_pole(case, winding).gap_levels(case.numerics.fineness)


def closed_form_field() -> Iterator[Measurement]:
    field, winding, levels = _solved_field(_case())
    radii, angles = np.linspace(0.036, 0.064, 15), np.linspace(0, np.pi / _POLES, 9)
    found = axial_flux_density(field.potential, levels, radii, angles, winding.heights[:1])
    exact = _exact_axial_field(radii, angles, winding.heights[0])
    # Point values are an order less accurate than the linkage, which averages them.
    error = float(np.linalg.norm(found - exact) / np.linalg.norm(exact))
    yield Measurement("relative rms error of Bz at the coils", error, 0.0, 0.01)


def faradays_law() -> Iterator[Measurement]:
    """−dλ/dt against ∮ (v × B)·dl along the wire, with B from the closed form."""
    case = _case()
    field, winding, levels = _solved_field(case)
    linkage = winding_linkage(field.potential, levels, winding, case.numerics.fineness)
    speed, pairs = float(case.shaft_speeds[0]), _POLES // 2
    along = np.exp(2j * np.pi * np.arange(32) / 32)
    for degrees in (30, 90):
        motional = 0.0
        for a, height, direction in itertools.product(winding.turn_radii, winding.heights, along):
            wire = winding.ring_radius + a * direction
            behind = np.array([np.angle(wire) - math.radians(degrees) / pairs])
            bz = _exact_axial_field(np.array([abs(wire)]), behind, height)[0, 0]
            # The wire moves at −ω r e_θ through the rotor's field, so (v × B)·dl = −ω Bz r dr.
            r_dr = (wire.conjugate() * 1j * a * direction).real * 2 * np.pi / len(along)
            motional -= _POLES * speed * bz * r_dr
        induced = float(linkage.emf(np.radians([degrees]), pairs * speed)[0])
        yield Measurement(
            f"EMF at {degrees} electrical degrees, V", induced, motional, 3e-3 * motional
        )


def _manufactured_error(cells: int, saturating: bool) -> float:
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, cells, cells, cells)
    mesh.topology.create_connectivity(2, 3)
    tags = [
        dolfinx.mesh.meshtags(mesh, dim, entities, np.ones_like(entities))
        for dim, entities in (
            (3, np.arange(6 * cells**3, dtype=np.int32)),
            (2, dolfinx.mesh.exterior_facet_indices(mesh.topology)),
        )
    ]
    domain = Domain(mesh, tags[0], tags[1], {"steel": 1, "zero_potential": 1})

    def potential(x: Any, lib: Any) -> Any:
        return 1500 * x[0] + 400 * lib.sin(2 * x[0] + x[2]) * lib.exp(x[1] / 2)

    def permeability(h_squared: Any) -> Any:
        return 1 + 700 / (1 + h_squared / 1500**2) ** 0.5 if saturating else 3.0

    exact = potential(ufl.SpatialCoordinate(mesh), ufl)
    h = np.linspace(0, 6000, 3001)
    law = BHCurve(h, MU_0 * permeability(h**2) * h) if saturating else 3.0
    field = MagneticField(domain, {"steel": Medium(law, (0.1, -0.2, 0.3))})
    boundary = fem.Function(field.potential.function_space)
    boundary.interpolate(lambda x: potential(x, np))
    H = -ufl.grad(exact)
    field.solve(boundary, source=ufl.div(MU_0 * permeability(ufl.dot(H, H)) * H))
    squared = compile_form((field.potential - exact) ** 2 * domain.dx(degree=6))
    return math.sqrt(fem.assemble_scalar(squared).real)


def manufactured_solution() -> Iterator[Measurement]:
    for name, saturating in (("linear", False), ("saturating", True)):
        coarse, fine = (_manufactured_error(cells, saturating) for cells in (4, 8))
        yield Measurement(f"order of the potential, {name}", math.log2(coarse / fine), 3.0, 0.15)


def saturation_tangent() -> Iterator[Measurement]:
    """The tangent, which is written out since steel is a table, against UFL's own derivative."""
    mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2)
    space, dx = fem.functionspace(mesh, ("Lagrange", 1)), ufl.dx(degree=1)
    potential, u, v = fem.Function(space), ufl.TrialFunction(space), ufl.TestFunction(space)
    potential.x.array[:] = np.random.default_rng(0).normal(0, 500, len(potential.x.array))
    h = ufl.variable(ufl.sqrt(ufl.dot(ufl.grad(potential), ufl.grad(potential))))
    secant = 1 + 700 / (1 + h / 1500)
    residual = equations.gauss_residual(potential, v, secant, ufl.as_vector([0.1, 0.2, 0.3]), dx)
    steel = equations.saturation_tangent(potential, u, v, secant, ufl.diff(secant * h, h), dx)
    forms = [equations.linear_tangent(u, v, 1.0, dx) + steel, ufl.derivative(residual, potential)]
    ours, wanted = (fem.assemble_matrix(form).to_dense() for form in compile_form(forms))
    error = float(np.abs(ours - wanted).max() / np.abs(wanted).max())
    yield Measurement("largest difference, relative", error, 0.0, 1e-10)


def power_balance() -> Iterator[Measurement]:
    for name, load in (("matched load", None), ("rectifier", _BRIDGE)):
        with scratch_job() as job:
            solve.TransducerModel.build_mesh(_case(load), job)
            error = solve.TransducerModel(_case(load), job).solve().balances["power"].error
        yield Measurement(f"shaft power not accounted for, {name}", error, 0.0, 1e-3)


CHECKS = [
    Check("closed-form field of block magnets", closed_form_field),
    Check("manufactured solution", manufactured_solution),
    Check("steel's tangent against UFL's", saturation_tangent),
    Check("Faraday's law", faradays_law),
    Check("power balance", power_balance),
    *reference_checks(Path(__file__).with_name("cases")),
]
