"""The plain UFL form of one implicit stage, assembled by DOLFINx: what the kernel must satisfy.

It takes the parameter file's own curves, not the kernel's tables of them.
"""

from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from joulefem.base.constants import FARADAY
from joulefem.base.tables import Array
from joulefem.fem.codegen.jit import compile_form
from joulefem.geometries.battery.stack import NEGATIVE_TERMINAL
from joulefem.solvers.battery.cell import CellSystem
from joulefem.solvers.battery.discretisation import Particles
from joulefem.solvers.battery.physics import equations as eq


class WeakForm:
    """Of  state = history + weight d(state)/dt."""

    def __init__(self, system: CellSystem, weight: float, history: Array, state: Array) -> None:
        self._system, self._state = system, state
        self._rate = (state - history) / weight
        self._temperature = float(state[system.at["temperature"]])
        self._T = self._constant(self._temperature)
        self._u, self._phi_e, self._phi_s = (
            self._function(system.view(state, name)) for name in ("log_salt", "phi_e", "phi_s")
        )

    def mismatches(self) -> dict[str, float]:
        """Each equation's largest residual over the cell's current, and the ohmic heat's error."""
        system, grid = self._system, self._system.grid
        *forms, heat = compile_form(self._forms())
        salt, ionic, solid = (grid.scale * fem.assemble_vector(form).array for form in forms)
        current, reported = (self._state[system.at[name]] for name in ("current", "ohmic_heat"))
        on_collector = solid[grid.positive_terminal > 0].sum() + current
        inside = solid[(grid.positive_terminal == 0) & (grid.negative_terminal == 0)]
        amperes = {
            "salt": FARADAY * salt,
            "ionic charge": ionic,
            "solid charge": np.r_[inside, on_collector],
            "particles": np.concatenate([self._particle_residual(p) for p in grid.particles]),
        }
        found = {name: float(np.abs(part / current).max()) for name, part in amperes.items()}
        return found | {"ohmic heat": abs(grid.scale * fem.assemble_scalar(heat) / reported - 1)}

    def _forms(self) -> list[Any]:
        cell, elements = self._system.cell, self._system.grid.elements
        electrolyte, T = cell.electrolyte, self._T
        u, phi_e, phi_s = self._u, self._phi_e, self._phi_s
        c0, t_plus = electrolyte.initial_concentration, electrolyte.transference
        c = c0 * (np.exp(u.x.array) + eq.TRACE)
        diffusivity = self._function(
            self._warmth(electrolyte.diffusion_energy) * electrolyte.diffusivity(c)
        )
        kappa = self._function(
            self._warmth(electrolyte.conduction_energy) * electrolyte.conductivity(c)
        )
        dc_dt = self._function(c0 * self._system.view(self._rate, "salt"))

        v = ufl.TestFunction(elements.space)
        salt = ionic = solid = heat = 0
        for region, layer in self._system.grid.layers.items():
            dx, transfer = elements.dx(region), self._transfer(region)
            flux = eq.salt_flux(u, eq.carriers(ufl.exp(u), c0), diffusivity, layer)
            i_e = eq.ionic_current(phi_e, u, kappa, t_plus, T, layer)
            salt += eq.salt_residual(dc_dt, flux, transfer, t_plus, v, layer, dx)
            ionic += eq.charge_residual(i_e, transfer, v, dx)
            heat += eq.ohmic_heat(i_e, phi_e, dx)
            if layer.materials:
                i_s = eq.solid_current(phi_s, layer)
                solid += eq.charge_residual(i_s, -transfer, v, dx)
                heat += eq.ohmic_heat(i_s, phi_s, dx)
        if cell.negative is None:
            foil = eq.foil_current(phi_e, u, cell.foil_exchange_current, T)
            salt -= (1 - t_plus) / FARADAY * foil * v * elements.ds(NEGATIVE_TERMINAL)
            ionic -= foil * v * elements.ds(NEGATIVE_TERMINAL)
        return [salt, ionic, solid, heat]

    def _transfer(self, region: str) -> Any:
        """Σ a j over the region's materials."""
        transfer = self._constant(0.0)
        warming = self._temperature - self._system.cell.reference_temperature
        for particles in (p for p in self._system.grid.particles if p.name.startswith(region)):
            material, surface = particles.material, np.full(len(self._u.x.array), 0.5)
            surface[particles.nodes] = self._system.view(self._state, f"theta_{particles.name}")[-1]
            ocp = self._function(material.ocp(surface) + warming * material.entropic(surface))
            rate_constant = self._constant(
                material.rate_constant * self._warmth(material.rate_energy)
            )
            eta, theta = self._phi_s - self._phi_e - ocp, self._function(surface)
            j = eq.butler_volmer(eta, theta, ufl.exp(self._u), self._u, rate_constant, self._T)
            transfer += material.specific_area * j
        return transfer

    def _particle_residual(self, particles: Particles) -> Array:
        """In amperes. The sphere's matrices are DOLFINx's assembly of the particle's forms."""
        material, sphere, view = particles.material, particles.sphere, self._system.view
        theta = view(self._state, f"theta_{particles.name}")
        points, weights = np.polynomial.legendre.leggauss(20)
        depth = theta - theta[-1]
        between = theta[-1, :, None] + depth[..., None] * (1 + points) / 2
        kirchhoff = depth / 2 * (material.diffusivity(between) @ weights)
        speed = self._warmth(material.diffusion_energy) / material.radius**2
        residual = sphere.mass @ view(self._rate, f"theta_{particles.name}")
        residual += speed * sphere.stiffness @ kirchhoff
        j = view(self._state, f"flux_{particles.name}")
        residual[-1] += 3 * j / (FARADAY * material.max_concentration * material.radius)
        return np.ravel(residual * material.charge_density * particles.volumes)

    def _warmth(self, energy: float) -> float:
        return float(
            eq.arrhenius_factor(energy, self._temperature, self._system.cell.reference_temperature)
        )

    def _constant(self, value: float) -> Any:
        return fem.Constant(self._system.grid.elements.domain.mesh, np.float64(value))

    def _function(self, values: Array) -> Any:
        function: Any = fem.Function(self._system.grid.elements.space)
        function.x.array[:] = values
        return function
