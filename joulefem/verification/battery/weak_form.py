"""The plain UFL form of one implicit stage, assembled by DOLFINx: what the kernel must satisfy.

It takes the parameter file's own curves, not the kernel's tables of them.
"""

import dataclasses
from typing import Any

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem

from joulefem.base.constants import FARADAY
from joulefem.base.tables import Array
from joulefem.fem.codegen.inline import is_table
from joulefem.fem.codegen.jit import compile_form
from joulefem.geometries.battery.stack import NEGATIVE_TERMINAL
from joulefem.solvers.battery.cell import CellSystem
from joulefem.solvers.battery.discretisation import Particles
from joulefem.solvers.battery.particle_terms import ParticleTerms
from joulefem.solvers.battery.physics import equations as eq
from joulefem.solvers.battery.physics.properties import CellNumbers, MaterialNumbers
from joulefem.solvers.battery.physics.surface import FILLED, Surface


class WeakForm:
    """Of  state = history + weight d(state)/dt,  where the history's pores are still open."""

    def __init__(self, system: CellSystem, weight: float, history: Array, state: Array) -> None:
        self._system, self._state, self._history, self._weight = system, state, history, weight
        self._rate = (state - history) / weight
        self._temperature = float(state[system.at["temperature"]])
        self._T = self._constant(self._temperature)
        self._u, self._phi_e, self._phi_s = (
            self._function(system.view(state, name)) for name in ("log_salt", "phi_e", "phi_s")
        )
        self._v = ufl.TestFunction(system.grid.elements.space)
        electrolyte = system.cell.electrolyte
        c = eq.carriers(np.exp(self._u.x.array), electrolyte.initial_concentration)
        numbers = (f.name for f in dataclasses.fields(CellNumbers) if not is_table(f))
        self._cell = CellNumbers(
            **{name: self._constant(getattr(system.numbers, name)) for name in numbers},
            diffusivity=self._table(electrolyte.diffusivity(c)),
            conductivity=self._table(electrolyte.conductivity(c)),
        )
        self._surfaces = [(p, terms, self._surface(p, terms)) for p, terms in system.populations]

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
            "particles": np.concatenate(
                [self._particle_residual(*each) for each in self._surfaces]
            ),
        }
        found = {name: float(np.abs(part / current).max()) for name, part in amperes.items()}
        found["ohmic heat"] = abs(grid.scale * fem.assemble_scalar(heat) / reported - 1)
        for each in self._surfaces:
            found |= self._local_mismatches(*each)
        return found

    def _forms(self) -> list[Any]:
        system, cell, elements = self._system, self._cell, self._system.grid.elements
        T, u, phi_e, phi_s, v = self._T, self._u, self._phi_e, self._phi_s, self._v
        of_salt, of_charge = system.kernel.electrolyte.fluxes(cell, T, ufl.exp(u), u, phi_e)
        before = self._function(system.view(self._history, "salt"))
        salt = ionic = solid = heat = 0
        for region, layer in system.grid.layers.items():
            dx, efficiency, filled = elements.dx(region), layer.transport_efficiency, 0
            transfer = self._constant(0.0)
            for _, terms, s in (each for each in self._surfaces if each[0].electrode == region):
                transfer += terms.transfer(s, terms.kinetics(s, u)[0])
                filled += s.unknowns.get(FILLED, 0)
            if system.kernel.fills_pores and layer.materials:
                efficiency *= eq.narrowing(layer.porosity, efficiency, filled)
            gain = (layer.porosity - filled) * ufl.exp(u) - layer.porosity * before
            storage, i_e = cell.initial_salt * gain / self._weight, of_charge.through(efficiency)
            flux = of_salt.through(efficiency)
            salt += eq.salt_residual(storage, flux, transfer, cell.transference, v, dx)
            ionic += eq.charge_residual(i_e, transfer, v, dx)
            heat += eq.ohmic_heat(i_e, phi_e, dx)
            if layer.materials:
                i_s = eq.solid_current(phi_s, layer.conductivity)
                solid += eq.charge_residual(i_s, -transfer, v, dx)
                heat += eq.ohmic_heat(i_s, phi_s, dx)
        if system.cell.negative is None:
            foil = eq.foil_current(phi_e, u, cell.foil_exchange, T)
            salt -= eq.salt_source(foil, cell.transference) * v * elements.ds(NEGATIVE_TERMINAL)
            ionic -= foil * v * elements.ds(NEGATIVE_TERMINAL)
        return [salt, ionic, solid, heat]

    def _surface(self, particles: Particles, terms: ParticleTerms) -> Surface:
        material, theta = particles.material, self._of(self._state, particles, "theta")
        surface, mean = (
            self._spread(particles, x) for x in (theta[-1], particles.sphere.volumes @ theta)
        )
        names = [f.name for f in dataclasses.fields(MaterialNumbers) if not is_table(f)]
        numbers = MaterialNumbers(
            **{name: self._constant(getattr(material, name, 0)) for name in names},
            ocp=self._table(material.ocp(surface.x.array)),
            entropic=self._table(material.entropic(surface.x.array)),
            diffusivity=self._table(material.diffusivity(surface.x.array)),
        )
        local = [
            self._spread(particles, self._of(self._state, particles, u.name)) for u in terms.locals
        ]
        own = terms.own_type(*map(self._constant, terms.own_values.values()))
        state = (self._T, surface, mean, self._phi_s - self._phi_e, ufl.exp(self._u))
        return terms.surface(self._cell, numbers, own, local, *state)

    def _local_mismatches(
        self, particles: Particles, terms: ParticleTerms, s: Surface
    ) -> dict[str, float]:
        """Of each mechanism's law, over its largest value."""
        declared, grid = terms.locals[1:-1], self._system.grid
        if not declared:
            return {}
        laws = ufl.as_vector([s.equations[each.name] for each in declared])
        v = ufl.TestFunction(
            fem.functionspace(grid.elements.domain.mesh, self._vector(len(declared)))
        )
        form = compile_form(ufl.dot(laws, v) * grid.elements.dx(particles.electrode))
        sums = fem.assemble_vector(form).array.reshape(-1, len(declared))[particles.nodes]
        found = {}
        for each, wanted in zip(declared, grid.scale * sums.T / particles.volumes, strict=True):
            solved = self._of(
                self._rate if each.is_differential else self._state, particles, each.name
            )
            found[f"{particles.name} {each.name}"] = (
                np.abs(solved - wanted).max() / np.abs(wanted).max()
            )
        return found

    def _particle_residual(self, particles: Particles, terms: ParticleTerms, s: Surface) -> Array:
        """In amperes. The sphere's matrices are DOLFINx's assembly of the particle's forms."""
        material, sphere, T = particles.material, particles.sphere, self._temperature
        theta = self._of(self._state, particles, "theta")
        points, weights = np.polynomial.legendre.leggauss(20)
        depth = theta - theta[-1]
        between = theta[-1, :, None] + depth[..., None] * (1 + points) / 2
        diffusivity = material.diffusivity(between)
        for mechanism in terms.mechanisms:
            diffusivity = diffusivity * mechanism.diffusivity_factor(s.material, between, T)
        warmth = eq.arrhenius_factor(
            material.diffusion_energy, T, self._system.cell.reference_temperature
        )
        residual = sphere.mass @ self._of(self._rate, particles, "theta")
        residual += (
            float(warmth)
            / material.radius**2
            * sphere.stiffness
            @ (depth / 2 * (diffusivity @ weights))
        )
        j = self._of(self._state, particles, "flux")
        residual[-1] += eq.particle_drain(j, material.max_concentration, material.radius)
        return np.ravel(residual * material.charge_density * particles.volumes)

    def _of(self, state: Array, particles: Particles, name: str) -> Array:
        return self._system.view(state, f"{name}_{particles.name}")

    def _vector(self, size: int) -> Any:
        return basix.ufl.blocked_element(self._system.grid.elements.space.ufl_element(), (size,))

    def _spread(self, particles: Particles, values: Array) -> Any:
        """Beyond the electrode it has a value that does no harm."""
        everywhere = np.full(len(self._u.x.array), values[0])
        everywhere[particles.nodes] = values
        return self._function(everywhere)

    def _table(self, values: Array) -> Any:
        """Of a curve's values at the nodes, which are the only points of quadrature."""
        function = self._function(values)
        return lambda _: function

    def _constant(self, value: float) -> Any:
        return fem.Constant(self._system.grid.elements.domain.mesh, np.float64(value))

    def _function(self, values: Array) -> Any:
        function: Any = fem.Function(self._system.grid.elements.space)
        function.x.array[:] = values
        return function
