"""A manufactured solution of one implicit stage, solved by the production kernel.

Three layers of one thickness carry cosines that are level at every interface. The sources come
from joulefem.base.constants import FARADAY, GAS_CONSTANT
from the strong form, written out here apart from the weak one and differentiated by a complex step.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from mpi4py import MPI

from joulefem.base.constants import FARADAY, GAS_CONSTANT
from joulefem.base.job import scratch_job
from joulefem.fem.codegen.jit import compile_form
from joulefem.fem.mesh import read_mesh
from joulefem.geometries.battery import stack as geometry
from joulefem.solvers.battery.cell import CellSystem, Control
from joulefem.solvers.battery.discretisation import discretise
from joulefem.solvers.battery.parameters.cell import Cell, Conditions, Electrolyte, Layer, Material
from joulefem.solvers.battery.parameters.formulas import parse_formula
from joulefem.solvers.battery.physics.equations import TRACE

_THICKNESS, _C0, _T_PLUS, _TEMPERATURE, _WEIGHT, _VOLTAGE = 7e-5, 1200.0, 0.3, 310.0, 20.0, 3.6
_THETA = 0.5
_OCP = {"negative": 0.1, "positive": 3.72}


def _electrode(name: str, porosity: float, conductivity: float) -> Layer:
    material = Material(
        name=name,
        radius=4e-6,
        specific_area=3e5,
        max_concentration=1e20,  # so that θ stays put, and the equations across the cell remain
        window=(0.1, 0.9),
        ocp=parse_formula(f"{_OCP[name]} + ({_THETA} - x)"),
        entropic=parse_formula("0"),
        diffusivity=parse_formula("1e-14"),
        diffusion_energy=0.0,
        rate_constant=2e-5,
        rate_energy=0.0,
    )
    return Layer(_THICKNESS, porosity, porosity**1.5, conductivity, (material,))


def _cell() -> Cell:
    diffusivity, kappa = parse_formula("3e-10 * exp(-x / 2000)"), parse_formula("x / (500 + x)")
    electrolyte = Electrolyte(_C0, _T_PLUS, diffusivity, 0.0, kappa, 0.0)
    negative, positive = _electrode("negative", 0.3, 0.7), _electrode("positive", 0.4, 0.2)
    separator = Layer(_THICKNESS, 0.5, 0.35)
    return Cell(negative, separator, positive, electrolyte, 0.02, 3600.0, 2.0, 4.5, _TEMPERATURE)


def _exact(region: str, cosine: Any) -> dict[str, Any]:
    phi_s = 0.01 * (1 - cosine) if region == "negative" else _VOLTAGE + 0.015 * (1 + cosine)
    return {"phi_s": phi_s, "phi_e": -0.11 + 0.02 * cosine, "log_salt": 0.4 * cosine}


def _sources(region: str, layer: Layer, x: Any) -> list[Any]:
    """Of the solid's, the electrolyte's and the salt's equation, per volume."""
    wave, two_rt = np.pi / _THICKNESS, 2 * GAS_CONSTANT * _TEMPERATURE / FARADAY

    def fluxes(x: Any) -> Any:
        c = _C0 * (np.exp(0.4 * np.cos(wave * x)) + TRACE)
        slope, efficiency = -wave * np.sin(wave * x), layer.transport_efficiency
        i_s = -layer.conductivity * (-0.01 if region == "negative" else 0.015) * slope
        i_e = -efficiency * c / (500 + c) * (0.02 - two_rt * (1 - _T_PLUS) * 0.4) * slope
        return np.array([i_s, i_e, -efficiency * 3e-10 * np.exp(-c / 2000) * c * 0.4 * slope])

    fields = _exact(region, np.cos(wave * x))
    salt, transfer = np.exp(fields["log_salt"]), 0.0
    for material in layer.materials:
        eta = fields["phi_s"] - fields["phi_e"] - _OCP[region]
        exchange = FARADAY * material.rate_constant * np.sqrt(salt * _THETA * (1 - _THETA))
        transfer = material.specific_area * 2 * exchange * np.sinh(eta / two_rt)
    solid, ionic, diffusion = _divergence(fluxes, x)
    stored = layer.porosity * _C0 * (salt - 1)
    made = (1 - _T_PLUS) * transfer / FARADAY
    return [solid + transfer, ionic - transfer, stored + _WEIGHT * (diffusion - made)]


def _divergence(flux: Callable[[Any], Any], x: Any) -> Any:
    return flux(x + 1e-30j).imag / 1e-30


def manufactured_errors(cells: int, degree: int) -> dict[str, float]:
    """The L2 error of each field, with that many elements a layer."""
    cell = _cell()
    with scratch_job() as job:
        layers = [geometry.Layer(name, _THICKNESS, cells) for name in cell.layers]
        geometry.mesh_stack(job.mesh_path, layers)
        domain = read_mesh(job.mesh_path, MPI.COMM_SELF, gdim=1)
    grid = discretise(cell, domain, degree, dict.fromkeys(_OCP, np.array([0.0, 1.0])), 4)
    system = CellSystem(grid, Conditions(0.5, _TEMPERATURE, _TEMPERATURE))
    for region, layer in cell.layers.items():
        for rows, source in zip(
            grid.unknowns.T, _sources(region, layer, grid.elements.points[:, 0]), strict=True
        ):
            system.source[rows[rows >= 0]] += (source * grid.volumes(region))[rows >= 0]
    history = system.initial_state()
    state = history.copy()
    if not system.solve_stage(Control.VOLTAGE, _VOLTAGE, _WEIGHT, history, state, 1e-7, 50):
        return dict.fromkeys(_exact("positive", 0.0), np.nan)

    cosine = ufl.cos(np.pi / _THICKNESS * ufl.SpatialCoordinate(domain.mesh)[0])
    errors, solved = {}, fem.Function(grid.elements.space)
    for name, exact in _exact("positive", cosine).items():
        solved.x.array[:] = system.view(state, name)
        dx = domain.dx("positive", degree=10) if name == "phi_s" else domain.dx(degree=10)
        errors[name] = float(np.sqrt(fem.assemble_scalar(compile_form((solved - exact) ** 2 * dx))))
    return errors
