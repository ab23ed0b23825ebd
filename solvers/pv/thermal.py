"""The panel around the cells: their heat goes in, and their mean temperature comes back."""

import math
from collections.abc import Callable

from joulefem.base.errors import InputError
from joulefem.base.solution import Balance
from joulefem.base.tables import Array
from joulefem.fem.mesh import Domain
from joulefem.geometries.pv.laminate import FACES, Panel
from joulefem.solvers.heat.conduction import Conduction
from joulefem.solvers.heat.parameters import Cooling, Solid
from joulefem.solvers.heat.physics import convection
from joulefem.solvers.pv.budget import Budget
from joulefem.solvers.pv.case.keys import Case
from joulefem.solvers.pv.case.thermal import Thermal
from joulefem.solvers.pv.stack import Stack


def panel_of(thermal: Thermal, cells: int, stack: Stack) -> Panel:
    laminate = thermal.laminate
    return Panel(
        size=laminate.size(cells),
        cell_size=(laminate.cell_length, laminate.cell_width),
        cell_counts=laminate.layout(cells),
        rim=laminate.frame_width,
        plate=laminate.frame_thickness,
        encapsulant=laminate.encapsulant_thickness,
        contact=laminate.contact_thickness,
        semiconductor=stack.thickness,
        glass=laminate.glass_thickness,
    )


def coolant_of(case: Case) -> convection.Fluid:
    return (convection.water if case.water else convection.air)(case.temperature)


def cooling_of(case: Case, thermal: Thermal) -> dict[str, Cooling]:
    ambient, length = case.temperature, thermal.laminate.size(case.cell_count)[0]
    if thermal.heat_transfer_coefficient:
        forced, buoyant = thermal.heat_transfer_coefficient, 0.0
    else:
        fluid = coolant_of(case)
        speed = thermal.water_speed if case.water else thermal.wind_speed
        forced = convection.forced_on_plate(fluid, speed, length)
        buoyant = convection.buoyant_on_plate(fluid, length)
    emissivity = 0.0 if case.water else thermal.emissivity  # water is opaque to heat rays
    return {
        face: Cooling(
            ambient,
            forced,
            buoyant,
            emissivity,
            surroundings=thermal.sky_temperature if face == "front" else None,
        )
        for face in FACES
    }


class HeatedPanel:
    """All cells work at one operating point, that of their mean temperature."""

    def __init__(self, domain: Domain, case: Case, thermal: Thermal, stack: Stack) -> None:
        laminate = thermal.laminate
        conductivities = {
            "cells": stack.material.thermal_conductivity,
            "contacts": laminate.contact_conductivity,
            "encapsulant": laminate.encapsulant_conductivity,
            "glass": laminate.glass_conductivity,
            "frame": laminate.frame_conductivity,
        }
        solids = {name: Solid(k) for name, k in conductivities.items() if name in domain.tags}
        self.body = Conduction(domain, solids, cooling_of(case, thermal), case.temperature)
        self.cell_area = case.cell_count * laminate.cell_area
        self._bare_area = max(laminate.lit_area(case.cell_count) - self.cell_area, 0.0)
        self._absorptance = thermal.absorptance
        self._added: dict[str, float] = {}

    def add_heat(self, region: str, law: Callable[..., Array]) -> None:
        """A user's, in W/m³ against x, y and z."""
        name = f'the law "heat.{region}"'
        if region not in self.body.volumes:
            raise InputError(f"{name} has no such region; there are {', '.join(self.body.volumes)}")
        power = self.body.add_heat(region, lambda at: law(x=at[..., 0], y=at[..., 1], z=at[..., 2]))
        if not math.isfinite(power):
            raise InputError(f"{name} is not finite; look for a division by zero or an overflow")
        self._added[f"added_{region}_heat_W"] = power

    def temperature_under(self, budget: Budget) -> float:
        """The cells' mean temperature, once the panel has settled with this heat."""
        heats = {
            "cells": self.cell_area * sum(budget.heats.values()),
            "contacts": self._absorptance * self.cell_area * budget.unused_light,
            "frame": self._absorptance * self._bare_area * budget.arriving,
        }
        if "contacts" not in self.body.volumes:
            heats["cells"] += heats.pop("contacts")
        self.body.heat(heats)
        self.body.settle()
        return self.body.mean("cells")

    def balance(self, budget: Budget) -> Balance:
        """Light in against power and heat out, in W, with the panel settled under `budget`.

        The heat sources enter neither side, so a term that they miss or count twice shows.
        """
        convected, radiated = map(sum, zip(*map(self.body.outflow, FACES), strict=True))
        stray = self.cell_area * budget.unused_light + self._bare_area * budget.arriving
        absorbed = self.cell_area * budget.absorbed + self._absorptance * stray
        leaving = {
            "electrical_W": self.cell_area * budget.electrical,
            "emitted_light_W": self.cell_area * budget.emitted,
            "convection_W": convected,
            "radiation_W": radiated,
        }
        # A dark cell at rest exchanges nothing but round-off: count a milliwatt per m² as none.
        entering = {"absorbed_light_W": absorbed} | self._added
        scale = max(*map(abs, (entering | leaving).values()), 1e-3 * self.cell_area)
        return Balance(
            error=abs(sum(entering.values()) - sum(leaving.values())) / scale,
            tolerance=1e-3,
            meaning="Light absorbed by the panel against the power, light and heat that leave it",
            terms=entering | leaving,
        )
