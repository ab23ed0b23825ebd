"""Currents and powers of a converged state, from the same discrete terms that were solved."""

from dataclasses import dataclass

import numpy as np

from joulefem.base.constants import CHARGE
from joulefem.base.tables import Array
from joulefem.solvers.pv.assembly import Contact, System
from joulefem.solvers.pv.junction import Junction, State
from joulefem.solvers.pv.terms import ELECTRON, HOLE, PSI


@dataclass(frozen=True)
class Flows:
    """Per unit area of the cell. Currents (A/m²) are positive where the cell delivers power."""

    generated: float
    recombined: dict[str, float]  # as currents, by path
    front_current: float
    back_current: float
    generated_free_power: float  # W/m², as are the rest
    recombination_losses: dict[str, float]
    joule_heat: float
    field_heat: float

    @property
    def current(self) -> float:
        return self.generated - sum(self.recombined.values())


def flows_of(junction: Junction, state: State) -> Flows:
    system, drive = junction.evaluate(state), state.drive
    losses = system.losses.copy()
    for contact in (system.front, system.back):
        if contact.ohmic:  # it takes whatever the minority carriers' balance leaves over
            left_over = system.residual[contact.nodes, contact.minority]
            losses[contact.nodes, system.paths.index("contact")] -= left_over
    splitting = state.field(ELECTRON) - state.field(HOLE)
    return Flows(
        generated=float(CHARGE * drive.generation.sum()),
        recombined=dict(zip(system.paths, (CHARGE * losses.sum(axis=0)).tolist(), strict=True)),
        front_current=_delivered(system, system.front),
        back_current=_delivered(system, system.back),
        generated_free_power=float(CHARGE * drive.generation @ splitting),
        recombination_losses=dict(
            zip(system.paths, (CHARGE * splitting @ losses).tolist(), strict=True)
        ),
        joule_heat=float(joule_heat_by_edge(system, state).sum()),
        field_heat=float(field_heat_by_edge(system, state).sum()),
    )


def current_by_edge(system: System) -> Array:
    """From each edge's tail to its head, as last assembled."""
    return CHARGE * (system.fluxes[:, HOLE] - system.fluxes[:, ELECTRON])


def field_heat_by_edge(system: System, state: State) -> Array:
    """J·E, with the system assembled at `state`."""
    potential = state.field(PSI)
    return current_by_edge(system) * (potential[system.grid.tails] - potential[system.grid.heads])


def joule_heat_by_edge(system: System, state: State) -> Array:
    """−Jn·∇φn − Jp·∇φp, with the system assembled at `state`."""
    falls = state.values[system.grid.tails] - state.values[system.grid.heads]
    work = system.fluxes * falls
    return CHARGE * state.drive.lattice.thermal_voltage * (work[:, HOLE] - work[:, ELECTRON])


def _delivered(system: System, contact: Contact) -> float:
    """The current that the edges carry into a contact, which knows nothing of the other one."""
    leaving = system.residual[contact.nodes, contact.majority]
    return float(CHARGE * (system.residual[contact.nodes, contact.minority] - leaving).sum())


def collection_probability(junction: Junction, state: State) -> Array:
    """The share of further pairs, born at each node, that reach the terminals at fixed voltage.

    One adjoint solve gives it for all nodes, from the current into the back contact.
    """
    system = junction.evaluate(state)
    back = system.back
    blocks = np.isin(system.block_rows, back.nodes)
    rows = system.jacobian[blocks, back.minority] - system.jacobian[blocks, back.majority]
    gradient = np.zeros_like(state.values)
    np.add.at(gradient, system.block_columns[blocks], rows)
    junction.factors.update(junction.fixed)
    response = junction.factors.solve_adjoint(np.where(junction.fixed, 0, gradient))
    return np.asarray(response[:, ELECTRON] + response[:, HOLE])
