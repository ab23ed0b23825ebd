"""The [[probes]] of a battery case."""

from typing import TYPE_CHECKING

from joulefem.base import probes, schema
from joulefem.base.schema import Faults

if TYPE_CHECKING:
    from joulefem.solvers.battery.case.keys import Case

IN_ELECTROLYTE = ("concentration_mol_m3", "electrolyte_potential_V")
IN_ELECTRODES = (
    *("solid_potential_V", "electrode_potential_V"),
    *("surface_stoichiometry", "mean_stoichiometry"),
)
TEMPERATURE = "temperature_K"


class Probe(probes.Probe):
    field: str = schema.choice(
        (*IN_ELECTROLYTE, *IN_ELECTRODES, TEMPERATURE),
        "At a depth from the negative collector, or at [x, y] in a section; a 3D cell's "
        "temperature at [x, y, z]. The electrode's potential is the solid's less the electrolyte's",
    )
    cell: int = schema.integer("Of a pack, numbered as in cells.csv", default=1, ge=1)


def faults_in_probes(case: "Case") -> Faults:
    yield from probes.repeated_columns(case.probes)
    cells = case.pack.cells if case.pack else 1
    for index, probe in enumerate(case.probes):
        key, lengths = (
            f"probes.{index}",
            3 if probe.field == TEMPERATURE else 1 + bool(case.section),
        )
        if probe.field == TEMPERATURE and not case.is_3d:
            yield f"{key}.field", "is uniform without 3D heat, and a column already; leave it out"
        elif len(probe.at) != lengths:
            form = ("one length, the depth", "[x, y]", "[x, y, z]")[lengths - 1]
            yield f"{key}.at", f"does not place {probe.field} in this case; give {form}"
        if probe.cell > cells:
            yield f"{key}.cell", f"is more than the case's {cells}; give 1 to {cells}"
