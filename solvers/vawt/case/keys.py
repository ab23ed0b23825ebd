"""The keys of a turbine case."""

import math
from typing import Any, ClassVar

import numpy as np

from joulefem.base.probes import MEANING, repeated_columns
from joulefem.base.schema import CaseTable, Faults, rule, table
from joulefem.base.triangles import Floats
from joulefem.geometries.imported.keys import Meshable
from joulefem.geometries.imported.mesh import MeshNeeds
from joulefem.geometries.vawt import rotor as geometry
from joulefem.geometries.vawt.rotor import Channel
from joulefem.solvers.vawt.case import real_rotor as real_rotor_keys
from joulefem.solvers.vawt.case.blade import Blade
from joulefem.solvers.vawt.case.imported_mesh import mesh_faults, mesh_needs
from joulefem.solvers.vawt.case.probes import FlowProbe, faults_in_places
from joulefem.solvers.vawt.case.report import Report
from joulefem.solvers.vawt.case.size import faults_in_size
from joulefem.solvers.vawt.case.tables import (
    FEWEST_STEPS,
    Air,
    Domain,
    Operation,
    Rotor,
    TurbineNumerics,
    Wind,
)
from joulefem.solvers.vawt.settling import FEWEST

# For each resolution, the factors on every cell's size and on the time step.
_RESOLUTIONS = {"coarse": (1.5, 2.0), "medium": (1.0, 1.0), "fine": (1 / 1.5, 1 / 1.5)}
_COARSEST_BEFORE_STARTUP = 5.0  # times the cells of medium
_SMALLEST_GAP = 0.05  # chords


class Case(CaseTable, Meshable):
    rotor: Rotor = table("The rotor")
    blade: Blade = table("Each blade")
    air: Air = table("The fluid", default={})
    wind: Wind = table("The inflow")
    operation: Operation = table("Speed and duration")
    domain: Domain | None = table("A channel around the rotor; without it, open air", default=None)
    real_rotor: real_rotor_keys.RealRotor | None = table(
        "Asks for an estimate of the power with blade tips and support arms", default=None
    )
    report: Report = table("What the report shows", default={})
    probes: list[FlowProbe] = table(MEANING, default=[])
    numerics: TurbineNumerics = table("Resolution", default={})

    may_change_on_resume: ClassVar[tuple[str, ...]] = (
        "operation.revolutions",
        "operation.min_revolutions",
        "operation.max_revolutions",
        "operation.power_tolerance",
        "report.azimuths",
        *real_rotor_keys.KEYS,
    )

    def mesh_needs(self) -> MeshNeeds:
        return mesh_needs(self.rotor.blades)

    def idle_keys(self) -> dict[str, str]:
        keys = ["domain", "blade.trailing_edge_radius"]
        keys += [] if self.real_rotor else ["blade.airfoil", "rotor.shaft_diameter"]
        return dict.fromkeys(keys if self.mesh else [], "since the mesh gives the geometry")

    @rule
    def matches_its_mesh(self) -> Faults:
        if mesh := self.own_mesh:
            yield from (("mesh.file", fault) for fault in mesh_faults(mesh, self.geometry))

    @rule
    def can_start_up(self) -> Faults:
        key, numerics = "numerics.startup_revolutions", self.numerics
        if numerics.startup_revolutions and self.mesh:
            yield key, "needs a coarser mesh, which cannot be made from yours; give 0"
        elif numerics.startup_revolutions and self.cell_size > _COARSEST_BEFORE_STARTUP:
            yield key, "needs a mesh that can be made coarser; give 0, or a larger refinement"

    @rule
    def mesh_is_not_huge(self) -> Faults:
        yield from faults_in_size(self)

    @rule
    def has_plausible_arms(self) -> Faults:
        if self.real_rotor and (self.real_rotor.arm_chord or 0) > self.rotor.diameter / 2:
            yield "real_rotor.arm_chord", "exceeds the rotor's radius; check its unit"

    @rule
    def parts_keep_apart(self) -> Faults:
        rotor, gap = self.geometry, _SMALLEST_GAP * self.blade.chord
        if not 0.005 <= rotor.chord / rotor.radius <= 1.5:
            yield "blade.chord", "is out of proportion; it must be 0.25 to 75 % of rotor.diameter"
            return
        if self.mesh or any(self.blade.has_usable_section()):
            return  # the blade's own rule reports it
        nearest, farthest = rotor.swept_radii()
        if rotor.blade_gap() < gap:
            yield (
                "rotor.blades",
                "leaves no gap between the blades; use fewer, or a shorter blade.chord",
            )
        if nearest - rotor.shaft_radius < gap:
            key = "rotor.shaft_diameter" if rotor.shaft_radius else "blade.chord"
            yield (
                key,
                f"leaves no gap: the blades pass {nearest:.3g} m from the axis; make it smaller",
            )
        if 0 < rotor.shaft_radius < 0.002 * rotor.radius:
            yield "rotor.shaft_diameter", 'is too thin to mesh or to matter; give "0 mm"'
        if self.domain:
            reach = farthest + max(0.5 * rotor.chord, 0.2 * rotor.radius)
            for key, least in (
                ("upstream", reach),
                ("downstream", 2 * reach),
                ("width", 2 * reach),
            ):
                if getattr(self.domain, key) < least:
                    yield f"domain.{key}", f"leaves the rotor no room; give more than {least:.3g} m"

    @rule
    def probes_lie_in_the_air(self) -> Faults:
        yield from repeated_columns(self.probes)
        if mesh := self.own_mesh:
            yield from faults_in_places(self.probes, mesh.points.min(0), mesh.points.max(0), 0.0)
        elif self.probes:
            box, shaft = self.channel, self.rotor.shaft_diameter / 2
            low, high = (-box.upstream, -box.width / 2), (box.downstream, box.width / 2)
            yield from faults_in_places(self.probes, low, high, shaft)

    @rule
    def suits_the_model(self) -> Faults:
        if not 100 <= self.reynolds_number <= 1e8:
            yield (
                "wind.speed",
                f"gives the blades a Reynolds number of {self.reynolds_number:.2g}, outside "
                "100 to 1e8; check its unit, and those of blade.chord and [air]",
            )

    @property
    def geometry(self) -> geometry.Rotor:
        rotor, blade = self.rotor, self.blade
        return geometry.Rotor(
            blades=rotor.blades,
            radius=rotor.diameter / 2,
            section=blade.airfoil,
            chord=blade.chord,
            edge_radius=blade.edge_radius,
            mount=blade.mount_chord_fraction,
            pitch=blade.pitch,
            shaft_radius=rotor.shaft_diameter / 2,
        )

    @property
    def channel(self) -> Channel:
        if domain := self.domain:
            return Channel(domain.upstream, domain.downstream, domain.width)
        return Channel.open_air(self.geometry)

    @property
    def real_rotor_details(self) -> dict[str, Any] | None:
        """The fields of `postprocess.vawt.real_rotor.RealRotor`, if the estimate is asked for."""
        if self.real_rotor is None:
            return None
        return self.real_rotor.model_dump() | {
            "blades": self.rotor.blades,
            "radius": self.rotor.diameter / 2,
            "shaft_radius": self.rotor.shaft_diameter / 2,
            "span": self.rotor.height,
            "chord": self.blade.chord,
            "relative_thickness": real_rotor_keys.relative_thickness(self.blade.airfoil),
            "reynolds_per_length": self.air.density * self.wind.speed / self.air.viscosity,
        }

    @property
    def angular_speed(self) -> float:
        return 2 * self.operation.tip_speed_ratio * self.wind.speed / self.rotor.diameter

    @property
    def greatest_relative_wind(self) -> float:
        return (1 + self.operation.tip_speed_ratio) * self.wind.speed

    @property
    def reynolds_number(self) -> float:
        return (
            self.air.density * self.greatest_relative_wind * self.blade.chord / self.air.viscosity
        )

    @property
    def wind_power(self) -> float:
        return self.air.density * self.wind.speed**3 * self.rotor.diameter * self.rotor.height / 2

    @property
    def span(self) -> tuple[int, int]:
        """The fewest and the most revolutions that the run may take after its start-up."""
        operation = self.operation
        if isinstance(operation.revolutions, int):
            return operation.revolutions, operation.revolutions
        fewest = operation.min_revolutions - self.numerics.startup_revolutions
        return min(max(fewest, FEWEST), operation.max_revolutions), operation.max_revolutions

    @property
    def blockage(self) -> float:
        """The rotor's diameter over the width of its channel; 0 in open air."""
        if mesh := self.own_mesh:
            return self.rotor.diameter / float(np.ptp(mesh.points[:, 1]))
        return self.rotor.diameter / self.domain.width if self.domain else 0.0

    def power_coefficients(self, torques: Floats) -> Floats:
        return torques * self.angular_speed / self.wind_power

    @property
    def startup(self) -> "Case | None":
        """The coarser case from whose last state this one starts."""
        if not (count := self.numerics.startup_revolutions):
            return None
        coarser = {
            "refinement": self.numerics.refinement / 2,
            "steps_per_revolution": max(self.steps_per_revolution // 2, FEWEST_STEPS),
            "startup_revolutions": 0,
            "snapshots": 0,
        }
        return self.model_copy(
            update={
                "numerics": self.numerics.model_copy(update=coarser),
                "operation": self.operation.model_copy(update={"revolutions": count}),
            }
        )

    @property
    def cell_size(self) -> float:
        """The factor on medium resolution's cell sizes."""
        return _RESOLUTIONS[self.numerics.resolution][0] / self.numerics.refinement

    @property
    def steps_per_revolution(self) -> int:
        """At medium resolution a step is at most 0.5°, and the air passes at most 4 % of the chord.

        Above tip speed ratio 1.5 the blades stall less deeply, and that share grows in proportion.
        """
        travel = 0.04 * self.blade.chord * max(1.0, self.operation.tip_speed_ratio / 1.5)
        steps = max(720.0, 2 * math.pi / self.angular_speed * self.greatest_relative_wind / travel)
        steps *= self.numerics.refinement / _RESOLUTIONS[self.numerics.resolution][1]
        return self.numerics.steps_per_revolution or 12 * round(steps / 12)
