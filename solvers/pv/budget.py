"""Where the power goes at an operating point, in W/m² of cell. Two accounts, never to be mixed.

The losses follow the free energy, so that each is what would be gained without it. The heats
follow the energy itself, and say where it is released.
"""

from dataclasses import asdict, dataclass

from joulefem.solvers.pv.cell import Cell, Point
from joulefem.solvers.pv.optics.light import OpticalBudget, Sunlight
from joulefem.solvers.pv.physics.recombination import RECOMBINATION


@dataclass(frozen=True)
class Budget:
    supplied: float  # light above the water, and the pairs of a given generation
    electrical: float
    losses: dict[str, float]  # with `electrical` they sum to `supplied`
    heats: dict[str, float]  # released in the cell
    emitted: float  # by radiative recombination
    absorbed: float  # by the semiconductor: equals `electrical`, `heats` and `emitted` together
    arriving: float  # light that enters the laminate
    added: float  # the part of `absorbed` that a user's generation brings beside sunlight
    in_bulk: float  # the `heats` of all recombination in the volume

    @property
    def unused_light(self) -> float:
        """What enters a cell's footprint and makes no pairs."""
        return max(self.arriving - self.absorbed + self.added, 0.0)


def budget_of(cell: Cell, point: Point) -> Budget:
    flows, lattice, stack = point.flows, point.lattice, cell.stack
    in_pairs = flows.generated * lattice.pair_energy
    light = OpticalBudget(in_pairs, 0, 0, 0, 0, 0, in_pairs, 0)
    if sunlit := isinstance(cell.source, Sunlight):
        light = cell.source.budget(
            stack.thickness, stack.shaded_share, point.lit_at, lattice.pair_energy
        )
    optical = {name: float(power) for name, power in asdict(light).items()}
    added = cell.added_current * lattice.pair_energy if sunlit else 0.0
    supplied, absorbed = optical.pop("incident") + added, optical.pop("absorbed") + added
    resistors = {"series_resistance": point.series_heat, "shunt_resistance": point.shunt_heat}
    recombination = {
        f"{path}_recombination": loss for path, loss in flows.recombination_losses.items()
    }
    losses = {
        "entropy": in_pairs - flows.generated_free_power,
        **recombination,
        "joule": flows.joule_heat,
    }
    released = {path: current * lattice.pair_energy for path, current in flows.recombined.items()}
    own = [path for path in stack.own_recombination if path not in RECOMBINATION]
    in_bulk = {
        "bulk_recombination": sum(released[path] for path in RECOMBINATION if path != "radiative"),
        **{f"{path}_recombination": released[path] for path in own},
    }
    heats = {
        "thermalisation": optical["thermalisation"],
        **in_bulk,
        "surface_recombination": released["surface"],
        "contact_recombination": released["contact"],
        "field": flows.field_heat,
        "contact_peltier": flows.current * (lattice.pair_energy - stack.built_in_voltage(lattice)),
    }
    return Budget(
        supplied=supplied,
        electrical=point.current * point.voltage,
        losses=optical | losses | resistors,
        heats=heats | resistors,
        emitted=released["radiative"],
        absorbed=absorbed,
        arriving=float(light.arriving) if sunlit else 0.0,
        added=added,
        in_bulk=sum(in_bulk.values()),
    )
