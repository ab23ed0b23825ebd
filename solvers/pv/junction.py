"""Newton's method and continuation: the junction's state at any bias, temperature and light."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from joulefem.base.errors import SolverError
from joulefem.base.tables import Array
from joulefem.solvers.pv.assembly import ELECTRON, HOLE, PSI, Factors, System
from joulefem.solvers.pv.physics.materials import Lattice

_TOLERANCE = 1e-8  # on the update, in thermal voltages
_ROUND_OFF = 1e-5  # an update this small that shrinks no further is noise
_MAX_ITERATIONS = 40
_MAX_HALVINGS = 12
_REUSE_BELOW = 0.3  # old factors serve once the update is this small ...
_REUSE_RATE = 0.15  # ... for as long as each update is at most this share of the last
_DARKEST = 1e-30  # share of the light from which a ramp starts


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


class Junction:
    """Solves one mesh of one stack."""

    def __init__(self, system: System) -> None:
        self.system, self.factors = system, Factors(system)
        self.fixed = np.zeros((system.grid.size, 3), bool)
        self._per_bias = np.zeros((system.grid.size, 3))  # d(contact potentials) / d(bias)
        for contact in (system.front, system.back):
            columns = [PSI, ELECTRON, HOLE] if contact.ohmic else [PSI, contact.majority]
            self.fixed[np.ix_(contact.nodes, columns)] = True
            if contact.majority == HOLE:
                self._per_bias[np.ix_(contact.nodes, columns)] = 1

    def equilibrium(self, lattice: Lattice) -> State:
        """Poisson's equation alone, from local neutrality."""
        system = self.system
        drive = Drive(0.0, lattice, np.zeros(system.grid.size))
        values = np.zeros((system.grid.size, 3))
        doping = system.sources[:, PSI] / system.volumes
        values[:, PSI] = np.arcsinh(doping / (2 * lattice.intrinsic_density))
        fixed = self.fixed | [False, True, True]
        if not self.newton(values, drive, fixed, 5 * _MAX_ITERATIONS):
            raise SolverError(
                f"Newton's method found no equilibrium at {lattice.temperature:.1f} K; "
                'check the layers, or try [numerics] resolution = "fine"'
            )
        return State(drive, values, tangent=np.zeros_like(values))  # the light comes first

    def move(self, start: State, drive: Drive, halvings: int = _MAX_HALVINGS) -> State:
        """The state under `drive`, reached from `start` in as many steps as it takes."""
        values = self._predict(start, drive)
        if self.newton(values, drive, self.fixed):
            return self._state(drive, values)
        if not halvings:
            raise SolverError(
                f"Newton's method stalled at a junction voltage of {drive.voltage:.4f} V and "
                f"{drive.lattice.temperature:.1f} K after {_MAX_HALVINGS} step halvings; "
                + self._remedy()
            )
        halfway = self.move(start, self._between(start.drive, drive), halvings - 1)
        return self.move(halfway, drive, halvings - 1)

    def evaluate(self, state: State) -> System:
        """The system, assembled at a state."""
        self.system.sources[:, ELECTRON:] = state.drive.generation[:, None]
        self.system.assemble(state.values, state.drive.bias, state.drive.lattice)
        return self.system

    def newton(
        self, values: Array, drive: Drive, fixed: NDArray[np.bool_], limit: int = _MAX_ITERATIONS
    ) -> bool:
        """Improve `values` in place until they solve the system, and say whether they do."""
        self.system.sources[:, ELECTRON:] = drive.generation[:, None]
        self._impose_contacts(values, drive)
        return iterate(self.system, self.factors, values, drive, fixed, limit)

    def _remedy(self) -> str:
        signs = np.sign([layer.doping for layer in self.system.stack.layers if layer.doping])
        if np.count_nonzero(np.diff(signs)) > 1:
            return (
                "a layer between two junctions floats, as tunnelling is left out; keep one junction"
            )
        return 'try [numerics] resolution = "fine"'

    def _state(self, drive: Drive, values: Array) -> State:
        tangent = self.factors.solve(np.zeros_like(values), self._per_bias)
        tangent[:, HOLE] -= 1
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

    def _between(self, start: Drive, end: Drive) -> Drive:
        if not start.generation.any() and end.generation.any():
            return replace(start, generation=end.generation * _DARKEST**0.5)
        mean_temperature = (start.lattice.temperature + end.lattice.temperature) / 2
        return Drive(
            (start.voltage + end.voltage) / 2,
            self.system.stack.material.at(mean_temperature),
            np.sqrt(start.generation * end.generation),
        )


def iterate(
    system: System,
    factors: Factors,
    values: Array,
    drive: Drive,
    fixed: NDArray[np.bool_],
    limit: int = _MAX_ITERATIONS,
) -> bool:
    """Newton's method on `values`, in place, with the system's sources as they stand."""
    last = math.inf
    with np.errstate(all="ignore"):  # a diverging attempt overflows, and is then given up
        for _ in range(limit):
            system.assemble(values, drive.bias, drive.lattice)
            size = math.inf
            if last < _REUSE_BELOW:
                update = factors.solve(-system.residual)
                size = np.abs(update).max()
            if not size < max(_REUSE_RATE * last, _TOLERANCE) or math.isinf(last):
                if not factors.update(fixed):
                    return False
                update = factors.solve(-system.residual)
                size = np.abs(update).max()
            if not math.isfinite(size):
                return False
            update[fixed] = 0
            # Densities are exponential in the unknowns, so a rise by δ calls for ln(1 + δ).
            values += np.copysign(np.log1p(np.abs(update)), update) if size > 1e-4 else update
            if size < _TOLERANCE or last / 2 < size < _ROUND_OFF:
                return True
            last = size
    return False
