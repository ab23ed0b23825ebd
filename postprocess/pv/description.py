"""What a PV run simulated, in a few lines."""

from joulefem.postprocess.inputs import Inputs, counted, listed
from joulefem.postprocess.run import Run
from joulefem.postprocess.units import figures


def describe(run: Run) -> dict[str, str]:
    keys = Inputs(run)
    layers = (
        f"{keys.length(f'{row}.thickness')} {doping(keys, row)}" for row in keys.rows("layers")
    )
    is_heated = keys.has("thermal")
    has_series = keys.si("circuit.series_resistance", "ohm*m^2") > 0
    return {
        "Cell": listed(keys.text("material"), "in 2D" if keys.has("fingers") else "in 1D"),
        "Layers": listed(*layers, between="; "),
        "Fingers": listed(
            keys.length("fingers.width", "{} wide"), keys.length("fingers.pitch", "every {}")
        ),
        "Light": light(keys),
        "Water": keys.length("water.depth", "{} deep"),
        "Temperature": keys.temperature("temperature", "{}" + " around a 3D laminate" * is_heated),
        "Cooling": keys.text("thermal.heat_transfer_coefficient")
        or (
            keys.text("thermal.water_speed", "water at {}")
            if keys.has("water")
            else keys.text("thermal.wind_speed", "wind at {}")
        ),
        "Resistances": listed(
            keys.text("circuit.series_resistance", "series {}") * has_series,
            keys.text("circuit.shunt_resistance", "shunt {}"),
        ),
        "Module": keys.text("module.cells_in_series", "{} in series × ")
        + keys.text("module.cells_in_parallel", "{} in parallel"),
        "Measurement": keys.text("measurement"),
    }


def net_donors(keys: Inputs, layer: str) -> float:
    """In 1/cm³."""
    return keys.si(f"{layer}.donors", "cm^-3") - keys.si(f"{layer}.acceptors", "cm^-3")


def doping(keys: Inputs, layer: str) -> str:
    net = net_donors(keys, layer)
    density = figures(abs(net), 3).replace("e+", "e")
    return f"{'n' if net > 0 else 'p'}-type, {density} cm⁻³" if net else "intrinsic"


def light(keys: Inputs) -> str:
    if keys.has("generation"):
        rate = keys.text("generation.surface_rate", "a generation of {}")
        return rate + keys.length("generation.decay_length", " that decays over {}")
    if keys.has("sweep"):
        return "none, from " + keys.text("sweep.start") + keys.text("sweep.stop", " to {}")
    suns, reflected = keys.get("light.suns", 1), keys.get("light.reflectance", 0)
    return listed(
        keys.text("light.spectrum") or "AM1.5G",
        counted(suns, "sun") if suns == 1 else f"{suns:.4g} suns",
        f"{100 * reflected:.3g} % reflected" * (reflected > 0),
    )
