"""The junction's state at any bias, temperature and light."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from joulefem.base.errors import SolverError
from joulefem.base.tables import Array
from joulefem.fem.continuation import continued
from joulefem.fem.newton import Criteria, logarithmic, newton
from joulefem.solvers.pv.assembly import Factors, System
from joulefem.solvers.pv.physics.materials import Lattice
from joulefem.solvers.pv.terms import ELECTRON, HOLE, PSI, UNKNOWNS

CRITERIA = Criteria(tolerance=1e-8, round_off=1e-5, reuse_below=0.3, whole_below=1e-4)
"""In thermal voltages."""
_FROM_NEUTRALITY = replace(CRITERIA, iterations=200)
_MOST_ATTEMPTS, _SHORTEST_STRIDE = 400, 2**-12
_DAWN = 50  # out of the dark, the light grows as this power of the way gone


@dataclass(frozen=True)
class Drive:
    """What is imposed on the junction. `generation` is in pairs/(m² s), by node."""

    voltage: float
    lattice: Lattice
    generation: Array

    @property
    def bias(self) -> float:
        return self.voltage / self.lattice.thermal_voltage

    @property
    def injection(self) -> float:
        """ln(np) across the junction. At equal injection, densities hardly depend on T."""
        return self.bias + 2 * math.log(self.lattice.intrinsic_density)


@dataclass(frozen=True)
class State:
    """A converged solution: the unknowns of terms.py, and their derivative by the bias."""

    drive: Drive
    values: Array
    tangent: Array

    def field(self, unknown: int) -> Array:
        """In its own unit."""
        declared, drive = UNKNOWNS[unknown], self.drive
        whole: Array = declared.whole(self.values[:, unknown], drive.bias)
        return declared.sign * drive.lattice.thermal_voltage * whole


@dataclass
class Driven:
    """The equations under one drive, with the system's sources as they stand."""

    system: System
    factors: Factors
    drive: Drive
    fixed: NDArray[np.bool_]

    def evaluate(self, values: Array) -> None:
        self.system.assemble(values, self.drive.bias, self.drive.lattice)

    def factor(self) -> bool:
        return self.factors.update(self.fixed)

    def update(self) -> Array:
        update = self.factors.solve(-self.system.residual)
        update[self.fixed] = 0
        return update

    def damped(self, update: Array) -> Array:
        """Densities are exponential in the unknowns."""
        return logarithmic(update)


class Junction:
    """Solves one mesh of one stack."""

    def __init__(self, system: System) -> None:
        self.system, self.factors = system, Factors(system)
        self.fixed = system.zeros().astype(bool)
        self._per_bias = system.zeros()  # d(contact potentials) / d(bias)
        for contact in (system.front, system.back):
            columns = [PSI, ELECTRON, HOLE] if contact.ohmic else [PSI, contact.majority]
            self.fixed[np.ix_(contact.nodes, columns)] = True
            if contact.majority == HOLE:
                self._per_bias[np.ix_(contact.nodes, columns)] = 1

    def equilibrium(self, lattice: Lattice) -> State:
        """Poisson's equation alone, from local neutrality."""
        system = self.system
        drive = Drive(0.0, lattice, np.zeros(system.grid.size))
        values = system.zeros()
        doping = system.sources[:, PSI] / system.volumes
        values[:, PSI] = np.arcsinh(doping / (2 * lattice.intrinsic_density))
        fixed = self.fixed | (np.arange(len(UNKNOWNS)) != PSI)
        if not self._solve(values, drive, fixed, _FROM_NEUTRALITY):
            raise SolverError(
                f"Newton's method found no equilibrium at {lattice.temperature:.1f} K; "
                'check the layers, or try [numerics] resolution = "fine"'
            )
        return State(drive, values, tangent=np.zeros_like(values))  # the light comes first

    def move(self, start: State, drive: Drive) -> State:
        """The state under `drive`, reached from `start` in as many steps as it takes."""
        tried = drive

        def attempt(last: State, way: float) -> State | None:
            nonlocal tried
            tried = drive if way == 1 else self._between(start.drive, drive, way)
            values = self._predict(last, tried)
            is_solved = self._solve(values, tried, self.fixed, CRITERIA)
            return self._state(tried, values) if is_solved else None

        if state := continued(attempt, start, _MOST_ATTEMPTS, _SHORTEST_STRIDE):
            return state
        raise SolverError(
            f"Newton's method stalled at a junction voltage of {tried.voltage:.4f} V and "
            f"{tried.lattice.temperature:.1f} K, however short its steps; {self._remedy()}"
        )

    def evaluate(self, state: State) -> System:
        """The system, assembled at a state."""
        self.system.sources[:, ELECTRON:] = state.drive.generation[:, None]
        self.system.assemble(state.values, state.drive.bias, state.drive.lattice)
        return self.system

    def _solve(
        self, values: Array, drive: Drive, fixed: NDArray[np.bool_], criteria: Criteria
    ) -> bool:
        self.system.sources[:, ELECTRON:] = drive.generation[:, None]
        self._impose_contacts(values, drive)
        return newton(Driven(self.system, self.factors, drive, fixed), values, criteria)

    def _remedy(self) -> str:
        signs = np.sign([layer.doping for layer in self.system.stack.layers if layer.doping])
        if np.count_nonzero(np.diff(signs)) > 1:
            return (
                "a layer between two junctions floats, as tunnelling is left out; keep one junction"
            )
        return 'try [numerics] resolution = "fine"'

    def _state(self, drive: Drive, values: Array) -> State:
        tangent = self.factors.solve(np.zeros_like(values), self._per_bias)
        tangent -= [each.counts_from_bias for each in UNKNOWNS]
        return State(drive, values, tangent)

    def _impose_contacts(self, values: Array, drive: Drive) -> None:
        for contact in (self.system.front, self.system.back):
            applied = drive.bias if contact.majority == HOLE else 0.0
            values[contact.nodes, PSI] = drive.lattice.neutral_potential(contact.doping) + applied
            values[contact.nodes, contact.majority] = 0
            if contact.ohmic:
                offset = drive.bias if contact.minority == HOLE else 0.0
                values[contact.nodes, contact.minority] = applied - offset

    def _predict(self, start: State, drive: Drive) -> Array:
        values = start.values + start.tangent * (drive.injection - start.drive.injection)
        before, after = start.drive.lattice, drive.lattice
        values[:, PSI] += math.log(before.intrinsic_density / after.intrinsic_density)
        return values

    def _between(self, start: Drive, end: Drive, way: float) -> Drive:
        before, after = start.lattice.temperature, end.lattice.temperature
        light = start.generation ** (1 - way) * end.generation**way
        return Drive(
            start.voltage + way * (end.voltage - start.voltage),
            self.system.stack.material.at(before + way * (after - before)),
            light if start.generation.any() else end.generation * way**_DAWN,
        )
