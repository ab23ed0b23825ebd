"""What a transducer's run simulated, in a few lines."""

from joulefem.postprocess.inputs import Inputs, counted, listed
from joulefem.postprocess.run import Run
from joulefem.postprocess.units import shown


def describe(run: Run) -> dict[str, str]:
    keys = Inputs(run)
    poles, layers = keys.get("magnets.poles", 0), keys.get("coils.layers", 1)
    size = listed(
        keys.length("magnets.diameter", "⌀ {}"),
        keys.text("magnets.angle"),
        *(keys.length(f"magnets.{side}") for side in ("radial_length", "width", "thickness")),
        between=" × ",
    )
    count = poles * keys.get("magnets.magnets_per_pole", 1)
    stages = (keys.text(f"{row}.output_voltage", "to {}") for row in keys.rows("converters"))
    return {
        "Rotor": listed(
            counted(poles, "pole"),
            keys.text("magnets.array", "{} array").replace("halbach", "Halbach"),
            keys.length("magnets.ring_radius", "at a radius of {}"),
        ),
        "Magnets": listed(
            f"{counted(count, keys.text('magnets.shape'))} of {size}",
            keys.text("magnets.grade"),
            keys.text("magnets.remanence", "remanence {}"),
        ),
        "Back plate": keys.length("back_plate.thickness", "{} of steel"),
        "Coils": listed(
            f"{poles:.0f} of {keys.length('coils.outer_diameter', '⌀ {}')}",
            f"{counted(layers, 'layer')} of {keys.text('coils.turns_per_layer')} turns",
            keys.text("coils.wire_awg", "AWG {}"),
            keys.length("coils.wire_diameter", "wire of {}"),
        ),
        "Air gap": keys.length("air_gap"),
        "Speed": _speed(run, keys),
        "Load": listed(
            *(keys.text(f"load.{key}") for key in ("type", "resistance", "capacitance"))
        ),
        "Converters": listed(*stages, between=", then "),
    }


def _speed(run: Run, keys: Inputs) -> str:
    written, speed = keys.text("speed"), run.results.get("speed_rad_s")
    if speed is None:
        return written
    turning = shown("speed_rad_s", speed)
    if duration := run.results.get("ride_duration_s"):
        return f"a ride of {shown('duration_s', duration)} in {written}, at a mean of {turning}"
    return turning if written == turning else f"{written} ({turning})"
