"""What a user should hear of the stoichiometry limits, and of the state that they start from."""

from collections.abc import Iterator

import numpy as np

from joulefem.solvers.battery.case.keys import Case
from joulefem.solvers.battery.parameters.equilibrium import RestingCell

_MISMATCH = 0.03
"""Of the capacity. Published limits are rounded, and often stop a percent short of a cut-off."""
_APART_V = 0.01


def balance_cautions(case: Case) -> Iterator[str]:
    if case.cell.negative:
        yield from _of_new_limits(case) if case.is_rebalanced else _of_given_limits(case)
    if case.initial_voltage is None:
        yield from _of_blends(case)


def balance_note(case: Case) -> str:
    limits = (
        f"{f'{side} {material.name}'.strip()} {material.window[0]:.4f} to {material.window[1]:.4f}"
        for side, layer in case.cell.layers.items()
        for material in layer.materials
    )
    source = "from the cut-offs, after the changes" if case.is_rebalanced else "as given"
    return f"stoichiometry limits, {source}: {', '.join(limits)}"


def _of_new_limits(case: Case) -> Iterator[str]:
    resting = RestingCell(case.cell_as_given)
    for end, soc, cutoff in (
        (resting.empty, 0, case.cell.lower_cutoff),
        (resting.full, 1, case.cell.upper_cutoff),
    ):
        if end.obstacle:
            plates = ", and charging further would plate lithium" * (
                end.obstacle == "negative electrode is full"
            )
            yield (
                f"with the changes under [bpx], the {end.obstacle} at {end.voltage:.4g} V, before "
                f"the cut-off of {cutoff:g} V: a state of charge of {soc} lies there{plates}"
            )


def _of_given_limits(case: Case) -> Iterator[str]:
    cell, resting = case.cell, RestingCell(case.cell)
    empty, full = (resting.negative.held_at(soc, False) for soc in (0, 1))
    given_up = resting.positive.held_at(0, True) - resting.positive.held_at(1, True)
    remedy = "check the stoichiometry limits, since the state of charge runs between them"
    if abs(given_up / (full - empty) - 1) > _MISMATCH:
        negative, positive = (cell.area * each / 3600 for each in (full - empty, given_up))
        yield (
            f"between their limits the negative electrode holds {negative:.4g} Ah and the positive "
            f"{positive:.4g} Ah, so the cell's lithium depends on initial_soc; {remedy}"
        )
        return
    for end, soc, cutoff in (
        (resting.empty, 0, cell.lower_cutoff),
        (resting.full, 1, cell.upper_cutoff),
    ):
        met_at = (end.negative_lithium - empty) / (full - empty)
        if abs(met_at - soc) > _MISMATCH:
            yield (
                f"at rest the cell {'has yet to meet' if end.obstacle else 'meets'} its cut-off of "
                f"{cutoff:g} V at a state of charge of {met_at:.2f}, where {soc} is due; {remedy}"
            )


def _of_blends(case: Case) -> Iterator[str]:
    socs = np.array((case.pack and case.pack.initial_socs) or [case.conditions.initial_soc])
    for side, layer in case.cell.layers.items():
        ocps = [m.ocp(m.stoichiometry(socs, side == "positive")) for m in layer.materials]
        if ocps and (gap := float(np.ptp(ocps, axis=0).max())) > _APART_V:
            yield (
                f"the {side} electrode's blend starts out of equilibrium, with its materials "
                f"{1e3 * gap:.0f} mV apart, so they trade lithium and make heat even at rest; "
                "give initial_voltage in place of initial_soc to start it settled"
            )
