"""The tables of a turbine case, each with the checks that need no other table."""

from typing import Any, ClassVar

from joulefem.base.schema import (
    Faults,
    Files,
    Numerics,
    Table,
    choice,
    integer,
    number,
    parsed,
    quantity,
    rule,
)

_MOST_REVOLUTIONS = 1000
FEWEST_STEPS = 36


def _read_revolutions(value: Any, _: Files) -> int | str:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    if type(value) not in (int, float) or not 1 <= value <= _MOST_REVOLUTIONS or value % 1:
        raise ValueError(f'is neither "auto" nor a whole number from 1 to {_MOST_REVOLUTIONS}')
    return int(value)


class Rotor(Table):
    blades: int = integer("Number of equal, evenly spaced blades", example=3, ge=1, le=24)
    diameter: float = quantity(
        "m", "Diameter of the circle of the blades' mounting points", example="0.8 m", gt=0
    )
    height: float = quantity(
        "m", "Span of the blades, which multiplies the 2D loads", example="1 m", gt=0
    )
    shaft_diameter: float = quantity(
        "m", "Diameter of a shaft that turns with the rotor; 0 for none", default="0 mm", ge=0
    )


class Air(Table):
    density: float = quantity("kg/m^3", "Density", default="1.225 kg/m^3", gt=0)
    viscosity: float = quantity("Pa*s", "Dynamic viscosity", default="1.79e-5 Pa*s", gt=0)


class Wind(Table):
    speed: float = quantity("m/s", "Speed at the inlet, along x", example="8 m/s", gt=0)
    turbulence_intensity: float = number(
        "As a fraction of the speed", default=0.01, ge=1e-5, le=0.5
    )
    turbulent_viscosity_ratio: float = number(
        "Eddy viscosity over molecular viscosity in the wind", default=10.0, ge=1e-3, le=1e5
    )
    turbulence_at: str = choice(
        ("inlet", "rotor"),
        "Where those two hold: from the inlet turbulence decays, and for the rotor it is kept up",
        default="inlet",
    )


class Operation(Table):
    tip_speed_ratio: float = number(
        "Speed of the mounting points over the wind's", example=0.9, ge=0.05, le=12
    )
    revolutions: int | str = parsed(
        _read_revolutions,
        'How many to run; "auto" stops once the power coefficient has settled',
        accepts=f'whole number from 1 to {_MOST_REVOLUTIONS}, or "auto"',
        default="auto",
    )
    min_revolutions: int = integer(
        'The fewest that "auto" runs, counting those of the start-up',
        default=4,
        ge=2,
        le=_MOST_REVOLUTIONS,
    )
    max_revolutions: int = integer(
        'The most that "auto" runs', default=40, ge=2, le=_MOST_REVOLUTIONS
    )

    power_tolerance: float = number(
        "Settled means an uncertainty below this share of the mean power coefficient, or of 0.1",
        default=0.05,
        ge=1e-4,
        le=1,
    )

    @rule
    def has_room_to_settle(self) -> Faults:
        if self.revolutions == "auto" and self.max_revolutions < self.min_revolutions:
            yield (
                "max_revolutions",
                f"is below min_revolutions ({self.min_revolutions}); raise it, or lower that",
            )


class Domain(Table):
    upstream: float = quantity("m", "From the axis to the inlet", example="8 m", gt=0)
    downstream: float = quantity("m", "From the axis to the outlet", example="12 m", gt=0)
    width: float = quantity("m", "Between the slip sides, centred on the axis", example="8 m", gt=0)


class TurbineNumerics(Numerics):
    refinement_ratio: ClassVar[float] = 1.5
    step_counts: ClassVar[tuple[str, ...]] = ("steps_per_revolution",)

    refinement: float = number(
        "Divides every cell's size and the time step, on top of the resolution",
        default=1.0,
        ge=0.15,
        le=5,
    )
    steps_per_revolution: int | None = integer(
        "Time steps in a revolution, in place of the resolution's",
        example=720,
        default=None,
        ge=FEWEST_STEPS,
        le=100_000,
    )
    startup_revolutions: int = integer(
        "Revolutions with cells and steps twice as large, which develop the wake before the first",
        default=0,
        ge=0,
        le=_MOST_REVOLUTIONS,
    )
    tolerance: float = number(
        "Error allowed in each linear solve, as an rms share of the flow's speed",
        default=0.003,
        ge=1e-6,
        le=0.01,
    )
    snapshots: int = integer(
        "Snapshots of the flow in the last revolution", default=60, ge=0, le=720
    )
