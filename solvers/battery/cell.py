"""The discretised cell as a system for the time stepper: its state vector, and the kernel."""

import math
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from joulefem.base.constants import FARADAY
from joulefem.base.tables import Array
from joulefem.fem.io.states import Values, values_of
from joulefem.fem.unknowns import Layout
from joulefem.geometries.battery.stack import POSITIVE, POSITIVE_TERMINAL
from joulefem.solvers.battery import structures
from joulefem.solvers.battery.discretisation import Discretisation, Particles
from joulefem.solvers.battery.kernel import Kernel
from joulefem.solvers.battery.parameters.cell import Conditions
from joulefem.solvers.battery.particle_terms import ParticleTerms
from joulefem.solvers.battery.physics.equations import open_circuit
from joulefem.solvers.battery.physics.surface import ACTIVE, DISPLACED, STRANDED
from joulefem.solvers.battery.terms import OBSERVED
from joulefem.solvers.battery.unknowns import OF_CELL, cell_layout


class Control(IntEnum):
    """What the load prescribes, in the kernel's order."""

    CURRENT = 0
    VOLTAGE = 1
    POWER = 2
    CONDUCTANCE = 3
    CHARGER = 4
    """Not the kernel's: a `Charger` chooses the current."""

    def measure(self, current: float, voltage: float) -> float:
        """The prescribed quantity, at these terminal values."""
        if self == Control.CONDUCTANCE:
            return current / max(voltage, 1e-9)
        return {Control.VOLTAGE: voltage, Control.POWER: current * voltage}.get(self, current)


SCALARS = (*(unknown.name for unknown in OF_CELL), *OBSERVED)
"""The end of a state vector."""
LEAST, GREATEST = ("anode_potential", "lowest_salt"), ("highest_salt",)
"""What is observed as an extreme, and so does not add up over ranks or cells."""


class CellSystem:
    """A state is one flat array, laid out as unknowns.py declares; `view` gives its parts."""

    _algebra = "skyline"
    _own_scalars: tuple[str, ...] = ()

    def __init__(self, grid: Discretisation, conditions: Conditions) -> None:
        self.grid, self.cell, self.conditions = grid, grid.cell, conditions
        self._lay_out(cell_layout(grid, self._own_scalars))
        self._on_positive = grid.touches(POSITIVE, POSITIVE_TERMINAL)
        self.kernel = kernel = Kernel(grid.cell, self._algebra)
        self.library = kernel.library
        self.populations = list(zip(grid.particles, kernel.particles, strict=True))
        self.numbers = structures.cell_numbers(kernel, grid.cell, conditions)
        self._data = structures.cell(kernel, grid, self.numbers, self.at, self._algebra_data())
        # A stage takes microseconds, so it is called without `bind`.
        self._cell, self._solve_stage = self._data.pointer, self.library.function("solve_stage")
        self._address = partial(self.library.ffi.from_buffer, self.library.ffi.typeof("double[]"))

    def _lay_out(self, layout: Layout) -> None:
        self.layout, self.size, self.at, self.view = layout, layout.size, layout.at, layout.view

    def values_of(self, states: Array) -> dict[str, Values]:
        """Each part of one state or of a stack of them, by its name in checkpoints."""
        return values_of(self.layout, states)

    @property
    def kept(self) -> set[str]:
        """The parts from which `observe` finds the rest."""
        return set(self.at).difference(OBSERVED)

    @property
    def of_mechanisms(self) -> set[str]:
        return {f"{u.name}_{p.name}" for p, terms in self.populations for u in terms.locals[1:]}

    @property
    def build(self) -> Array:
        """What a state cannot be carried across: the sizes of the cell and of its materials."""
        sizes = [self.grid.elements.domain.mesh.topology.dim, self.cell.area]
        sizes.append(self.cell.electrolyte.initial_concentration)
        for layer in self.cell.layers.values():
            sizes += [layer.thickness, layer.porosity]
            sizes += [n for m in layer.materials for n in (m.radius, m.charge_density)]
        return np.array(sizes)

    def initial_state(self) -> Array:
        return self.at_rest(self.conditions)

    def stoichiometries(self, state: Array, population: str) -> Array:
        return self.view(state, f"theta_{population}")

    def at_rest(self, start: Conditions) -> Array:
        """A uniform state. The potentials are those of each electrode's first material."""
        state = np.zeros(self.size)
        potentials = {False: 0.0}
        for particles, terms in self.populations[::-1]:
            layer = self.cell.layers[particles.electrode]
            theta = start.stoichiometry(layer, particles.material, particles.is_positive)
            self.view(state, f"theta_{particles.name}")[:] = theta
            for local in terms.locals:
                self.view(state, f"{local.name}_{particles.name}")[:] = local.initial
            potentials[particles.is_positive] = self._resting_potential(particles, terms, theta)
        self.view(state, "salt")[:] = 1
        self.view(state, "phi_e")[:] = -potentials[False]
        voltage = state[self._data.voltage_at] = potentials[True] - potentials[False]
        self.view(state, "phi_s")[self._on_positive] = voltage
        state[self.at["temperature"]] = self.conditions.initial_temperature
        self.observe(state)
        return state

    def observe(self, state: Array) -> None:
        """Bring the reported quantities up to date with the fields."""
        self.library.function("observe")(self._cell, self._address(state))

    def solve_stage(
        self,
        control: Control,
        setpoint: float,
        weight: float,
        history: Array,
        state: Array,
        tolerance: float,
        iterations: int,
    ) -> bool:
        """Solve  y = history + weight dy/dt  under that load, in place; false if Newton fails."""
        self._cell.control, self._cell.setpoint = control, setpoint
        past, now = self._address(history), self._address(state)
        return bool(self._solve_stage(self._cell, weight, past, now, tolerance, iterations))

    def hold_at(self, temperature: float) -> None:
        """Of an isothermal cell, in the stages that follow."""
        self._cell.numbers.ambient = temperature

    @property
    def resting_temperature(self) -> float:
        """What the hottest point tends to without a load; infinite if nothing cools the cell."""
        return self.conditions.ambient_temperature if self.conditions.cooling else math.inf

    @property
    def resistance(self) -> float:
        """−dV/dI of the last stage solved, under any control. Not of a section."""
        row, skyline = self._cell.unknowns - 2, self._cell.skyline
        return float(skyline.values[2 * (skyline.offset[row] + row)])

    def greatest(self, value: float) -> float:
        """Collective: of the ranks that share the cell."""
        return value

    @property
    def iterations(self) -> int:
        """Of Newton's method, so far."""
        return int(self._data.iterations)

    @property
    def source(self) -> Array:
        """Added to the right-hand side of each unknown's equation, for manufactured solutions."""
        return np.asarray(self._data.source)

    def lithium(self, state: Array) -> dict[str, float]:
        """Moles in each place, whose name starts with its electrode's. A foil's count from the
        start."""
        salt = self.grid.pore_volumes @ self.view(state, "salt")
        moles = {"electrolyte": self.cell.electrolyte.initial_concentration * float(salt)}
        moles["negative"] = moles["positive"] = 0.0
        for particles, terms in self.populations:
            theta = particles.sphere.volumes @ self.view(state, f"theta_{particles.name}")
            held = float(theta @ (particles.volumes * self.local(state, particles, ACTIVE, 1)))
            moles[particles.electrode] += particles.material.charge_density / FARADAY * held
            for local in terms.locals:
                if local.name == DISPLACED:
                    moles["electrolyte"] -= self._amount(state, particles, DISPLACED)
                elif local.name == STRANDED or local.potential is not None:
                    place = f"{particles.electrode}_{local.name}"
                    moles[place] = moles.get(place, 0.0) + self._amount(
                        state, particles, local.name
                    )
        moles = {place: self.grid.total(part) for place, part in moles.items()}
        if self.cell.negative is None:
            moles["negative"] = -state.item(self.at["charge"]) / FARADAY
        return moles

    def free_energy(self, state: Array) -> float:
        """Of the electrodes' lithium at the initial temperature, in J. A foil's is the zero."""
        warming = self.conditions.initial_temperature - self.cell.reference_temperature
        energy = 0.0
        for particles, terms in self.populations:
            material, theta = particles.material, self.view(state, f"theta_{particles.name}")
            volts = material.ocp_table.integral()(theta)
            volts += warming * material.entropic_table.integral()(theta)
            mean = particles.sphere.volumes @ volts * self.local(state, particles, ACTIVE, 1)
            energy -= material.charge_density * float(mean @ particles.volumes)
            for local in terms.side_lithium:
                energy -= (
                    FARADAY * (local.potential or 0) * self._amount(state, particles, local.name)
                )
        return self.grid.total(energy)

    def local(
        self, state: Array, particles: Particles, name: str, otherwise: float
    ) -> Array | float:
        """A local unknown of those particles, if they have it."""
        name = f"{name}_{particles.name}"
        return self.view(state, name) if name in self.at else otherwise

    def nodal_fields(self, state: Array) -> dict[str, Array]:
        """Of a state or a stack: the unknowns that have a label, NaN where they do not exist."""
        nodes = {particles.name: particles.nodes for particles in self.grid.particles}
        fields = {}
        for unknown in (each for each in self.layout.unknowns if each.label):
            field = fields[unknown.field] = np.full(self.view(state, "salt").shape, np.nan)
            where = np.concatenate([*nodes.values()]) if unknown.name == "phi_s" else slice(None)
            values = self.view(state, unknown.name)
            field[..., nodes.get(unknown.place, where)] = values[..., where]
        salt = self.cell.electrolyte.initial_concentration * self.view(state, "salt")
        return {"concentration_mol_m3": salt} | fields

    def state_of_charge(self, positive_lithiation: Array) -> Array:
        """1 and 0 at the ends of the positive electrode's window, and linear in the charge."""
        positive = (p for p in self.grid.particles if p.is_positive)
        low, high = np.sum([p.whole_share * np.array(p.material.window) for p in positive], axis=0)
        return np.asarray((high - positive_lithiation) / (high - low))

    def _amount(self, state: Array, particles: Particles, name: str) -> float:
        return float(self.view(state, f"{name}_{particles.name}") @ particles.volumes)

    def _resting_potential(self, particles: Particles, terms: ParticleTerms, theta: float) -> float:
        material, T = particles.material, self.conditions.initial_temperature
        if not any(each.acts_on("open_circuit") for each in terms.mechanisms):
            warming = T - self.cell.reference_temperature
            return float(open_circuit(material.ocp(theta), material.entropic(theta), warming))
        local = [each.initial for each in terms.locals]
        given: dict[str, Any] = dict.fromkeys(terms.laws["reaction"].numbers, 0.0)
        given |= {"T": T, "local": local, "free": theta, "mean_free": theta, "salt": 1.0}
        given |= structures.material_numbers(self.kernel, particles, terms)
        at_rest = terms.laws["reaction"].evaluate(self.library, 1, cell=self.numbers, **given)
        return float(at_rest["open_circuit"][0])

    def _algebra_data(self) -> dict[str, Any]:
        first = self.grid.first_columns
        rows = np.arange(len(first))
        ends = np.cumsum(rows - first + 1)
        skyline = self.kernel.structure(
            "Skyline",
            size=len(rows),
            entries=2 * int(ends[-1]),
            first=first,
            offset=ends - 1 - rows,
            values=np.zeros(2 * ends[-1]),
        )
        voltage_at = self.at["phi_s"] + int(np.argmax(self.grid.positive_terminal))
        return {"skyline": skyline, "voltage_at": voltage_at, "is_leader": True}
