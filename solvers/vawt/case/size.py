"""Refusing a turbine case that is too large to solve."""

from typing import TYPE_CHECKING

from joulefem.base.schema import Faults

if TYPE_CHECKING:
    from joulefem.solvers.vawt.case.keys import Case

_NODES_OF_AIR, _NODES_OF_A_BLADE, _MOST_NODES = 9_000, 9_000, 3e6  # the first two at medium


def estimated_nodes(case: "Case") -> float:
    return (_NODES_OF_AIR + _NODES_OF_A_BLADE * case.rotor.blades) / case.cell_size**2


def faults_in_size(case: "Case") -> Faults:
    if case.mesh:
        return
    if (nodes := estimated_nodes(case)) > _MOST_NODES:
        limit = f"above the limit of {_MOST_NODES:.0e}; lower it"
        yield "numerics.refinement", f"asks for about {nodes:.1e} nodes, {limit}"
    if box := case.domain:
        longest = max(box.upstream, box.downstream, box.width)
        if longest > 1000 * min(box.width, 10 * case.rotor.diameter):
            yield "domain", "is over 1000 widths or 10 000 diameters across; check its units"
