"""The discretised cell as a system for the time stepper: its state vector, and the kernel."""

import math
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from joulefem.base.constants import FARADAY
from joulefem.base.tables import Array
from joulefem.fem.native.library import Structure
from joulefem.geometries.battery.stack import POSITIVE, POSITIVE_TERMINAL
from joulefem.solvers.battery import kernel
from joulefem.solvers.battery.discretisation import Discretisation, Particles
from joulefem.solvers.battery.parameters.cell import Conditions
from joulefem.solvers.battery.parameters.formulas import is_constant
from joulefem.solvers.battery.physics.equations import open_circuit
from joulefem.solvers.battery.terms import OBSERVED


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


Shapes = dict[str, tuple[int, ...]]

NODAL = ("salt", "log_salt", "phi_e", "phi_s")
SOLVED_SCALARS = ("temperature", "charge", "current")
SCALARS = (*SOLVED_SCALARS, *OBSERVED)
"""The end of a state vector. `charge` is the integral of the current."""
LEAST, GREATEST = ("anode_potential", "lowest_salt"), ("highest_salt",)
"""What is observed as an extreme, and so does not add up over ranks or cells."""


class CellSystem:
    """A state is one flat array; `view` gives its parts by name.

    `theta_NAME` is a population's stoichiometry, [radius, node], and `flux_NAME` its j. `salt` is
    c/c0 at the nodes and `log_salt` its logarithm. `phi_e`, `phi_s` and `SCALARS` follow.
    """

    _algebra = "skyline"
    _own_scalars: tuple[str, ...] = ()

    def __init__(self, grid: Discretisation, conditions: Conditions) -> None:
        self.grid, self.cell, self.conditions = grid, grid.cell, conditions
        shapes: Shapes = {}
        for particles in grid.particles:
            shapes[f"theta_{particles.name}"] = particles.shape
            shapes[f"flux_{particles.name}"] = particles.shape[1:]
        shapes |= dict.fromkeys(NODAL, grid.order.shape)
        self._lay_out(shapes | dict.fromkeys((*self._own_scalars, *SCALARS), (1,)))
        self._on_positive = grid.touches(POSITIVE, POSITIVE_TERMINAL)
        self.library = kernel.library(self._algebra)
        self._materials = [self._material(particles) for particles in grid.particles]
        self._data = self._kernel_data()
        # A stage takes microseconds, so it is called without `bind`.
        self._cell, self._solve_stage = self._data.pointer, self.library.function("solve_stage")
        self._address = partial(self.library.ffi.from_buffer, self.library.ffi.typeof("double[]"))

    def _lay_out(self, shapes: Shapes) -> None:
        ends: list[int] = np.cumsum([math.prod(shape) for shape in shapes.values()]).tolist()
        self._shapes, self.size = shapes, ends[-1]
        self.at = dict(zip(shapes, [0, *ends[:-1]], strict=True))

    def view(self, state: Array, name: str) -> Array:
        shape = self._shapes[name]
        return state[self.at[name] : self.at[name] + math.prod(shape)].reshape(shape)

    def initial_state(self) -> Array:
        return self.at_rest(self.conditions)

    def stoichiometries(self, state: Array, population: str) -> Array:
        return self.view(state, f"theta_{population}")

    def at_rest(self, start: Conditions) -> Array:
        """A uniform state. The potentials are those of each electrode's first material."""
        state = np.zeros(self.size)
        potentials = {False: 0.0}
        for particles in self.grid.particles[::-1]:
            material = particles.material
            layer = self.cell.layers["positive" if particles.is_positive else "negative"]
            theta = start.stoichiometry(layer, material, particles.is_positive)
            self.view(state, f"theta_{particles.name}")[:] = theta
            warming = self.conditions.initial_temperature - self.cell.reference_temperature
            potential = open_circuit(material.ocp(theta), material.entropic(theta), warming)
            potentials[particles.is_positive] = float(potential)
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
        """Moles in each place. A foil's count from the start."""
        salt = self.grid.pore_volumes @ self.view(state, "salt")
        moles = {"electrolyte": self.cell.electrolyte.initial_concentration * float(salt)}
        moles["negative"] = moles["positive"] = 0.0
        for particles in self.grid.particles:
            theta = particles.sphere.volumes @ self.view(state, f"theta_{particles.name}")
            held = particles.material.charge_density / FARADAY * float(theta @ particles.volumes)
            moles["positive" if particles.is_positive else "negative"] += held
        moles = {place: self.grid.total(part) for place, part in moles.items()}
        if self.cell.negative is None:
            moles["negative"] = -state.item(self.at["charge"]) / FARADAY
        return moles

    def free_energy(self, state: Array) -> float:
        """Of the particles' lithium at the initial temperature, in J. A foil's is the zero."""
        warming = self.conditions.initial_temperature - self.cell.reference_temperature
        energy = 0.0
        for particles in self.grid.particles:
            material, theta = particles.material, self.view(state, f"theta_{particles.name}")
            volts = material.ocp_table.integral()(theta)
            volts += warming * material.entropic_table.integral()(theta)
            mean = particles.sphere.volumes @ volts
            energy -= material.charge_density * float(mean @ particles.volumes)
        return self.grid.total(energy)

    def state_of_charge(self, positive_lithiation: Array) -> Array:
        """1 and 0 at the ends of the positive electrode's window, and linear in the charge."""
        positive = (p for p in self.grid.particles if p.is_positive)
        low, high = np.sum([p.whole_share * np.array(p.material.window) for p in positive], axis=0)
        return np.asarray((high - positive_lithiation) / (high - low))

    def _material(self, particles: Particles) -> Structure:
        material, sphere = particles.material, particles.sphere
        shells, points = particles.shape
        by_shell = ("potential", "diffusivity", "outflow", "free", "response")
        potentials = material.ocp(np.linspace(*material.window, 21))
        numbers = self._structure(
            "MaterialNumbers",
            sign=1 if particles.is_positive else -1,
            radius=material.radius,
            max_concentration=material.max_concentration,
            rate_constant=material.rate_constant,
            rate_energy=material.rate_energy,
            diffusion_energy=material.diffusion_energy,
            ocp=kernel.curve(self.library, material.ocp_table, 1),
            entropic=kernel.curve(self.library, material.entropic_table, 1),
        )
        return self._structure(
            "Material",
            points=points,
            shells=shells,
            bandwidth=sphere.degree,
            theta_at=self.at[f"theta_{particles.name}"],
            flux_at=self.at[f"flux_{particles.name}"],
            is_linear=is_constant(material.diffusivity),
            numbers=numbers,
            lowest_ocp=float(potentials.min()),
            highest_ocp=float(potentials.max()),
            whole_share=particles.whole_share,
            kirchhoff=kernel.curve(self.library, material.kirchhoff_table, 1),
            node=particles.nodes,
            area=material.specific_area * particles.volumes,
            share=particles.shares,
            mass=sphere.diagonals(sphere.mass),
            stiffness=sphere.diagonals(sphere.stiffness),
            volume=sphere.volumes,
            factors=np.zeros((shells, 2 * sphere.degree + 1, points)),
            **{name: np.zeros(particles.shape) for name in by_shell},
            **{name: np.zeros(points) for name in ("by_drop", "by_salt", "sensitivity")},
        )

    def _kernel_data(self) -> Structure:
        grid, elements, electrolyte = self.grid, self.grid.elements, self.cell.electrolyte
        unknowns = grid.unknown_count
        foil = np.flatnonzero((grid.negative_terminal > 0) & (self.cell.negative is None))
        numbers = self._structure(
            "CellNumbers",
            initial_salt=electrolyte.initial_concentration,
            transference=electrolyte.transference,
            diffusion_energy=electrolyte.diffusion_energy,
            conduction_energy=electrolyte.conduction_energy,
            reference_temperature=self.cell.reference_temperature,
            heat_capacity=self.conditions.heat_capacity,
            cooling=self.conditions.cooling,
            ambient=self.conditions.ambient_temperature,
            foil_exchange=self.cell.foil_exchange_current,
            diffusivity=kernel.curve(self.library, electrolyte.diffusivity_table, 5000),
            conductivity=kernel.curve(self.library, electrolyte.conductivity_table, 5000),
        )
        return self._structure(
            "Cell",
            nodes=len(grid.order),
            cells=len(elements.weights),
            cell_nodes=elements.weights.shape[1],
            materials=len(self._materials),
            foil_nodes=len(foil),
            face_nodes=len(grid.anode_face),
            **{f"{name}_at": self.at[name] for name in (*NODAL, *SOLVED_SCALARS)},
            observed_at=self.at[OBSERVED[0]],
            unknowns=unknowns,
            numbers=numbers,
            whole_foil_area=grid.total(float(grid.negative_terminal.sum())),
            cell_node=elements.cell_nodes,
            unknown=grid.unknowns,
            stiffness=grid.stiffness,
            efficiency=grid.by_cell("transport_efficiency"),
            sigma=grid.by_cell("conductivity"),
            pore_volume=grid.pore_volumes,
            source=np.zeros(unknowns),
            foil_node=foil,
            face_node=grid.anode_face,
            foil_area=grid.negative_terminal[foil],
            material=self._materials,
            update=np.zeros(unknowns),
            transport=self.library.ffi.new("transport_result[]", len(grid.order)),
            totals=np.zeros(len(OBSERVED) + len(self._materials)),
            **self._algebra_data(),
        )

    def _algebra_data(self) -> dict[str, Any]:
        first = self.grid.first_columns
        rows = np.arange(len(first))
        ends = np.cumsum(rows - first + 1)
        skyline = self._structure(
            "Skyline",
            size=len(rows),
            entries=2 * int(ends[-1]),
            first=first,
            offset=ends - 1 - rows,
            values=np.zeros(2 * ends[-1]),
        )
        voltage_at = self.at["phi_s"] + int(np.argmax(self.grid.positive_terminal))
        return {"skyline": skyline, "voltage_at": voltage_at, "is_leader": True}

    def _structure(self, name: str, **members: Any) -> Structure:
        """An array is copied if it has gaps, or integers of another size."""
        for key, value in members.items():
            if isinstance(value, np.ndarray):
                members[key] = np.ascontiguousarray(
                    value, np.int64 if value.dtype.kind == "i" else None
                )
        return self.library.structure(name, **members)
