"""What a turbine's run simulated, in a few lines."""

from joulefem.postprocess.inputs import Inputs, counted, listed
from joulefem.postprocess.run import Run
from joulefem.postprocess.units import figures, shown


def describe(run: Run) -> dict[str, str]:
    keys, results = Inputs(run), run.results
    speed, reynolds = results.get("rotor_speed_rad_s"), results.get("reynolds_number")
    turbulence = keys.get("wind.turbulence_intensity")
    return {
        "Rotor": listed(
            counted(keys.get("rotor.blades", 0), "blade"),
            keys.length("rotor.diameter", "⌀ {}") + keys.length("rotor.height", " × {} high"),
            keys.length("rotor.shaft_diameter", "shaft ⌀ {}"),
        ),
        "Blade": listed(
            keys.text("blade.airfoil"),
            keys.length("blade.chord", "chord {}"),
            keys.text("blade.pitch", "pitch {}"),
        ),
        "Wind": listed(
            keys.text("wind.speed"),
            f"{shown('turbulence_intensity', turbulence)} turbulence" if turbulence else "",
        ),
        "Operation": listed(
            keys.text("operation.tip_speed_ratio", "tip speed ratio {}"),
            shown("speed_rad_s", speed) if speed else "",
            f"Reynolds number {figures(reynolds, 2)}" if reynolds else "",
        ),
        "Flow": listed(
            "in 2D",
            keys.text("mesh.file", "on the mesh in {}")
            or keys.length("domain.width", "in a channel {} wide")
            or "in open air",
            counted(results["revolutions"], "revolution") if "revolutions" in results else "",
        ),
    }
