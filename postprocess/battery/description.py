"""What a battery run simulated, in a few lines."""

from typing import Any

from joulefem.postprocess.inputs import Inputs, brief, listed
from joulefem.postprocess.run import Run
from joulefem.postprocess.units import shown

_MOST_STEPS, _MOST_CHANGES = 8, 6


def describe(run: Run) -> dict[str, str]:
    keys, details = Inputs(run), run.details
    capacity = details.get("nominal_capacity_As")
    layers = (
        f"{name} {shown('thickness_m', size)}" for name, size in details.get("layers", {}).items()
    )
    cycles = keys.get("cycles", 1)
    return {
        "Pack" if keys.has("pack") else "Cell": listed(
            keys.text("pack.series", "{} in series × ")
            + keys.text("pack.parallel", "{} in parallel of ")
            + keys.text("parameters"),
            f"nominally {shown('capacity_As', capacity)}" if capacity else "",
            "against lithium foil" * keys.has("lithium_metal"),
        ),
        "Changed": _first(_changes(keys.get("bpx", {})), _MOST_CHANGES, ", "),
        "Layers": listed(*layers),
        "Section": listed(
            keys.text("section.mesh.file", "the mesh in {}"),
            keys.length("section.height", "{} high"),
            keys.length("section.overhang", "overhang {}"),
        ),
        "Shape": _shape(keys),
        "Protocol": _steps(keys.get("protocol", [])),
        "Cycles": f"{cycles:.0f}, over which capacities and energies are summed" * (cycles > 1),
        "Fast charge": listed(
            keys.text("fast_charge.plating_margin", "anode above {}"),
            keys.temperature("fast_charge.max_temperature", "cell below {}"),
            keys.text("fast_charge.max_current", "at most {}"),
        ),
        "Supercapacitor": listed(
            keys.text("supercapacitor.capacitors", "{} × ")
            + keys.text("supercapacitor.capacitance")
            + keys.text("supercapacitor.initial_voltage", " at {}"),
            keys.text("supercapacitor.link", "{} link"),
        ),
        "Start": _start(run, keys),
        "Heat": _heat(run, keys),
        "Measurement": keys.text("measurement"),
    }


def _first(texts: list[str], most: int, between: str) -> str:
    more = [f"and {len(texts) - most} more"] * (len(texts) > most)
    return between.join(texts[:most] + more)


def _steps(protocol: Any) -> str:
    if not isinstance(protocol, list):
        return str(protocol)
    texts = [
        f"{step.get('repeat')} × ({_steps(step.get('steps'))})" if isinstance(step, dict) else step
        for step in protocol
    ]
    return _first(list(map(brief, texts)), _MOST_STEPS, "; ")


def _changes(table: Any, words: str = "") -> list[str]:
    if not isinstance(table, dict):
        return [words + brief(table)[:40]]
    return [
        text
        for key, value in table.items()
        for text in _changes(value, f"{words}{key.replace('_', ' ')} ")
    ]


def _shape(keys: Inputs) -> str:
    sides = (keys.length(f"thermal.{side}") for side in ("width", "thickness", "height"))
    size = listed(keys.length("thermal.diameter", "⌀ {}"), *sides, between=" × ")
    own = keys.text("thermal.mesh.file", "the mesh in {}")
    return listed(own, keys.text("thermal.shape"), size, keys.length("pack.gap", "{} apart"))


def _start(run: Run, keys: Inputs) -> str:
    soc, voltage = run.results.get("initial_soc"), run.results.get("initial_ocv_V")
    soc = keys.get("initial_soc") if soc is None else soc
    return listed(
        "" if soc is None else f"{shown('soc', soc, 3)} charged",
        shown("voltage_V", voltage) if voltage else keys.text("initial_voltage"),
        keys.temperature("initial_temperature"),
    )


def _heat(run: Run, keys: Inputs) -> str:
    if not keys.has("thermal"):
        # Without self-heating the cell's one temperature is also its highest.
        held = run.results.get("max_temperature_K")
        at = f" at {shown('temperature_K', held)}" if held else ""
        return "isothermal" + (keys.temperature("ambient_temperature", " at {}") or at)
    return listed(
        "a 3D field" if str(keys.get("thermal.model")).lower() == "3d" else "one cell temperature",
        keys.text("thermal.heat_transfer_coefficient", "cooled with {}"),
        keys.text("thermal.air_speed", "in air at {}"),
        *(keys.text(f"{row}.face", "{} cooled apart") for row in keys.rows("thermal.cooling")),
        keys.temperature("ambient_temperature", "surroundings at {}"),
    )
