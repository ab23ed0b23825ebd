"""The figures of a PV run, and those of them that show its terminals."""

from typing import Any

import numpy as np

from joulefem.postprocess.figure import SKETCH, Canvas, Figure
from joulefem.postprocess.fit import measurement_figures
from joulefem.postprocess.plots import COLOURS, chart
from joulefem.postprocess.pv import interior, laminate
from joulefem.postprocess.pv.analysis import CURVES, compared
from joulefem.postprocess.pv.sketch import sketch
from joulefem.postprocess.run import Run
from joulefem.postprocess.units import CELSIUS, Unit, shown, unit_of

_LABELS = {
    "water": "Absorbed in water",
    "shading": "Shading by fingers",
    "below_gap": "Light below the gap",
    "transmitted": "Transmitted light",
    "entropy": "Entropy of the carriers",
    "srh_recombination": "SRH recombination",
    "joule": "Joule heat",
    "field": "Work of the field, J·E",
    "contact_peltier": "Peltier heat at the contacts",
}
_CURRENT, _POWER = unit_of("current_A_m2"), unit_of("power_W_m2")
_OPTICAL = ("reflection", "water", "shading", "below_gap", "transmitted")


def figures(run: Run) -> list[Figure]:
    lit = "losses" in run.tables
    where = "at maximum power" if lit else "at the end of the sweep"
    found = [
        Figure(
            "iv.png",
            "The J-V curve; dots are solved points.",
            _lit if lit else _dark,
            curve=CURVES[0],
        )
    ]
    found += measurement_figures(run, compared)
    if lit:
        found.append(Figure("losses.png", "From incident light to electrical power.", _waterfall))
    if "laminate" in run.fields:
        caption = f"The laminate {where}, with the cover taken off its near half."
        found.append(Figure("temperature.png", caption, laminate.temperature, opengl=True))
        found.append(Figure("heat.png", f"The heat released in the cell {where}.", _heat))
    if run.details["finger_width"]:
        caption = (
            f"Current crowding at a finger {where}. Arrows follow positive charge, and the dotted "
            "line is the foot of the first layer."
        )
        found.append(Figure("crowding.png", caption, interior.crowding))
    if "eqe" in run.tables:
        found.append(
            Figure("eqe.png", "External quantum efficiency at zero junction voltage.", _eqe)
        )
    return [
        Figure(SKETCH, "The layers of the cell.", sketch),
        *found,
        Figure("bands.png", f"Band edges and quasi-Fermi levels {where}.", interior.bands),
        Figure("carriers.png", f"Carriers and their rates {where}.", interior.carriers),
        Figure("joule.png", f"Joule heat by depth {where}.", interior.joule_heat),
    ]


def _label(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " ").capitalize())


def _lit(run: Run, canvas: Canvas) -> None:
    curve, points, results = run.tables["iv"], run.tables["points"], run.results
    volts, heated = unit_of("voc_V", results["voc_V"]), "laminate" in run.fields
    voltage, best = volts.of(curve["voltage_V"]), volts.of(results["vmp_V"])
    is_lit = (points["voltage_V"] >= 0) & (points["current_density_A_m2"] >= 0)
    jsc, jmp, voc, vmp, pmax = (
        shown(name, results[name])
        for name in ("jsc_A_m2", "jmp_A_m2", "voc_V", "vmp_V", "pmax_W_m2")
    )
    with chart(canvas, 1, 2 + heated, size=(11 if heated else 9, 4), sharex=True) as axes:
        current, power = axes[:2]
        current.plot(voltage, _CURRENT.of(curve["current_density_A_m2"]))
        solved = volts.of(points["voltage_V"]), _CURRENT.of(points["current_density_A_m2"])
        current.plot(solved[0][is_lit], solved[1][is_lit], ".", color=COLOURS[0])
        _measured(current, run, volts)
        marks = {
            f"Jsc = {jsc}": (0, _CURRENT.of(results["jsc_A_m2"]), "s"),
            f"{jmp} at {vmp}": (best, _CURRENT.of(results["jmp_A_m2"]), "o"),
            f"Voc = {voc}": (volts.of(results["voc_V"]), 0, "D"),
        }
        for label, mark in marks.items():
            current.plot(*mark, color=COLOURS[1], label=label, clip_on=False, zorder=3)
        current.set(ylabel=_CURRENT.label("Current density"), ylim=(0, None), xlim=(0, None))
        current.legend(loc="lower left")
        power.plot(voltage, _POWER.of(curve["power_density_W_m2"]))
        peak = _POWER.of(results["pmax_W_m2"])
        power.plot(best, peak, "o", color=COLOURS[1], label=f"Pmax = {pmax}")
        power.set(ylabel=_POWER.label("Power density"), ylim=(0, 1.15 * peak))
        power.legend(loc="upper left")
        if heated:
            _temperatures(axes[2], voltage, curve)
        for axis in axes:
            axis.set_xlabel(volts.label("Voltage"))


def _dark(run: Run, canvas: Canvas) -> None:
    curve, points, heated = run.tables["iv"], run.tables["points"], "laminate" in run.fields
    volts = unit_of("voltage_V", curve["voltage_V"])
    voltage, solved = volts.of(curve["voltage_V"]), volts.of(points["voltage_V"])
    within = (solved >= voltage.min()) & (solved <= voltage.max()) & (solved != 0)
    line, dots = (np.abs(_CURRENT.of(table["current_density_A_m2"])) for table in (curve, points))
    with chart(canvas, 1, 1 + heated, squeeze=False) as (axes,):
        axes[0].semilogy(voltage, line)
        axes[0].plot(solved[within], dots[within], ".", color=COLOURS[0])
        if _measured(axes[0], run, volts):
            axes[0].legend()
        axes[0].set_ylabel(_CURRENT.label("Magnitude of the current density"))
        if heated:
            _temperatures(axes[1], voltage, curve)
        for axis in axes:
            axis.set_xlabel(volts.label("Voltage"))


def _measured(axes: Any, run: Run, volts: Unit) -> bool:
    if table := run.tables.get("measurement"):
        rows = volts.of(table["voltage_V"]), np.abs(_CURRENT.of(table["current_density_A_m2"]))
        axes.plot(*rows, "o", ms=5, mfc="none", color=COLOURS[6], label="Measured", zorder=1)
    return bool(table)


def _temperatures(axes: Any, voltage: Any, curve: dict[str, Any]) -> None:
    axes.plot(voltage, CELSIUS.of(curve["cell_temperature_K"]))
    axes.set_ylabel("Cell temperature (°C)")
    axes.ticklabel_format(axis="y", useOffset=False)


def _waterfall(run: Run, canvas: Canvas) -> None:
    table = run.tables["losses"]
    supplied = _POWER.of(table["power_W_m2"].sum())
    occurs = np.abs(table["share"]) > 1e-9
    occurs[-1] = True
    names, powers = table["step"][occurs], _POWER.of(table["power_W_m2"][occurs])
    colours = [COLOURS[3] if name in _OPTICAL else COLOURS[1] for name in names[:-1]]
    first = "Incident light" if run.details["sunlit"] else "Generated pairs"
    with chart(canvas, size=(8, 1.2 + 0.3 * len(names))) as axes:
        bars = axes.barh(
            [first, *map(_label, names)],
            [supplied, *powers],
            left=[0, *(supplied - np.cumsum(powers))],
            color=[COLOURS[0], *colours, COLOURS[2]],
        )
        texts = [f"{power:.4g} ({100 * power / supplied:.3g} %)" for power in (supplied, *powers)]
        axes.bar_label(bars, texts, padding=4, fontsize=9)
        axes.set(xlabel=_POWER.label("Power density"), xlim=(0, 1.27 * supplied))
        axes.invert_yaxis()
        axes.grid(False, axis="y")


def _heat(run: Run, canvas: Canvas) -> None:
    table = run.tables["heat"]
    occurs = table["heat_W_m2"] != 0
    with chart(canvas, size=(8, 3.2)) as axes:
        labels = [_label(name) for name in table["source"][occurs]]
        bars = axes.barh(labels, _POWER.of(table["heat_W_m2"][occurs]), color=COLOURS[1])
        axes.bar_label(bars, fmt="%.4g", padding=4, fontsize=9)
        axes.set_xlabel(_POWER.label("Heat"))
        axes.margins(x=0.12)
        axes.invert_yaxis()
        axes.grid(False, axis="y")


def _eqe(run: Run, canvas: Canvas) -> None:
    table = run.tables["eqe"]
    wavelength, irradiance = table["wavelength_nm"], table["irradiance_W_m2_nm"]
    with chart(canvas) as axes:
        if irradiance.any():
            label = f"Spectrum, over its peak of {irradiance.max():.3g} W/m²/nm"
            axes.fill_between(
                wavelength, 100 * irradiance / irradiance.max(), color="0.88", label=label
            )
        axes.plot(
            wavelength, 100 * table["external_quantum_efficiency"], label="Quantum efficiency"
        )
        axes.plot(
            wavelength, 100 * table["transmittance"], "--", label="Share that reaches the cell"
        )
        axes.set(xlabel="Wavelength (nm)", ylabel="Share (%)", ylim=(0, 102))
        axes.figure.legend(loc="outside upper center", ncols=3, fontsize=9)
